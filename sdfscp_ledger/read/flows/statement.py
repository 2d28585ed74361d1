"""Which way each row's money goes. A statement is read only if its signs, columns, codes or balance prove that."""

from collections import defaultdict
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import replace
from typing import NamedTuple

from sdfscp_ledger.parse.statuses import mentions, names_a_total
from sdfscp_ledger.read.flows.codes import (
    AS_THEY_STAND,
    Amounts,
    CodeFinder,
    Codes,
    answer_for,
    ask_what_they_mean,
    ask_which_column,
    is_of_money_in,
)
from sdfscp_ledger.read.flows.details import void_rows
from sdfscp_ledger.read.flows.proof import Proof, Prover
from sdfscp_ledger.read.flows.signs import amount_field, figures, net_amounts
from sdfscp_ledger.read.flows.summaries import Label, Summaries, SummaryFinder, is_headed_balance, labelled_balances
from sdfscp_ledger.read.layout.headers import is_listed
from sdfscp_ledger.read.layout.table import Table
from sdfscp_ledger.read.layout.values import money_columns
from sdfscp_ledger.read.questions.findings import Choice, Question, name_rows, spelt, use
from sdfscp_ledger.read.questions.log import Log
from sdfscp_ledger.text import quote

DATE_FIELDS = ("date", "expected_date", "due_date", "entry_date")
# A short list may well begin with the opening cash.
_LONGEST_LIST_WITH_AN_OPENING = 10
# If the balance gives fewer of the rows their directions, it is of no use.
_DIRECTED_SHARE = 0.9


class Statement(NamedTuple):
    table: Table
    #: By row number: what comes in, which is negative if it goes out.
    amounts: Amounts
    #: By row number: why a row with an amount is no flow.
    left_out: Mapping[int, str]
    #: Whether anything sets the money that goes out apart.
    has_directions: bool
    #: Whether a balance shows that no other column holds cash.
    is_tied: bool
    warnings: tuple[str, ...]


def moving_rows(table: Table, labels: Mapping[int, Label]) -> list[int]:
    """The numbers of the dated rows that are neither void nor called a balance or a total."""
    columns = [table.columns[field][0] for field in DATE_FIELDS if table.has(field)]
    totals = set(filter(names_a_total, table.texts_of_rows))
    still = labels.keys() | void_rows(table)
    dated = ((number, row) for number, row in table.body() if any(table.as_day(row[column]) for column in columns))
    return [number for number, row in dated if number not in still and totals.isdisjoint(row)]


def may_be_a_statement(table: Table) -> bool:
    return not table.has("due_date", "repeats")


def _ignoring(table: Table, column: int) -> Table:
    columns = {field: () for field in ("open_amount", "side") if table.columns.get(field) == (column,)}
    table = table.with_columns(**columns)
    return replace(table, ignored=table.ignored | {column})


def _columns_beside(table: Table, moves: Sequence[int]) -> list[int]:
    """The unused columns of money that are filled where those that are read are empty, so that they are their twins."""
    read = net_amounts(table, moves)
    empty = [table.row(number) for number in moves if number not in read]
    columns = money_columns(empty, table.free_columns) if empty else []
    found = []
    for column in (column for column in columns if not is_headed_balance(table, column)):
        shared = [(table.as_number(table.row(number)[column]), amount) for number, amount in read.items()]
        if all(not figure or abs(figure) == abs(amount) for figure, amount in shared):
            found.append(column)
    return found


def _with_both_columns(log: Log, table: Table, moves: Sequence[int]) -> Table:
    """A column such as "Payments" is the money out if it never shares a row with the receipts. Others are asked."""
    missing = [field for field in ("amount", "outgoing") if not table.has(field) and field not in table.named]
    if len(missing) != 1 or not may_be_a_statement(table):
        return table
    field = missing[0]
    columns = _columns_beside(table, moves)
    payments = [column for column in columns if is_listed(table.labels[column], "paid_amount")]
    if payments and field == "outgoing":
        return table.with_columns(outgoing=(payments[0],))
    if not columns:
        return table
    # A column with both signs is not one of the two directions, but has all the amounts.
    signs = {amount > 0 for number in moves if (amount := table.as_number(table.row(number)[columns[0]]))}
    if len(signs) > 1 and "amount" not in table.named and is_listed(table.labels[columns[0]], "amount"):
        return table.with_columns(amount=(columns[0],))
    way = "out" if field == "outgoing" else "in"
    choices = [use(field, table.labels[column], f"that is the money {way}") for column in columns]
    if len(signs) > 1 and field == "outgoing":
        choices.append(use("amount", table.labels[columns[0]], "that has all the amounts"))
    read = quote(table.header("amount") or table.header("outgoing"))
    problem = f"{quote(table.labels[columns[0]])} has amounts on the rows where {read} has none."
    log.ask(Question("direction", problem, [*choices, use(field, "", "they are no cash")], subject=field))
    return table


def _learnt_from(table: Table, amounts: Amounts, unsigned: Amounts, candidates: Sequence[Codes]) -> Amounts:
    """The amounts, and those of the other rows too, if the balance has shown what their codes mean."""
    for codes in candidates:
        seen = defaultdict[str, set[bool]](set)
        for number, amount in amounts.items():
            seen[codes.by_row[number]].add(amount > 0)
        if all(len(ways) == 1 for ways in seen.values()):
            meanings = {code: ways.pop() for code, ways in seen.items()}
            coded = {number: unsigned[number] for number, code in codes.by_row.items() if code in meanings}
            return {**codes._replace(comes_in=meanings).applied_to(table, coded), **amounts}
    return amounts


def _contradicts(amounts: Amounts, codes: Codes) -> bool:
    known = [(codes.comes_in[codes.by_row[number]], amount > 0) for number, amount in amounts.items()]
    return sum(stated == found for stated, found in known) < sum(stated == (not found) for stated, found in known)


class _Settler:
    def __init__(self, log: Log, table: Table, name: str, answers: Mapping[str, bool]) -> None:
        self._log = log
        self._name = name
        self._answers = answers
        self._warnings: list[str] = []
        self._undirected: list[int] = []
        self._labels = labelled_balances(table)
        self._moves = moving_rows(table, self._labels)
        self._use(table)
        if "bare" in self._labels.values() and not (may_be_a_statement(table) and self._has_directions(self._unsigned)):
            # In a list, "Balance" is the rest of a price.
            self._labels = {number: label for number, label in self._labels.items() if label != "bare"}
            self._moves = moving_rows(table, self._labels)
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

    def _balance_of(self, proof: Proof) -> str:
        return "the stated balance" if proof.column is None else quote(self._table.labels[proof.column])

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
        undirected = dict.fromkeys(self._undirected, "it has no direction, as no balance before it ties with it")
        if self._codes and self._codes.column in table.free_columns:
            table = _ignoring(table, self._codes.column)
        warnings = (*self._warnings, *summaries.warnings, *self._warn_of_undirected(summaries.reasons))
        return Statement(
            table, {**others, **amounts}, undirected | summaries.reasons, has_directions, is_proved, warnings
        )

    def _by_proof(self, proof: Proof) -> Amounts | None:
        """The amounts as the balance proves them, or None if it leaves too much open."""
        before = self._table
        self._use(proof.reading.table if proof.column is None else _ignoring(proof.reading.table, proof.column))
        way = proof.reading.way
        is_unsigned = not self._table.has("outgoing") and min(self._stated(self._moves).values(), default=-1) > 0
        if way == "by_balance":
            amounts = self._by_balance(proof)
        elif is_unsigned and proof.tally.broken:
            amounts = None
        elif way == "reversed":
            amounts = self._against_the_balance(proof)
        else:
            amounts = proof.amounts
        if amounts is None:
            self._use(before)
        elif proof.column is not None:
            self._log.note(f"{self._balance_of(proof)} is the running balance of {self._name}.")
        if amounts is not None and not self._known_codes:
            self._codes = None
        return amounts

    def _by_balance(self, proof: Proof) -> Amounts | None:
        if self._codes and _contradicts(proof.amounts, self._codes):
            return None
        candidates = [self._codes] if self._codes else self._finder.suspects()
        amounts = _learnt_from(self._table, proof.amounts, self._unsigned, candidates)
        undirected = [number for number in self._unsigned if number not in amounts]
        # The first row has no balance before it. Any more, and it is better to ask what the codes mean.
        has_too_few = len(undirected) - 1 > (1 - _DIRECTED_SHARE) * len(self._unsigned)
        if has_too_few or (undirected and candidates):
            return None
        self._undirected = undirected
        self._log.note(f"The amounts of {self._name} have no sign, so its balance says which go out.")
        return amounts

    def _against_the_balance(self, proof: Proof) -> Amounts:
        """The balance falls with what the file states as money in. Only the caller knows which of them is right."""
        table, balance, codes = self._table, self._balance_of(proof), self._known_codes
        coming, going = table.header("amount"), table.header("outgoing")
        is_named = not table.named.isdisjoint(("amount", "outgoing"))
        is_what_is_left = proof.column is not None and is_listed(table.labels[proof.column], "open_amount")
        if codes:
            problem = f"{balance} rises with the debits under {quote(table.labels[codes.column])}, unlike a bank's."
            stated = {code: bool(comes_in) for code, comes_in in codes.comes_in.items()}
            swapped = {code: not comes_in for code, comes_in in stated.items()}
            choices = [
                answer_for(swapped, "it is your own cash book"),
                answer_for(stated, "the balance is what you owe"),
            ]
            is_named = bool(self._answers)
        elif coming and going:
            problem = f"{balance} rises with {quote(going)} and falls with {quote(coming)}, unlike a bank's."
            choices = [
                Choice({"columns": {"amount": going, "outgoing": coming}}, "it is your own cash book"),
                Choice({"columns": {"amount": coming, "outgoing": going}}, "the balance is what you owe"),
            ]
        elif going or (is_what_is_left and proof.column is not None and not is_headed_balance(table, proof.column)):
            return self._stated(self._moves)  # the balance of a card, or what is left of a debt
        else:
            problem = f"{balance} falls with each positive amount under {quote(coming)}."
            choices = [use("outgoing", coming, "those went out"), use("amount", coming, "they came in")]
        if not is_named:
            column = "" if codes or going else coming
            self._log.ask(Question("direction", problem, choices, column=column, subject="sides"))
        elif codes or not going:
            remedy = f"Pass {spelt(choices[0].answer)} if {choices[0].meaning}."
            self._warnings.append(f"In {self._name}, {problem} It is read as you said. {remedy}")
        return self._stated(self._moves)

    def _signs_of_a_statement(self, proof: Proof | None) -> Iterator[str]:
        """What shows that amounts with no sign are not a plain list."""
        table = self._table
        if not may_be_a_statement(table):
            return
        if proof and (proof.tally.broken or proof.column is not None) and not self._shows_what_is_open(proof):
            yield f"{self._balance_of(proof)} does not follow from them"
        for number, label in self._labels.items():
            if label == "closing" or (label == "opening" and len(self._moves) > _LONGEST_LIST_WITH_AN_OPENING):
                yield f"row {number} states a balance"
        yield from (f"it has {quote(label)}" for label in table.labels if mentions(label, "bank_header"))
        yield from (f"it is headed {quote(title)}" for title in table.titles if mentions(title, "statement"))
        if not table.has_headers and len(table.header_row) > 2:
            yield "no header says what they are"

    def _shows_what_is_open(self, proof: Proof) -> bool:
        """Whether a "Balance" is that of each invoice, and so is never above its amount."""
        table, column = self._table, proof.column
        if column is None:
            return False
        balances = ((table.as_number(table.row(number)[column]), amount) for number, amount in self._unsigned.items())
        return all(balance is None or 0 <= balance <= amount for balance, amount in balances)

    def _without_proof(self, proof: Proof | None) -> Amounts:
        """The amounts as they are stated, with a question if that may not be which way they go."""
        if (table := _with_both_columns(self._log, self._table, self._moves)) is not self._table:
            self._use(table)
        amounts = self._stated(self._moves)
        is_unsigned = table.has("amount") and not table.has("outgoing") and min(amounts.values(), default=-1) > 0
        is_settled = "side" in table.named or is_of_money_in(table)
        if any(question.code == "direction" for question in self._log.questions()):
            return amounts
        if self._codes:
            self._log.add(ask_what_they_mean(table, self._codes))
        elif not is_settled and (suspects := self._finder.suspects()):
            self._log.ask(ask_which_column(table, suspects))
        elif not is_settled and is_unsigned and (sign := next(self._signs_of_a_statement(proof), "")):
            problem = (
                f"the amounts have no sign, but this seems to be a statement: {sign}. "
                "If some came in and others went out, export it with signs, or with a column for each."
            )
            choices = [AS_THEY_STAND, use("outgoing", table.header("amount"), "all of them went out")]
            self._log.ask(Question("direction", problem, choices))
        going = {amount > 0 for amount in figures(table, "outgoing", self._moves).values()}
        if len(going) > 1 and (table.has("amount") or "outgoing" not in table.named):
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
            f"In {self._name}, {self._balance_of(proof)} does not follow from the amounts at {rows}. "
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
