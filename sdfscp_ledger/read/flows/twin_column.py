"""Finding the second of two columns for money in and out, where only the first has a known header."""

from collections.abc import Sequence

from sdfscp_ledger.read.flows.signs import net_amounts
from sdfscp_ledger.read.flows.summaries import is_headed_balance
from sdfscp_ledger.read.layout.headers import is_listed
from sdfscp_ledger.read.layout.table import Table
from sdfscp_ledger.read.layout.values import money_columns
from sdfscp_ledger.read.questions.findings import Question, use
from sdfscp_ledger.text import quote


def _complementary_columns(table: Table, cash_rows: Sequence[int]) -> list[int]:
    """Return the unused columns that have money where the known one has none, and elsewhere at most repeat it."""
    known_amounts = net_amounts(table, cash_rows)
    rows_without_amount = [table.row(number) for number in cash_rows if number not in known_amounts]
    columns = []
    for column in money_columns(rows_without_amount, table.free_columns):
        pairs = ((table.as_number(table.row(number)[column]), known) for number, known in known_amounts.items())
        never_conflicts = all(not figure or abs(figure) == abs(known) for figure, known in pairs)
        if never_conflicts and not is_headed_balance(table, column):
            columns.append(column)
    return columns


def find_twin(table: Table, cash_rows: Sequence[int]) -> Table | Question:
    """Return the table with its second column of money, or a question if that column's header does not say enough.

    If there is no such column, the table itself is returned.
    """
    missing_fields = [field for field in ("amount", "outgoing") if not table.has(field) and field not in table.named]
    if len(missing_fields) != 1:
        return table
    (field,) = missing_fields
    candidates = _complementary_columns(table, cash_rows)
    if not candidates:
        return table

    twin = candidates[0]
    label = table.labels[twin]
    # On a statement, a header such as "Payments" means money out.
    if field == "outgoing" and is_listed(label, "paid_amount"):
        return table.with_columns(outgoing=(twin,))

    amounts = (table.as_number(table.row(number)[twin]) for number in cash_rows)
    signs = {amount > 0 for amount in amounts if amount}
    may_have_all_amounts = field == "outgoing" and len(signs) > 1
    if may_have_all_amounts and "amount" not in table.named and is_listed(label, "amount"):
        return table.with_columns(amount=(twin,))

    direction = "out" if field == "outgoing" else "in"
    choices = [use(field, table.labels[column], f"that is the money {direction}") for column in candidates]
    if may_have_all_amounts:
        choices.append(use("amount", label, "that has all the amounts"))
    choices.append(use(field, "", "they are no cash"))
    known_header = table.header("amount") or table.header("outgoing")
    problem = f"{quote(label)} has amounts on the rows where {quote(known_header)} has none."
    return Question("direction", problem, choices, subject=field)
