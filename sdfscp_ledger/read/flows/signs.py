"""A row's amount with its direction, as the columns of money, their signs and their marks state it."""

from collections.abc import Iterable
from decimal import Decimal

from sdfscp_ledger.parse.amounts import ZERO
from sdfscp_ledger.read.flows.codes import Amounts, Codes, is_of_money_in, mark_of
from sdfscp_ledger.read.layout.table import Table
from sdfscp_ledger.text import Cell


def amount_field(table: Table) -> str:
    """Of a receivable that is still to come, only the open part will arrive. What repeats does so in full."""
    is_by_due_date = table.has("due_date") and not table.has("date", "expected_date", "repeats")
    if is_by_due_date and "amount" not in table.named and table.has("open_amount"):
        return "open_amount"
    return "open_amount" if table.has("open_amount") and not table.has("amount", "outgoing") else "amount"


def as_marked(amount: Decimal, cell: Cell) -> Decimal:
    """On a bank's statement, CR is positive and DR is negative."""
    mark = mark_of(cell)
    return abs(amount) if mark == "CR" else -abs(amount) if mark == "DR" else amount


def figures(table: Table, field: str, numbers: Iterable[int]) -> dict[int, Decimal]:
    """The field's amounts on these rows, but for those that are 0."""
    found = {}
    for number in numbers if table.has(field) else ():
        row = table.row(number)
        if amount := table.amount_if_any(row, field):
            # Beside a due date CR marks a customer's credit note, and stays negative.
            found[number] = amount if table.has("due_date") else as_marked(amount, table.cell(row, field))
    return found


def _going_out(table: Table, numbers: Iterable[int], with_reversals: bool) -> Amounts:
    """What the column of money out takes away. It may be written with either sign."""
    going = figures(table, "outgoing", numbers)
    signs = [amount > 0 for amount in going.values()]
    # A caller who names the only column so says that its positive amounts go out, and its negative ones come in.
    if "outgoing" in table.named and not table.has("amount") and any(signs):
        return going
    if not with_reversals:
        return {number: abs(amount) for number, amount in going.items()}
    usual = 1 if 2 * sum(signs) >= len(signs) else -1
    return {number: usual * amount for number, amount in going.items()}


def net_amounts(
    table: Table, numbers: Iterable[int], codes: Codes | None = None, *, with_reversals: bool = False
) -> dict[int, Decimal]:
    """What comes in on each of these rows, less what goes out.

    `with_reversals` takes an amount of money out whose sign is not the usual one to have come back.
    """
    numbers = list(numbers)
    coming = figures(table, amount_field(table), numbers)
    going = _going_out(table, numbers, with_reversals)
    if going and is_of_money_in(table) and max(coming.values(), default=0) < 0:
        coming = {number: -amount for number, amount in coming.items()}
    net = codes.applied_to(table, coming) if codes else coming
    # A column of all the amounts may stand beside one that repeats those that go out.
    is_repeated = all(abs(coming.get(number, ZERO)) == abs(amount) for number, amount in going.items())
    for number, amount in going.items():
        net[number] = -amount if is_repeated else net.get(number, ZERO) - amount
    return net
