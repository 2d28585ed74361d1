"""Invoices that are paid in instalments, each of which becomes an invoice of its own."""

from collections.abc import Sequence
from decimal import Decimal

from sdfscp_gym.common.arguments import option
from sdfscp_ledger.parse.amounts import CENT, ZERO, round_to_cents
from sdfscp_ledger.parse.schedules import Instalment
from sdfscp_ledger.read.entries import Entry
from sdfscp_ledger.read.headers import is_listed
from sdfscp_ledger.read.log import UnreadableRowError
from sdfscp_ledger.read.table import Table
from sdfscp_ledger.text import quote


def amounts_of(instalments: Sequence[Instalment], total: Decimal) -> list[Decimal]:
    """Each instalment's part of the total. The last takes what rounding leaves."""
    earlier = [round_to_cents(part.amount or total * (part.share or 0)) for part in instalments[:-1]]
    if sum(earlier) > total:
        raise UnreadableRowError("its deposit is more than the invoice")
    return [*earlier, total - sum(earlier)]


def still_open(amounts: Sequence[Decimal], open_amount: Decimal) -> list[Decimal]:
    """What is left of each instalment, where payments have gone to the earliest."""
    paid, left = sum(amounts) - open_amount, []
    for amount in amounts:
        left.append(max(amount - paid, ZERO))
        paid -= amount - left[-1]
    return left


def _column_that_adds_up(table: Table, groups: Sequence[list[Entry]]) -> int | None:
    """An unused column whose amounts add up to the total of every one of these invoices."""
    for column in set(table.unused_columns()) - table.set_aside:
        sums = (sum(abs(table.as_number(row.own_cells[column]) or ZERO) for row in rows) for rows in groups)
        if all(abs(found - abs(rows[0].amount or ZERO)) <= CENT for found, rows in zip(sums, groups, strict=True)):
            return column
    return None


def share_out_totals(table: Table, entries: Sequence[Entry], repeated: str | None) -> dict[int, tuple[int, int]]:
    """Give each instalment's row its own amount, where the rows repeat the invoice's total.

    Returns each such row's number among its invoice's instalments, and how many there are.
    """
    invoices: dict[object, list[Entry]] = {}
    for entry in entries:
        if entry.id and entry.due_date and not entry.kind:
            invoices.setdefault((entry.vendor_key, entry.id, entry.invoice_date), []).append(entry)
    groups = [
        sorted(rows, key=lambda row: (row.due_date, row.row))
        for rows in invoices.values()
        if len({row.due_date for row in rows}) > 1
    ]
    repeating = [
        rows
        for rows in groups
        if len({row.amount or row.open_amount for row in rows}) == 1 and any(row.is_open for row in rows)
    ]
    if repeating and not table.has("instalment") and (column := _column_that_adds_up(table, repeating)) is not None:
        table.use("instalment", column)
    for rows in repeating:
        if (amounts := _own_amounts(table, rows, repeated)) is not None:
            _share_out(table, rows, amounts)
    numbers = {row.row: (number, len(rows)) for rows in groups for number, row in enumerate(rows, 1)}
    for entry in entries if table.has("instalment") else ():
        own = table.amount_if_any(entry.own_cells, "instalment")
        if (
            own
            and entry.is_open
            and entry.row not in numbers
            and entry.open_amount is None
            and abs(own) < abs(entry.amount or own)
        ):
            header = table.header("instalment")
            table.log.doubt(
                entry.row,
                f"{quote(header)} is less than the invoice, and no other instalment of it is listed. Pass "
                f"{option('columns', {'open_amount': header})} if only that is owed, or "
                f"{option('ignore_columns', [header])}.",
                ignore_columns=[header],
            )
    return numbers


def _own_amounts(table: Table, rows: list[Entry], repeated: str | None) -> list[Decimal] | None:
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
        table.log.doubt(
            rows[1].row,
            f"invoice {quote(first.id)} has the same amount as in row {first.row}, and another due date. Pass "
            f"{option('repeated', 'sum')} if each row is an instalment of that amount, or {option('repeated', 'once')} "
            "if each states the invoice's total.",
            repeated="sum",
        )
        return None
    for row in rows:
        remedy = f"If each row has its own amount, pass {option('repeated', 'sum')}."
        table.log.note(f"instalments that repeat their invoice's total, which is shared equally. {remedy}", row.row)
    share = round_to_cents(total / len(rows))
    return [*[share] * (len(rows) - 1), total - share * (len(rows) - 1)]


def _share_out(table: Table, rows: list[Entry], amounts: list[Decimal]) -> None:
    first, total = rows[0], sum(amounts, ZERO)
    sign = first.amount or first.open_amount or total
    balances, payments = {row.open_amount for row in rows}, {(row.paid_amount, row.credited, row.fees) for row in rows}
    # A figure that is the same on every row belongs to the whole invoice, unless the rows add up without sharing it.
    is_own_balance = len(balances) > 1 or abs(first.open_amount or ZERO) * len(rows) == total
    if first.open_amount is not None and not is_own_balance:
        left: Sequence[Decimal | None] = still_open(amounts, abs(first.open_amount))
    elif first.open_amount is None and len(payments) == 1 and any(*payments):
        table.log.note("what was paid on the invoice is set against its earliest instalments.", first.row)
        owed = total + abs(first.fees or ZERO) - abs(first.paid_amount or ZERO) - abs(first.credited or ZERO)
        left = still_open(amounts, max(owed, ZERO))
    else:
        left = [row.open_amount for row in rows]
    for row, amount, balance in zip(rows, amounts, left, strict=True):
        row.amount, row.open_amount = amount.copy_sign(sign), None if balance is None else balance.copy_sign(sign)
