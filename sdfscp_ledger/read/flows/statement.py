"""Which way each row's money goes. A statement is read only if its signs, columns, codes or balance prove that."""

from collections.abc import Mapping, Sequence
from dataclasses import replace
from typing import NamedTuple

from sdfscp_ledger.parse.balance_labels import Label
from sdfscp_ledger.read.flows.codes import (
    Amounts,
    CodeFinder,
    Codes,
    ask_about_unknown_codes,
    ask_which_column,
    is_headed_money_in,
)
from sdfscp_ledger.read.flows.details import void_rows
from sdfscp_ledger.read.flows.doubts import (
    ask_about_contrary_balance,
    ask_about_unsigned_amounts,
)
from sdfscp_ledger.read.flows.proof import Proof, Prover, SignRule
from sdfscp_ledger.read.flows.signs import amount_field, net_amounts, nonzero_amounts
from sdfscp_ledger.read.flows.summaries import Summaries, SummaryFinder, labelled_balances, total_labels
from sdfscp_ledger.read.flows.twin_column import find_twin
from sdfscp_ledger.read.layout.table import Table
from sdfscp_ledger.read.questions.findings import Question, format_answer
from sdfscp_ledger.read.questions.log import Log
from sdfscp_ledger.records import SkipCode, SkippedRow
from sdfscp_ledger.text import name_rows, quote

DATE_FIELDS = ("date", "expected_date", "due_date", "entry_date")
# The balance is used for the signs only if it gives them to at least this share of the rows.
_MIN_SIGNED_SHARE = 0.9


class Statement(NamedTuple):
    """A file of cash flows with the direction of each row settled. It may be a bank statement or a plain list."""

    table: Table
    #: By row number: what comes in, which is negative if it goes out.
    amounts: Amounts
    #: By row number: why a row with an amount is no flow.
    left_out: Mapping[int, SkippedRow]
    #: The texts that call a row a total.
    total_labels: set[str]
    #: Whether anything sets the money that goes out apart.
    has_directions: bool
    #: Whether the amounts tie with a balance, which shows that no other column holds cash.
    is_tied: bool
    warnings: tuple[str, ...]


def find_cash_rows(table: Table, labels: Mapping[int, Label], totals: set[str]) -> list[int]:
    """Return the numbers of the dated rows that are neither void nor called a balance or a total."""
    date_columns = [table.columns[field][0] for field in DATE_FIELDS if table.has(field)]
    excluded = labels.keys() | void_rows(table)
    cash_rows = []
    for number, row in table.body():
        is_dated = any(table.as_day(row[column]) for column in date_columns)
        if is_dated and number not in excluded and totals.isdisjoint(row):
            cash_rows.append(number)
    return cash_rows


def may_be_statement(table: Table) -> bool:
    """Return False for a list of invoices or a schedule, which a due date or a rhythm gives away."""
    return not table.has("due_date", "repeats")


def _without_column(table: Table, column: int) -> Table:
    """Return the table with this column ignored, even if it was taken for the open amount or the side."""
    cleared_fields = {field: () for field in ("open_amount", "side") if table.columns.get(field) == (column,)}
    table = table.with_columns(**cleared_fields)
    return replace(table, ignored=table.ignored | {column})


class _DirectionFinder:
    """Tries the balance first, then what the file states, and asks where neither gives the directions."""

    def __init__(self, log: Log, table: Table, file_name: str, answers: Mapping[str, bool]) -> None:
        self._log = log
        self._file_name = file_name
        self._answers = answers
        self._warnings: list[str] = []
        self._rows_without_direction: list[int] = []

        self._total_labels = total_labels(table)
        self._labels = labelled_balances(table)
        self._cash_rows = find_cash_rows(table, self._labels, self._total_labels)
        self._switch_to(table)

        is_statement = may_be_statement(table) and self._has_directions(self._written_amounts)
        if "bare" in self._labels.values() and not is_statement:
            # In a plain list, a row called "Balance" is the rest of a price, and so is cash.
            self._labels = {number: label for number, label in self._labels.items() if label != "bare"}
            self._cash_rows = find_cash_rows(table, self._labels, self._total_labels)
            self._switch_to(table)

    def settle(self) -> Statement:
        proof = self._check_against_balance()
        amounts = self._amounts_by_proof(proof) if proof and proof.holds else None
        is_tied = amounts is not None
        if amounts is None:
            amounts = self._amounts_without_proof(proof)

        table = self._table
        if self._codes:
            label = table.labels[self._codes.column]
            self._log.note(f"{quote(label)} says which amounts of {self._file_name} go out.")
            if self._codes.column in table.free_columns:
                table = _without_column(table, self._codes.column)

        has_directions = self._has_directions(amounts)
        summaries = self._find_summaries(amounts, proof)
        if proof and (is_tied or has_directions):
            self._warn_of_breaks(proof, explained={*summaries.reasons, *self._rows_without_direction})
        self._warnings += summaries.warnings
        self._warn_of_missing_directions(explained=summaries.reasons)

        remaining_rows = [number for number, _ in table.body() if number not in amounts]
        return Statement(
            table=table,
            amounts={**self._stated_amounts(remaining_rows), **amounts},
            left_out=self._left_out(summaries),
            total_labels=self._total_labels,
            has_directions=has_directions,
            is_tied=is_tied,
            warnings=tuple(self._warnings),
        )

    # The current table, and what it states

    def _switch_to(self, table: Table) -> None:
        """Go on with this table, whose columns may differ, and look for direction codes in it afresh."""
        self._table = table
        self._written_amounts = nonzero_amounts(table, amount_field(table), self._cash_rows)
        self._code_finder = CodeFinder(table, self._written_amounts, self._answers)
        self._codes = self._code_finder.chosen()

    @property
    def _known_codes(self) -> Codes | None:
        """The direction codes, if the meaning of each is known."""
        return self._codes if self._codes and not self._codes.unknown else None

    def _stated_amounts(self, numbers: Sequence[int]) -> Amounts:
        return net_amounts(self._table, numbers, self._known_codes)

    def _has_directions(self, amounts: Amounts) -> bool:
        return bool(self._codes) or self._table.has("outgoing") or any(amount < 0 for amount in amounts.values())

    def _is_unsigned(self, amounts: Amounts) -> bool:
        return self._table.has("amount") and not self._table.has("outgoing") and min(amounts.values(), default=0) > 0

    # Directions from the balance

    def _check_against_balance(self) -> Proof | None:
        table = self._table
        if not may_be_statement(table):
            return None
        booked_rows = self._cash_rows
        if table.has("date"):
            # A row that is still pending has no date of booking, and is not in the balance yet.
            booked_rows = [number for number in booked_rows if table.day_if_any(table.row(number), "date")]
        if not booked_rows:
            return None
        return Prover(table, booked_rows, self._labels, self._known_codes).prove()

    def _amounts_by_proof(self, proof: Proof) -> Amounts | None:
        """Return the amounts as the balance proves them, or None if it leaves too much open."""
        previous_table = self._table
        table, sign_rule = proof.interpretation
        if proof.column is not None:
            table = _without_column(table, proof.column)
        self._switch_to(table)

        if sign_rule is SignRule.BY_BALANCE:
            amounts = self._amounts_signed_by_balance(proof)
        elif proof.tally.broken and self._is_unsigned(self._stated_amounts(self._cash_rows)):
            amounts = None  # A break in the balance may be a row that goes the other way.
        elif sign_rule is SignRule.REVERSED:
            self._report_contrary_balance(proof)
            amounts = self._stated_amounts(self._cash_rows)
        else:
            amounts = proof.amounts

        if amounts is None:
            self._switch_to(previous_table)
            return None
        if proof.column is not None:
            self._log.note(f"{proof.balance_name} is the running balance of {self._file_name}.")
        self._codes = self._known_codes
        return amounts

    def _amounts_signed_by_balance(self, proof: Proof) -> Amounts | None:
        """Return unsigned amounts with the signs that the balance shows, or None if too many stay without one."""
        if self._codes and self._codes.contradict(proof.amounts):
            return None

        # Once the balance has shown what the codes mean, they give the other rows their directions.
        amounts = proof.amounts
        candidates = [self._codes] if self._codes else self._code_finder.suspects()
        for candidate in candidates:
            codes = candidate.learnt_from(proof.amounts)
            if codes:
                unknown = codes.unknown
                coded_rows = [number for number, code in codes.by_row.items() if code not in unknown]
                coded_amounts = {number: self._written_amounts[number] for number in coded_rows}
                amounts = codes.applied_to(self._table, coded_amounts)
                break

        without_direction = [number for number in self._written_amounts if number not in amounts]
        # The first row has no balance before it, so it does not count against the share.
        are_too_many = len(without_direction) - 1 > (1 - _MIN_SIGNED_SHARE) * len(self._written_amounts)
        # Where there are codes, it is better to ask what they mean than to leave any row out.
        if are_too_many or (without_direction and candidates):
            return None
        self._rows_without_direction = without_direction
        self._log.note(f"The amounts of {self._file_name} have no sign, so its balance says which go out.")
        return amounts

    def _report_contrary_balance(self, proof: Proof) -> None:
        """Ask whether the amounts or the balance are right. If the caller has said so already, only warn."""
        question = ask_about_contrary_balance(self._table, proof, self._known_codes)
        if question is None:
            return
        is_answered = bool(self._answers) if self._known_codes else "amount" in self._table.named
        if is_answered:
            by_balance = question.choices[0]
            remedy = f"It is read as you said. Pass {format_answer(by_balance.answer)} if {by_balance.meaning}."
            self._warnings.append(f"In {self._file_name}, {question.problem} {remedy}")
        else:
            self._log.ask(question)

    def _is_invoice_balance(self, proof: Proof) -> bool:
        """Return whether a "Balance" is what is open on each invoice, and so is never above the row's amount."""
        table = self._table
        if proof.column is None or table.has("outgoing"):
            return False
        for number, amount in self._written_amounts.items():
            balance = table.as_number(table.row(number)[proof.column])
            if balance is not None and not 0 <= balance <= amount:
                return False
        return True

    # Directions without a balance

    def _amounts_without_proof(self, proof: Proof | None) -> Amounts:
        """Return the amounts as they are stated, and ask if that may not be the way that they go."""
        twin = find_twin(self._table, self._cash_rows) if may_be_statement(self._table) else self._table
        if isinstance(twin, Table) and twin is not self._table:
            self._switch_to(twin)

        table = self._table
        amounts = self._stated_amounts(self._cash_rows)
        if isinstance(twin, Question):
            self._log.ask(twin)
        else:
            self._log.add(self._direction_questions(amounts, proof))

        signs_of_money_out = {amount > 0 for amount in nonzero_amounts(table, "outgoing", self._cash_rows).values()}
        if len(signs_of_money_out) > 1 and (table.has("amount") or "outgoing" not in table.named):
            self._warnings.append(
                f"{quote(table.header('outgoing'))} in {self._file_name} has amounts of both signs, and all count as "
                "going out. If some came back, list those as money in."
            )
        return amounts

    def _direction_questions(self, amounts: Amounts, proof: Proof | None) -> list[Question]:
        table = self._table
        if self._codes:
            return list(ask_about_unknown_codes(table, self._codes))
        if "side" in table.named or is_headed_money_in(table):
            return []
        if suspects := self._code_finder.suspects():
            return [ask_which_column(table, suspects)]
        if not (may_be_statement(table) and self._is_unsigned(amounts)):
            return []

        failed_proof = None
        if proof and (proof.tally.broken or proof.column is not None) and not self._is_invoice_balance(proof):
            failed_proof = proof
        question = ask_about_unsigned_amounts(table, self._labels, failed_proof)
        return [question] if question else []

    # Rows that are left out, and warnings

    def _find_summaries(self, amounts: Amounts, proof: Proof | None) -> Summaries:
        all_amounts = {**self._stated_amounts(list(self._labels)), **amounts}
        all_amounts |= {number: self._written_amounts[number] for number in self._rows_without_direction}
        finder = SummaryFinder(self._table, self._labels, all_amounts, self._file_name)

        if not (may_be_statement(self._table) and self._has_directions(amounts)):
            return finder.find_in_list()
        if proof is None or not proof.holds:
            return finder.find_in_statement(balance_column=None, tied_rows=set())
        tied_rows = {row for stretch in proof.tally.tied for row in stretch.rows}
        return finder.find_in_statement(proof.column, tied_rows)

    def _left_out(self, summaries: Summaries) -> dict[int, SkippedRow]:
        left_out = {}
        for number in self._rows_without_direction:
            reason = "it has no direction, as no balance before it ties with it"
            left_out[number] = SkippedRow(number, reason, SkipCode.NO_DIRECTION)
        for number, reason in summaries.reasons.items():
            left_out[number] = SkippedRow(number, reason, SkipCode.BALANCE)
        return left_out

    def _warn_of_breaks(self, proof: Proof, explained: set[int]) -> None:
        """Warn where the balance does not follow from the amounts, unless an `explained` row is the cause."""
        broken = [stretch for stretch in proof.tally.broken if explained.isdisjoint(stretch.rows)]
        if not broken or self._is_invoice_balance(proof):
            return
        rows = name_rows(max(stretch.rows) for stretch in broken)
        self._warnings.append(
            f"In {self._file_name}, {proof.balance_name} does not follow from the amounts at {rows}. "
            "Check that no rows are missing or listed twice, and that the file is of one account."
        )

    def _warn_of_missing_directions(self, explained: Mapping[int, str]) -> None:
        rows = [number for number in self._rows_without_direction if number not in explained]
        if not rows:
            return
        total = sum(self._written_amounts[number] for number in rows)
        self._warnings.append(
            f"{total:,} in {name_rows(rows)} of {self._file_name} is left out, because no balance shows which way it "
            "went. Add a row with the opening balance, or export the amounts with signs."
        )


def settle_directions(log: Log, table: Table, file_name: str, answers: Mapping[str, bool]) -> Statement:
    """Return the table with each row's direction. `answers` say whether each explained code means money in."""
    return _DirectionFinder(log, table, file_name, answers).settle()
