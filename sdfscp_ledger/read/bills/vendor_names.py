"""Vendors whose names in the vendor file and in the ledger are nearly the same."""

from collections import defaultdict
from collections.abc import Iterable, Iterator, Sequence
from difflib import SequenceMatcher
from itertools import chain
from typing import NamedTuple

from sdfscp_gym.common.arguments import option
from sdfscp_ledger.read.bills.vendors import Vendors
from sdfscp_ledger.read.questions.findings import Finding, Note, Question
from sdfscp_ledger.read.rows.entries import Entry
from sdfscp_ledger.text import quote, words_of

# Legal forms and small words, which one spelling of a name has and another lacks.
_OPTIONAL_WORDS = frozenset((
    "the", "and", "ltd", "limited", "inc", "incorporated", "llc", "llp", "lp", "plc", "corp", "corporation", "co",
    "company", "pty", "pvt", "gmbh", "ag", "kg", "ug", "ohg", "sa", "sas", "sarl", "sl", "srl", "spa", "lda", "ltda",
    "bv", "nv",
))  # fmt: skip
# Two names with this `SequenceMatcher` ratio differ by about one typing error in seven letters.
_LEAST_LIKENESS = 0.85
_END_LENGTH = 3
# A shorter name lies within a longer one by chance too often.
_SHORTEST_PART = 6
# A word that more names than this have tells nothing, and comparing them all would be slow.
_MOST_CANDIDATES = 100
_NAMES_SHOWN = 5


class _Name(NamedTuple):
    """A vendor's name without its legal form and punctuation."""

    words: frozenset[str]
    #: The same words in their order, with nothing between them.
    letters: str

    @classmethod
    def of(cls, text: str) -> "_Name":
        words = words_of(text.replace(".", "").lower())
        distinctive = [word for word in words if word not in _OPTIONAL_WORDS] or words
        return cls(frozenset(distinctive), "".join(distinctive))

    @property
    def digits(self) -> str:
        return "".join(filter(str.isdigit, self.letters))

    @property
    def index_keys(self) -> set[str]:
        """Keys for finding similar names. Such a name shares one, because a typing error spoils only one end."""
        return {self.letters, self.letters[:_END_LENGTH], self.letters[-_END_LENGTH:], *self.words} - {""}

    def resembles(self, other: "_Name") -> bool:
        """Whether one is a part of the other, or differs by a typing error. Names with different numbers do not."""
        if self.words <= other.words or other.words <= self.words:
            return True
        if self.digits and other.digits and self.digits != other.digits:
            return False
        shorter, longer = sorted((self.letters, other.letters), key=len)
        if len(shorter) >= _SHORTEST_PART and shorter in longer:
            return True
        likeness = SequenceMatcher(None, self.letters, other.letters)
        return likeness.quick_ratio() >= _LEAST_LIKENESS and likeness.ratio() >= _LEAST_LIKENESS


def _near_matches(listed: Iterable[str], matched: set[str], unlisted: Iterable[str]) -> Iterator[tuple[str, str]]:
    """Each unlisted name with the first listed one that is like it.

    A listed name that is `matched` to a vendor in the ledger already must have the very same letters.
    """
    index: dict[str, list[tuple[str, _Name]]] = defaultdict(list)
    for text in listed:
        name = _Name.of(text)
        keys = {name.letters} if text in matched else name.index_keys
        for key in keys:
            index[key].append((text, name))

    for text in unlisted:
        name = _Name.of(text)
        groups = (index[key] for key in sorted(name.index_keys) if len(index[key]) <= _MOST_CANDIDATES)
        for other_text, other in chain.from_iterable(groups):
            if name.letters == other.letters or (other_text not in matched and name.resembles(other)):
                yield text, other_text
                break


def unmatched_vendors(entries: Sequence[Entry], vendors: Vendors) -> Iterator[Finding]:
    """A question for each vendor to pay who may be in the vendor file, and a note on those whom the ledger lacks."""
    if not vendors:
        return

    source = option("vendor_terms")
    in_ledger = {entry.vendor_key for entry in entries}
    absent = [vendor.name for key, vendor in sorted(vendors.items()) if key not in in_ledger]
    if absent:
        names = ", ".join(map(quote, absent[:_NAMES_SHOWN]))
        yield Note(f"The ledger lacks {len(absent):,} of the vendors in {source}, such as {names}.")

    unlisted: dict[str, list[int]] = defaultdict(list)
    for entry in entries:
        if entry.is_to_pay and entry.vendor and entry.vendor_key not in vendors:
            unlisted[entry.vendor].append(entry.row)
    listed = [vendor.name for vendor in vendors.values() if vendor.changes_anything]
    matched = set(listed) - set(absent)
    for name, similar in _near_matches(listed, matched, unlisted):
        problem = (
            f"{quote(name)} is not in {source}, but {quote(similar)} is. If they are one vendor, spell the name "
            f"there as it is here. If not, add {quote(name)} there, with no terms if it has none."
        )
        yield Question("terms", problem, rows=unlisted[name], subject=f"vendor {name}")
