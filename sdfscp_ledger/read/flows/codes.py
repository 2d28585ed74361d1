"""The codes that say which way an amount with no sign goes, such as D and C."""

import re
from collections import Counter, defaultdict
from collections.abc import Iterator, Mapping
from decimal import Decimal
from typing import NamedTuple

from sdfscp_gym.common.arguments import argument
from sdfscp_gym.errors import InputError
from sdfscp_ledger.languages import keywords_under
from sdfscp_ledger.parse.currencies import is_currency
from sdfscp_ledger.parse.statuses import is_credit_side, is_incoming, mentions, read_flag, read_status, read_type
from sdfscp_ledger.read.layout.headers import closest_lists, is_listed
from sdfscp_ledger.read.layout.hints import hint_in
from sdfscp_ledger.read.layout.table import Table
from sdfscp_ledger.read.layout.values import is_number, is_written_date
from sdfscp_ledger.read.questions.findings import Choice, Question, use
from sdfscp_ledger.text import Cell, fold, keyword, quote, tidy

#: By row number.
Amounts = Mapping[int, Decimal]
#: Among the named columns, a key such as `side:D` says whether that code comes in or goes out.
PREFIX = "side:"
#: Says that no column holds codes.
AS_THEY_STAND = Choice({"columns": {"side": ""}}, "all of them came in, or the file lists only outflows")

_BLANK = "blank"
_MARK = re.compile(r"(?i)(?<![a-z])([cd]r)\.?$|^\D*(\+)")
_MOST_CODES = 30
# A code of so few letters means different things to different banks: D is a debit, or a deposit.
_LONGEST_LETTER_CODE = 2
_LONGEST_ABBREVIATION = 4
# With this share of negative amounts, the signs are the directions, and not the odd refund.
_SIGNED_SHARE = 0.1


class Codes(NamedTuple):
    column: int
    #: Each row's code as it is written, and whether each code comes in. An unknown one has None.
    by_row: Mapping[int, str]
    comes_in: Mapping[str, bool | None]

    @property
    def unknown(self) -> list[str]:
        return [code for code, comes_in in self.comes_in.items() if comes_in is None]

    def applied_to(self, table: Table, amounts: Amounts) -> dict[int, Decimal]:
        """The amounts with the signs of their codes. A negative one among positive receipts is a refund."""
        negative = {code.casefold() for code in _mostly_negative(self.by_row, amounts)}
        comes_in = {code.casefold(): way for code, way in self.comes_in.items()}
        signed = dict(amounts)
        for number, amount in amounts.items():
            code = (self.by_row.get(number) or tidy(table.row(number)[self.column])).casefold()
            if comes_in.get(code) is False:
                signed[number] = -abs(amount)
            elif comes_in.get(code) and code in negative:
                signed[number] = abs(amount)
        return signed

    def learnt_from(self, signed: Amounts) -> "Codes | None":
        """The codes with the meanings that these rows show, or None if one code goes both ways."""
        seen: dict[str, bool | None] = {}
        for number, amount in signed.items():
            if seen.setdefault(self.by_row[number], amount > 0) != (amount > 0):
                return None
        return self._replace(comes_in=dict.fromkeys(self.comes_in) | seen)

    def contradict(self, signed: Amounts) -> bool:
        """Whether most rows with a known code go the other way."""
        known = [(self.comes_in[self.by_row[number]], amount > 0) for number, amount in signed.items()]
        agree = [stated == found for stated, found in known if stated is not None]
        return agree.count(False) > agree.count(True)


def split_answers(columns: Mapping[str, str]) -> tuple[dict[str, str], dict[str, bool]]:
    """The headers that the caller named, and whether each code that the caller explained comes in."""
    headers = {field: header for field, header in columns.items() if not field.startswith(PREFIX)}
    answers = {}
    for key in (key for key in columns if key.startswith(PREFIX)):
        if (way := columns[key].lower()) not in ("in", "out"):
            raise InputError(f"{argument('columns')}: {quote(key)} must be in or out, not {quote(way)}.")
        answers[fold(tidy(key.removeprefix(PREFIX)))] = way == "in"
    if headers.get("amount") and headers["amount"] == headers.get("outgoing"):
        del headers["amount"]  # it was named first, and then found to go out
    return headers, answers


def is_of_money_in(table: Table) -> bool:
    """Whether the header of the amounts says that they come in."""
    return is_listed(table.header("amount"), "received", "credit", "bank_credit")


def mark_of(cell: Cell) -> str:
    """The CR, DR or + that an amount is written with, or ""."""
    found = _MARK.search(cell) if isinstance(cell, str) and not (cell[:1].isdigit() and cell[-1:].isdigit()) else None
    return (found[1] or found[2]).upper() if found else ""


def _meaning(code: str) -> bool | None:
    if code in ("+", "-") or keyword(code) in keywords_under("words", "bank_credit", "bank_debit"):
        return code == "+" or keyword(code) in keywords_under("words", "bank_credit")
    return side if (side := is_credit_side(code)) is not None else is_incoming(code)


def _mostly_negative(by_row: Mapping[int, str], amounts: Amounts) -> set[str]:
    lead: dict[str, int] = defaultdict(int)
    for number, code in by_row.items():
        if amount := amounts.get(number):
            lead[code] += 1 if amount < 0 else -1
    return {code for code, rows in lead.items() if rows >= 0}


def _codes(column: int, by_row: Mapping[int, str], answers: Mapping[str, bool]) -> Codes:
    """A letter is known only as one of a set that is wholly known and has both directions."""
    known = {code: _meaning(code) for code in dict.fromkeys(by_row.values())}
    if len(known) > 1 and set(known.values()) != {True, False}:
        known = {code: way if len(code) > _LONGEST_LETTER_CODE else None for code, way in known.items()}
    return Codes(column, by_row, {code: answers.get(fold(code), way) for code, way in known.items()})


class CodeFinder:
    """Looks at the rows that have `amounts`. `answers` say whether a code comes in."""

    def __init__(self, table: Table, amounts: Amounts, answers: Mapping[str, bool]) -> None:
        self._table = table
        self._amounts = amounts
        self._answers = answers
        self._is_list = table.has("due_date", "repeats")
        is_ruled_out = "side" in table.named and not table.has("side")
        columns = () if is_ruled_out else table.columns.get("side", table.free_columns)
        found = (self._in_column(column) for column in columns)
        self._candidates = [codes for codes in found if codes and not self._signs_say_it(codes)]
        self._marks = None if is_ruled_out else self._in_amounts()

    def _in_column(self, column: int) -> Codes | None:
        by_row: dict[int, str] = {}
        spellings: dict[str, str] = {}
        for number in self._amounts:
            text = tidy(self._table.row(number)[column]) or _BLANK
            by_row[number] = spellings.setdefault(text.casefold(), text)
            if len(spellings) > _MOST_CODES and not self._table.has("side"):
                return None
        return _codes(column, by_row, self._answers) if by_row else None

    def _in_amounts(self) -> Codes | None:
        """Where only some amounts are marked, and only as coming in, the others may go out, as on a card."""
        table = self._table
        if self._is_list or table.has("outgoing") or not table.has("amount"):
            return None
        marks = {number: mark_of(table.cell(table.row(number), "amount")) or _BLANK for number in self._amounts}
        is_doubtful = set(marks.values()) in ({"CR", _BLANK}, {"+", _BLANK}) and min(self._amounts.values()) > 0
        meanings = {mark: self._answers.get(_BLANK) if mark == _BLANK else True for mark in set(marks.values())}
        return Codes(table.columns["amount"][0], marks, meanings) if is_doubtful else None

    def _signs_say_it(self, codes: Codes) -> bool:
        """Whether the amounts have signs of their own, which the codes at most repeat."""
        return any(codes.comes_in[code] is not True for code in _mostly_negative(codes.by_row, self._amounts))

    def _is_of_sides(self, codes: Codes) -> bool:
        """Whether the header, the caller or the codes themselves say that they are directions."""
        if not self._table.has("outgoing"):
            if self._table.has("side") or is_listed(self._table.labels[codes.column], "side"):
                return True
            if any(fold(code) in self._answers for code in codes.comes_in if code != _BLANK):
                return True
        words = [code for code in codes.comes_in if code != _BLANK]
        are_debits = all(is_credit_side(code) is False and len(code) > _LONGEST_LETTER_CODE for code in codes.comes_in)
        meanings = set(map(_meaning, words))
        has_both = {True, False} <= meanings and (
            None not in meanings or not _describes(self._table.labels[codes.column])
        )
        return (has_both or are_debits) and not (codes.unknown and self._table.has("outgoing"))

    def chosen(self) -> Codes | None:
        """The codes that give the directions, some of which may be unknown."""
        certain = [codes for codes in self._candidates if self._is_of_sides(codes)]
        return min(certain, key=lambda codes: len(codes.unknown), default=self._marks)

    def _may_be_of_sides(self, codes: Codes) -> bool:
        label = self._table.labels[codes.column]
        words = [code for code in codes.comes_in if code != _BLANK]
        meanings = set(map(_meaning, words))
        if {True, False} <= meanings:
            return True
        if self._is_list or not words or _describes(label) or all(map(_is_of_another_kind, words)):
            return False
        if mentions(label, "debit", "credit", "direction"):
            return len(codes.comes_in) > 1
        if len(codes.comes_in) == 1:
            return is_credit_side(words[0]) is False
        if all(read_flag(word) is not None and not word.isdecimal() for word in words):
            return False
        return self._sorts_the_rows(label, words, len(codes.comes_in))

    def _sorts_the_rows(self, label: str, words: list[str], kinds: int) -> bool:
        """Whether these words, of which we do not know all, could set money in apart from money out."""
        meanings = set(map(_meaning, words))
        is_type = is_listed(label, "type") or mentions(label, "kind")
        recurs = len(self._amounts) >= 2 * kinds
        if all(len(word) <= _LONGEST_LETTER_CODE and not word.isdecimal() for word in words) and kinds == 2:
            return recurs or is_type or meanings != {None}
        incoming = [word for word in words if mentions(word, "incoming", "usually_incoming")]
        fixed_costs = [word for word in words if mentions(word, "usually_outgoing", "fixed_cost")]
        if not incoming and True not in meanings and 2 * len(fixed_costs) >= len(words):
            return False  # the kinds of a schedule, such as payroll and rent
        if is_type:
            return recurs or meanings != {None}
        if closest_lists(label) or not recurs:
            return False
        hint = hint_in(label)
        if hint.seems_harmless and not hint.is_vague:
            others = [word for word in words if word not in incoming]
            return bool(incoming) and any(mentions(word, "outgoing", "usually_outgoing") for word in others)
        are_abbreviations = all(len(word) <= _LONGEST_ABBREVIATION and word.isupper() for word in words)
        return kinds == 2 or are_abbreviations or meanings != {None} or bool(incoming)

    def suspects(self) -> list[Codes]:
        """The columns that may give directions, where nothing else does."""
        table = self._table
        signs = Counter(amount < 0 for amount in self._amounts.values())
        is_signed = signs[True] >= _SIGNED_SHARE * signs.total()
        if is_signed or table.has("outgoing") or is_of_money_in(table):
            return []
        return [codes for codes in self._candidates if self._may_be_of_sides(codes)]


def _describes(label: str) -> bool:
    """Whether the header is that of a name or a description, which a plain list has too."""
    is_memo = keyword(label) in keywords_under("words", "memo_header", "firm_header")
    return is_memo or is_listed(label, "vendor", "item", "id", "status") or mentions(label, "customers")


def _is_of_another_kind(word: str) -> bool:
    is_amount = is_number(word) and not word.isdecimal()
    is_document = read_type(word) in ("invoice", "credit") and len(word) > _LONGEST_ABBREVIATION
    is_known = is_document or read_status(word) or (is_currency(word) and len(word) > _LONGEST_LETTER_CODE)
    return _meaning(word) is None and bool(is_amount or is_known or is_written_date(word))


def answer_for(ways: Mapping[str, bool], meaning: str) -> Choice:
    """The choice that says whether each of these codes comes in."""
    return Choice({"columns": {PREFIX + code: "in" if way else "out" for code, way in ways.items()}}, meaning)


def ask_what_they_mean(table: Table, codes: Codes) -> Iterator[Question]:
    label = table.labels[codes.column]
    for code in codes.unknown:
        rows = [number for number, found in codes.by_row.items() if found == code]
        subject = "a row with no mark" if code == _BLANK else quote(code)
        choices = [answer_for({code: True}, "it comes in"), answer_for({code: False}, "it goes out")]
        problem = f"nothing shows which way the money goes for {subject} under {quote(label)}."
        yield Question("direction", problem, choices, rows, subject=code)


def ask_which_column(table: Table, suspects: list[Codes]) -> Question:
    choices = []
    for codes in suspects:
        label = table.labels[codes.column]
        examples = " or ".join(map(quote, list(codes.comes_in)[:2]))
        choices.append(use("side", label, f"{examples} under {quote(label)} says which go out"))
    problem = "the amounts have no sign, but some may be money in and others money out."
    return Question("direction", problem, [*choices, AS_THEY_STAND])
