"""From entries to documents: lines merged, part payments deducted, and invoices made positive."""

from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from decimal import Decimal

from sdfscp_gym.common.arguments import argument, option
from sdfscp_gym.errors import InputError
from sdfscp_ledger.parse.amounts import CENT, ZERO
from sdfscp_ledger.read.arithmetic import Arithmetic
from sdfscp_ledger.read.entries import Entry
from sdfscp_ledger.read.figures import Figures
from sdfscp_ledger.read.headers import is_listed
from sdfscp_ledger.read.instalments import share_out_totals
from sdfscp_ledger.read.log import UnreadableRowError
from sdfscp_ledger.read.own_totals import without_own_totals
from sdfscp_ledger.read.table import Table
from sdfscp_ledger.text import quote

_SIGNS = {"positive": 1, "negative": -1}


@dataclass(slots=True)
class Document:
    """An invoice, with positive amounts, or a credit, with negative ones. `entry` is its first row."""

    entry: Entry
    original: Decimal
    open: Decimal
    #: Its number among its invoice's instalments and how many there are, if the file lists them.
    instalment: tuple[int, int] | None
    #: Whether it takes up several rows.
    has_lines: bool


def _group_lines(entries: Iterable[Entry]) -> list[list[Entry]]:
    groups: dict[object, list[Entry]] = {}
    for entry in entries:
        identity = (entry.vendor_key, entry.id, entry.invoice_date, entry.due_date, entry.kind, entry.state)
        # Lines that leave out the invoice's details share the cells of the row that has them.
        groups.setdefault(identity if entry.id else id(entry.cells), []).append(entry)
    return list(groups.values())


def _amounts_are_lines(table: Table, figures: Figures, groups: Sequence[list[Entry]], repeated: str | None) -> bool:
    """Whether equal amounts on an invoice's rows add up, or each state its total."""
    if repeated is not None:
        return repeated == "sum" or figures.are_lines
    split = [lines for lines in groups if len(lines) > 1]
    if figures.are_lines or not figures.source:
        return figures.are_lines
    if table.has("line_amount") or table.has("unit_price") or (table.has("net_amount") and figures.source == "amount"):
        return all(_is_one_line(table, figures, line) for lines in split for line in lines) and _differ(table, split)
    if is_listed(table.header("amount"), "total"):
        return False
    if any(len({line.amount for line in lines} - {None}) > 1 for lines in split):
        return True
    doubts = [
        (first, second)
        for first, second, *_ in split
        if first.is_open and first.amount and first.amount == second.amount and first.open_amount is None
    ]
    for first, second in doubts:
        if table.text(first.cells, "item") == table.text(second.cells, "item"):
            table.log.doubt(
                second.row,
                f"invoice {quote(first.id)} has the same amount as in row {first.row}. "
                f"Pass {option('repeated', 'sum')} if these are lines that add up, "
                f"or {option('repeated', 'once')} if each row states the invoice's total.",
                repeated="once",
            )
        table.log.note(
            f"another item of an invoice above, so it is added. If not, pass {option('repeated', 'once')}.", second.row
        )
    return bool(doubts)


def _is_one_line(table: Table, figures: Figures, line: Entry) -> bool:
    """Whether a row's amount is that of its own line, with or without its tax."""
    own = figures.line(line.own_cells) or table.amount_if_any(line.own_cells, "net_amount") or ZERO
    tax = abs(table.amount_if_any(line.own_cells, "tax") or ZERO)
    return any(abs(abs(own) + added - abs(line.amount or ZERO)) <= CENT for added in (ZERO, tax))


def _differ(table: Table, split: Sequence[list[Entry]]) -> bool:
    """Whether the rows of invoices are lines. A net amount that is the same on all could be the invoice's own."""
    has_lines = table.has("line_amount") or table.has("unit_price")
    return has_lines or any(len({line.amount for line in lines}) > 1 for lines in split)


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
    # Rows with different dates of payment are different payments, even of equal amounts.
    are_payments = len({table.day_if_any(line.own_cells, "paid_date") for line in lines} - {None}) == len(lines)
    each_line_paid = are_payments or (are_lines and all(line.paid_amount == line.amount for line in lines))
    alone = (first.amount, first.open_amount)
    first.amount = _combine([line.amount for line in lines], are_lines)
    first.open_amount = _combine(
        [line.open_amount for line in lines], each_line_open or (are_lines and first.amount is None)
    )
    first.paid_amount = _combine([line.paid_amount for line in lines], each_line_paid)
    first.credited, first.fees = (
        _combine([getattr(line, name) for line in lines], False) for name in ("credited", "fees")
    )
    counted_once = alone == (first.amount, first.open_amount)
    for line in lines[1:]:
        effect = "whose total is counted once" if counted_once else "and added to it"
        table.log.skip(line.row, f"a line of the invoice in row {first.row}, {effect}")
        if counted_once and not (table.has("line_amount") or table.has("unit_price")):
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
    table.log.doubt(
        negative[0],
        "negative amounts could be the invoices or the credits here. "
        f"Pass {option('invoice_sign', 'positive')} or {option('invoice_sign', 'negative')} "
        "for the sign that invoices have.",
        invoice_sign="positive" if total > 0 else "negative",
    )
    return 1 if total > 0 else -1


def _open_amount(table: Table, entry: Entry, original: Decimal, sign: int) -> Decimal:
    if entry.open_amount is not None:
        # Some systems sign the total but not the balance.
        if sign < 0 and entry.amount and entry.open_amount > 0:
            return entry.open_amount.copy_sign(original)
        return sign * entry.open_amount
    if entry.fees:
        table.log.note(f"{quote(table.header('fees'))} was billed on top of the amount, so it is owed too.", entry.row)
    owed = abs(original) + abs(entry.fees or ZERO) - abs(entry.credited or ZERO) - abs(entry.paid_amount or ZERO)
    if owed < 0:
        table.log.note(
            "more was paid or credited than was billed. The excess is not set against other invoices.", entry.row
        )
    if entry.paid_amount or entry.credited:
        return max(owed, ZERO).copy_sign(original)
    if entry.state == "part_paid":
        remedy = option("columns", {"open_amount": "HEADER"})
        raise UnreadableRowError(f"it is part paid, but no column says by how much (see {remedy})")
    if table.has("open_amount") and not entry.why and not table.has("paid_amount"):
        table.log.note("the open balance is empty, which is taken to mean paid.", entry.row)
        return ZERO
    return owed.copy_sign(original)


def build_documents(
    table: Table, figures: Figures, entries: Sequence[Entry], repeated: str | None, sign: str | None
) -> list[Document]:
    if repeated not in (None, "sum", "once"):
        raise InputError(f"{argument('repeated')} {quote(repeated)} is unknown. Use sum or once.")
    groups = [without_own_totals(table, lines, repeated) for lines in _group_lines(entries)]
    arithmetic = Arithmetic(table, figures)
    are_lines = _amounts_are_lines(table, figures, groups, repeated)
    merged = [_merge(table, lines, are_lines) for lines in groups]
    instalments = share_out_totals(table, merged, repeated)
    for entry, lines in zip(merged, groups, strict=True):
        if entry.row not in instalments:
            arithmetic.check(entry, lines)
    factor = _invoice_sign(table, merged, sign)
    has_signed_credits = any(entry.kind == "credit" and factor * (entry.amount or ZERO) < 0 for entry in merged)
    documents = []
    for entry, lines in zip(merged, groups, strict=True):
        original = factor * (entry.amount or entry.open_amount or ZERO)
        try:
            still_open = _open_amount(table, entry, original, factor) if entry.is_open else ZERO
        except UnreadableRowError as problem:
            table.log.unreadable(entry.row, problem)
            continue
        if entry.kind == "credit" and has_signed_credits and still_open > 0:
            as_charge = option("types", {table.text(entry.cells, "type"): "invoice"})
            table.log.note(
                f"read as a credit, though other credits have the opposite sign. If it is a charge, pass {as_charge}.",
                entry.row,
            )
        if entry.kind:
            original, still_open = -abs(original), -abs(still_open)
        documents.append(Document(entry, original, still_open, instalments.get(entry.row), len(lines) > 1))
    if table.has("debit") and documents and all(each.has_lines and not each.original for each in documents):
        table.log.doubt(
            None, "every document's debits equal its credits, as in a journal. Export only the payables account."
        )
    return documents
