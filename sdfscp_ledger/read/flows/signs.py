"""A row's amount with its direction, as the columns of money, their signs and their marks state it."""

from collections.abc import Iterable
from decimal import Decimal

from sdfscp_ledger.parse.amounts import ZERO
from sdfscp_ledger.read.flows.codes import Amounts, Codes, is_headed_money_in, mark_of
from sdfscp_ledger.read.layout.table import Table
from sdfscp_ledger.text import Cell


def amount_field(table: Table) -> str:
    """Return the field that gives each row's cash: `amount` or `open_amount`."""
    if not table.has("open_amount"):
        return "amount"
    # Of a receivable that is still to come, only the open part will arrive. What repeats does so in full.
    is_dated_by_due_date = table.has("due_date") and not table.has("date", "expected_date", "repeats")
    if is_dated_by_due_date and "amount" not in table.named:
        return "open_amount"
    return "amount" if table.has("amount", "outgoing") else "open_amount"


def apply_mark(amount: Decimal, cell: Cell) -> Decimal:
    """Return the amount with the sign of its cell's mark. On a bank's statement, CR is positive and DR is negative."""
    mark = mark_of(cell)
    if mark == "CR":
        return abs(amount)
    if mark == "DR":
        return -abs(amount)
    return amount


def nonzero_amounts(table: Table, field: str, numbers: Iterable[int]) -> dict[int, Decimal]:
    """Return the field's amounts on these rows by row number, leaving out those that are empty or 0."""
    if not table.has(field):
        return {}
    # Beside a due date CR marks a customer's credit note, and stays negative.
    uses_bank_marks = not table.has("due_date")
    amounts = {}
    for number in numbers:
        row = table.row(number)
        if amount := table.amount_if_any(row, field):
            amounts[number] = apply_mark(amount, table.cell(row, field)) if uses_bank_marks else amount
    return amounts


def _money_out(table: Table, numbers: Iterable[int], with_reversals: bool) -> Amounts:
    """Return what the column of money out takes away on each row. The column may be written with either sign."""
    amounts = nonzero_amounts(table, "outgoing", numbers)
    positive_count = sum(amount > 0 for amount in amounts.values())
    # A caller who names the only column so says that its positive amounts go out, and its negative ones come in.
    if "outgoing" in table.named and not table.has("amount") and positive_count:
        return amounts
    if not with_reversals:
        return {number: abs(amount) for number, amount in amounts.items()}
    majority_sign = 1 if 2 * positive_count >= len(amounts) else -1
    return {number: majority_sign * amount for number, amount in amounts.items()}


def net_amounts(
    table: Table, numbers: Iterable[int], codes: Codes | None = None, *, with_reversals: bool = False
) -> dict[int, Decimal]:
    """Return what comes in on each of these rows, less what goes out.

    With `with_reversals`, an amount of money out that has the less common sign counts as a refund.
    """
    numbers = list(numbers)
    money_in = nonzero_amounts(table, amount_field(table), numbers)
    money_out = _money_out(table, numbers, with_reversals)
    # Some banks write the whole column of money in with a minus sign.
    if money_out and is_headed_money_in(table) and max(money_in.values(), default=0) < 0:
        money_in = {number: -amount for number, amount in money_in.items()}
    net = codes.applied_to(table, money_in) if codes else money_in

    # A column of all the amounts may stand beside one that repeats those that go out.
    is_repeated = all(abs(money_in.get(number, ZERO)) == abs(amount) for number, amount in money_out.items())
    for number, amount in money_out.items():
        net[number] = -amount if is_repeated else net.get(number, ZERO) - amount
    return net
