"""The rows of a file of cash flows, each as a dated amount."""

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
from sdfscp_ledger.read.checks.captions import scale
from sdfscp_ledger.read.checks.unreadable import unreadable_rows
from sdfscp_ledger.read.flows.codes import mark_of, split_answers
from sdfscp_ledger.read.flows.details import FlowDetails, void_rows
from sdfscp_ledger.read.flows.schedule import repeated, unused_limits, with_counts
from sdfscp_ledger.read.flows.signs import amount_field
from sdfscp_ledger.read.flows.statement import Statement, as_statement, may_be_a_statement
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

# If so many dates on end have all their rows twice, that is no coincidence.
_FEWEST_DOUBLED_DATES = 5


class FlowRow(NamedTuple):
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
    table: Table
    #: Those that have a date and an amount, in the one currency.
    rows: tuple[FlowRow, ...]
    currency: str
    #: Whether anything sets the money that goes out apart.
    has_directions: bool
    warnings: tuple[str, ...]


def _with_own_column(table: Table, field: str) -> Table:
    """The headers of some fields would mean something else in a ledger, so they are looked for apart."""
    headers = keywords_under("words", f"{field}_header")
    found = [column for column in table.free_columns if keyword(table.labels[column]) in headers]
    return table if field in table.named else table.with_columns(**{field: tuple(found[:1])})


def _with_paid_as_money(table: Table) -> Table:
    """A column headed "Paid" that holds no date says how much was paid, and not when."""
    if "date" in table.named or not is_listed(table.header("date"), "paid_amount"):
        return table
    if not table.has("due_date", "entry_date") or any(table.day_if_any(row, "date") for row in table.rows):
        return table
    has_money = any(table.as_number(table.cell(row, "date")) is not None for row in table.rows)
    return replace(table.with_columns(date=()), ignored=table.ignored) if has_money else table


def _listed_twice(rows: Sequence[FlowRow], name: str) -> list[str]:
    """A warning if exports that overlap seem to have been joined."""
    copies = Counter((row.flow.date, row.cells) for row in rows if row.flow.amount)
    single = {day for (day, _), number in copies.items() if number % 2}
    spells = (
        list(days)
        for is_single, days in groupby(sorted({day for day, _ in copies}), single.__contains__)
        if not is_single
    )
    if len(longest := max(spells, key=len, default=[])) < _FEWEST_DOUBLED_DATES:
        return []
    return [f"{name} has every row from {longest[0]} to {longest[-1]} twice. If two exports overlap, delete one copy."]


@stage
def read_flows(log: Log, path: PathLike, data: bytes, options: Options, *, of_firms: bool = False) -> FlowFile:
    """An open question is raised."""
    headers, answers = split_answers(options["columns"])
    table = log.take(settle_layout(path, data, CASH_FLOWS, {**options, "columns": headers}, with_unnamed_columns))
    if not table.rows:
        raise InputError(f"{table.place} has a header, and no rows below it. Export it again, or give an amount a run.")
    table = _with_own_column(_with_own_column(table, "firm") if of_firms else table, "repeats")
    table = _with_own_column(table, "until") if table.has("repeats") else table
    table = with_counts(log, table)
    table = _with_paid_as_money(table)
    name = Path(path).name
    if not table.has("date"):
        table = table.with_columns(date=table.columns.get("expected_date", ()), expected_date=())
    log.add(scale(table))
    statement = as_statement(log, table, name, answers)
    table = statement.table
    reader = _FlowReader(log, statement, name)
    rows, doubts = reader.without_totals(list(reader.rows()))
    log.add(unreadable_rows(log.findings, (row.number for row in rows), options["skip_unreadable"]))
    currency_of = currency_reader(table, reader.amount_field if table.has(reader.amount_field) else "outgoing")
    stated = {row.number: currency_of(row.cells) for row in rows if row.flow.amount}
    currency = log.take(choose_currency(table, stated, options["currency"]))
    foreign = {number: own for number, own in stated.items() if is_foreign(own, currency)}
    for number, own in foreign.items():
        log.skip(number, f"in another currency: {own}", SkipCode.OTHER_CURRENCY)
        log.note(f"left out of {name}: in {own}.", number)
    table.stop_if_unclear(log)
    for row in (row for row in rows if not row.flow.amount):
        if reader.amount_field == "open_amount":
            log.skip(row.number, "nothing is open", SkipCode.NOTHING_OPEN)
        else:
            log.skip(row.number, "an amount of 0", SkipCode.ZERO_AMOUNT)
    limits = dict(unused_limits(table, {row.number: row.flow for row in rows}, name))
    warnings = (
        *statement.warnings,
        *doubts,
        *limits.values(),
        *reader.details.warnings(limits),
        *_listed_twice(rows, name),
    )
    kept = tuple(row for row in rows if row.number not in foreign)
    return FlowFile(table, kept, currency, statement.has_directions, warnings)


class _FlowReader:
    """Settles which columns give the dates and the amounts, and then reads rows by that."""

    def __init__(self, log: Log, statement: Statement, name: str) -> None:
        table = statement.table
        self._log = log
        self._table = table
        self._name = name
        self._statement = statement
        #: A row takes the first of these that it fills. Beside a due date, that of an entry is no guide.
        fields = ("date", "expected_date", "due_date" if table.has("due_date") else "entry_date")
        self._date_fields = list(filter(table.has, fields))
        self._dates_are_of_payment = table.has("date") and not mentions(table.header("date"), "expected")
        self._dates_say_paid = "paid" in map(read_status, words_of(table.header("date")))
        self.amount_field = amount_field(table)
        # Beside no due date, a balance may be that of the account.
        self._shows_what_is_open = table.has("open_amount") and (
            table.has("due_date") or not is_headed_balance(table, table.columns["open_amount"][0])
        )
        self._totals = statement.totals
        self._void = void_rows(table)
        self._last_dated = next((number for number, row in reversed(list(table.body())) if self._is_dated(row)), 0)
        self._describe_columns()
        self.details = FlowDetails(log, table, name, has_directions=statement.has_directions, is_tied=statement.is_tied)

    def _describe_columns(self) -> None:
        table = self._table
        header = self._table.header(self.amount_field)
        amounts = " less ".join(
            quote(table.header(name)) for name in (self.amount_field, "outgoing") if table.has(name)
        )
        dates = " or else ".join(quote(table.header(name)) for name in self._date_fields)
        self._log.note(f"The amounts of {self._name} are {amounts}, dated by {dates}.")
        is_a_balance = self.amount_field == "open_amount" and not self._shows_what_is_open
        if not table.has("due_date") and any(mark_of(table.cell(row, "amount")) in ("CR", "DR") for row in table.rows):
            self._log.note(f"As on a bank's statement, CR comes in and DR goes out in {self._name}.")
        if is_a_balance and self._date_fields == ["entry_date"] and self.amount_field not in table.named:
            problem = f"{quote(header)} may be the account's running balance, and not what comes in."
            remedy = (
                f"Name the column of money in with {option('columns', {'amount': 'HEADER'})}, or pass "
                f"{option('columns', {'amount': header})} if it is not a balance."
            )
            self._log.ask(Question("column_meaning", f"{problem} {remedy}", column=header))

    def rows(self) -> Iterator[FlowRow]:
        for number, cells in self._table.filled_rows(self._log):
            try:
                row = self._why_no_flow(number, cells) or self._row(number, cells)
            except UnreadableRowError as problem:
                self._log.unreadable(number, problem)
                continue
            if isinstance(row, FlowRow):
                yield row
                continue
            self._log.add([row])
            is_entry = self._table.amount_if_any(cells, self.amount_field) or self._is_dated(cells)
            if is_entry and not is_labelled_total(*cells):
                self._log.note(f"left out of {self._name}: {row.reason}.", number)

    def without_totals(self, rows: Sequence[FlowRow]) -> tuple[list[FlowRow], list[str]]:
        """The rows but for dated totals, and warnings of those that are called so and are no sum of their neighbours.

        Such a one stays if it has more of a name, as "Payroll total" does.
        """
        if not (labels := self._totals):
            return list(rows), []
        sums = list(accumulate((row.flow.amount * labels.isdisjoint(row.cells) for row in rows), initial=ZERO))
        reached = set(sums)
        kept = []
        doubtful = dict[bool, list[int]]()
        for row, so_far in zip(rows, sums, strict=False):
            stays = labels.isdisjoint(row.cells)
            if not stays and reached.isdisjoint((so_far - row.flow.amount, so_far + row.flow.amount)):
                stays = not any(is_total_label(cell, plain=True) for cell in row.cells)
                doubtful.setdefault(stays, []).append(row.number)
            if stays:
                kept.append(row)
            else:
                self._log.skip(row.number, f"a total: {describe(row.cells)}", SkipCode.TOTAL)
        outcomes = {True: "counts. Delete it if it is one", False: "is left out. Rename it if it is cash"}
        return kept, [
            f"What is called a total in {name_rows(numbers)} of {self._name} is no sum of the rows beside it, and "
            f"{outcomes[stays]}."
            for stays, numbers in doubtful.items()
        ]

    def _is_dated(self, cells: Row) -> bool:
        return any(self._table.day_if_any(cells, name) for name in self._date_fields)

    def _has_an_amount(self, cells: Row) -> bool:
        return any(self._table.amount_if_any(cells, name) is not None for name in (self.amount_field, "outgoing"))

    def _why_no_flow(self, number: int, cells: Row) -> SkippedRow | None:
        if not self._is_dated(cells):
            if is_labelled_total(*cells):
                return SkippedRow(number, f"a total: {describe(cells)}", SkipCode.TOTAL)
            if not self._has_an_amount(cells):
                return SkippedRow(number, f"a heading or remark: {describe(cells)}", SkipCode.HEADING)
            if self._is_in_the_footer(number, cells):
                return SkippedRow(number, f"a summary below the table: {describe(cells)}", SkipCode.BALANCE)
        if number in self._void:
            return SkippedRow(number, "void", SkipCode.NOT_OPEN)
        return self._statement.left_out.get(number)

    def _is_in_the_footer(self, number: int, cells: Row) -> bool:
        """Whether it is set apart below a statement's rows, with a label in the place of its date."""
        table = self._table
        if not (self._statement.has_directions and may_be_a_statement(table) and 0 < self._last_dated < number):
            return False
        is_apart = not any(table.row(self._last_dated + 1)) or self._last_dated + 1 in self._statement.left_out
        return is_apart and not any(map(str.isdigit, table.text(cells, self._date_fields[0])))

    def _row(self, number: int, cells: Row) -> FlowRow | SkippedRow:
        """The row's flow, or the reason why it has none."""
        table = self._table
        table.check_width(cells)
        dates = ((name, day) for name in self._date_fields if (day := table.day(cells, name)))
        field, day = next(dates, ("", None))
        for name in (self.amount_field, "outgoing"):
            table.amount(cells, name)  # raises if the cell holds something else
        amount = self._statement.amounts.get(number, ZERO)
        if day is None:
            return SkippedRow(number, f"no date under {quote(table.header(self._date_fields[0]))}", SkipCode.NO_DATE)
        if not self._has_an_amount(cells):
            return SkippedRow(number, "no amount", SkipCode.NO_AMOUNT)
        if table.has("firm") and not table.text(cells, "firm"):
            raise UnreadableRowError(f"it names no firm under {quote(table.header('firm'))}")
        due = table.day_if_any(cells, "due_date")
        has_first_date = field == self._date_fields[0]
        settled, is_open = self._state(cells, amount, has_first_date)
        is_part_paid = is_open and (settled or self.amount_field == "open_amount")
        if due and is_part_paid and field == "date" and is_listed(table.header("date"), "paid_date"):
            field, day = "due_date", due  # the date of a part payment says nothing of when the rest comes
        paid = day if field == "date" and self._dates_are_of_payment and not is_open else None
        flow = Flow(day, amount, settled, is_open, field == "due_date")
        if due and paid and self._dates_say_paid and table.text(cells, "repeats"):
            # One late payment does not move the later ones.
            from_due_date = repeated(self._log, table, number, Flow(due, amount, amount, is_open, is_due_date=True))
            flow = from_due_date if from_due_date.repeats else flow
        elif table.has("repeats", "until", "payments", "payments_left"):
            flow = repeated(self._log, table, number, flow)
        return FlowRow(number, cells, flow, due, paid, self._dates_are_of_payment and not has_first_date)

    def _state(self, cells: Row, amount: Decimal, has_first_date: bool) -> tuple[Decimal, bool]:
        """How much of the amount is settled, and whether the row says that the rest is still to be paid."""
        still_open = self._table.amount_if_any(cells, "open_amount") if self._shows_what_is_open else None
        if self.amount_field == "open_amount":
            settled = ZERO
        elif still_open is not None:
            settled = max(abs(amount) - abs(still_open), ZERO).copy_sign(amount)
        else:
            settled = round_to_cents(self.details.settled(cells, amount))
        # Beside a due date, a date that is only expected shows that the cash has not come.
        is_expected = self._table.has("date") and self._table.has("due_date") and not self._dates_are_of_payment
        is_open = still_open is not None or not has_first_date or is_expected or self.details.is_open(cells)
        return settled or ZERO, is_open and settled != amount
