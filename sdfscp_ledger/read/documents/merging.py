"""The stage that makes documents of entries: lines merged, part payments deducted, and invoices made positive.

`repeated` is the option that says whether equal amounts on an invoice's rows are added (`sum`) or counted `once`.
"""

from collections.abc import Iterable, Sequence
from decimal import Decimal
from typing import NamedTuple

from sdfscp_gym.common import checks
from sdfscp_gym.common.arguments import argument, option
from sdfscp_ledger.parse.amounts import CENT, OVER_THE_LIMIT, ZERO, is_over_the_limit
from sdfscp_ledger.parse.statuses import is_total_label, names_a_total
from sdfscp_ledger.read.documents.instalments import instalments_among
from sdfscp_ledger.read.layout.headers import is_listed
from sdfscp_ledger.read.layout.table import Table
from sdfscp_ledger.read.questions.findings import Options, Question, UnreadableRowError, choices_for
from sdfscp_ledger.read.questions.log import Log, stage
from sdfscp_ledger.read.rows.entries import Entry, line_amount
from sdfscp_ledger.records import SkipCode
from sdfscp_ledger.text import quote

_SIGNS = {"positive": 1, "negative": -1}
_LINE_FIELDS = ("line_amount", "unit_price")


class Document(NamedTuple):
    """An invoice, with positive amounts, or a credit, with negative ones."""

    #: Its first row with the figures of all its `lines` together.
    entry: Entry
    lines: Sequence[Entry]
    #: What was billed, and what is still owed.
    original: Decimal
    open: Decimal
    #: Its number among its invoice's instalments and how many there are, if the file lists them.
    instalment: tuple[int, int] | None


def _group_lines(entries: Iterable[Entry]) -> list[list[Entry]]:
    """The entries of each document."""
    groups: dict[object, list[Entry]] = {}
    for entry in entries:
        identity = (entry.vendor_key, entry.id, entry.invoice_date, entry.due_date, entry.kind, entry.state.name)
        # Lines that leave out the invoice's details share the cells of the row that has them.
        key = identity if entry.id else id(entry.cells)
        groups.setdefault(key, []).append(entry)
    return list(groups.values())


def _sum(lines: list[Entry]) -> Decimal:
    return sum((line.amount or ZERO for line in lines), ZERO)


def _count_once(log: Log, lines: list[Entry], total: Entry) -> list[Entry]:
    """Drop the row that is the `total` of the other lines. If it says what is still owed, drop the others instead."""
    others = [line for line in lines if line is not total]
    if total.open_amount is not None or total.paid_amount or total.credited or total.fees:
        for line in others:
            reason = f"a line of the invoice in row {total.row}, whose total is counted once"
            log.skip(line.row, reason, SkipCode.INVOICE_LINE)
        return [total]
    log.skip(total.row, f"a total of the other rows of invoice {quote(total.id)}", SkipCode.TOTAL)
    return others


def _without_subtotals(log: Log, table: Table, lines: list[Entry], repeated: str | None) -> list[Entry]:
    """One invoice's rows, less any total that stands among them with the same number and dates."""
    if len(lines) < 2 or repeated == "sum":
        return lines

    # A row that is labelled as a total, and equals the rows above it, is certainly one.
    counted: list[Entry] = []
    for line in lines:
        is_total = names_a_total(table.text(line.row_cells, "item")) and counted and line.amount == _sum(counted)
        counted.append(line)
        if is_total:
            counted = _count_once(log, counted, line)
    if len(counted) <= 2:
        return counted

    # With no clear label, a last or first row that equals all the others together may be one.
    for line in (counted[-1], counted[0]):
        item = table.text(line.row_cells, "item")
        equals_the_others = line.amount and 2 * line.amount == _sum(counted)
        if equals_the_others and (not item or is_total_label(item)):
            if repeated == "once":
                return _count_once(log, counted, line)
            if line.is_open:
                choices = choices_for("repeated", once="it is their total", sum="it is one more line")
                log.ask(Question("repeated", "it is the sum of its invoice's other rows.", choices, [line.row]))
    return counted


def _have_different_amounts(lines: list[Entry]) -> bool:
    return len({line.amount for line in lines if line.amount is not None}) > 1


def _report_equal_amounts(log: Log, table: Table, first: Entry, second: Entry) -> None:
    """Note that two rows with equal amounts are added. If their items are the same too, ask."""
    if table.text(first.cells, "item") == table.text(second.cells, "item"):
        problem = f"invoice {quote(first.id)} has the same amount as in row {first.row}."
        choices = choices_for("repeated", sum="these are lines that add up", once="each row states the invoice's total")
        log.ask(Question("repeated", problem, choices, [second.row]))
    remedy = f"If not, pass {option('repeated', 'once')}."
    log.note(f"another item of an invoice above, so it is added. {remedy}", second.row)


def _amounts_are_lines(log: Log, table: Table, groups: Sequence[list[Entry]], repeated: str | None) -> bool:
    """True if equal amounts on an invoice's rows add up, and False if each states the invoice's total."""
    if repeated == "sum" or table.source in _LINE_FIELDS:
        return True
    if repeated is not None or not table.source:
        return False

    multi_line_groups = [lines for lines in groups if len(lines) > 1]
    amounts_differ = any(map(_have_different_amounts, multi_line_groups))
    has_line_columns = table.has(*_LINE_FIELDS)
    if has_line_columns or (table.has("net_amount") and table.source == "amount"):
        match_their_lines = all(_is_one_line(table, line) for lines in multi_line_groups for line in lines)
        # A net amount that is the same on all of an invoice's rows could be the invoice's own.
        return match_their_lines and (amounts_differ or has_line_columns)
    if is_listed(table.header("amount"), "total"):
        return False
    if amounts_differ:
        return True

    has_equal_open_amounts = False
    for first, second, *_ in multi_line_groups:
        if first.is_open and first.amount and first.amount == second.amount and first.open_amount is None:
            _report_equal_amounts(log, table, first, second)
            has_equal_open_amounts = True
    return has_equal_open_amounts


def _is_one_line(table: Table, line: Entry) -> bool:
    """Whether a row's amount is that of its own line, with or without its tax."""
    net = abs(line_amount(table, line.row_cells) or table.amount_if_any(line.row_cells, "net_amount") or ZERO)
    tax = abs(table.amount_if_any(line.row_cells, "tax") or ZERO)
    amount = abs(line.amount or ZERO)
    return abs(net - amount) <= CENT or abs(net + tax - amount) <= CENT


def _combine(figures: Iterable[Decimal | None], add_equal: bool = False) -> Decimal | None:
    """The sum of the figures. If all are equal, they are one figure repeated, unless `add_equal` says otherwise."""
    stated = [figure for figure in figures if figure is not None]
    if not stated:
        return None
    if add_equal or len(set(stated)) > 1:
        return sum(stated, ZERO)
    return stated[0]


def _merge(log: Log, table: Table, lines: list[Entry], are_lines: bool) -> Entry:
    """One entry with the figures of all of an invoice's lines."""
    first = lines[0]
    amount = _combine((line.amount for line in lines), are_lines)
    each_line_open = are_lines and (amount is None or all(line.open_amount == line.amount for line in lines))
    # Rows with different dates of payment are different payments, even of equal amounts.
    paid_dates = {table.day_if_any(line.row_cells, "paid_date") for line in lines} - {None}
    are_payments = len(paid_dates) == len(lines)
    each_line_paid = are_payments or (are_lines and all(line.paid_amount == line.amount for line in lines))
    whole = first._replace(
        amount=amount,
        open_amount=_combine((line.open_amount for line in lines), each_line_open),
        paid_amount=_combine((line.paid_amount for line in lines), each_line_paid),
        credited=_combine(line.credited for line in lines),
        fees=_combine(line.fees for line in lines),
    )

    counted_once = whole.amount == first.amount and whole.open_amount == first.open_amount
    effect = "whose total is counted once" if counted_once else "and added to it"
    for line in lines[1:]:
        log.skip(line.row, f"a line of the invoice in row {first.row}, {effect}", SkipCode.INVOICE_LINE)
        if counted_once and not table.has(*_LINE_FIELDS):
            remedy = f"To add it, pass {option('repeated', 'sum')}."
            log.note(f"repeats an invoice above, and is counted once. {remedy}", line.row)
    return whole


def which_sign(because: str = "") -> Question:
    """The question of whether the negative amounts are the invoices or the credits."""
    choices = choices_for("invoice_sign", positive="they are the credits", negative="they are the invoices")
    return Question("invoice_sign", f"{because}negative amounts could be the invoices or the credits here.", choices)


def _invoice_sign(log: Log, entries: Sequence[Entry], stated: str | None) -> int:
    """1 if invoices are positive in the file, and -1 if they are negative. The sign of most invoices decides."""
    if stated is not None:
        return _SIGNS[checks.choice(argument("invoice_sign"), stated, _SIGNS)]

    invoices = [entry for entry in entries if not entry.kind]
    # Where invoices and the payments that cleared them are both listed, only open rows are a fair sample.
    sample = [entry for entry in invoices if entry.state.name != "paid" or entry.state.evidence == "status"]
    positive_count = 0
    negative_rows = []
    total = ZERO
    for entry in sample or invoices:
        figure = entry.amount or entry.open_amount or ZERO
        total += figure
        if figure > 0:
            positive_count += 1
        elif figure < 0:
            negative_rows.append(entry.row)

    negative_count = len(negative_rows)
    if not negative_rows or positive_count > negative_count or (positive_count == negative_count and total > 0):
        return 1
    if negative_count > positive_count and total < 0:
        remedy = f"If these are credits, pass {option('invoice_sign', 'positive')}."
        log.note(f"Invoices are negative in this file. {remedy}")
        return -1
    log.ask(which_sign()._replace(rows=negative_rows[:1]))
    return 1


def _open_amount(log: Log, table: Table, entry: Entry, original: Decimal, sign: int) -> Decimal:
    """What is still owed on an open entry: its stated balance, or else its amount less what was paid or credited."""
    if entry.open_amount is not None:
        # Some systems sign the total but not the balance.
        if sign < 0 and entry.amount and entry.open_amount > 0:
            return entry.open_amount.copy_sign(original)
        return sign * entry.open_amount

    if entry.fees:
        log.note(f"{quote(table.header('fees'))} was billed on top of the amount, so it is owed too.", entry.row)
    owed = abs(original) + abs(entry.fees or ZERO) - abs(entry.credited or ZERO) - abs(entry.paid_amount or ZERO)
    if owed < 0:
        log.note("more was paid or credited than was billed. The excess is not set against other invoices.", entry.row)
    if entry.paid_amount or entry.credited:
        return max(owed, ZERO).copy_sign(original)

    if entry.state.name == "part_paid":
        remedy = option("columns", {"open_amount": "HEADER"})
        raise UnreadableRowError(f"it is part paid, but no column says by how much (see {remedy})")
    if table.has("open_amount") and not entry.state.evidence and not table.has("paid_amount"):
        log.note("the open balance is empty, which is taken to mean paid.", entry.row)
        return ZERO
    return owed.copy_sign(original)


@stage
def build_documents(log: Log, table: Table, entries: Sequence[Entry], options: Options) -> tuple[Document, ...]:
    """Merge the lines of each invoice or credit, find the instalments, and work out what is open on each."""
    repeated = options["repeated"]
    if repeated is not None:
        checks.choice(argument("repeated"), repeated, ("sum", "once"))

    groups = [_without_subtotals(log, table, lines, repeated) for lines in _group_lines(entries)]
    are_lines = _amounts_are_lines(log, table, groups, repeated)
    merged = [_merge(log, table, lines, are_lines) if len(lines) > 1 else lines[0] for lines in groups]
    instalments = {entry.row: (entry, position) for entry, position in instalments_among(log, table, merged, repeated)}

    sign = _invoice_sign(log, merged, options["invoice_sign"])
    has_signed_credits = any(entry.kind == "credit" and sign * (entry.amount or ZERO) < 0 for entry in merged)
    documents = []
    for entry, lines in zip(merged, groups, strict=True):
        instalment = None
        if entry.row in instalments:
            entry, instalment = instalments[entry.row]

        original = sign * (entry.amount or entry.open_amount or ZERO)
        try:
            still_open = _open_amount(log, table, entry, original, sign) if entry.is_open else ZERO
            # Each cell is under the limit, but a product or a sum of them may not be.
            if is_over_the_limit(still_open):
                raise UnreadableRowError(f"its amount of {abs(still_open):,} {OVER_THE_LIMIT}", OVER_THE_LIMIT)
        except UnreadableRowError as problem:
            log.unreadable(entry.row, problem)
            continue

        if entry.kind == "credit" and has_signed_credits and still_open > 0:
            remedy = f"If it is a charge, pass {option('types', {table.text(entry.cells, 'type'): 'invoice'})}."
            log.note(f"read as a credit, though other credits have the opposite sign. {remedy}", entry.row)
        if entry.kind:  # anything but an invoice reduces what is owed, whatever its sign in the file
            original = -abs(original)
            still_open = -abs(still_open)
        documents.append(Document(entry, lines, original, still_open, instalment))
    return tuple(documents)
