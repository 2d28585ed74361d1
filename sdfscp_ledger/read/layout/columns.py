"""Finding the header row, and which column holds which field."""

from collections import Counter
from collections.abc import Mapping, Sequence
from typing import NamedTuple

from sdfscp_gym.common.arguments import argument
from sdfscp_gym.errors import InputError
from sdfscp_ledger.languages import keywords_under
from sdfscp_ledger.parse.amounts import spell_amount
from sdfscp_ledger.parse.dates import is_no_date, looks_like_date
from sdfscp_ledger.parse.statuses import is_credit_side, mentions, read_flag, read_status
from sdfscp_ledger.read.layout.headers import Schema, closest_lists, is_listed, rank_of
from sdfscp_ledger.read.layout.values import Rows, date_of_entry, first_entry, is_number, is_written_date, sample_of
from sdfscp_ledger.read.questions.findings import AND
from sdfscp_ledger.text import Cell, keyword, quote, tidy

_HEADER_SEARCH_ROWS = 100
# A column of these fields stays even if no cell suits it, so that its cells are reported and not passed over.
_DATES_THAT_STAY = ("date", "entry_date", "invoice_date", "baseline_date", "due_date", "discount_date")
_CHECKED_CELL_BY_CELL = (*_DATES_THAT_STAY, "amount", "open_amount", "line_amount", "outgoing")


class Heading(NamedTuple):
    """A table's headers, and the index of the first row below them. A file with no header row has empty ones."""

    headers: tuple[Cell, ...]
    start: int


def _filled(row: Sequence[Cell]) -> int:
    return sum(cell != "" for cell in row)


def _names_a_balance(header: Cell) -> bool:
    return mentions(tidy(header), "running")


def _unknown_heading(rows: Rows) -> Heading:
    """Unknown headers are the nearest row of mere words above the data that is as wide, or else the widest."""
    start = first_entry(rows)
    if start is None:
        top = max(range(len(rows)), key=lambda index: _filled(rows[index]))
        return Heading(tuple(rows[top]), top + 1)
    least = max(2, _filled(rows[start]) / 2)
    wide = [index for index in range(start) if _filled(rows[index]) >= least]
    of_words = [index for index in wide if not any(is_number(cell) or is_written_date(cell) for cell in rows[index])]
    if of_words:
        top = max(reversed(of_words), key=lambda index: min(_filled(rows[index]), _filled(rows[start])))
        return Heading(tuple(rows[top]), top + 1)
    return Heading(("",) * max(map(len, rows[start:])), start)


def fits(kind: str, cell: Cell) -> bool:
    if kind == "date":
        return is_no_date(cell) or looks_like_date(cell)
    if kind in ("flag", "side"):
        return (read_flag if kind == "flag" else is_credit_side)(cell) is not None
    return kind == "text" or spell_amount(cell) is not None


def _means_something_else(field: str, kind: str, header: Cell, sample: Sequence[Cell]) -> bool:
    """Whether the cells show that a header of this field has its other meaning here."""
    texts = [tidy(cell) for cell in sample]
    if kind != "text" and is_listed(header, "vendor"):  # "Payee" is also the French for paid
        return not any(fits(kind, cell) for cell in sample if not is_no_date(cell))
    if kind in ("amount", "date") and is_listed(header, "is_paid", "is_open") and sample:
        return set(texts) <= {"0", "1"} or all(read_flag(text) is not None for text in texts)
    if field == "currency":  # "Valuta" is also the German for a value date
        return any(map(is_written_date, sample))
    if field == "late_penalty" and not is_listed(header, "late_penalty"):
        return not sample
    # "State" may be part of an address.
    is_region = field == "status" and keyword(header) in keywords_under("words", "region")
    return is_region and not any(map(read_status, texts)) and all(len(text) <= 3 for text in texts)


def labels_of(headers: Sequence[Cell]) -> tuple[str, ...]:
    """What each column is called: its header, or `column 7` if it has none or repeats an earlier one."""
    seen: Counter[str] = Counter()
    labels = []
    for number, header in enumerate(headers, 1):
        seen[keyword(header)] += 1
        labels.append(tidy(header) if keyword(header) and seen[keyword(header)] == 1 else f"column {number}")
    return tuple(labels)


def list_headers(headers: Sequence[Cell]) -> str:
    """A sentence that lists them."""
    if not any(headers):
        return f'The file has no header row, so its columns are called "column 1" to "column {len(headers)}".'
    return f"The headers are {', '.join([quote(header) for header in headers if header != ''][:40])}."


def _index_of(name: str, headers: Sequence[Cell]) -> int | None:
    forms = (list(map(tidy, headers)), tidy(name)), (list(map(keyword, labels_of(headers))), keyword(name))
    return next((known.index(wanted) for known, wanted in forms if wanted and wanted in known), None)


class ColumnFinder:
    """Matches headers to a schema's fields. `chosen` names a field's header, or "" to leave the field out."""

    def __init__(self, schema: Schema, chosen: Mapping[str, str], ignored: Sequence[str]) -> None:
        names = {keyword(field): field for field in schema.fields}
        for field in chosen:
            if keyword(field) not in names:
                known = ", ".join(schema.fields)
                raise InputError(f"{argument('columns')}: there is no field {quote(field)}. Use one of {known}.")
        self.schema = schema
        self._ignored = ignored
        self.chosen = {names[keyword(field)]: header for field, header in chosen.items()}
        self._lists = tuple(name for field in schema.fields.values() for name in field.lists)
        self._named_headers = {keyword(header) for header in chosen.values()} - {""}

    def _score_row(self, row: Sequence[Cell]) -> int:
        return sum(keyword(cell) in self._named_headers or is_listed(cell, *self._lists) for cell in set(row))

    def score(self, rows: Rows) -> tuple[int, int]:
        """How many known headers the best row has. Where that proves little, how many rows are data counts first."""
        rows = rows[:_HEADER_SEARCH_ROWS]
        known = max(map(self._score_row, rows), default=0)
        if known > 1:
            return _HEADER_SEARCH_ROWS, known
        return sum(date_of_entry(row) is not None for row in rows), known

    def heading(self, rows: Rows) -> Heading:
        """The row with the most known headers. Words such as "Bill" and "Paid" are also cells of data."""
        rows = rows[:_HEADER_SEARCH_ROWS]
        scores = {index: self._score_row(row) for index, row in enumerate(rows)}
        likely = [index for index, score in scores.items() if score > 1 and date_of_entry(rows[index]) is None]
        if not likely:
            return _unknown_heading(rows)
        tables = [index for index in likely if not self._heads_a_summary(rows, index, likely)]
        top = max(tables, key=scores.__getitem__)
        return Heading(tuple(rows[top]), top + 1)

    def _heads_a_summary(self, rows: Rows, index: int, likely: Sequence[int]) -> bool:
        """Whether it has only a row of figures with a balance, before the header of a longer table."""
        following = next((other for other in likely if other > index), None)
        if following is None or rows[following] == rows[index] or not any(map(_names_a_balance, rows[index])):
            return False
        figures = sum(any(map(is_number, row)) for row in rows[index + 1 : following])
        entries = sum(date_of_entry(row) is not None for row in rows[following + 1 :])
        return figures == 1 < entries and not self.missing_in(rows[following:])

    def _named(self, field: str, name: str, headers: Sequence[Cell]) -> list[int]:
        whole = _index_of(name, headers)
        parts = name.split(AND) if whole is None and self.schema.fields[field].several else [name]
        found = [index for part in parts if (index := _index_of(part, headers)) is not None]
        if len(found) < len(parts):
            problem = f"no column is headed {quote(name)}. {list_headers(headers)}"
            raise InputError(f"{argument('columns')} {field}: {problem}")
        return found

    def ignored(self, headers: Sequence[Cell]) -> frozenset[int]:
        """The columns that the caller set aside, by their headers or by leaving out their field."""
        named = {index for name in self._ignored if (index := _index_of(name, headers)) is not None}
        left_out = [
            name for field, header in self.chosen.items() if not header for name in self.schema.fields[field].lists
        ]
        lists = enumerate(map(closest_lists, headers))
        return frozenset(named | {index for index, own in lists if own and own.issubset(left_out)})

    def assign(self, headers: Sequence[Cell], body: Rows) -> dict[str, tuple[int, ...]]:
        """The columns of each field, best first. Content decides between meanings, as of `Due` or `Paid`."""
        found = {field: self._named(field, name, headers) for field, name in self.chosen.items() if name}
        taken = {index for columns in found.values() for index in columns} | self.ignored(headers)
        unfit: dict[str, list[int]] = {}
        for field, (kind, lists, several) in self.schema.fields.items():
            for index in () if field in self.chosen else self._candidates(lists, headers, taken):
                sample = sample_of(body, index)
                if _means_something_else(field, kind, headers[index], sample):
                    continue
                if not any(fits(kind, cell) for cell in sample):
                    if sample or not body or field in ("date", "amount", "invoice_date"):
                        unfit.setdefault(field, []).append(index)
                elif field not in found or several:
                    found.setdefault(field, []).append(index)
                    taken.add(index)
        for field, columns in unfit.items():
            free = [index for index in columns if index not in taken]
            if free and field not in found and field in _CHECKED_CELL_BY_CELL:
                found[field] = free[:1]
                taken.add(free[0])
        return {field: tuple(columns) for field, columns in found.items()}

    def missing_in(self, rows: Rows) -> list[str]:
        """The same as `missing`, for a whole sheet. One that lacks a named column lacks all."""
        headers, start = self.heading(rows)
        try:
            return self.missing(self.assign(headers, rows[start:]))
        except InputError:
            return self.missing({})

    def _candidates(self, lists: tuple[str, ...], headers: Sequence[Cell], taken: set[int]) -> list[int]:
        """The free columns whose header is in the lists, best first, unless it is closer to another field's."""
        ranks = {}
        for index, header in enumerate(headers):
            if index not in taken and (rank := rank_of(header, *lists)) is not None:
                closest = closest_lists(header)
                if closest.intersection(lists) or closest.isdisjoint(self._lists):
                    ranks[index] = rank
        return sorted(ranks, key=ranks.__getitem__)

    def missing(self, found: Mapping[str, object]) -> list[str]:
        """The first field of each required group that the file lacks."""
        return [group[0] for group in self.schema.required if not any(field in found for field in group)]
