"""The columns of a schedule that say how often a row repeats, and for how long."""

import re
from collections.abc import Iterator

from sdfscp_gym.common.arguments import option
from sdfscp_ledger.flows import last_of
from sdfscp_ledger.languages import keywords_under, meanings
from sdfscp_ledger.parse.dates import is_no_date
from sdfscp_ledger.parse.rhythms import MONTH_END, NAMED, TWICE_A_MONTH, days_of_month, read_rhythm
from sdfscp_ledger.parse.statuses import mentions
from sdfscp_ledger.read.layout.headers import is_listed
from sdfscp_ledger.read.layout.table import Row, Table, misfit
from sdfscp_ledger.read.layout.values import is_written_date
from sdfscp_ledger.read.questions.findings import Question, use
from sdfscp_ledger.read.questions.log import Log
from sdfscp_ledger.records import Flow
from sdfscp_ledger.text import Cell, count, is_blank, keyword, quote, tidy, words_of

_COUNT = re.compile(r"(\d{1,3})(?:[.,]0+)?")
_TIMES = re.compile(r"(?i)\b(?:x ?\d+|\d+ ?x|\d+ of \d+)\b")
_RHYTHM_OF_UNIT = {"days": "daily", "weeks": "weekly", "months": "monthly", "years": "yearly"}


def _counted_by(header: str) -> str:
    """The field of a header such as "Payments left" or "No. of instalments", or ""."""
    known = meanings("counts")
    kinds = {known.get(word) for word in ([keyword(header)] if keyword(header) in known else words_of(header))}
    if None in kinds:
        return ""
    if "left" in kinds:
        return "payments_left"
    return "payments" if "payments" in kinds or {"periods", "filler"} <= kinds else ""


def _holds_counts(table: Table, column: int) -> bool:
    texts = {tidy(row[column]) for row in table.rows if not is_blank(row[column])}
    counts = [int(found[1]) for text in texts if (found := _COUNT.fullmatch(text))]
    return any(counts) and len(counts) == sum(any(map(str.isdigit, text)) for text in texts)


def with_counts(log: Log, table: Table) -> Table:
    """The table with its column that counts the payments. "Remaining" may head such a count, or a sum of money."""
    if not table.has("repeats") or not table.named.isdisjoint(("payments", "payments_left")):
        return table
    listed = () if "open_amount" in table.named else table.columns.get("open_amount", ())
    for column in (*table.free_columns, *listed):
        label = table.labels[column]
        field = _counted_by(label)
        if not field or table.has(field):
            continue
        if not is_listed(label, "open_amount", "paid_amount", "instalment"):
            table = table.with_columns(**{field: (column,)})
        elif _holds_counts(table, column):
            as_money = use("open_amount", label, "it is money") if column in listed else use(field, "", "it is money")
            choices = [use(field, label, "it is a count"), as_money]
            problem = f"{quote(label)} may count the payments, or be a sum of money."
            log.ask(Question("column_meaning", problem, choices, subject=label))
    return table


def _rhythm(table: Table, row: Row) -> str:
    """How often the row's amount comes again, or "" if it does not."""
    if not (text := table.text(row, "repeats")):
        return ""
    rhythm = read_rhythm(text)
    if rhythm == "ambiguous":
        fault = (
            "is used both for twice in a period and for once in two. "
            "Write it out, like twice a month, every 2 weeks, every 2 months or every 6 months"
        )
        raise misfit(text, table.header("repeats"), fault)
    if rhythm is None:
        named = ", ".join(name for name in NAMED if name != "daily")
        fault = f"is not one of {named}, {TWICE_A_MONTH} or once, nor like every 4 weeks or 1st and 15th"
        raise misfit(text, table.header("repeats"), fault)
    return "" if rhythm == "once" else rhythm


def _count(table: Table, row: Row, field: str, rhythm: str) -> int | None:
    text = table.text(row, field)
    header = table.header(field)
    if not text or keyword(text) in keywords_under("words", "endless"):
        return None
    number, _, noun = text.partition(" ")
    if not (found := _COUNT.fullmatch(number)) or (noun and keyword(noun) not in meanings("counts")):
        raise misfit(text, header, "is not a whole number under 1,000")
    if int(found[1]) > 1 and not table.text(row, "repeats"):
        raise misfit(text, header, "counts the payments of a row that does not say how often it repeats")
    units = [meanings("units")[word] for word in words_of(f"{header} {noun}") if word in meanings("units")]
    if rhythm and units and _RHYTHM_OF_UNIT[units[0]] != rhythm:
        raise misfit(text, header, f"counts {units[0]} and not payments, but the row is not paid so often")
    return int(found[1])


def _day_in_words(day: int) -> str:
    return "the last day" if day == MONTH_END else f"day {day}"


def repeated(log: Log, table: Table, number: int, flow: Flow) -> Flow:
    """The row's flow with its rhythm and its end. Where the row gives several ends, the earliest holds."""
    row = table.row(number)
    rhythm = _rhythm(table, row)
    is_endless = keyword(table.cell(row, "until")) in keywords_under("words", "endless")
    until = None if is_endless else table.day(row, "until")
    if until and (until < flow.date or not (table.text(row, "repeats") or until == flow.date)):
        fault = "is before the row's date" if until < flow.date else "ends a row that does not say how often it repeats"
        raise misfit(table.cell(row, "until"), table.header("until"), fault)
    payments = _count(table, row, "payments", rhythm)
    left = _count(table, row, "payments_left", rhythm)
    if not rhythm:
        return flow
    flow = flow._replace(repeats=rhythm)
    if days := days_of_month(flow.date, rhythm):
        log.note(f"it repeats on {' and '.join(map(_day_in_words, days))} of each month.", number)
    if payments is not None and left is not None:
        payments = None  # they count from the first payment, and the row's date may be that of the next
    if payments is None and left is None:
        return flow._replace(until=until)
    # A row that is marked as paid is not among those that are left.
    is_paid = left is not None and flow.settled == flow.amount
    last = last_of(flow, (payments or left or 0) + (1 if is_paid else 0))
    if until and until < last:
        return flow._replace(until=until)
    log.note(f"counted from its date, the last of {count(payments or left or 0, 'payment')} is on {last}.", number)
    return flow._replace(until=last, payments_left=None if until else left)


def _may_be_a_limit(label: str, cell: Cell) -> bool:
    if is_blank(cell) or is_no_date(cell):
        return False
    if mentions(label, "limit") or mentions(tidy(cell), "limit") or is_written_date(cell):
        return True
    words = words_of(tidy(cell))
    has_a_noun = any(meanings("counts").get(word) in ("payments", "periods") for word in words)
    counts_something = (has_a_noun and any(map(str.isdecimal, words))) or bool(_TIMES.search(tidy(cell)))
    return counts_something or (bool(_COUNT.fullmatch(tidy(cell))) and not mentions(label, "identifier"))


def _exceeds_the_amount(table: Table, row: Row, column: int) -> bool:
    """Whether it is a total or a balance of more than one payment, which the repetitions may use up."""
    if not is_listed(table.labels[column], "total", "open_amount"):
        return False
    amount = table.amount_if_any(row, "amount")
    figure = table.as_number(row[column])
    return bool(amount and figure and abs(figure) > abs(amount))


def unused_limits(table: Table, flows: dict[int, Flow], name: str) -> Iterator[tuple[int, str]]:
    """Each column that may end a repetition which the reading leaves endless, with its warning."""
    if not table.named.isdisjoint(("until", "payments", "payments_left")):
        return
    endless = [table.row(number) for number, flow in flows.items() if flow.repeats and not flow.until]
    for column in (*table.free_columns, *table.columns.get("open_amount", ())):
        label = table.labels[column]
        limits = [row[column] for row in endless if _exceeds_the_amount(table, row, column)]
        if column in table.free_columns:
            limits += [row[column] for row in endless if _may_be_a_limit(label, row[column])]
        if not table.has("repeats") and _counted_by(label) == "payments_left" and not is_listed(label, "open_amount"):
            problem = f"{quote(label)} in {name} counts payments, but each row counts once."
            yield column, f'{problem} Say how often under a header "Repeats".'
        elif limits:
            problem = f"{quote(label)} in {name} says {quote(limits[0])}, but that row repeats for ever."
            yield column, f"{problem} If that ends it, {_how_to_end(label, limits[0])}."


def _how_to_end(label: str, cell: Cell) -> str:
    if is_written_date(cell):
        return f"pass {option('columns', {'until': label})}"
    if _COUNT.fullmatch(tidy(cell)) and not is_listed(label, "total", "open_amount"):
        return f"pass {option('columns', {'payments_left': label})}"
    return 'add a column headed "Until" or "Payments left"'
