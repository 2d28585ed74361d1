"""The first stage: from a file's bytes to its table."""

from collections.abc import Callable
from dataclasses import replace

from sdfscp_gym.common.arguments import option
from sdfscp_gym.common.files import PathLike
from sdfscp_ledger.parse.statuses import is_age_band, mentions
from sdfscp_ledger.read.layout.columns import ColumnFinder, Heading, labels_of, list_headers
from sdfscp_ledger.read.layout.conventions import settle_date_order, settle_decimal_mark
from sdfscp_ledger.read.layout.grid import Grid, read_grid
from sdfscp_ledger.read.layout.headers import PAYABLES, Schema
from sdfscp_ledger.read.layout.table import Row, Table, describe
from sdfscp_ledger.read.layout.values import Rows, date_columns, date_of_entry, money_columns, sample_of
from sdfscp_ledger.read.questions.findings import Options, Question, use
from sdfscp_ledger.read.questions.log import Log, stage
from sdfscp_ledger.text import Cell, quote, tidy

_MOST_CHOICES = 12


def _is_aging_summary(table: Table) -> bool:
    """Whether the table has columns of age bands, such as "31-60 days", and no dates."""
    bands = [column for column, header in enumerate(table.header_row) if header != "" and is_age_band(tidy(header))]
    other_columns = [column for column in table.free_columns if column not in bands]
    return len(bands) > 1 and not date_columns(table.rows, other_columns)


def _why_no_payables(table: Table, missing: list[str]) -> str:
    """Why the file is not a list of open bills, or "" if it may be one.

    This is checked before asking for a missing column, because an answer could turn what was paid into what is owed.
    """
    if any(mentions(title, "datev_batch") for title in table.titles):
        return "this is a DATEV batch of postings, which does not say what is still open. Export the open items (OPOS)."
    if "due_date" in missing and _is_aging_summary(table):
        return (
            "this is an aging summary, with each vendor's total by age but no invoices or dates. "
            "Export the detail report, which has a row for each invoice."
        )
    if table.has("open_amount", "status"):
        return ""

    captions = [text for text in (*table.labels, *table.titles) if mentions(text, "payments_made")]
    payment_captions = [text for text in captions if mentions(text, "generic") or not table.has("due_date")]
    for field in reversed(missing):
        paid_header = table.header("paid_date" if field == "due_date" else "paid_amount")
        if paid_header or payment_captions:
            evidence = paid_header or payment_captions[0]
            problem = f"it has {quote(evidence)} but no {field.replace('_', ' ')}"
            remedy = f"Only if these are still to be paid, pass {option('columns', {field: paid_header or 'HEADER'})}."
            return f"{problem}, so it seems to list what is already paid. Export the open bills. {remedy}"
    return ""


def _candidates(table: Table, kind: str) -> list[int]:
    """The unused columns whose values could be of this kind."""
    if kind == "text":
        return [column for column in table.free_columns if sample_of(table.rows, column)]
    if kind == "date":
        return date_columns(table.rows, table.free_columns)
    return money_columns(table.rows, table.free_columns)


def _ask_for(table: Table, field: str) -> Question:
    """The question of which column holds a required field that no header names."""
    kind = table.schema.fields[field].kind
    examples = {table.labels[column]: sample_of(table.rows, column)[0] for column in _candidates(table, kind)}
    # An invoice date will do in place of a due date, which then follows from the terms.
    possible_fields = (field, "invoice_date") if field == "due_date" else (field,)
    choices = []
    for label, cell in examples.items():
        for name in possible_fields:
            choices.append(use(name, label, f"that, with {quote(cell)}, is the {name.replace('_', ' ')}"))
    if field == "amount" and table.has("tax", "tax_rate"):
        choices += [use("net_amount", label, "the tax comes on top of that") for label in examples]

    naming_option = option("columns", {field: "HEADER"})
    remedy = "" if choices else f" No unused column seems to hold it. Export it too, or name it with {naming_option}."
    problem = f"no column for the {field.replace('_', ' ')} was recognised.{remedy} {list_headers(table.header_row)}"

    # A file's only date is seldom the due date, so the offered command leaves its field blank, and not its header.
    only_date_column = choices[0].value if field == "due_date" and len(examples) == 1 else ""
    rows = [table.first_row - 1] if table.has_headers else []
    return Question("missing_column", problem, choices[:_MOST_CHOICES], rows, only_date_column, field)


def _pop_body(rows: list[list[Cell]], heading: Heading) -> tuple[Row, ...]:
    """Remove the rows below the header from `rows`, and return them as tuples that are padded to the header's width.

    Each list is freed as its tuple is made, so that a large file is not held twice.
    """
    width = len(heading.headers)
    body = []
    while len(rows) > heading.start:
        row = rows.pop()
        row += [""] * (width - len(row))
        body.append(tuple(row))
    return tuple(reversed(body))


def _make_table(grid: Grid, heading: Heading, rows_above: Rows, finder: ColumnFinder) -> Table:
    body = _pop_body(grid.rows, heading)
    texts_above = [tidy(cell) for row in rows_above for cell in row if cell != ""]
    return Table(
        schema=finder.schema,
        place=grid.place,
        layout=grid.layout,
        separator=grid.separator,
        titles=(grid.sheet, *texts_above),
        header_row=heading.headers,
        labels=labels_of(heading.headers),
        rows=body,
        first_row=heading.start + 1,
        columns=finder.assign(heading.headers, body),
        named=frozenset(finder.chosen),
        ignored=finder.ignored(heading.headers),
        encoding_note=grid.encoding_note,
    )


def _note_entries_above(log: Log, table: Table, above: Rows) -> None:
    dates = {table.columns[name][0] for name in table.fields_of("date")}
    for number, row in enumerate(above, 1):
        if len(row) == len(table.header_row) and date_of_entry(row) in dates:
            log.note("it has a date and an amount, but stands above the header, so it is left out.", number)


@stage
def settle_layout(
    log: Log,
    path: PathLike,
    data: bytes,
    schema: Schema,
    options: Options,
    complete: Callable[[Table], Table] = lambda table: table,
) -> Table:
    """Find the file's header, the column of each field, the date order and the decimal mark.

    A question that must be answered before any row makes sense is raised at once. Before that, `complete` may add the
    columns that the headers do not name.
    """
    finder = ColumnFinder(schema, options.get("columns", {}), options.get("ignore_columns", ()))
    grid = read_grid(log, path, data, finder, options)
    heading = finder.heading(grid.rows)

    if any(heading.headers):
        rows_above = grid.rows[: heading.start - 1]
        place = "above the header"
    else:
        rows_above = grid.rows[: heading.start]
        place = "above the table"
    for number, row in enumerate(rows_above, 1):
        log.skip(number, f"{place}: {describe(tuple(row))}" if any(row) else "empty")

    table = complete(_make_table(grid, heading, rows_above, finder))
    _note_entries_above(log, table, rows_above)

    missing = finder.missing(table.columns)
    problem = _why_no_payables(table, missing) if schema is PAYABLES else ""
    if problem:
        log.ask(Question("not_payables", problem))
        table.stop_if_unclear(log)
    log.add(_ask_for(table, field) for field in missing)

    date_order, evidence = settle_date_order(log, table, options.get("date_order"))
    decimal_mark = settle_decimal_mark(log, table, options.get("decimal"))
    must_be_corrected = not all(question.choices for question in log.questions())
    if missing or must_be_corrected:
        table.stop_if_unclear(log)

    header = f"header in row {heading.start}" if table.has_headers else "no header row"
    layout = f"{grid.layout}, {header}{evidence}"
    return replace(table, date_order=date_order, decimal_mark=decimal_mark, layout=layout)
