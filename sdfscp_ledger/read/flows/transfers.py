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
from sdfscp_ledger.read.flows.exclusion import rows_with, text_columns
from sdfscp_ledger.read.layout.table import Table
from sdfscp_ledger.text import quote, tidy

# Chinese and Japanese have no spaces, so each of their characters is a word.
_WORD = re.compile(r"[\u3040-\u30ff\u4e00-\u9fff]|[^\W_]+")
# Less of the receipts than this changes little. One receipt that is not round must be more, or it is a refund.
_LEAST_SHARE = Decimal("0.03")
_LEAST_LONE_SHARE = Decimal("0.15")
# With more, the description is the bank's word for any payment.
_MOST_SHARE = Decimal("0.75")
_ROUND_SUM = 50
_MOST = 0.8
# Words for "from" and "to" are no longer than this.
_LONGEST_PREPOSITION = 4
_MOST_WORDINGS = 6
_MOST_NAMED = 3

Words = tuple[str, ...]


def loans(table: Table, amounts: Mapping[int, Decimal], name: str, remedy: str) -> Iterator[str]:
    """A warning for each column that has words such as "Loan" on money that comes in."""
    for column in text_columns(table):
        received = defaultdict[str, Decimal](Decimal)
        for number, amount in amounts.items():
            received[tidy(table.row(number)[column])] += max(amount, ZERO)
        if total := sum(amount for text, amount in received.items() if amount and mentions(text, "not_from_trade")):
            yield (
                f"{quote(table.labels[column])} in {name} names loans or transfers of {total:,}, which count as "
                f"receipts. {remedy}"
            )


def _runs_of(words: set[str], text: str) -> list[str]:
    """The parts of the text that have only these words, as they are written."""
    runs = groupby(_WORD.finditer(text), lambda word: word[0].casefold() in words)
    spans = (list(run) for is_wanted, run in runs if is_wanted)
    return [text[run[0].start() : run[-1].end()] for run in spans]


class _Group:
    """The rows whose descriptions share a word or two."""

    def __init__(self, texts: Mapping[int, str], words: Mapping[str, Words], amounts: Mapping[int, Decimal]) -> None:
        self.texts = texts
        self._words = {number: words[text] for number, text in texts.items()}
        self.coming = {number: amounts[number] for number in texts if amounts[number] > 0}
        self.going = {number: -amounts[number] for number in texts if amounts[number] < 0}
        self.came_in = sum(self.coming.values(), ZERO)
        self.went_out = sum(self.going.values(), ZERO)

    @cached_property
    def _shared(self) -> set[str]:
        """The words that most rows of each direction have."""
        sides = []
        for rows in (self.coming, self.going):
            counts = Counter(word for number in rows for word in set(self._words[number]))
            sides.append({word for word, found in counts.items() if found >= _MOST * len(rows)})
        return sides[0] & sides[1]

    @cached_property
    def _wordings(self) -> set[Words]:
        """The descriptions without the dates and references, which change from row to row."""
        return {tuple(filter(self._is_lasting, words)) for words in set(self._words.values())}

    def _is_lasting(self, word: str) -> bool:
        return word in self._shared or (word.isalpha() and not is_month(word))

    def _likeness(self) -> float:
        """The share of the descriptions' letters that are in shared words, or in short ones such as "from"."""
        words = [word for wording in self._wordings for word in wording]
        alike = (word for word in words if word in self._shared or len(word) <= _LONGEST_PREPOSITION)
        return sum(map(len, alike)) / max(sum(map(len, words)), 1)

    def _is_round(self) -> bool:
        sides = (self.coming.values(), self.going.values())
        return all(sum(amount % _ROUND_SUM == 0 for amount in side) >= _MOST * len(side) for side in sides)

    def _is_matched(self) -> bool:
        """Whether most of the money goes out again in the same amounts."""
        both = Counter(self.coming.values()) & Counter(self.going.values())
        return 2 * sum(both.elements(), ZERO) > self.came_in

    def _names_one_party(self) -> bool:
        """Whether the descriptions differ by at most a word, which is not the last, where the party's name stands."""
        return len(self._wordings) <= _MOST_WORDINGS and all(
            wording and wording[-1] in self._shared and len(set(wording) - self._shared) <= 1
            for wording in self._wordings
        )

    def is_a_round_trip(self, receipts: Decimal, is_description: bool) -> bool:
        """The amounts must show more, the less the descriptions are alike."""
        is_round = self._is_round()
        goes_back = 2 * self.went_out >= self.came_in or (is_round and len(self.going) > 1)
        is_a_refund = not is_round and (
            self.went_out > 4 * self.came_in or (len(self.coming) == 1 and self.came_in < _LEAST_LONE_SHARE * receipts)
        )
        if not goes_back or is_a_refund:
            return False
        if self._is_matched():
            return self._likeness() >= 1 / 4
        if self.came_in > _MOST_SHARE * receipts:
            return False
        if is_round and len(self._wordings) <= _MOST_WORDINGS and self._likeness() >= 2 / 3:
            return True
        return is_description and self._names_one_party()

    def phrases(self) -> Iterator[str]:
        """Texts that may pick out these rows: the runs of shared words, and then those of the receipts alone."""
        text = self.texts[max(self.coming, key=self.coming.__getitem__)]
        of_receipts = set.intersection(*(set(self._words[number]) for number in self.coming))
        for shared in (self._shared, of_receipts):
            # The party's name comes after the bank's own words, which next week's receipts may have too.
            last_first = _runs_of(shared, text)[::-1]
            yield from sorted(last_first, key=lambda part: len(part) < _LONGEST_PREPOSITION)


def _keys(words: Words) -> set[str | Words]:
    return {*words, *pairwise(words)}


def _groups(texts: Mapping[int, str], amounts: Mapping[int, Decimal], receipts: Decimal) -> list[_Group]:
    """One for each word or pair of words under which enough comes in and something goes out, the largest first."""
    words = {text: tuple(_WORD.findall(text.casefold())) for text in set(texts.values())}
    paid = {text for number, text in texts.items() if amounts[number] < 0}
    of_payments = {key for text in paid for key in _keys(words[text])}
    shared = {text: _keys(found) & of_payments for text, found in words.items()}
    came_in = defaultdict[str | Words, Decimal](Decimal)
    for number, text in texts.items():
        for key in shared[text] if amounts[number] > 0 else ():
            came_in[key] += amounts[number]
    rows: dict[str | Words, list[int]] = {key: [] for key, total in came_in.items() if total >= _LEAST_SHARE * receipts}
    for number, text in texts.items():
        for key in rows.keys() & shared[text]:
            rows[key].append(number)
    distinct = sorted(set(map(tuple, rows.values())))
    groups = [_Group({number: texts[number] for number in numbers}, words, amounts) for numbers in distinct]
    return sorted(groups, key=lambda group: group.came_in, reverse=True)


def _phrase_for(group: _Group, table: Table, amounts: Mapping[int, Decimal]) -> tuple[str, set[int]] | None:
    """The text that leaves out the group's receipts and little else, with the receipts that it leaves out."""
    received = [number for number, amount in amounts.items() if amount > 0]
    for phrase in group.phrases():
        found = rows_with(table, received, phrase)
        wrong = sum((amounts[number] for number in found.symmetric_difference(group.coming)), ZERO)
        if 10 * wrong <= group.came_in:
            return phrase, found
    return None


def round_trips(table: Table, amounts: Mapping[int, Decimal], name: str) -> Sequence[str]:
    """A warning for each description under which money comes in and goes back out. No word's meaning is used."""
    receipts = sum((amount for amount in amounts.values() if amount > 0), ZERO)
    if not receipts or min(amounts.values()) > 0:
        return []
    columns = [{number: tidy(table.row(number)[column]) for number in amounts} for column in text_columns(table)]
    # A column of kinds, such as "Transfer", has fewer different texts than the description.
    columns.sort(key=lambda texts: len({re.sub(r"\S*\d\S*", "", text) for text in set(texts.values())}), reverse=True)
    named: set[int] = set()
    warnings: list[str] = []
    for texts in columns:
        for group in _groups(texts, amounts, receipts):
            is_new = named.isdisjoint(group.coming) and len(warnings) < _MOST_NAMED
            if not (is_new and group.is_a_round_trip(receipts, is_description=texts is columns[0])):
                continue
            if found := _phrase_for(group, table, amounts):
                phrase, rows = found
                named |= rows
                total = sum((amounts[number] for number in rows), ZERO)
                warnings.append(
                    f"{total:,} comes into {name} under {quote(phrase)}, which is {total / receipts:.0%} of its "
                    f"receipts, and {group.went_out:,} goes out under like words. It may be your own money, and not "
                    f"trade. To leave it out of a history, pass {option('exclude', [phrase])}."
                )
    return warnings
