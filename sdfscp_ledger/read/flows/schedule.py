"""The columns of a schedule that say how often a row repeats, which is its rhythm, and for how long."""

import re
from datetime import date

from sdfscp_gym.common.arguments import option
from sdfscp_ledger.flows import last_payment_date
from sdfscp_ledger.languages import keywords_under, meanings
from sdfscp_ledger.parse.dates import is_no_date
from sdfscp_ledger.parse.rhythms import MONTH_END, NAMED, TWICE_A_MONTH, days_of_month, read_rhythm
from sdfscp_ledger.parse.statuses import mentions
from sdfscp_ledger.read.layout.headers import is_listed
from sdfscp_ledger.read.layout.table import Row, Table, cell_error
from sdfscp_ledger.read.layout.values import is_written_date
from sdfscp_ledger.read.questions.findings import Question, use
from sdfscp_ledger.read.questions.log import Log
from sdfscp_ledger.records import Flow
from sdfscp_ledger.text import Cell, count, is_blank, keyword, quote, tidy, words_of

_COUNT = re.compile(r"(\d{1,3})(?:[.,]0+)?")
# A count within a text, as in "x12", "12 x" and "3 of 12".
_TIMES = re.compile(r"(?i)\b(?:x ?\d+|\d+ ?x|\d+ of \d+)\b")
_RHYTHM_OF_UNIT = {"days": "daily", "weeks": "weekly", "months": "monthly", "years": "yearly"}


def _count_field_of(header: str) -> str:
    """Return the field that a header such as "Payments left" or "No. of instalments" names, or ""."""
    meaning_of_word = meanings("counts")
    words = (keyword(header),) if keyword(header) in meaning_of_word else words_of(header)
    word_meanings = {meaning_of_word.get(word) for word in words}
    if None in word_meanings:
        return ""
    if "left" in word_meanings:
        return "payments_left"
    if "payments" in word_meanings or {"periods", "filler"} <= word_meanings:
        return "payments"
    return ""


def _holds_counts(table: Table, column: int) -> bool:
    """Return whether every cell with a digit is a small whole number, and not all of those are 0."""
    texts = {tidy(row[column]) for row in table.rows if not is_blank(row[column])}
    matches = [_COUNT.fullmatch(text) for text in texts if any(map(str.isdigit, text))]
    return all(matches) and any(int(match[1]) for match in matches if match)


def with_count_columns(log: Log, table: Table) -> Table:
    """Return the table with its columns that count the payments. Ask if one, like "Remaining", may also be money."""
    if not table.has("repeats") or not table.named.isdisjoint(("payments", "payments_left")):
        return table

    guessed_open_amounts = () if "open_amount" in table.named else table.columns.get("open_amount", ())
    for column in (*table.free_columns, *guessed_open_amounts):
        label = table.labels[column]
        field = _count_field_of(label)
        if not field or table.has(field):
            continue

        if not is_listed(label, "open_amount", "paid_amount", "instalment"):
            table = table.with_columns(**{field: (column,)})
        elif _holds_counts(table, column):
            if column in guessed_open_amounts:
                as_money = use("open_amount", label, "it is money")
            else:
                as_money = use(field, "", "it is money")
            choices = [use(field, label, "it is a count"), as_money]
            problem = f"{quote(label)} may count the payments, or be a sum of money."
            log.ask(Question("column_meaning", problem, choices, subject=label))
    return table


def _read_row_rhythm(table: Table, row: Row) -> str:
    """Return how often the row's amount comes again, or "" if it does not."""
    text = table.text(row, "repeats")
    if not text:
        return ""

    rhythm = read_rhythm(text)
    if rhythm == "ambiguous":
        fault = (
            "is used both for twice in a period and for once in two. "
            "Write it out, like twice a month, every 2 weeks, every 2 months or every 6 months"
        )
        raise cell_error(text, table.header("repeats"), fault)
    if rhythm is None:
        named = ", ".join(name for name in NAMED if name != "daily")
        fault = f"is not one of {named}, {TWICE_A_MONTH} or once, nor like every 4 weeks or 1st and 15th"
        raise cell_error(text, table.header("repeats"), fault)
    return "" if rhythm == "once" else rhythm


def _read_end_date(table: Table, row: Row, start: date) -> date | None:
    """Return the date up to which the row repeats, or None if it states no end."""
    cell = table.cell(row, "until")
    if keyword(cell) in keywords_under("words", "endless"):
        return None
    until = table.day(row, "until")
    if until and until < start:
        raise cell_error(cell, table.header("until"), "is before the row's date")
    if until and until > start and not table.text(row, "repeats"):
        raise cell_error(cell, table.header("until"), "ends a row that does not say how often it repeats")
    return until


def _read_count(table: Table, row: Row, field: str, rhythm: str) -> int | None:
    """Return the number of payments in a cell such as `12` or `12 months`, or None if the cell sets no limit."""
    text = table.text(row, field)
    header = table.header(field)
    if not text or keyword(text) in keywords_under("words", "endless"):
        return None

    number, _, noun = text.partition(" ")
    match = _COUNT.fullmatch(number)
    if not match or (noun and keyword(noun) not in meanings("counts")):
        raise cell_error(text, header, "is not a whole number under 1,000")
    payments = int(match[1])
    if payments > 1 and not table.text(row, "repeats"):
        raise cell_error(text, header, "counts the payments of a row that does not say how often it repeats")

    unit_of_word = meanings("units")
    units = [unit_of_word[word] for word in words_of(f"{header} {noun}") if word in unit_of_word]
    if rhythm and units and _RHYTHM_OF_UNIT[units[0]] != rhythm:
        raise cell_error(text, header, f"counts {units[0]} and not payments, but the row is not paid so often")
    return payments


def _day_in_words(day: int) -> str:
    return "the last day" if day == MONTH_END else f"day {day}"


def with_recurrence(log: Log, table: Table, number: int, flow: Flow) -> Flow:
    """Return the row's flow with its rhythm and its end. Where the row gives several ends, the earliest holds."""
    row = table.row(number)
    rhythm = _read_row_rhythm(table, row)
    until = _read_end_date(table, row, flow.date)
    total_payments = _read_count(table, row, "payments", rhythm)
    payments_left = _read_count(table, row, "payments_left", rhythm)
    if not rhythm:
        return flow

    flow = flow._replace(repeats=rhythm)
    if days := days_of_month(flow.date, rhythm):
        log.note(f"it repeats on {' and '.join(map(_day_in_words, days))} of each month.", number)

    # The payments left are preferred. The total counts from the first payment, but the row may be dated by the next.
    stated_count = total_payments if payments_left is None else payments_left
    if stated_count is None:
        return flow._replace(until=until)

    payments_from_row = stated_count
    if payments_left is not None and flow.settled == flow.amount:
        payments_from_row += 1  # A row that is marked as paid is not among the payments left.
    last = last_payment_date(flow, payments_from_row)
    if until and until < last:
        return flow._replace(until=until)

    log.note(f"counted from its date, the last of {count(stated_count, 'payment')} is on {last}.", number)
    return flow._replace(until=last, payments_left=None if until else payments_left)


def _may_end_repetition(label: str, cell: Cell) -> bool:
    """Return whether a cell of an unused column may be an end date or a count of payments."""
    if is_blank(cell) or is_no_date(cell):
        return False
    text = tidy(cell)
    if mentions(label, "limit") or mentions(text, "limit") or is_written_date(cell):
        return True

    words = words_of(text)
    has_counted_noun = any(meanings("counts").get(word) in ("payments", "periods") for word in words)
    if (has_counted_noun and any(map(str.isdecimal, words))) or _TIMES.search(text):
        return True
    return bool(_COUNT.fullmatch(text)) and not mentions(label, "identifier")


def _exceeds_one_payment(table: Table, row: Row, column: int) -> bool:
    """Return whether the cell is a total or a balance of more than one payment, which the repetitions may use up."""
    if not is_listed(table.labels[column], "total", "open_amount"):
        return False
    payment = table.amount_if_any(row, "amount")
    balance = table.as_number(row[column])
    return bool(payment and balance and abs(balance) > abs(payment))


def warn_of_unused_limits(table: Table, flows: dict[int, Flow], file_name: str) -> dict[int, str]:
    """Return a warning, by column, for each column that may end a repetition which the reading leaves endless."""
    if not table.named.isdisjoint(("until", "payments", "payments_left")):
        return {}

    endless_rows = [table.row(number) for number, flow in flows.items() if flow.repeats and not flow.until]
    warnings = {}
    for column in (*table.free_columns, *table.columns.get("open_amount", ())):
        label = table.labels[column]
        limits = [row[column] for row in endless_rows if _exceeds_one_payment(table, row, column)]
        if column in table.free_columns:
            limits += [row[column] for row in endless_rows if _may_end_repetition(label, row[column])]

        counts_payments = _count_field_of(label) == "payments_left" and not is_listed(label, "open_amount")
        if counts_payments and not table.has("repeats"):
            problem = f"{quote(label)} in {file_name} counts payments, but each row counts once."
            warnings[column] = f'{problem} Say how often under a header "Repeats".'
        elif limits:
            problem = f"{quote(label)} in {file_name} says {quote(limits[0])}, but that row repeats for ever."
            warnings[column] = f"{problem} If that ends it, {_how_to_end(label, limits[0])}."
    return warnings


def _how_to_end(label: str, cell: Cell) -> str:
    if is_written_date(cell):
        return f"pass {option('columns', {'until': label})}"
    if _COUNT.fullmatch(tidy(cell)) and not is_listed(label, "total", "open_amount"):
        return f"pass {option('columns', {'payments_left': label})}"
    return 'add a column headed "Until" or "Payments left"'
