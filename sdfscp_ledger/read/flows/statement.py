"""Which way each row's money goes. A statement is read only if its signs, columns, codes or balance prove that."""

from collections.abc import Mapping, Sequence
from dataclasses import replace
from typing import NamedTuple

from sdfscp_ledger.parse.balance_labels import Label
from sdfscp_ledger.read.flows.codes import (
    Amounts,
    CodeFinder,
    Codes,
    ask_what_they_mean,
    ask_which_column,
    is_of_money_in,
)
from sdfscp_ledger.read.flows.details import void_rows
from sdfscp_ledger.read.flows.doubts import contrary_balance, unsigned_statement
from sdfscp_ledger.read.flows.proof import Proof, Prover
from sdfscp_ledger.read.flows.signs import amount_field, figures, net_amounts
from sdfscp_ledger.read.flows.summaries import Summaries, SummaryFinder, labelled_balances, total_labels
from sdfscp_ledger.read.flows.twin_column import find_twin
from sdfscp_ledger.read.layout.table import Table
from sdfscp_ledger.read.questions.findings import Question, spelt
from sdfscp_ledger.read.questions.log import Log
from sdfscp_ledger.records import SkipCode, SkippedRow
from sdfscp_ledger.text import name_rows, quote

DATE_FIELDS = ("date", "expected_date", "due_date", "entry_date")
# If the balance gives fewer of the rows their directions, it is of no use.
_DIRECTED_SHARE = 0.9


class Statement(NamedTuple):
    table: Table
    #: By row number: what comes in, which is negative if it goes out.
    amounts: Amounts
    #: By row number: why a row with an amount is no flow.
    left_out: Mapping[int, SkippedRow]
    #: The texts that call a row a total.
    totals: set[str]
    #: Whether anything sets the money that goes out apart.
    has_directions: bool
    #: Whether a balance shows that no other column holds cash.
    is_tied: bool
    warnings: tuple[str, ...]


def moving_rows(table: Table, labels: Mapping[int, Label], totals: set[str]) -> list[int]:
    """The numbers of the dated rows that are neither void nor called a balance or a total."""
    columns = [table.columns[field][0] for field in DATE_FIELDS if table.has(field)]
    still = labels.keys() | void_rows(table)
    dated = ((number, row) for number, row in table.body() if any(table.as_day(row[column]) for column in columns))
    return [number for number, row in dated if number not in still and totals.isdisjoint(row)]


def may_be_a_statement(table: Table) -> bool:
    return not table.has("due_date", "repeats")


def _ignoring(table: Table, column: int) -> Table:
    columns = {field: () for field in ("open_amount", "side") if table.columns.get(field) == (column,)}
    table = table.with_columns(**columns)
    return replace(table, ignored=table.ignored | {column})


class _Settler:
    """Tries the balance first, then what the file states, and asks where neither gives the directions."""

    def __init__(self, log: Log, table: Table, name: str, answers: Mapping[str, bool]) -> None:
        self._log = log
        self._name = name
        self._answers = answers
        self._warnings: list[str] = []
        self._undirected: list[int] = []
        self._totals = total_labels(table)
        self._labels = labelled_balances(table)
        self._moves = moving_rows(table, self._labels, self._totals)
        self._use(table)
        if "bare" in self._labels.values() and not (may_be_a_statement(table) and self._has_directions(self._unsigned)):
            # In a list, "Balance" is the rest of a price.
            self._labels = {number: label for number, label in self._labels.items() if label != "bare"}
            self._moves = moving_rows(table, self._labels, self._totals)
            self._use(table)

    def _has_directions(self, amounts: Amounts) -> bool:
        return bool(self._codes) or self._table.has("outgoing") or any(amount < 0 for amount in amounts.values())

    def _summaries(self, amounts: Amounts, proof: Proof | None) -> Summaries:
        with_balances = {**self._stated(list(self._labels)), **amounts}
        with_balances |= {number: self._unsigned[number] for number in self._undirected}
        finder = SummaryFinder(self._table, self._labels, with_balances, self._name)
        if not (may_be_a_statement(self._table) and self._has_directions(amounts)):
            return finder.in_a_list()
        if proof is None or not proof.holds:
            return finder.in_a_statement(None, set())
        return finder.in_a_statement(proof.column, {row for stretch in proof.tally.tied for row in stretch.rows})

    def _use(self, table: Table) -> None:
        self._table = table
        self._unsigned = figures(table, amount_field(table), self._moves)
        self._finder = CodeFinder(table, self._unsigned, self._answers)
        self._codes = self._finder.chosen()

    @property
    def _known_codes(self) -> Codes | None:
        return self._codes if self._codes and not self._codes.unknown else None

    def _stated(self, numbers: Sequence[int]) -> Amounts:
        return net_amounts(self._table, numbers, self._known_codes)

    def _is_booked(self, number: int) -> bool:
        return not self._table.has("date") or bool(self._table.day_if_any(self._table.row(number), "date"))

    def settle(self) -> Statement:
        is_statement = may_be_a_statement(self._table)
        # A row that is still pending has no date of booking, and is not in the balance yet.
        booked = [number for number in self._moves if self._is_booked(number)] if is_statement else []
        proof = Prover(self._table, booked, self._labels, self._known_codes).prove() if booked else None
        amounts = self._by_proof(proof) if proof and proof.holds else None
        is_proved = amounts is not None
        if amounts is None:
            amounts = self._without_proof(proof)
        table = self._table
        if self._codes:
            self._log.note(f"{quote(table.labels[self._codes.column])} says which amounts of {self._name} go out.")
        has_directions = self._has_directions(amounts)
        summaries = self._summaries(amounts, proof)
        if proof and (is_proved or has_directions):
            self._warn_of_breaks(proof, {*summaries.reasons, *self._undirected})
        others = self._stated([number for number, _ in table.body() if number not in amounts])
        no_direction = "it has no direction, as no balance before it ties with it"
        left_out = {number: SkippedRow(number, no_direction, SkipCode.NO_DIRECTION) for number in self._undirected}
        for number, reason in summaries.reasons.items():
            left_out[number] = SkippedRow(number, reason, SkipCode.BALANCE)
        if self._codes and self._codes.column in table.free_columns:
            table = _ignoring(table, self._codes.column)
        warnings = (*self._warnings, *summaries.warnings, *self._warn_of_undirected(summaries.reasons))
        return Statement(
            table,
            {**others, **amounts},
            left_out,
            self._totals,
            has_directions,
            is_proved,
            warnings,
        )

    def _by_proof(self, proof: Proof) -> Amounts | None:
        """The amounts as the balance proves them, or None if it leaves too much open."""
        before = self._table
        self._use(proof.reading.table if proof.column is None else _ignoring(proof.reading.table, proof.column))
        way = proof.reading.way
        if way == "by_balance":
            amounts = self._by_balance(proof)
        elif proof.tally.broken and self._is_unsigned(self._stated(self._moves)):
            amounts = None  # a break may be a row that goes the other way
        elif way == "reversed":
            amounts = self._against_the_balance(proof)
        else:
            amounts = proof.amounts
        if amounts is None:
            self._use(before)
        elif proof.column is not None:
            self._log.note(f"{proof.name} is the running balance of {self._name}.")
        if amounts is not None:
            self._codes = self._known_codes
        return amounts

    def _by_balance(self, proof: Proof) -> Amounts | None:
        if self._codes and self._codes.contradict(proof.amounts):
            return None
        candidates = [self._codes] if self._codes else self._finder.suspects()
        amounts = proof.amounts
        # Once the balance has shown what the codes mean, they give the other rows their directions.
        if codes := next(filter(None, (each.learnt_from(amounts) for each in candidates)), None):
            numbers = (number for number, code in codes.by_row.items() if code not in codes.unknown)
            amounts = codes.applied_to(self._table, {number: self._unsigned[number] for number in numbers})
        undirected = [number for number in self._unsigned if number not in amounts]
        # The first row has no balance before it. Any more, and it is better to ask what the codes mean.
        has_too_few = len(undirected) - 1 > (1 - _DIRECTED_SHARE) * len(self._unsigned)
        if has_too_few or (undirected and candidates):
            return None
        self._undirected = undirected
        self._log.note(f"The amounts of {self._name} have no sign, so its balance says which go out.")
        return amounts

    def _against_the_balance(self, proof: Proof) -> Amounts:
        """The amounts as they are stated. Only the caller knows whether they or the balance are right."""
        question = contrary_balance(self._table, proof, self._known_codes)
        is_answered = bool(self._answers) if self._known_codes else "amount" in self._table.named
        if question and is_answered:
            other = question.choices[0]
            remedy = f"It is read as you said. Pass {spelt(other.answer)} if {other.meaning}."
            self._warnings.append(f"In {self._name}, {question.problem} {remedy}")
        elif question:
            self._log.ask(question)
        return self._stated(self._moves)

    def _shows_what_is_open(self, proof: Proof) -> bool:
        """Whether a "Balance" is that of each invoice, and so is never above its amount."""
        table = self._table
        column = proof.column
        if column is None or table.has("outgoing"):
            return False
        balances = ((table.as_number(table.row(number)[column]), amount) for number, amount in self._unsigned.items())
        return all(balance is None or 0 <= balance <= amount for balance, amount in balances)

    def _is_unsigned(self, amounts: Amounts) -> bool:
        return self._table.has("amount") and not self._table.has("outgoing") and min(amounts.values(), default=0) > 0

    def _questions(self, amounts: Amounts, proof: Proof | None) -> list[Question]:
        table = self._table
        if self._codes:
            return list(ask_what_they_mean(table, self._codes))
        if "side" in table.named or is_of_money_in(table):
            return []
        if suspects := self._finder.suspects():
            return [ask_which_column(table, suspects)]
        if not (may_be_a_statement(table) and self._is_unsigned(amounts)):
            return []
        has_balances = (
            proof and (proof.tally.broken or proof.column is not None) and not self._shows_what_is_open(proof)
        )
        question = unsigned_statement(table, self._labels, proof if has_balances else None)
        return [question] if question else []

    def _without_proof(self, proof: Proof | None) -> Amounts:
        """The amounts as they are stated, with a question if that may not be which way they go."""
        found = find_twin(self._table, self._moves) if may_be_a_statement(self._table) else self._table
        if isinstance(found, Table) and found is not self._table:
            self._use(found)
        table = self._table
        amounts = self._stated(self._moves)
        self._log.add([found] if isinstance(found, Question) else self._questions(amounts, proof))
        signs = {amount > 0 for amount in figures(table, "outgoing", self._moves).values()}
        if len(signs) > 1 and (table.has("amount") or "outgoing" not in table.named):
            self._warnings.append(
                f"{quote(table.header('outgoing'))} in {self._name} has amounts of both signs, and all count as going "
                "out. If some came back, list those as money in."
            )
        return amounts

    def _warn_of_breaks(self, proof: Proof, explained: set[int]) -> None:
        broken = [stretch for stretch in proof.tally.broken if explained.isdisjoint(stretch.rows)]
        if not broken or self._shows_what_is_open(proof):
            return
        rows = name_rows(max(stretch.rows) for stretch in broken)
        self._warnings.append(
            f"In {self._name}, {proof.name} does not follow from the amounts at {rows}. "
            "Check that no rows are missing or listed twice, and that the file is of one account."
        )

    def _warn_of_undirected(self, explained: Mapping[int, str]) -> list[str]:
        if not (rows := [number for number in self._undirected if number not in explained]):
            return []
        total = sum(self._unsigned[number] for number in rows)
        return [
            f"{total:,} in {name_rows(rows)} of {self._name} is left out, because no balance shows which way it went. "
            "Add a row with the opening balance, or export the amounts with signs."
        ]


def as_statement(log: Log, table: Table, name: str, answers: Mapping[str, bool]) -> Statement:
    """The table with each row's direction. `answers` say whether a code comes in."""
    return _Settler(log, table, name, answers).settle()
