"""The date and the amounts of a statement whose headers are unknown or missing, as far as its values prove them."""

from dataclasses import replace

from sdfscp_ledger.parse.dates import read_date
from sdfscp_ledger.read.flows.proof import Prover
from sdfscp_ledger.read.flows.signs import net_amounts
from sdfscp_ledger.read.flows.statement import DATE_FIELDS, moving_rows
from sdfscp_ledger.read.flows.summaries import is_headed_balance, labelled_balances, total_labels
from sdfscp_ledger.read.layout.headers import closest_lists
from sdfscp_ledger.read.layout.hints import hint_in
from sdfscp_ledger.read.layout.table import Table
from sdfscp_ledger.read.layout.values import date_columns, money_columns, sample_of
from sdfscp_ledger.text import tidy

_SAMPLE_ROWS = 300
# The dates on which a payment was made, booked and valued are at most so many days apart.
_CLEARING_DAYS = 7
# A list of invoices has the odd credit note, and a statement has more of both directions.
_SHARE_OF_EACH_WAY = 0.15


def _trial(table: Table, dates: list[int]) -> Table:
    """The first rows, with a column of dates, in the order that reads the most of them."""
    trial = replace(table, rows=table.rows[:_SAMPLE_ROWS])
    if dates:
        trial = trial.with_columns(entry_date=(dates[0],))
    cells = sample_of(trial.rows, next(trial.columns[field][0] for field in DATE_FIELDS if trial.has(field)))
    order = max(("dmy", "mdy"), key=lambda order: sum(bool(read_date(cell, order)) for cell in cells))
    return replace(trial, date_order=order)


def _amount_columns(trial: Table) -> dict[str, tuple[int, ...]]:
    """Those that the balance proves, or else the only column of money in a file with no headers."""
    labels = labelled_balances(trial)
    proof = Prover(trial, moving_rows(trial, labels, total_labels(trial)), labels, None).prove()
    if proof and proof.holds:
        return {field: proof.reading.table.columns.get(field, ()) for field in ("amount", "outgoing")}
    money = [column for column in money_columns(trial.rows, trial.free_columns) if not is_headed_balance(trial, column)]
    if money and trial.has("open_amount") and is_headed_balance(trial, trial.columns["open_amount"][0]):
        return {} if "open_amount" in trial.named else {"open_amount": ()}  # so that the others are offered
    # Beside amounts with signs or decimals, whole numbers are those of cheques.
    exact = [column for column in money if not all(tidy(cell).isdecimal() for cell in sample_of(trial.rows, column))]
    found = exact or money
    return {"amount": (found[0],)} if len(found) == 1 and not trial.has_headers else {}


def _is_dated_by(trial: Table, dates: list[int]) -> bool:
    """Whether these can only be the days on which the money moved, so that it matters little which is taken."""
    labels = [trial.labels[column] for column in dates]
    if any(closest_lists(label) or hint_in(label).field == "due_date" for label in labels):
        return False
    for row in trial.rows:
        days = [day for column in dates if (day := trial.as_day(row[column]))]
        if days and (max(days) - min(days)).days > _CLEARING_DAYS:
            return False
    if not trial.has_headers or (trial.has("amount") and trial.has("outgoing")):
        return True
    balances = (*trial.columns.get("open_amount", ()), *trial.free_columns)
    ways = [amount > 0 for amount in net_amounts(trial, (number for number, _ in trial.body())).values()]
    has_both_ways = bool(ways) and min(ways.count(True), ways.count(False)) >= _SHARE_OF_EACH_WAY * len(ways)
    return has_both_ways or any(is_headed_balance(trial, column) for column in balances)


def with_unnamed_columns(table: Table) -> Table:
    """The table with the date and amounts that it lacks, where nothing else could be meant."""
    lacks_date = not table.has(*DATE_FIELDS)
    lacks_amount = not table.has("amount", "outgoing", "due_date")
    dates = date_columns(table.rows, table.free_columns) if lacks_date else []
    if not (dates if lacks_date else lacks_amount):
        return table
    dates.sort(key=lambda column: -len(sample_of(table.rows, column)))
    trial = _trial(table, dates)
    if lacks_amount:
        columns = _amount_columns(trial)
        table = table.with_columns(**columns)
        trial = trial.with_columns(**columns)
    if not table.has("amount", "outgoing", "open_amount"):  # a question follows, which must not offer a balance
        balances = {column for column in table.free_columns if is_headed_balance(table, column)}
        table = replace(table, ignored=table.ignored | balances)
    return table.with_columns(entry_date=(dates[0],)) if dates and _is_dated_by(trial, dates) else table
