"""The codes that say which way an amount with no sign goes, such as D and C."""

import re
from collections import defaultdict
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

#: Amounts by row number.
Amounts = Mapping[int, Decimal]
#: Among the named columns, a key such as `side:D` says whether that code comes in or goes out.
PREFIX = "side:"
#: The answer that no column holds codes.
AS_THEY_STAND = Choice({"columns": {"side": ""}}, "all of them came in, or the file lists only outflows")

# The code of a row whose cell is empty.
_BLANK = "blank"
_MARK = re.compile(r"(?i)(?<![a-z])([cd]r)\.?$|^\D*(\+)")
# A column with more different texts than this holds descriptions.
_MAX_CODES = 30
# A code of so few letters means different things to different banks: D is a debit, or a deposit.
_MAX_LETTER_CODE_LENGTH = 2
_MAX_ABBREVIATION_LENGTH = 4
# With this share of negative amounts, the signs are the directions, and not the odd refund.
_MIN_NEGATIVE_SHARE = 0.1


class Codes(NamedTuple):
    """A column's direction codes, and what they mean."""

    column: int
    #: Each row's code, in the spelling that comes first in the file.
    by_row: Mapping[int, str]
    #: Whether each code means money in, or None if that is unknown.
    comes_in: Mapping[str, bool | None]

    @property
    def unknown(self) -> list[str]:
        return [code for code, comes_in in self.comes_in.items() if comes_in is None]

    @property
    def words(self) -> list[str]:
        """The codes, apart from the empty cell."""
        return [code for code in self.comes_in if code != _BLANK]

    def applied_to(self, table: Table, amounts: Amounts) -> dict[int, Decimal]:
        """Return the amounts with the signs of their codes. A negative one among positive receipts stays a refund."""
        written_negative = {code.casefold() for code in _mostly_negative_codes(self.by_row, amounts)}
        comes_in_by_code = {code.casefold(): comes_in for code, comes_in in self.comes_in.items()}
        signed = dict(amounts)
        for number, amount in amounts.items():
            written = self.by_row.get(number) or tidy(table.row(number)[self.column])
            code = written.casefold()
            comes_in = comes_in_by_code.get(code)
            if comes_in is False:
                signed[number] = -abs(amount)
            elif comes_in and code in written_negative:
                signed[number] = abs(amount)
        return signed

    def learnt_from(self, signed: Amounts) -> "Codes | None":
        """Return the codes with the meanings that these signed amounts show, or None if one code goes both ways."""
        observed: dict[str, bool | None] = {}
        for number, amount in signed.items():
            comes_in = amount > 0
            if observed.setdefault(self.by_row[number], comes_in) != comes_in:
                return None
        return self._replace(comes_in=dict.fromkeys(self.comes_in) | observed)

    def contradict(self, signed: Amounts) -> bool:
        """Return whether most rows with a known code go the other way in these signed amounts."""
        agreements = []
        for number, amount in signed.items():
            comes_in = self.comes_in[self.by_row[number]]
            if comes_in is not None:
                agreements.append(comes_in == (amount > 0))
        return agreements.count(False) > agreements.count(True)


def split_answers(columns: Mapping[str, str]) -> tuple[dict[str, str], dict[str, bool]]:
    """Split the caller's `columns` into the headers of fields, and whether each explained code means money in."""
    headers = {}
    answers = {}
    for key, value in columns.items():
        if not key.startswith(PREFIX):
            headers[key] = value
            continue
        direction = value.lower()
        if direction not in ("in", "out"):
            raise InputError(f"{argument('columns')}: {quote(key)} must be in or out, not {quote(direction)}.")
        code = fold(tidy(key.removeprefix(PREFIX)))
        answers[code] = direction == "in"

    # One answer may name the column of amounts, and a later one say that they all go out.
    if headers.get("amount") and headers["amount"] == headers.get("outgoing"):
        del headers["amount"]
    return headers, answers


def is_headed_money_in(table: Table) -> bool:
    """Return whether the header of the amounts says that they come in."""
    return is_listed(table.header("amount"), "received", "credit", "bank_credit")


def mark_of(cell: Cell) -> str:
    """Return the CR, DR or + that an amount is written with, or ""."""
    # Most amounts begin and end with a digit, and that test is faster than the search.
    if not isinstance(cell, str) or (cell[:1].isdigit() and cell[-1:].isdigit()):
        return ""
    match = _MARK.search(cell)
    if not match:
        return ""
    return (match[1] or match[2]).upper()


def _means_money_in(code: str) -> bool | None:
    """Return whether the code means money in by the built-in word lists, or None if they do not have it."""
    if code == "+" or keyword(code) in keywords_under("words", "bank_credit"):
        return True
    if code == "-" or keyword(code) in keywords_under("words", "bank_debit"):
        return False
    is_credit = is_credit_side(code)
    return is_incoming(code) if is_credit is None else is_credit


def _mostly_negative_codes(by_row: Mapping[int, str], amounts: Amounts) -> set[str]:
    """Return the codes for which at least half of the amounts are negative."""
    negative_lead: dict[str, int] = defaultdict(int)
    for number, code in by_row.items():
        if amount := amounts.get(number):
            negative_lead[code] += 1 if amount < 0 else -1
    return {code for code, lead in negative_lead.items() if lead >= 0}


def _interpret_codes(column: int, by_row: Mapping[int, str], answers: Mapping[str, bool]) -> Codes:
    """Return the codes with their meanings. The caller's answers override the built-in ones."""
    meanings = {code: _means_money_in(code) for code in dict.fromkeys(by_row.values())}
    # Among several codes, a letter is trusted only if all of them are known and both directions occur.
    if len(meanings) > 1 and set(meanings.values()) != {True, False}:
        for code in meanings:
            if len(code) <= _MAX_LETTER_CODE_LENGTH:
                meanings[code] = None
    comes_in = {code: answers.get(fold(code), meaning) for code, meaning in meanings.items()}
    return Codes(column, by_row, comes_in)


class CodeFinder:
    """Finds the columns that may hold direction codes for the rows that have `amounts`.

    `answers` are the caller's statements of whether a code means money in.
    """

    def __init__(self, table: Table, amounts: Amounts, answers: Mapping[str, bool]) -> None:
        self._table = table
        self._amounts = amounts
        self._answers = answers
        # A list of invoices or a schedule, as opposed to a bank statement.
        self._is_list = table.has("due_date", "repeats")
        self._candidates: list[Codes] = []
        self._marks: Codes | None = None

        caller_says_no_codes = "side" in table.named and not table.has("side")
        if caller_says_no_codes:
            return
        for column in table.columns.get("side", table.free_columns):
            codes = self._codes_in_column(column)
            if codes and not self._repeat_the_signs(codes):
                self._candidates.append(codes)
        self._marks = self._marks_in_amounts()

    def chosen(self) -> Codes | None:
        """Return the codes that surely give the directions, if any do. Some of their meanings may be unknown."""
        certain = [codes for codes in self._candidates if self._are_directions(codes)]
        return min(certain, key=lambda codes: len(codes.unknown), default=self._marks)

    def suspects(self) -> list[Codes]:
        """Return the codes that may give the directions, unless the signs or the headers give them already."""
        table = self._table
        negative_count = sum(amount < 0 for amount in self._amounts.values())
        is_signed = negative_count >= _MIN_NEGATIVE_SHARE * len(self._amounts)
        if is_signed or table.has("outgoing") or is_headed_money_in(table):
            return []
        return [codes for codes in self._candidates if self._may_be_directions(codes)]

    def _codes_in_column(self, column: int) -> Codes | None:
        by_row: dict[int, str] = {}
        first_spellings: dict[str, str] = {}
        for number in self._amounts:
            text = tidy(self._table.row(number)[column]) or _BLANK
            by_row[number] = first_spellings.setdefault(text.casefold(), text)
            if len(first_spellings) > _MAX_CODES and not self._table.has("side"):
                return None
        return _interpret_codes(column, by_row, self._answers) if by_row else None

    def _marks_in_amounts(self) -> Codes | None:
        """Return the amounts' marks as codes, if only some are marked, and only as coming in.

        The unmarked amounts may then go out, as on a credit card's statement.
        """
        table = self._table
        if self._is_list or table.has("outgoing") or not table.has("amount"):
            return None

        by_row = {number: mark_of(table.cell(table.row(number), "amount")) or _BLANK for number in self._amounts}
        marks = set(by_row.values())
        if marks not in ({"CR", _BLANK}, {"+", _BLANK}) or min(self._amounts.values()) <= 0:
            return None
        comes_in = {mark: self._answers.get(_BLANK) if mark == _BLANK else True for mark in marks}
        return Codes(table.columns["amount"][0], by_row, comes_in)

    def _repeat_the_signs(self, codes: Codes) -> bool:
        """Return whether the amounts already have signs, so that the codes add nothing."""
        return any(codes.comes_in[code] is not True for code in _mostly_negative_codes(codes.by_row, self._amounts))

    def _are_directions(self, codes: Codes) -> bool:
        """Return whether the header, the caller or the codes themselves say that they are directions."""
        table = self._table
        label = table.labels[codes.column]
        if table.has("outgoing"):
            if codes.unknown:
                return False
        else:
            is_explained = any(fold(code) in self._answers for code in codes.words)
            if table.has("side") or is_listed(label, "side") or is_explained:
                return True

        meanings = set(map(_means_money_in, codes.words))
        may_be_descriptions = None in meanings and _is_descriptive_header(label)
        if {True, False} <= meanings and not may_be_descriptions:
            return True
        return all(is_credit_side(code) is False and len(code) > _MAX_LETTER_CODE_LENGTH for code in codes.comes_in)

    def _may_be_directions(self, codes: Codes) -> bool:
        label = self._table.labels[codes.column]
        words = codes.words
        if {True, False} <= set(map(_means_money_in, words)):
            return True
        if self._is_list or not words or _is_descriptive_header(label) or all(map(_has_another_meaning, words)):
            return False
        if mentions(label, "debit", "credit", "direction"):
            return len(codes.comes_in) > 1
        if len(codes.comes_in) == 1:
            return is_credit_side(words[0]) is False
        if all(read_flag(word) is not None and not word.isdecimal() for word in words):
            return False
        return self._may_split_in_from_out(label, words, len(codes.comes_in))

    def _may_split_in_from_out(self, label: str, words: list[str], code_count: int) -> bool:
        """Return whether these words, some of which are unknown, could set money in apart from money out."""
        meanings = set(map(_means_money_in, words))
        has_known_word = meanings != {None}
        is_type_header = is_listed(label, "type") or mentions(label, "kind")
        codes_recur = len(self._amounts) >= 2 * code_count

        are_letters = all(len(word) <= _MAX_LETTER_CODE_LENGTH and not word.isdecimal() for word in words)
        if are_letters and code_count == 2:
            return codes_recur or is_type_header or has_known_word

        incoming = [word for word in words if mentions(word, "incoming", "usually_incoming")]
        fixed_costs = [word for word in words if mentions(word, "usually_outgoing", "fixed_cost")]
        if not incoming and True not in meanings and 2 * len(fixed_costs) >= len(words):
            return False  # These are the categories of a schedule of outflows, such as payroll and rent.
        if is_type_header:
            return codes_recur or has_known_word
        if closest_lists(label) or not codes_recur:
            return False

        hint = hint_in(label)
        if hint.seems_harmless and not hint.is_vague:
            others = [word for word in words if word not in incoming]
            return bool(incoming) and any(mentions(word, "outgoing", "usually_outgoing") for word in others)
        are_abbreviations = all(len(word) <= _MAX_ABBREVIATION_LENGTH and word.isupper() for word in words)
        return code_count == 2 or are_abbreviations or has_known_word or bool(incoming)


def _is_descriptive_header(label: str) -> bool:
    """Return whether the header is that of a name or a description, which a plain list has too."""
    is_memo = keyword(label) in keywords_under("words", "memo_header", "firm_header")
    return is_memo or is_listed(label, "vendor", "item", "id", "status") or mentions(label, "customers")


def _has_another_meaning(word: str) -> bool:
    """Return whether the word is no direction, but an amount, a document type, a status, a currency or a date."""
    if _means_money_in(word) is not None:
        return False
    is_amount = is_number(word) and not word.isdecimal()
    is_document_type = read_type(word) in ("invoice", "credit") and len(word) > _MAX_ABBREVIATION_LENGTH
    is_currency_name = is_currency(word) and len(word) > _MAX_LETTER_CODE_LENGTH
    return bool(is_amount or is_document_type or is_currency_name or read_status(word) or is_written_date(word))


def direction_choice(comes_in: Mapping[str, bool], meaning: str) -> Choice:
    """Return the choice that says whether each of these codes means money in."""
    columns = {PREFIX + code: "in" if is_in else "out" for code, is_in in comes_in.items()}
    return Choice({"columns": columns}, meaning)


def ask_about_unknown_codes(table: Table, codes: Codes) -> Iterator[Question]:
    label = table.labels[codes.column]
    for code in codes.unknown:
        rows = [number for number, row_code in codes.by_row.items() if row_code == code]
        subject = "a row with no mark" if code == _BLANK else quote(code)
        choices = [direction_choice({code: True}, "it comes in"), direction_choice({code: False}, "it goes out")]
        problem = f"nothing shows which way the money goes for {subject} under {quote(label)}."
        yield Question("direction", problem, choices, rows, subject=code)


def ask_which_column(table: Table, suspects: list[Codes]) -> Question:
    choices = []
    for codes in suspects:
        label = table.labels[codes.column]
        first_codes = list(codes.comes_in)[:2]
        examples = " or ".join(map(quote, first_codes))
        choices.append(use("side", label, f"{examples} under {quote(label)} says which go out"))
    problem = "the amounts have no sign, but some may be money in and others money out."
    return Question("direction", problem, [*choices, AS_THEY_STAND])
