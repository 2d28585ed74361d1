"""Invoices that are paid in instalments, each of which becomes an invoice of its own."""

from collections.abc import Iterator, Sequence
from decimal import Decimal

from sdfscp_gym.common.arguments import option
from sdfscp_ledger.parse.amounts import ZERO, round_to_cents
from sdfscp_ledger.read.layout.headers import is_listed
from sdfscp_ledger.read.layout.table import Table
from sdfscp_ledger.read.questions.findings import Question, either
from sdfscp_ledger.read.questions.log import Log
from sdfscp_ledger.read.rows.entries import Entry
from sdfscp_ledger.text import quote


def still_open(amounts: Sequence[Decimal], open_amount: Decimal) -> list[Decimal]:
    """What is left of each instalment, where payments have gone to the earliest."""
    paid = sum(amounts) - open_amount
    left = []
    for amount in amounts:
        left.append(max(amount - paid, ZERO))
        paid -= amount - left[-1]
    return left


def instalments_among(
    log: Log, table: Table, entries: Sequence[Entry], repeated: str | None
) -> Iterator[tuple[Entry, tuple[int, int]]]:
    """Each instalment's row with its own amount, then its number among its invoice's and how many there are."""
    invoices: dict[object, list[Entry]] = {}
    for entry in entries:
        if entry.id and entry.due_date and not entry.kind:
            invoices.setdefault((entry.vendor_key, entry.id, entry.invoice_date), []).append(entry)
    for rows in (rows for rows in invoices.values() if len({row.due_date for row in rows}) > 1):
        rows.sort(key=lambda row: (row.due_date, row.row))
        is_repeated = len({row.amount or row.open_amount for row in rows}) == 1 and any(row.is_open for row in rows)
        amounts = _own_amounts(log, table, rows, repeated) if is_repeated else None
        for number, row in enumerate(_shared_out(log, rows, amounts) if amounts else rows, 1):
            yield row, (number, len(rows))


def _own_amounts(log: Log, table: Table, rows: list[Entry], repeated: str | None) -> list[Decimal] | None:
    """Each row's part of the repeated total, or None if the rows already hold their own."""
    first = rows[0]
    total = abs(first.amount or first.open_amount or ZERO)
    stated = [table.amount_if_any(row.own_cells, "instalment") for row in rows]
    if all(stated):
        return [abs(amount or ZERO) for amount in stated]
    balances = [abs(row.open_amount) for row in rows if row.open_amount is not None]
    has_own_balances = len(balances) == len(rows) and (
        len(set(balances)) > 1 or 0 < sum(balances) == total or not any(balances)
    )
    if repeated == "sum" or has_own_balances:
        return None
    if repeated is None and not is_listed(table.header("amount"), "total"):
        problem = f"invoice {quote(first.id)} has the same amount as in row {first.row}, and another due date."
        choices = either("repeated", sum="each row is an instalment of that amount", once="each states the total")
        log.ask(Question("repeated", problem, choices, [rows[1].row]))
        return None
    for row in rows:
        remedy = f"If each row has its own amount, pass {option('repeated', 'sum')}."
        log.note(f"instalments that repeat their invoice's total, which is shared equally. {remedy}", row.row)
    share = round_to_cents(total / len(rows))
    return [*[share] * (len(rows) - 1), total - share * (len(rows) - 1)]


def _shared_out(log: Log, rows: list[Entry], amounts: list[Decimal]) -> list[Entry]:
    first = rows[0]
    total = sum(amounts, ZERO)
    sign = first.amount or first.open_amount or total
    balances = {row.open_amount for row in rows}
    payments = {(row.paid_amount, row.credited, row.fees) for row in rows}
    # A figure that is the same on every row belongs to the whole invoice, unless the rows add up without sharing it.
    is_own_balance = len(balances) > 1 or abs(first.open_amount or ZERO) * len(rows) == total
    left: Sequence[Decimal | None] = [row.open_amount for row in rows]
    if first.open_amount is not None and not is_own_balance:
        left = still_open(amounts, abs(first.open_amount))
    elif first.open_amount is None and len(payments) == 1 and any(*payments):
        log.note("what was paid on the invoice is set against its earliest instalments.", first.row)
        owed = total + abs(first.fees or ZERO) - abs(first.paid_amount or ZERO) - abs(first.credited or ZERO)
        left = still_open(amounts, max(owed, ZERO))
    return [
        row._replace(amount=amount.copy_sign(sign), open_amount=balance and balance.copy_sign(sign))
        for row, amount, balance in zip(rows, amounts, left, strict=True)
    ]
