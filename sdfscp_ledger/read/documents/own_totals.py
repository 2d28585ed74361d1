"""Totals that stand among an invoice's own lines, and carry its number and dates as they do."""

from decimal import Decimal

from sdfscp_ledger.parse.amounts import ZERO
from sdfscp_ledger.parse.statuses import is_total_label, names_a_total
from sdfscp_ledger.read.layout.table import Table
from sdfscp_ledger.read.questions.findings import Question, either
from sdfscp_ledger.read.questions.log import Log
from sdfscp_ledger.read.rows.entries import Entry
from sdfscp_ledger.text import quote


def _sum(lines: list[Entry]) -> Decimal:
    return sum((line.amount or ZERO for line in lines), ZERO)


def _without(log: Log, lines: list[Entry], total: Entry) -> list[Entry]:
    """`total` is the sum of the other lines. It is kept in their place if it says what is still owed."""
    others = [line for line in lines if line is not total]
    if total.open_amount is not None or total.paid_amount or total.credited or total.fees:
        for line in others:
            log.skip(line.row, f"a line of the invoice in row {total.row}, whose total is counted once")
        return [total]
    log.skip(total.row, f"a total of the other rows of invoice {quote(total.id)}")
    return others


def without_own_totals(log: Log, table: Table, lines: list[Entry], repeated: str | None) -> list[Entry]:
    """One invoice's rows, with each sum counted once."""
    if len(lines) < 2 or repeated == "sum":
        return lines
    kept: list[Entry] = []
    for line in lines:
        is_sum = names_a_total(table.text(line.own_cells, "item")) and kept and line.amount == _sum(kept)
        kept.append(line)
        if is_sum:
            kept = _without(log, kept, line)
    for line in (kept[-1], kept[0]) if len(kept) > 2 else ():
        item = table.text(line.own_cells, "item")
        if line.amount and 2 * line.amount == _sum(kept) and (not item or is_total_label(item)):
            if repeated == "once":
                return _without(log, kept, line)
            if line.is_open:
                choices = either("repeated", once="it is their total", sum="it is one more line")
                log.ask(Question("repeated", "it is the sum of its invoice's other rows.", choices, [line.row]))
    return kept
