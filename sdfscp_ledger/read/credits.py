"""Setting credit notes and unapplied payments against their vendors' invoices."""

from collections import defaultdict
from collections.abc import Sequence
from dataclasses import replace

from sdfscp_ledger.read.documents import Document
from sdfscp_ledger.read.log import ReadingLog
from sdfscp_ledger.records import Bill
from sdfscp_ledger.text import count, vendor_key


def apply_credits(bills: Sequence[Bill], credits: Sequence[Document], log: ReadingLog) -> list[Bill]:
    """The bills after each credit has reduced its vendor's earliest-due open invoices."""
    settled = list(bills)
    queues: dict[str, list[int]] = defaultdict(list)
    if credits:
        for index in sorted(range(len(bills)), key=lambda i: (bills[i].due_date, i), reverse=True):
            if bills[index].amount and bills[index].vendor:
                queues[vendor_key(bills[index].vendor)].append(index)
    for credit in credits:
        entry, left = credit.entry, -credit.open
        queue, reduced = queues[entry.vendor_key], []
        while left and queue:
            bill = settled[queue[-1]]
            used = min(left, bill.amount)
            left -= used
            settled[queue[-1]] = replace(bill, amount=bill.amount - used)
            reduced.append(bill.label)
            if used == bill.amount:
                log.skip(bill.row, f"settled by the credit in row {entry.row}")
                queue.pop()
        outcomes = []
        if reduced:
            outcomes.append(f"set against {', '.join(reduced) if len(reduced) < 4 else count(len(reduced), 'invoice')}")
            log.note("a credit, set against its vendor's earliest-due invoices.", entry.row)
        if left:
            outcomes.append(f"{left:,} unused, as the vendor has nothing more open")
            log.note("a credit that is not used up, as its vendor has nothing more open.", entry.row)
        log.skip(entry.row, f"a {entry.kind or 'credit'} of {-credit.open:,}: {'; '.join(outcomes)}")
    return settled
