"""From entries to documents: lines merged, part payments deducted, and invoices made positive."""

from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from decimal import Decimal

from sdfscp_gym.common.arguments import argument, option
from sdfscp_gym.errors import InputError
from sdfscp_ledger.parse.amounts import ZERO
from sdfscp_ledger.read.entries import Entry, amount_field
from sdfscp_ledger.read.headers import WHOLE_INVOICE_HEADERS
from sdfscp_ledger.read.log import UnreadableRowError
from sdfscp_ledger.read.table import Table
from sdfscp_ledger.text import keyword, quote

_SIGNS = {"positive": 1, "negative": -1}


@dataclass(slots=True)
class Document:
    """An invoice, with positive amounts, or a credit, with negative ones. `entry` is its first row."""

    entry: Entry
    original: Decimal
    open: Decimal


def _group_lines(entries: Iterable[Entry]) -> list[list[Entry]]:
    groups: dict[object, list[Entry]] = {}
    for entry in entries:
        identity = (entry.vendor_key, entry.id, entry.invoice_date, entry.due_date, entry.kind, entry.state)
        # Lines that leave out the invoice's details share the cells of the row that has them.
        groups.setdefault(identity if entry.id else id(entry.cells), []).append(entry)
    return list(groups.values())


def _amounts_are_lines(table: Table, groups: Sequence[list[Entry]], repeated: str | None) -> bool:
    """Whether equal amounts on an invoice's rows add up, or each state its total."""
    if repeated is not None:
        if repeated not in ("sum", "once"):
            raise InputError(f"{argument('repeated')} {quote(repeated)} is unknown. Use sum or once.")
        return repeated == "sum"
    if amount_field(table) == "line_amount":
        return table.has("line_amount")
    if table.has("line_amount") or keyword(table.header("amount").split("(")[0]) in WHOLE_INVOICE_HEADERS:
        return False
    split = [lines for lines in groups if len(lines) > 1]
    if any(len({line.amount for line in lines} - {None}) > 1 for lines in split):
        return True
    doubts = [
        (first, second)
        for first, second, *_ in split
        if first.is_open and first.amount and first.amount == second.amount and first.open_amount is None
    ]
    for first, second in doubts:
        if table.text(first.cells, "item") == table.text(second.cells, "item"):
            raise table.log.error(
                second.row,
                f"invoice {quote(first.id)} has the same amount as in row {first.row}. "
                f"Pass {option('repeated', 'sum')} if these are lines that add up, "
                f"or {option('repeated', 'once')} if each row states the invoice's total.",
            )
        table.log.note(
            f"another item of an invoice above, so it is added. If not, pass {option('repeated', 'once')}.", second.row
        )
    return bool(doubts)


def _combine(figures: Sequence[Decimal | None], add_equal: bool) -> Decimal | None:
    stated = [figure for figure in figures if figure is not None]
    if not stated:
        return None
    return sum(stated, ZERO) if add_equal or len(set(stated)) > 1 else stated[0]


def _merge(table: Table, lines: list[Entry], are_lines: bool) -> Entry:
    first = lines[0]
    if len(lines) == 1:
        return first
    each_line_open = are_lines and all(line.open_amount == line.amount for line in lines)
    each_line_paid = are_lines and all(line.paid_amount == line.amount for line in lines)
    alone = (first.amount, first.open_amount)
    first.amount = _combine([line.amount for line in lines], are_lines)
    first.open_amount = _combine(
        [line.open_amount for line in lines], each_line_open or (are_lines and first.amount is None)
    )
    first.paid_amount = _combine([line.paid_amount for line in lines], each_line_paid)
    counted_once = alone == (first.amount, first.open_amount)
    for line in lines[1:]:
        effect = "whose total is counted once" if counted_once else "and added to it"
        table.log.skip(line.row, f"a line of the invoice in row {first.row}, {effect}")
        if counted_once and not table.has("line_amount"):
            table.log.note(
                f"repeats an invoice above, and is counted once. To add it, pass {option('repeated', 'sum')}.", line.row
            )
    return first


def _invoice_sign(table: Table, entries: Sequence[Entry], stated: str | None) -> int:
    if stated is not None:
        if stated not in _SIGNS:
            raise InputError(f"{argument('invoice_sign')} {quote(stated)} is unknown. Use positive or negative.")
        return _SIGNS[stated]
    invoices = [entry for entry in entries if not entry.kind]
    # Where invoices and the payments that cleared them are both listed, only open rows are a fair sample.
    voters = [entry for entry in invoices if entry.state != "paid" or entry.why.startswith("status")] or invoices
    figures = [(entry.row, figure) for entry in voters if (figure := entry.amount or entry.open_amount)]
    negative = [row for row, figure in figures if figure < 0]
    majority, total = len(figures) - 2 * len(negative), sum(figure for _, figure in figures)
    if not negative or (majority > 0) or (majority == 0 and total > 0):
        return 1
    if total < 0 and majority < 0:
        table.log.note(
            f"Invoices are negative in this file. If these are credits, pass {option('invoice_sign', 'positive')}."
        )
        return -1
    raise table.log.error(
        negative[0],
        "negative amounts could be the invoices or the credits here. "
        f"Pass {option('invoice_sign', 'positive')} or {option('invoice_sign', 'negative')} "
        "for the sign that invoices have.",
    )


def _open_amount(table: Table, entry: Entry, original: Decimal, sign: int) -> Decimal:
    if entry.open_amount is not None:
        # Some systems sign the total but not the balance.
        if sign < 0 and entry.amount and entry.open_amount > 0:
            return entry.open_amount.copy_sign(original)
        return sign * entry.open_amount
    if entry.paid_amount is not None:
        return max(abs(original) - abs(entry.paid_amount), ZERO).copy_sign(original)
    if entry.state == "part_paid":
        remedy = option("columns", {"open_amount": "HEADER"})
        raise UnreadableRowError(f"it is part paid, but no column says by how much (see {remedy})")
    if table.has("open_amount") and not entry.why and not table.has("paid_amount"):
        table.log.note("the open balance is empty, which is taken to mean paid.", entry.row)
        return ZERO
    return original


def build_documents(table: Table, entries: Sequence[Entry], repeated: str | None, sign: str | None) -> list[Document]:
    groups = _group_lines(entries)
    are_lines = _amounts_are_lines(table, groups, repeated)
    merged = [_merge(table, lines, are_lines) for lines in groups]
    factor = _invoice_sign(table, merged, sign)
    documents = []
    for entry in merged:
        original = factor * (entry.amount or entry.open_amount or ZERO)
        try:
            still_open = _open_amount(table, entry, original, factor) if entry.is_open else ZERO
        except UnreadableRowError as problem:
            table.log.unreadable(entry.row, problem)
            continue
        if entry.kind:
            original, still_open = -abs(original), -abs(still_open)
        documents.append(Document(entry, original, still_open))
    return documents
