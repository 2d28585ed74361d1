"""Money that comes into a statement, but not from trade: loans, and transfers that go back out."""

import re
from collections import Counter, defaultdict
from collections.abc import Iterator, Mapping, Sequence
from decimal import Decimal
from functools import cached_property
from itertools import groupby, pairwise

from sdfscp_gym.common.arguments import option
from sdfscp_ledger.parse.amounts import ZERO
from sdfscp_ledger.parse.dates import is_month
from sdfscp_ledger.parse.statuses import mentions
from sdfscp_ledger.read.flows.exclusion import rows_containing, text_columns
from sdfscp_ledger.read.layout.table import Table
from sdfscp_ledger.text import quote, tidy

# Chinese and Japanese have no spaces, so each of their characters is a word.
_WORD = re.compile(r"[\u3040-\u30ff\u4e00-\u9fff]|[^\W_]+")
_WORD_WITH_DIGIT = re.compile(r"\S*\d\S*")
# A group with a smaller share of the receipts than this changes little.
_MIN_SHARE = Decimal("0.03")
# A single receipt that is no round sum must have at least this share, or it is taken for a refund.
_MIN_SINGLE_RECEIPT_SHARE = Decimal("0.15")
# With a larger share than this, the shared words are the bank's term for any payment.
_MAX_SHARE = Decimal("0.75")
# If over this many times as much goes out as comes in, the party is a supplier and the receipts are refunds.
_SUPPLIER_FACTOR = 4
# Transfers tend to be multiples of this sum.
_ROUND_SUM = 50
# A word or a round amount is typical of a group if this share of its rows have it.
_TYPICAL_SHARE = 0.8
# How similar a group's descriptions must be if the same amounts go back out, and if the amounts are merely round.
_MIN_SIMILARITY_IF_MATCHED = 1 / 4
_MIN_SIMILARITY_IF_ROUND = 2 / 3
# Words for "from" and "to" are no longer than this.
_MAX_PREPOSITION_LENGTH = 4
# One party's transfers are described in at most this many ways.
_MAX_WORDINGS = 6
# A suggested phrase may wrongly catch or miss this share of a group's receipts.
_MAX_PHRASE_ERROR = Decimal("0.1")
_MAX_WARNINGS = 3

Words = tuple[str, ...]
# A word, or a pair of adjacent words.
_Term = str | Words


def loan_warnings(table: Table, amounts: Mapping[int, Decimal], file_name: str, remedy: str) -> Iterator[str]:
    """Yield a warning for each column that has words such as "Loan" on money that comes in."""
    for column in text_columns(table):
        received_by_text = defaultdict[str, Decimal](Decimal)
        for number, amount in amounts.items():
            text = tidy(table.row(number)[column])
            received_by_text[text] += max(amount, ZERO)

        total = sum(amount for text, amount in received_by_text.items() if amount and mentions(text, "not_from_trade"))
        if total:
            yield (
                f"{quote(table.labels[column])} in {file_name} names loans or transfers of {total:,}, which count as "
                f"receipts. {remedy}"
            )


def _passages_made_of(words: set[str], text: str) -> list[str]:
    """Return the passages of the text that consist only of these words, as they are written."""
    passages = []
    for is_wanted, run in groupby(_WORD.finditer(text), lambda match: match[0].casefold() in words):
        if is_wanted:
            matches = list(run)
            passages.append(text[matches[0].start() : matches[-1].end()])
    return passages


def _are_mostly_round(amounts: Mapping[int, Decimal]) -> bool:
    round_count = sum(amount % _ROUND_SUM == 0 for amount in amounts.values())
    return round_count >= _TYPICAL_SHARE * len(amounts)


class _Group:
    """The rows whose descriptions share a word or a pair of words."""

    def __init__(
        self, texts: Mapping[int, str], words_by_text: Mapping[str, Words], amounts: Mapping[int, Decimal]
    ) -> None:
        self._texts = texts
        self._words_by_row = {number: words_by_text[text] for number, text in texts.items()}
        self.receipts = {number: amounts[number] for number in texts if amounts[number] > 0}
        self.payments = {number: -amounts[number] for number in texts if amounts[number] < 0}
        self.money_in = sum(self.receipts.values(), ZERO)
        self.money_out = sum(self.payments.values(), ZERO)

    def is_round_trip(self, all_receipts: Decimal, is_description: bool) -> bool:
        """Return whether the money seems to be the firm's, moving between its accounts.

        The less alike the descriptions are, the stronger the evidence of the amounts must be. `is_description` says
        whether the texts come from the statement's main description, where a party's name would stand.
        """
        is_round = _are_mostly_round(self.receipts) and _are_mostly_round(self.payments)
        goes_back_out = 2 * self.money_out >= self.money_in or (is_round and len(self.payments) > 1)
        if not goes_back_out:
            return False

        is_supplier = self.money_out > _SUPPLIER_FACTOR * self.money_in
        is_small_single = len(self.receipts) == 1 and self.money_in < _MIN_SINGLE_RECEIPT_SHARE * all_receipts
        is_refund = not is_round and (is_supplier or is_small_single)
        if is_refund:
            return False

        if self._amounts_match():
            return self._similarity() >= _MIN_SIMILARITY_IF_MATCHED
        if self.money_in > _MAX_SHARE * all_receipts:
            return False
        if is_round and len(self._wordings) <= _MAX_WORDINGS and self._similarity() >= _MIN_SIMILARITY_IF_ROUND:
            return True
        return is_description and self._names_one_party()

    def candidate_phrases(self) -> Iterator[str]:
        """Yield phrases that may pick out these rows: first from the shared words, then from the receipts' words."""
        largest_receipt = max(self.receipts, key=lambda number: self.receipts[number])
        text = self._texts[largest_receipt]
        in_every_receipt = set.intersection(*(set(self._words_by_row[number]) for number in self.receipts))
        for words in (self._shared_words, in_every_receipt):
            # The party's name comes after the bank's standard words, which other receipts may have too. So later
            # passages are tried first, and very short ones last.
            passages = reversed(_passages_made_of(words, text))
            yield from sorted(passages, key=lambda passage: len(passage) < _MAX_PREPOSITION_LENGTH)

    def _typical_words(self, rows: Mapping[int, Decimal]) -> set[str]:
        row_counts = Counter(word for number in rows for word in set(self._words_by_row[number]))
        return {word for word, row_count in row_counts.items() if row_count >= _TYPICAL_SHARE * len(rows)}

    @cached_property
    def _shared_words(self) -> set[str]:
        """The words that most rows of each direction have."""
        return self._typical_words(self.receipts) & self._typical_words(self.payments)

    @cached_property
    def _wordings(self) -> set[Words]:
        """The distinct descriptions without their dates and references, which change from row to row."""
        return {tuple(filter(self._is_stable_word, words)) for words in set(self._words_by_row.values())}

    def _is_stable_word(self, word: str) -> bool:
        return word in self._shared_words or (word.isalpha() and not is_month(word))

    def _similarity(self) -> float:
        """Return the share of the descriptions' letters that are in shared words, or in short ones such as "from"."""
        words = [word for wording in self._wordings for word in wording]
        similar_words = [word for word in words if word in self._shared_words or len(word) <= _MAX_PREPOSITION_LENGTH]
        letter_count = sum(map(len, words))
        return sum(map(len, similar_words)) / max(letter_count, 1)

    def _amounts_match(self) -> bool:
        """Return whether most of the money goes out again in the same amounts."""
        in_both_directions = Counter(self.receipts.values()) & Counter(self.payments.values())
        return 2 * sum(in_both_directions.elements(), ZERO) > self.money_in

    def _names_one_party(self) -> bool:
        """Return whether the descriptions differ by at most one word, and not in the last, where the name stands."""
        if len(self._wordings) > _MAX_WORDINGS:
            return False
        shared = self._shared_words
        return all(wording and wording[-1] in shared and len(set(wording) - shared) <= 1 for wording in self._wordings)


def _terms_in(words: Words) -> set[_Term]:
    return {*words, *pairwise(words)}


def _find_groups(texts: Mapping[int, str], amounts: Mapping[int, Decimal], all_receipts: Decimal) -> list[_Group]:
    """Return a group for each term under which enough comes in and something goes out, the largest first."""
    words_by_text = {text: tuple(_WORD.findall(text.casefold())) for text in set(texts.values())}
    payment_texts = {text for number, text in texts.items() if amounts[number] < 0}
    payment_terms = {term for text in payment_texts for term in _terms_in(words_by_text[text])}
    terms_by_text = {text: _terms_in(words) & payment_terms for text, words in words_by_text.items()}

    money_in_by_term = defaultdict[_Term, Decimal](Decimal)
    for number, text in texts.items():
        if amounts[number] > 0:
            for term in terms_by_text[text]:
                money_in_by_term[term] += amounts[number]

    rows_by_term: dict[_Term, list[int]] = {
        term: [] for term, money_in in money_in_by_term.items() if money_in >= _MIN_SHARE * all_receipts
    }
    for number, text in texts.items():
        for term in rows_by_term.keys() & terms_by_text[text]:
            rows_by_term[term].append(number)

    # Several terms may pick out the same rows.
    groups = []
    for rows in sorted(set(map(tuple, rows_by_term.values()))):
        group_texts = {number: texts[number] for number in rows}
        groups.append(_Group(group_texts, words_by_text, amounts))
    return sorted(groups, key=lambda group: group.money_in, reverse=True)


def _phrase_to_exclude(group: _Group, table: Table, amounts: Mapping[int, Decimal]) -> tuple[str, set[int]] | None:
    """Return a phrase that matches the group's receipts and little else, with the receipts that it matches."""
    receipt_rows = [number for number, amount in amounts.items() if amount > 0]
    for phrase in group.candidate_phrases():
        matches = rows_containing(table, receipt_rows, phrase)
        error = sum((amounts[number] for number in matches.symmetric_difference(group.receipts)), ZERO)
        if error <= _MAX_PHRASE_ERROR * group.money_in:
            return phrase, matches
    return None


def _count_wordings(texts: Mapping[int, str]) -> int:
    """Return how many different texts there are, apart from their dates and references."""
    return len({_WORD_WITH_DIGIT.sub("", text) for text in set(texts.values())})


def round_trip_warnings(table: Table, amounts: Mapping[int, Decimal], file_name: str) -> Sequence[str]:
    """Return a warning for each description under which money comes in and goes back out.

    This uses no word's meaning, so it works in any language.
    """
    all_receipts = sum((amount for amount in amounts.values() if amount > 0), ZERO)
    if not all_receipts or min(amounts.values()) > 0:
        return []

    columns = []
    for column in text_columns(table):
        columns.append({number: tidy(table.row(number)[column]) for number in amounts})
    # The description comes first, since it has more different texts than a column of categories such as "Transfer".
    columns.sort(key=_count_wordings, reverse=True)

    reported_rows: set[int] = set()
    warnings: list[str] = []
    for index, texts in enumerate(columns):
        for group in _find_groups(texts, amounts, all_receipts):
            if len(warnings) >= _MAX_WARNINGS or not reported_rows.isdisjoint(group.receipts):
                continue
            if not group.is_round_trip(all_receipts, is_description=index == 0):
                continue
            suggestion = _phrase_to_exclude(group, table, amounts)
            if suggestion is None:
                continue

            phrase, rows = suggestion
            reported_rows |= rows
            total = sum((amounts[number] for number in rows), ZERO)
            warnings.append(
                f"{total:,} comes into {file_name} under {quote(phrase)}, which is {total / all_receipts:.0%} of its "
                f"receipts, and {group.money_out:,} goes out under like words. It may be your own money, and not "
                f"trade. To leave it out of a history, pass {option('exclude', [phrase])}."
            )
    return warnings
