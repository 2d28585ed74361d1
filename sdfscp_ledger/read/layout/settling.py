"""The first stage: from a file's bytes to its table."""

from collections.abc import Callable
from dataclasses import replace

from sdfscp_gym.common.arguments import option
from sdfscp_gym.common.files import PathLike
from sdfscp_ledger.parse.statuses import is_age_band, mentions
from sdfscp_ledger.read.layout.columns import ColumnFinder, labels_of, list_headers
from sdfscp_ledger.read.layout.conventions import settle_date_order, settle_decimal_mark
from sdfscp_ledger.read.layout.grid import read_grid
from sdfscp_ledger.read.layout.headers import PAYABLES, Schema
from sdfscp_ledger.read.layout.table import Table, describe
from sdfscp_ledger.read.layout.values import Rows, date_columns, date_of_entry, money_columns, sample_of
from sdfscp_ledger.read.questions.findings import Options, Question, use
from sdfscp_ledger.read.questions.log import Log, stage
from sdfscp_ledger.text import quote, tidy

_MOST_CHOICES = 12


def _is_aging_summary(table: Table) -> bool:
    bands = [column for column, header in enumerate(table.header_row) if header != "" and is_age_band(tidy(header))]
    undivided = [column for column in table.free_columns if column not in bands]
    return len(bands) > 1 and not date_columns(table.rows, undivided)


def _why_no_payables(table: Table, missing: list[str]) -> str:
    """Asking for a column that such a file lacks would turn what was paid into what is owed."""
    if any(mentions(title, "datev_batch") for title in table.titles):
        return "this is a DATEV batch of postings, which does not say what is still open. Export the open items (OPOS)."
    if "due_date" in missing and _is_aging_summary(table):
        return (
            "this is an aging summary, with each vendor's total by age but no invoices or dates. "
            "Export the detail report, which has a row for each invoice."
        )
    captions = [text for text in (*table.labels, *table.titles) if mentions(text, "payments_made")]
    telling = [text for text in captions if mentions(text, "generic") or not table.has("due_date")]
    for lacking in () if table.has("open_amount", "status") else reversed(missing):
        header = table.header("paid_date" if lacking == "due_date" else "paid_amount")
        if sign := header or next(iter(telling), ""):
            remedy = f"Only if these are still to be paid, pass {option('columns', {lacking: header or 'HEADER'})}."
            problem = f"it has {quote(sign)} but no {lacking.replace('_', ' ')}"
            return f"{problem}, so it seems to list what is already paid. Export the open bills. {remedy}"
    return ""


def _candidates(table: Table, kind: str) -> list[int]:
    """The unused columns whose values could be of this kind."""
    if kind == "text":
        return [column for column in table.free_columns if sample_of(table.rows, column)]
    return (date_columns if kind == "date" else money_columns)(table.rows, table.free_columns)


def _ask_for(table: Table, field: str) -> Question:
    kind = table.schema.fields[field].kind
    examples = {table.labels[column]: sample_of(table.rows, column)[0] for column in _candidates(table, kind)}
    choices = [
        use(name, label, f"that, with {quote(cell)}, is the {name.replace('_', ' ')}")
        for label, cell in examples.items()
        for name in ((field, "invoice_date") if field == "due_date" else (field,))
    ]
    if field == "amount" and table.has("tax", "tax_rate"):
        choices += [use("net_amount", label, "the tax comes on top of that") for label in examples]
    named = option("columns", {field: "HEADER"})
    remedy = "" if choices else f" No unused column seems to hold it. Export it too, or name it with {named}."
    problem = f"no column for the {field.replace('_', ' ')} was recognised.{remedy} {list_headers(table.header_row)}"
    # A lone date is seldom the due date, so the offered command leaves its field blank, and not its header.
    lone = choices[0].value if field == "due_date" and len(choices) == 2 else ""
    rows = [table.first_row - 1] if table.has_headers else []
    return Question("missing_column", problem, choices[:_MOST_CHOICES], rows, lone, field)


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
    """A question without whose answer the rows would mean nothing is raised at once.

    Before that, `complete` may add the columns that the headers do not name.
    """
    finder = ColumnFinder(schema, options.get("columns", {}), options.get("ignore_columns", ()))
    grid = read_grid(log, path, data, finder, options)
    headers, start = finder.heading(grid.rows)
    above = grid.rows[: start - 1 if any(headers) else start]
    for number, row in enumerate(above, 1):
        place = "above the header" if any(headers) else "above the table"
        log.skip(number, f"{place}: {describe(tuple(row))}" if any(row) else "empty")
    # Each list goes as its tuple comes, so that a large file is not held twice.
    count = len(grid.rows) - start
    rows = tuple((*(row := grid.rows.pop()), *[""] * (len(headers) - len(row))) for _ in range(count))[::-1]
    table = Table(
        schema, grid.place, grid.layout, grid.separator,
        titles=(grid.sheet, *(tidy(cell) for row in above for cell in row if cell != "")),
        header_row=headers, labels=labels_of(headers), rows=rows, first_row=start + 1,
        columns=finder.assign(headers, rows), named=frozenset(finder.chosen), ignored=finder.ignored(headers),
        encoding_note=grid.encoding_note,
    )  # fmt: skip
    table = complete(table)
    _note_entries_above(log, table, above)
    missing = finder.missing(table.columns)
    if schema is PAYABLES and (problem := _why_no_payables(table, missing)):
        log.ask(Question("not_payables", problem))
        table.stop_if_unclear(log)
    log.add(_ask_for(table, field) for field in missing)
    order, evidence = settle_date_order(log, table, options.get("date_order"))
    mark = settle_decimal_mark(log, table, options.get("decimal"))
    if missing or not all(question.choices for question in log.questions()):
        table.stop_if_unclear(log)
    header = f"header in row {start}" if table.has_headers else "no header row"
    layout = f"{grid.layout}, {header}{evidence}"
    return replace(table, date_order=order, decimal_mark=mark, layout=layout)
