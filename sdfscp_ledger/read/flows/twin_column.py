"""The second of two columns for money in and out, where only the first has a known header."""

from collections.abc import Sequence

from sdfscp_ledger.read.flows.signs import net_amounts
from sdfscp_ledger.read.flows.summaries import is_headed_balance
from sdfscp_ledger.read.layout.headers import is_listed
from sdfscp_ledger.read.layout.table import Table
from sdfscp_ledger.read.layout.values import money_columns
from sdfscp_ledger.read.questions.findings import Question, use
from sdfscp_ledger.text import quote


def _twins(table: Table, moves: Sequence[int]) -> list[int]:
    """The unused columns that have money where the known one has none, and elsewhere at most repeat it."""
    known = net_amounts(table, moves)
    empty = [table.row(number) for number in moves if number not in known]
    twins = []
    for column in money_columns(empty, table.free_columns):
        pairs = ((table.as_number(table.row(number)[column]), amount) for number, amount in known.items())
        is_apart = all(not figure or abs(figure) == abs(amount) for figure, amount in pairs)
        if is_apart and not is_headed_balance(table, column):
            twins.append(column)
    return twins


def find_twin(table: Table, moves: Sequence[int]) -> Table | Question:
    """The table with the second column, if it has one whose header says enough, or else the question."""
    missing = [field for field in ("amount", "outgoing") if not table.has(field) and field not in table.named]
    if len(missing) != 1 or not (twins := _twins(table, moves)):
        return table
    (field,) = missing
    label = table.labels[twins[0]]
    if field == "outgoing" and is_listed(label, "paid_amount"):  # "Payments"
        return table.with_columns(outgoing=(twins[0],))
    signs = {amount > 0 for number in moves if (amount := table.as_number(table.row(number)[twins[0]]))}
    has_all_amounts = field == "outgoing" and len(signs) > 1
    if has_all_amounts and "amount" not in table.named and is_listed(label, "amount"):
        return table.with_columns(amount=(twins[0],))
    way = "out" if field == "outgoing" else "in"
    choices = [use(field, table.labels[column], f"that is the money {way}") for column in twins]
    if has_all_amounts:
        choices.append(use("amount", label, "that has all the amounts"))
    known = table.header("amount") or table.header("outgoing")
    problem = f"{quote(label)} has amounts on the rows where {quote(known)} has none."
    return Question("direction", problem, [*choices, use(field, "", "they are no cash")], subject=field)
