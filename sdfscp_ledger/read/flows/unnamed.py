"""Finding the date and the amounts of a statement whose headers are unknown or missing, where its values prove them."""

from dataclasses import replace

from sdfscp_ledger.parse.dates import read_date
from sdfscp_ledger.read.flows.proof import Prover
from sdfscp_ledger.read.flows.signs import net_amounts
from sdfscp_ledger.read.flows.statement import DATE_FIELDS, find_cash_rows
from sdfscp_ledger.read.flows.summaries import is_headed_balance, labelled_balances, total_labels
from sdfscp_ledger.read.layout.headers import closest_lists
from sdfscp_ledger.read.layout.hints import hint_in
from sdfscp_ledger.read.layout.table import Table
from sdfscp_ledger.read.layout.values import date_columns, money_columns, sample_of
from sdfscp_ledger.text import tidy

_SAMPLE_ROWS = 300
# The dates on which a payment was made, booked and valued are at most this many days apart.
_CLEARING_DAYS = 7
# A list of invoices has the odd credit note, while a statement has at least this share of rows in each direction.
_MIN_SHARE_EACH_WAY = 0.15


def _sample_table(table: Table, dates: list[int]) -> Table:
    """Return the table's first rows, dated by the first of the `dates` columns, in the order that reads most dates."""
    sample = replace(table, rows=table.rows[:_SAMPLE_ROWS])
    if dates:
        sample = sample.with_columns(entry_date=(dates[0],))

    date_column = next(sample.columns[field][0] for field in DATE_FIELDS if sample.has(field))
    cells = sample_of(sample.rows, date_column)

    def count_readable(order: str) -> int:
        return sum(read_date(cell, order) is not None for cell in cells)

    return replace(sample, date_order=max(("dmy", "mdy"), key=count_readable))


def _find_amount_columns(sample: Table) -> dict[str, tuple[int, ...]]:
    """Return, by field, the columns that the balance proves, or the only column of money in a file with no headers."""
    labels = labelled_balances(sample)
    cash_rows = find_cash_rows(sample, labels, total_labels(sample))
    proof = Prover(sample, cash_rows, labels, codes=None).prove()
    if proof and proof.holds:
        return {field: proof.interpretation.table.columns.get(field, ()) for field in ("amount", "outgoing")}

    all_money = money_columns(sample.rows, sample.free_columns)
    money = [column for column in all_money if not is_headed_balance(sample, column)]
    if money and sample.has("open_amount") and is_headed_balance(sample, sample.columns["open_amount"][0]):
        # The balance must not pass for the amount. Without it, a question offers the other columns.
        return {} if "open_amount" in sample.named else {"open_amount": ()}

    def holds_only_digits(column: int) -> bool:
        return all(tidy(cell).isdecimal() for cell in sample_of(sample.rows, column))

    # Beside amounts with signs or decimals, plain whole numbers are cheque numbers.
    candidates = [column for column in money if not holds_only_digits(column)] or money
    if len(candidates) == 1 and not sample.has_headers:
        return {"amount": (candidates[0],)}
    return {}


def _are_transaction_dates(sample: Table, dates: list[int]) -> bool:
    """Return whether these columns can only be the days on which the money moved, so that any of them will do."""
    labels = [sample.labels[column] for column in dates]
    if any(closest_lists(label) or hint_in(label).field == "due_date" for label in labels):
        return False
    for row in sample.rows:
        parsed = (sample.as_day(row[column]) for column in dates)
        days = [day for day in parsed if day]
        if days and (max(days) - min(days)).days > _CLEARING_DAYS:
            return False

    # The file must also look like a statement, and not like a list of invoices.
    if not sample.has_headers or (sample.has("amount") and sample.has("outgoing")):
        return True
    amounts = net_amounts(sample, (number for number, _ in sample.body()))
    in_count = sum(amount > 0 for amount in amounts.values())
    out_count = len(amounts) - in_count
    if amounts and min(in_count, out_count) >= _MIN_SHARE_EACH_WAY * len(amounts):
        return True
    possible_balances = (*sample.columns.get("open_amount", ()), *sample.free_columns)
    return any(is_headed_balance(sample, column) for column in possible_balances)


def with_unnamed_columns(table: Table) -> Table:
    """Return the table with the columns of dates and amounts that it lacks, where nothing else could be meant."""
    lacks_amount = not table.has("amount", "outgoing", "due_date")
    if table.has(*DATE_FIELDS):
        dates = []
        if not lacks_amount:
            return table
    else:
        dates = date_columns(table.rows, table.free_columns)
        if not dates:
            return table
        # The fullest column of dates comes first.
        dates.sort(key=lambda column: -len(sample_of(table.rows, column)))

    sample = _sample_table(table, dates)
    if lacks_amount:
        columns = _find_amount_columns(sample)
        table = table.with_columns(**columns)
        sample = sample.with_columns(**columns)

    if not table.has("amount", "outgoing", "open_amount"):
        # A question about the amounts follows, and it must not offer a balance.
        balances = {column for column in table.free_columns if is_headed_balance(table, column)}
        table = replace(table, ignored=table.ignored | balances)

    if dates and _are_transaction_dates(sample, dates):
        return table.with_columns(entry_date=(dates[0],))
    return table
