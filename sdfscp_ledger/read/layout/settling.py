"""The first stage: from a file's bytes to its table."""

from dataclasses import replace

from sdfscp_gym.common.arguments import option
from sdfscp_gym.common.files import PathLike
from sdfscp_ledger.parse.statuses import mentions
from sdfscp_ledger.read.layout.columns import ColumnFinder, fits, labels_of, list_headers
from sdfscp_ledger.read.layout.conventions import settle_date_order, settle_decimal_mark
from sdfscp_ledger.read.layout.grid import read_grid
from sdfscp_ledger.read.layout.headers import PAYABLES, Schema
from sdfscp_ledger.read.layout.table import Table, describe
from sdfscp_ledger.read.questions.findings import Options, Question, use
from sdfscp_ledger.read.questions.log import Log, stage
from sdfscp_ledger.text import is_blank, quote, tidy

_SAMPLE_ROWS, _MOST_CHOICES = 200, 12


def _why_no_payables(table: Table, missing: list[str]) -> str:
    """Asking for a column that such a file lacks would turn what was paid into what is owed."""
    if any(mentions(title, "datev_batch") for title in table.titles):
        return "this is a DATEV batch of postings, which does not say what is still open. Export the open items (OPOS)."
    captions = [text for text in (*table.labels, *table.titles) if mentions(text, "payments_made")]
    telling = [text for text in captions if mentions(text, "generic") or not table.has("due_date")]
    for lacking in () if table.has("open_amount", "status") else reversed(missing):
        header = table.header("paid_date" if lacking == "due_date" else "paid_amount")
        if sign := header or next(iter(telling), ""):
            remedy = f"Only if these are still to be paid, pass {option('columns', {lacking: header or 'HEADER'})}."
            problem = f"it has {quote(sign)} but no {lacking.replace('_', ' ')}"
            return f"{problem}, so it seems to list what is already paid. Export the open bills. {remedy}"
    return ""


def _ask_for(table: Table, field: str) -> Question:
    kind, sample = table.schema.fields[field].kind, table.rows[:_SAMPLE_ROWS]
    choices = [
        use(name, table.labels[index], f"that, with {quote(cell)}, is the {name.replace('_', ' ')}")
        for index in table.free_columns
        for cell in [row[index] for row in sample if not is_blank(row[index]) and fits(kind, row[index])][:1]
        for name in ((field, "invoice_date") if field == "due_date" else (field,))
    ]
    remedy = "" if choices else f" Name it with {option('columns', {field: 'HEADER'})}."
    problem = f"no column for the {field.replace('_', ' ')} was recognised.{remedy} {list_headers(table.header_row)}"
    # A lone date is seldom the due date, so the offered command leaves its field blank, and not its header.
    lone = choices[0].value if field == "due_date" and len(choices) == 2 else ""
    return Question("missing_column", problem, choices[:_MOST_CHOICES], [table.first_row - 1], lone, field)


@stage
def settle_layout(log: Log, path: PathLike, data: bytes, schema: Schema, options: Options) -> Table:
    """A question without whose answer the rows would mean nothing is raised at once."""
    finder = ColumnFinder(schema, options.get("columns", {}), options.get("ignore_columns", ()))
    grid = read_grid(log, path, data, finder, options)
    top = finder.header_index(grid.rows)
    above, headers = grid.rows[:top], tuple(grid.rows[top])
    for number, row in enumerate(above, 1):
        log.skip(number, f"above the header: {describe(tuple(row))}" if any(row) else "empty")
    # Each list goes as its tuple comes, so that a large file is not held twice.
    count = len(grid.rows) - top - 1
    rows = tuple((*(row := grid.rows.pop()), *[""] * (len(headers) - len(row))) for _ in range(count))[::-1]
    table = Table(
        schema, grid.place, grid.layout, grid.separator,
        titles=(grid.sheet, *(tidy(cell) for row in above for cell in row if cell != "")),
        header_row=headers, labels=labels_of(headers), rows=rows, first_row=top + 2,
        columns=finder.assign(headers, rows), named=frozenset(finder.chosen), ignored=finder.ignored(headers),
    )  # fmt: skip
    missing = finder.missing(table.columns)
    if schema is PAYABLES and (problem := _why_no_payables(table, missing)):
        log.ask(Question("not_payables", problem))
        table.stop_if_unclear(log)
    log.add(_ask_for(table, field) for field in missing)
    order, evidence = settle_date_order(log, table, options.get("date_order"))
    mark = settle_decimal_mark(log, table, options.get("decimal"))
    if missing or not all(question.choices for question in log.questions()):
        table.stop_if_unclear(log)
    layout = f"{grid.layout}, header in row {top + 1}{evidence}"
    return replace(table, date_order=order, decimal_mark=mark, layout=layout)
