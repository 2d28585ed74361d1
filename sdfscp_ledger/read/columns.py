"""Finding the header row, and which column holds which field."""

import re
from collections.abc import Mapping, Sequence
from functools import lru_cache
from itertools import islice

from sdfscp_gym.common.arguments import argument, option
from sdfscp_gym.errors import InputError
from sdfscp_ledger.parse.amounts import CURRENCY_CODES, spell_amount
from sdfscp_ledger.parse.dates import is_no_date, looks_like_date
from sdfscp_ledger.parse.statuses import read_flag
from sdfscp_ledger.read.headers import Schema
from sdfscp_ledger.text import Cell, fold, is_blank, keyword, quote, tidy

Rows = Sequence[Sequence[Cell]]

_HEADER_SEARCH_ROWS = 100
_SAMPLE_CELLS = 50
_REMARK = re.compile(rf"\(.*\)|\[.*\]|[ _](?:in )?(?:{'|'.join(sorted(CURRENCY_CODES)).lower()})$")
# A row may be void by one column and unpaid by another, or have only one of two numbers.
_FIELDS_WITH_SEVERAL_COLUMNS = ("id", "status", "terms", "blocked")


@lru_cache(maxsize=4096)
def _spellings(header: Cell) -> tuple[str, str]:
    """A header as it stands, and without a remark such as `(USD)`."""
    text = tidy(header)[:100]
    return keyword(text), keyword(_REMARK.sub("", fold(text)))


def _fits(kind: str, cell: Cell) -> bool:
    if kind == "date":
        return is_no_date(cell) or looks_like_date(cell)
    if kind == "flag":
        return read_flag(cell) is not None
    return kind == "text" or spell_amount(cell) is not None


class ColumnFinder:
    """Matches headers to a schema's fields. `chosen` names a field's header, or "" to leave the field out."""

    def __init__(self, schema: Schema, chosen: Mapping[str, str], settable: bool) -> None:
        names = {keyword(field): field for field in schema.fields}
        for field in chosen:
            if keyword(field) not in names:
                known = ", ".join(schema.fields)
                raise InputError(f"{argument('columns')}: there is no field {quote(field)}. Use one of {known}.")
        self._schema = schema
        self._chosen = {names[keyword(field)]: header for field, header in chosen.items()}
        self._settable = settable
        self._known = {header for field in schema.fields.values() for header in field.headers}
        self._known |= {keyword(header) for header in chosen.values()} - {""}

    def _score_row(self, row: Sequence[Cell]) -> int:
        return len({cell for cell in row if not self._known.isdisjoint(_spellings(cell))})

    def score(self, rows: Rows) -> int:
        """How many known headers the best row has."""
        return max(map(self._score_row, rows[:_HEADER_SEARCH_ROWS]), default=0)

    def header_index(self, rows: Rows) -> int:
        def merit(index: int) -> tuple[int, int]:
            score = self._score_row(rows[index])
            return (score, 0) if score > 1 else (0, sum(cell != "" for cell in rows[index]))

        return max(range(min(len(rows), _HEADER_SEARCH_ROWS)), key=merit)

    def _named(self, field: str, name: str, headers: Sequence[Cell]) -> int:
        for same in (lambda cell: tidy(cell) == name.strip(), lambda cell: keyword(cell) == keyword(name)):
            for index, header in enumerate(headers):
                if header != "" and same(header):
                    return index
        raise InputError(f"{argument('columns')} {field}: no column is headed {quote(name)}. {_list(headers)}")

    def assign(self, headers: Sequence[Cell], body: Rows) -> dict[str, list[int]]:
        """The columns of each field, best first. Content decides between meanings, as of `Due` or `Paid`."""
        found = {field: [self._named(field, name, headers)] for field, name in self._chosen.items() if name}
        taken = {columns[0] for columns in found.values()}
        spellings = [_spellings(header) for header in headers]
        unfit: dict[str, list[int]] = {}
        for field, (kind, names) in self._schema.fields.items():
            if field in self._chosen:
                continue
            ranked = sorted(
                (names.index(known[0]), known[0] != pair[0], index)
                for index, pair in enumerate(spellings)
                if index not in taken and (known := [name for name in pair if name in names])
            )
            for *_, index in ranked:
                filled = (row[index] for row in body if index < len(row) and not is_blank(row[index]))
                sample = list(islice(filled, _SAMPLE_CELLS))
                if not any(_fits(kind, cell) for cell in sample):
                    if sample or field in ("date", "amount", "invoice_date"):
                        unfit.setdefault(field, []).append(index)
                elif field not in found or field in _FIELDS_WITH_SEVERAL_COLUMNS:
                    found.setdefault(field, []).append(index)
                    taken.add(index)
        # A known column that nothing can read stays, so that its cells are reported and not passed over.
        for field, columns in unfit.items():
            free = [index for index in columns if index not in taken]
            if free and field not in found and self._schema.fields[field].kind != "flag":
                found[field] = free[:1]
                taken.add(free[0])
        return found

    def complaint(self, found: Mapping[str, object], headers: Sequence[Cell]) -> str | None:
        """What the file lacks, if anything."""
        for group in self._schema.required:
            if not any(field in found for field in group):
                remedy = f"Name it with {option('columns', {group[0]: 'HEADER'})}. " if self._settable else ""
                return f"no column for the {group[0].replace('_', ' ')} was recognised. {remedy}{_list(headers)}"
        return None


def _list(headers: Sequence[Cell]) -> str:
    return f"The headers are {', '.join([quote(header) for header in headers if header != ''][:40])}."
