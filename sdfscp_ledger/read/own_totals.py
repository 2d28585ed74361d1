"""Totals that stand among an invoice's own lines, and carry its number and dates as they do."""

from decimal import Decimal

from sdfscp_gym.common.arguments import option
from sdfscp_ledger.parse.amounts import ZERO
from sdfscp_ledger.parse.statuses import is_total_label, names_a_total
from sdfscp_ledger.read.entries import Entry
from sdfscp_ledger.read.table import Table
from sdfscp_ledger.text import quote


def _sum(lines: list[Entry]) -> Decimal:
    return sum((line.amount or ZERO for line in lines), ZERO)


def _without(table: Table, lines: list[Entry], total: Entry) -> list[Entry]:
    """`total` is the sum of the other lines. It is kept in their place if it says what is still owed."""
    others = [line for line in lines if line is not total]
    says_what_is_owed = total.open_amount is not None or total.paid_amount or total.credited or total.fees
    if says_what_is_owed:
        for line in others:
            table.log.skip(line.row, f"a line of the invoice in row {total.row}, whose total is counted once")
        return [total]
    table.log.skip(total.row, f"a total of the other rows of invoice {quote(total.id)}")
    return others


def without_own_totals(table: Table, lines: list[Entry], repeated: str | None) -> list[Entry]:
    """One invoice's rows, with each sum counted once."""
    if len(lines) < 2 or repeated == "sum":
        return lines
    kept: list[Entry] = []
    for line in lines:
        is_sum = names_a_total(table.text(line.own_cells, "item")) and kept and line.amount == _sum(kept)
        kept.append(line)
        if is_sum:
            kept = _without(table, kept, line)
    for line in (kept[-1], kept[0]) if len(kept) > 2 else ():
        item = table.text(line.own_cells, "item")
        if line.amount and 2 * line.amount == _sum(kept) and (not item or is_total_label(item)):
            if repeated == "once":
                return _without(table, kept, line)
            if line.is_open:
                table.log.doubt(
                    line.row,
                    f"it is the sum of its invoice's other rows. Pass {option('repeated', 'once')} if it is their "
                    f"total, or {option('repeated', 'sum')} if it is one more line.",
                    repeated="once",
                )
    return kept
