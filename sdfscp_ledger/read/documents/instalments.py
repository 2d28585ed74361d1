"""Invoices that are paid in instalments, each of which becomes an invoice of its own."""

from collections.abc import Iterator, Sequence
from decimal import Decimal

from sdfscp_gym.common.arguments import option
from sdfscp_ledger.parse.amounts import ZERO, round_to_cents
from sdfscp_ledger.read.layout.headers import is_listed
from sdfscp_ledger.read.layout.table import Table
from sdfscp_ledger.read.questions.findings import Question, choices_for
from sdfscp_ledger.read.questions.log import Log
from sdfscp_ledger.read.rows.entries import Entry
from sdfscp_ledger.text import quote


def still_open(amounts: Sequence[Decimal], open_amount: Decimal) -> list[Decimal]:
    """What is left of each instalment, where payments have gone to the earliest."""
    unallocated = sum(amounts) - open_amount
    balances = []
    for amount in amounts:
        balance = max(amount - unallocated, ZERO)
        unallocated -= amount - balance
        balances.append(balance)
    return balances


def instalments_among(
    log: Log, table: Table, entries: Sequence[Entry], repeated: str | None
) -> Iterator[tuple[Entry, tuple[int, int]]]:
    """The entries that are instalments: those that share an invoice's number but differ in their due dates.

    Each comes with its own amount, and with its position, such as (2, 3) for the second of three.
    """
    invoices: dict[object, list[Entry]] = {}
    for entry in entries:
        if entry.id and entry.due_date and not entry.kind:
            invoices.setdefault((entry.vendor_key, entry.id, entry.invoice_date), []).append(entry)

    for parts in invoices.values():
        due_dates = {part.due_date for part in parts}
        if len(due_dates) < 2:
            continue
        parts.sort(key=lambda part: (part.due_date, part.row))

        # Equal amounts may be equal instalments, or the invoice's total repeated on each row.
        has_equal_amounts = len({part.amount or part.open_amount for part in parts}) == 1
        if has_equal_amounts and any(part.is_open for part in parts):
            amounts = _shares_of_total(log, table, parts, repeated)
            if amounts:
                parts = _with_amounts(log, parts, amounts)
        for number, part in enumerate(parts, 1):
            yield part, (number, len(parts))


def _have_separate_balances(parts: list[Entry], total: Decimal) -> bool:
    """Whether each row has an open balance that is its own: they differ, add up to the total, or are all zero."""
    balances = [abs(part.open_amount) for part in parts if part.open_amount is not None]
    if len(balances) < len(parts):
        return False
    return len(set(balances)) > 1 or 0 < sum(balances) == total or not any(balances)


def _shares_of_total(log: Log, table: Table, parts: list[Entry], repeated: str | None) -> list[Decimal] | None:
    """Each row's share of the total that they all repeat, or None if each already holds its own amount."""
    first = parts[0]
    total = abs(first.amount or first.open_amount or ZERO)
    stated = [table.amount_if_any(part.row_cells, "instalment") for part in parts]
    if all(stated):
        return [abs(amount or ZERO) for amount in stated]
    if repeated == "sum" or _have_separate_balances(parts, total):
        return None
    if repeated is None and not is_listed(table.header("amount"), "total"):
        problem = f"invoice {quote(first.id)} has the same amount as in row {first.row}, and another due date."
        choices = choices_for("repeated", sum="each row is an instalment of that amount", once="each states the total")
        log.ask(Question("repeated", problem, choices, [parts[1].row]))
        return None

    remedy = f"If each row has its own amount, pass {option('repeated', 'sum')}."
    for part in parts:
        log.note(f"instalments that repeat their invoice's total, which is shared equally. {remedy}", part.row)
    share = round_to_cents(total / len(parts))
    earlier_count = len(parts) - 1
    last_share = total - share * earlier_count  # it takes the rounding
    return [share] * earlier_count + [last_share]


def _open_balances(log: Log, parts: list[Entry], amounts: list[Decimal]) -> Sequence[Decimal | None]:
    """What is open on each instalment. A balance or a payment that is the same on every row is the whole invoice's."""
    first = parts[0]
    total = sum(amounts, ZERO)
    balances = [part.open_amount for part in parts]
    if first.open_amount is not None:
        # Equal balances that add up to the total are each row's own.
        are_separate = len(set(balances)) > 1 or abs(first.open_amount) * len(parts) == total
        return balances if are_separate else still_open(amounts, abs(first.open_amount))

    adjustments = {(part.paid_amount, part.credited, part.fees) for part in parts}
    if len(adjustments) == 1 and (first.paid_amount or first.credited or first.fees):
        log.note("what was paid on the invoice is set against its earliest instalments.", first.row)
        owed = total + abs(first.fees or ZERO) - abs(first.paid_amount or ZERO) - abs(first.credited or ZERO)
        return still_open(amounts, max(owed, ZERO))
    return balances


def _with_amounts(log: Log, parts: list[Entry], amounts: list[Decimal]) -> list[Entry]:
    """The entries with these amounts in place of the repeated total, in the file's sign."""
    signed_total = parts[0].amount or parts[0].open_amount or sum(amounts, ZERO)
    balances = _open_balances(log, parts, amounts)
    updated = []
    for part, amount, balance in zip(parts, amounts, balances, strict=True):
        open_amount = balance.copy_sign(signed_total) if balance else balance
        updated.append(part._replace(amount=amount.copy_sign(signed_total), open_amount=open_amount))
    return updated
