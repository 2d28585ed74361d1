"""Reading the rows of a file of cash flows, each as a dated amount. `read_flows` runs the steps."""

from collections import Counter
from collections.abc import Iterator, Sequence
from dataclasses import replace
from datetime import date
from decimal import Decimal
from itertools import accumulate, groupby
from pathlib import Path
from typing import NamedTuple

from sdfscp_gym.common.arguments import option
from sdfscp_gym.common.files import PathLike
from sdfscp_gym.errors import InputError
from sdfscp_ledger.languages import keywords_under
from sdfscp_ledger.parse.amounts import ZERO, round_to_cents
from sdfscp_ledger.parse.statuses import is_total_label, mentions, read_status
from sdfscp_ledger.read.checks.captions import check_scale
from sdfscp_ledger.read.checks.unreadable import check_unreadable_rows
from sdfscp_ledger.read.flows.codes import mark_of, split_answers
from sdfscp_ledger.read.flows.details import FlowDetails, void_rows
from sdfscp_ledger.read.flows.schedule import (
    warn_of_unused_limits,
    with_count_columns,
    with_recurrence,
)
from sdfscp_ledger.read.flows.signs import amount_field
from sdfscp_ledger.read.flows.statement import (
    Statement,
    may_be_statement,
    settle_directions,
)
from sdfscp_ledger.read.flows.summaries import is_headed_balance
from sdfscp_ledger.read.flows.unnamed import with_unnamed_columns
from sdfscp_ledger.read.layout.headers import CASH_FLOWS, is_listed
from sdfscp_ledger.read.layout.settling import settle_layout
from sdfscp_ledger.read.layout.table import Row, Table, describe, is_labelled_total
from sdfscp_ledger.read.questions.findings import Options, Question, UnreadableRowError
from sdfscp_ledger.read.questions.log import Log, stage
from sdfscp_ledger.read.rows.currencies import choose_currency, currency_reader, is_foreign
from sdfscp_ledger.records import Flow, SkipCode, SkippedRow
from sdfscp_ledger.text import keyword, name_rows, quote, words_of

# If this many consecutive dates have all their rows twice, that is no coincidence.
_MIN_DUPLICATED_DATES = 5


class FlowRow(NamedTuple):
    """A row that has a date and an amount."""

    number: int
    cells: Row
    #: Its amount may be 0.
    flow: Flow
    #: When it was due and when it was paid, as far as the row says.
    due: date | None
    paid: date | None
    #: Whether it leaves a column of payment dates empty.
    is_awaited: bool


class FlowFile(NamedTuple):
    """A file of cash flows, as `read_flows` read it."""

    table: Table
    #: The rows that have a date and an amount, apart from those in another currency.
    rows: tuple[FlowRow, ...]
    currency: str
    #: Whether anything sets the money that goes out apart.
    has_directions: bool
    warnings: tuple[str, ...]


def _with_flow_column(table: Table, field: str) -> Table:
    """Return the table with the column of `firm`, `repeats` or `until`, if it has one.

    The headers of these fields would mean something else in a ledger, so the layout stage does not look for them.
    """
    if field in table.named:
        return table
    headers = keywords_under("words", f"{field}_header")
    columns = [column for column in table.free_columns if keyword(table.labels[column]) in headers]
    return table.with_columns(**{field: tuple(columns[:1])})


def _with_paid_as_money(table: Table) -> Table:
    """Stop reading dates from a column headed "Paid" that holds only money. It says how much was paid, and not when."""
    if "date" in table.named or not is_listed(table.header("date"), "paid_amount"):
        return table
    if not table.has("due_date", "entry_date") or any(table.day_if_any(row, "date") for row in table.rows):
        return table
    if all(table.as_number(table.cell(row, "date")) is None for row in table.rows):
        return table
    # The column must stay free, and not ignored, so that `FlowDetails` reads it.
    return replace(table.with_columns(date=()), ignored=table.ignored)


def _with_flow_columns(log: Log, table: Table, has_firms: bool) -> Table:
    """Return the table with the columns that only a file of cash flows has."""
    if has_firms:
        table = _with_flow_column(table, "firm")
    table = _with_flow_column(table, "repeats")
    if table.has("repeats"):
        table = _with_flow_column(table, "until")
    table = with_count_columns(log, table)
    table = _with_paid_as_money(table)
    if not table.has("date"):
        table = table.with_columns(date=table.columns.get("expected_date", ()), expected_date=())
    return table


def _overlap_warnings(rows: Sequence[FlowRow], file_name: str) -> list[str]:
    """Return a warning if exports that overlap seem to have been joined, so that some days have every row twice."""
    copies = Counter((row.flow.date, row.cells) for row in rows if row.flow.amount)
    all_days = sorted({day for day, _ in copies})
    days_with_single_rows = {day for (day, _), copy_count in copies.items() if copy_count % 2}

    duplicated_periods = [
        list(days) for has_single, days in groupby(all_days, lambda day: day in days_with_single_rows) if not has_single
    ]
    longest = max(duplicated_periods, key=len, default=[])
    if len(longest) < _MIN_DUPLICATED_DATES:
        return []
    return [
        f"{file_name} has every row from {longest[0]} to {longest[-1]} twice. If two exports overlap, delete one copy."
    ]


@stage
def read_flows(log: Log, path: PathLike, data: bytes, options: Options, *, has_firms: bool = False) -> FlowFile:
    """Read a file of dated amounts, or raise `UnclearFileError`. With `has_firms`, look for a column of firms too."""
    file_name = Path(path).name

    # Settle what each column is, and which way each row's money goes.
    headers, code_answers = split_answers(options["columns"])
    layout_options = {**options, "columns": headers}
    table = log.take(settle_layout(path, data, CASH_FLOWS, layout_options, with_unnamed_columns))
    if not table.rows:
        raise InputError(f"{table.place} has a header, and no rows below it. Export it again, or give an amount a run.")
    table = _with_flow_columns(log, table, has_firms)
    log.add(check_scale(table))
    statement = settle_directions(log, table, file_name, code_answers)
    table = statement.table

    # Read the rows.
    reader = _FlowReader(log, statement, file_name)
    rows, total_warnings = reader.without_totals(list(reader.read_rows()))
    log.add(check_unreadable_rows(log.findings, (row.number for row in rows), options["skip_unreadable"]))

    # Keep to one currency.
    currency_of = currency_reader(table, reader.amount_field if table.has(reader.amount_field) else "outgoing")
    currency_by_row = {row.number: currency_of(row.cells) for row in rows if row.flow.amount}
    currency = log.take(choose_currency(table, currency_by_row, options["currency"]))
    foreign_rows = set()
    for number, row_currency in currency_by_row.items():
        if is_foreign(row_currency, currency):
            foreign_rows.add(number)
            log.skip(number, f"in another currency: {row_currency}", SkipCode.OTHER_CURRENCY)
            log.note(f"left out of {file_name}: in {row_currency}.", number)
    table.stop_if_unclear(log)

    for row in rows:
        if row.flow.amount:
            continue
        if reader.amount_field == "open_amount":
            log.skip(row.number, "nothing is open", SkipCode.NOTHING_OPEN)
        else:
            log.skip(row.number, "an amount of 0", SkipCode.ZERO_AMOUNT)

    limit_warnings = warn_of_unused_limits(table, {row.number: row.flow for row in rows}, file_name)
    warnings = (
        *statement.warnings,
        *total_warnings,
        *limit_warnings.values(),
        *reader.details.warnings(already_warned=limit_warnings.keys()),
        *_overlap_warnings(rows, file_name),
    )
    rows_in_currency = tuple(row for row in rows if row.number not in foreign_rows)
    return FlowFile(table, rows_in_currency, currency, statement.has_directions, warnings)


class _FlowReader:
    """Settles which columns give the dates and the amounts, and then reads the rows by those."""

    def __init__(self, log: Log, statement: Statement, file_name: str) -> None:
        table = statement.table
        self._log = log
        self._table = table
        self._file_name = file_name
        self._statement = statement

        # A row takes the first of these dates that it fills. Beside a due date, the date of entry is no guide.
        fallback_field = "due_date" if table.has("due_date") else "entry_date"
        self._date_fields = [field for field in ("date", "expected_date", fallback_field) if table.has(field)]
        self._has_payment_dates = table.has("date") and not mentions(table.header("date"), "expected")
        self._date_header_says_paid = "paid" in map(read_status, words_of(table.header("date")))

        self.amount_field = amount_field(table)
        # With no due date beside it, a "Balance" may be that of the account, and not what is open on the row.
        self._shows_open_amounts = table.has("open_amount") and (
            table.has("due_date") or not is_headed_balance(table, table.columns["open_amount"][0])
        )

        self._void_rows = void_rows(table)
        bottom_up = reversed(list(table.body()))
        self._last_dated_row = next((number for number, row in bottom_up if self._is_dated(row)), 0)

        self._note_columns()
        self._ask_if_amount_is_balance()
        self.details = FlowDetails(
            log, table, file_name, has_directions=statement.has_directions, is_tied=statement.is_tied
        )

    def _note_columns(self) -> None:
        table = self._table
        amount_fields = [field for field in (self.amount_field, "outgoing") if table.has(field)]
        amounts = " less ".join(quote(table.header(field)) for field in amount_fields)
        dates = " or else ".join(quote(table.header(field)) for field in self._date_fields)
        self._log.note(f"The amounts of {self._file_name} are {amounts}, dated by {dates}.")

        if not table.has("due_date") and any(mark_of(table.cell(row, "amount")) in ("CR", "DR") for row in table.rows):
            self._log.note(f"As on a bank's statement, CR comes in and DR goes out in {self._file_name}.")

    def _ask_if_amount_is_balance(self) -> None:
        may_be_balance = self.amount_field == "open_amount" and not self._shows_open_amounts
        if not may_be_balance or self._date_fields != ["entry_date"] or self.amount_field in self._table.named:
            return
        header = self._table.header(self.amount_field)
        problem = f"{quote(header)} may be the account's running balance, and not what comes in."
        remedy = (
            f"Name the column of money in with {option('columns', {'amount': 'HEADER'})}, or pass "
            f"{option('columns', {'amount': header})} if it is not a balance."
        )
        self._log.ask(Question("column_meaning", f"{problem} {remedy}", column=header))

    def read_rows(self) -> Iterator[FlowRow]:
        """Yield the rows that have a flow, and log the others."""
        for number, cells in self._table.filled_rows(self._log):
            try:
                row = self._skip_if_no_flow(number, cells) or self._read_row(number, cells)
            except UnreadableRowError as problem:
                self._log.unreadable(number, problem)
                continue
            if isinstance(row, FlowRow):
                yield row
                continue

            self._log.add([row])
            looks_like_flow = self._table.amount_if_any(cells, self.amount_field) or self._is_dated(cells)
            if looks_like_flow and not is_labelled_total(*cells):
                self._log.note(f"left out of {self._file_name}: {row.reason}.", number)

    def without_totals(self, rows: Sequence[FlowRow]) -> tuple[list[FlowRow], list[str]]:
        """Return the rows without the dated totals, and warnings about each "total" that sums no adjacent rows.

        Such a doubtful row is kept if its name says more than "total", as "Payroll total" does.
        """
        labels = self._statement.total_labels
        if not labels:
            return list(rows), []

        # A row is the sum of adjacent rows if it equals the difference between two of these running sums.
        amounts = (row.flow.amount if labels.isdisjoint(row.cells) else ZERO for row in rows)
        running_sums = list(accumulate(amounts, initial=ZERO))
        all_sums = set(running_sums)

        flow_rows = []
        doubtful_rows: dict[bool, list[int]] = {}  # The key says whether they are kept.
        for row, sum_before in zip(rows, running_sums, strict=False):
            if labels.isdisjoint(row.cells):
                is_kept = True
            elif sum_before - row.flow.amount in all_sums or sum_before + row.flow.amount in all_sums:
                is_kept = False
            else:
                is_kept = not any(is_total_label(cell, plain=True) for cell in row.cells)
                doubtful_rows.setdefault(is_kept, []).append(row.number)

            if is_kept:
                flow_rows.append(row)
            else:
                self._log.skip(row.number, f"a total: {describe(row.cells)}", SkipCode.TOTAL)

        warnings = []
        for is_kept, numbers in doubtful_rows.items():
            outcome = "counts. Delete it if it is one" if is_kept else "is left out. Rename it if it is cash"
            warnings.append(
                f"What is called a total in {name_rows(numbers)} of {self._file_name} is no sum of the rows beside it, "
                f"and {outcome}."
            )
        return flow_rows, warnings

    def _is_dated(self, cells: Row) -> bool:
        return any(self._table.day_if_any(cells, field) for field in self._date_fields)

    def _has_amount(self, cells: Row) -> bool:
        return any(self._table.amount_if_any(cells, field) is not None for field in (self.amount_field, "outgoing"))

    def _skip_if_no_flow(self, number: int, cells: Row) -> SkippedRow | None:
        """Return why the row is skipped, if it is a total, a heading, a balance or void."""
        if not self._is_dated(cells):
            if is_labelled_total(*cells):
                return SkippedRow(number, f"a total: {describe(cells)}", SkipCode.TOTAL)
            if not self._has_amount(cells):
                return SkippedRow(number, f"a heading or remark: {describe(cells)}", SkipCode.HEADING)
            if self._is_in_footer(number, cells):
                return SkippedRow(number, f"a summary below the table: {describe(cells)}", SkipCode.BALANCE)
        if number in self._void_rows:
            return SkippedRow(number, "void", SkipCode.NOT_OPEN)
        return self._statement.left_out.get(number)

    def _is_in_footer(self, number: int, cells: Row) -> bool:
        """Return whether the row is set apart below a statement's rows, with a label in the place of its date."""
        table = self._table
        if not (self._statement.has_directions and may_be_statement(table) and 0 < self._last_dated_row < number):
            return False
        row_after_table = self._last_dated_row + 1
        is_set_apart = not any(table.row(row_after_table)) or row_after_table in self._statement.left_out
        date_text = table.text(cells, self._date_fields[0])
        return is_set_apart and not any(map(str.isdigit, date_text))

    def _first_date(self, cells: Row) -> tuple[str, date | None]:
        """Return the first date field that the row fills, and its date."""
        for field in self._date_fields:
            if day := self._table.day(cells, field):
                return field, day
        return "", None

    def _read_row(self, number: int, cells: Row) -> FlowRow | SkippedRow:
        """Return the row's flow, or the reason why it has none. Raise `UnreadableRowError` for a bad cell."""
        table = self._table
        preferred_field = self._date_fields[0]
        table.check_width(cells)
        date_field, day = self._first_date(cells)
        for field in (self.amount_field, "outgoing"):
            table.amount(cells, field)  # This only checks the cell.

        if day is None:
            return SkippedRow(number, f"no date under {quote(table.header(preferred_field))}", SkipCode.NO_DATE)
        if not self._has_amount(cells):
            return SkippedRow(number, "no amount", SkipCode.NO_AMOUNT)
        if table.has("firm") and not table.text(cells, "firm"):
            raise UnreadableRowError(f"it names no firm under {quote(table.header('firm'))}")

        amount = self._statement.amounts.get(number, ZERO)
        has_preferred_date = date_field == preferred_field
        settled, is_open = self._payment_state(cells, amount, has_preferred_date)

        # The date of a part payment says nothing of when the rest comes, so the due date is used.
        due = table.day_if_any(cells, "due_date")
        is_part_paid = is_open and (settled or self.amount_field == "open_amount")
        if due and is_part_paid and date_field == "date" and is_listed(table.header("date"), "paid_date"):
            date_field = "due_date"
            day = due
        paid = day if date_field == "date" and self._has_payment_dates and not is_open else None
        flow = Flow(day, amount, settled, is_open, is_due_date=date_field == "due_date")

        if due and paid and self._date_header_says_paid and table.text(cells, "repeats"):
            # One late payment does not move the later ones, so they repeat from the due date.
            at_due_date = Flow(due, amount, settled=amount, is_open=is_open, is_due_date=True)
            repeating = with_recurrence(self._log, table, number, at_due_date)
            if repeating.repeats:
                flow = repeating
        elif table.has("repeats", "until", "payments", "payments_left"):
            flow = with_recurrence(self._log, table, number, flow)

        is_awaited = self._has_payment_dates and not has_preferred_date
        return FlowRow(number, cells, flow, due, paid, is_awaited)

    def _payment_state(self, cells: Row, amount: Decimal, has_preferred_date: bool) -> tuple[Decimal, bool]:
        """Return how much of the amount is settled, and whether the row says that the rest is still to be paid."""
        table = self._table
        open_amount = table.amount_if_any(cells, "open_amount") if self._shows_open_amounts else None
        if self.amount_field == "open_amount":
            settled = ZERO
        elif open_amount is not None:
            settled = max(abs(amount) - abs(open_amount), ZERO).copy_sign(amount)
        else:
            settled = round_to_cents(self.details.settled(cells, amount))
        if not settled:
            settled = ZERO  # This drops the sign of a negative zero.

        # Beside a due date, a date that is only expected shows that the cash has not come.
        is_only_expected = table.has("date") and table.has("due_date") and not self._has_payment_dates
        says_open = open_amount is not None or not has_preferred_date or is_only_expected or self.details.is_open(cells)
        return settled, says_open and settled != amount
