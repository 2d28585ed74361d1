"""Finding the header row, and which column holds which field."""

from collections.abc import Mapping, Sequence
from typing import NamedTuple

from sdfscp_gym.common.arguments import argument
from sdfscp_gym.errors import InputError
from sdfscp_ledger.languages import keywords_under
from sdfscp_ledger.parse.amounts import parse_amount
from sdfscp_ledger.parse.dates import is_no_date, looks_like_date
from sdfscp_ledger.parse.statuses import is_credit_side, mentions, read_flag, read_status
from sdfscp_ledger.read.layout.headers import Schema, closest_lists, is_listed, rank_of
from sdfscp_ledger.read.layout.values import Rows, date_of_entry, first_entry, is_number, is_written_date, sample_of
from sdfscp_ledger.read.questions.findings import AND
from sdfscp_ledger.text import Cell, keyword, quote, tidy

_HEADER_SEARCH_ROWS = 100
_HEADERS_LISTED = 40
# A region's code, such as NSW, has at most this many letters.
_LONGEST_REGION_CODE = 3
# These fields keep their column even if no cell suits it, so that the cells are reported and not silently passed over.
_ESSENTIAL_DATES = ("date", "entry_date", "invoice_date", "baseline_date", "due_date", "discount_date")
_ESSENTIAL_FIELDS = (*_ESSENTIAL_DATES, "amount", "open_amount", "line_amount", "outgoing")
# Of those, these keep a column even if it is empty in every row.
_KEPT_WHEN_EMPTY = ("date", "amount", "invoice_date")


class Heading(NamedTuple):
    """A table's headers, and the index of the first row below them. A file with no header row has empty ones."""

    headers: tuple[Cell, ...]
    start: int


def _count_filled(row: Sequence[Cell]) -> int:
    return sum(cell != "" for cell in row)


def _names_a_balance(header: Cell) -> bool:
    return mentions(tidy(header), "running")


def _has_only_words(row: Sequence[Cell]) -> bool:
    return not any(is_number(cell) or is_written_date(cell) for cell in row)


def _unknown_heading(rows: Rows) -> Heading:
    """The heading of a file whose headers are not known.

    It is the nearest row of words above the data that is as wide as the data, or else the widest such row.
    """
    data_start = first_entry(rows)
    if data_start is None:
        widest = max(range(len(rows)), key=lambda index: _count_filled(rows[index]))
        return Heading(tuple(rows[widest]), widest + 1)

    data_width = _count_filled(rows[data_start])
    least_width = max(2, data_width / 2)
    candidates = [
        index
        for index in range(data_start)
        if _count_filled(rows[index]) >= least_width and _has_only_words(rows[index])
    ]
    if not candidates:
        column_count = max(map(len, rows[data_start:]))
        return Heading(("",) * column_count, data_start)

    # `max` keeps the first of equals, so going upwards prefers the row nearest to the data.
    best = max(reversed(candidates), key=lambda index: min(_count_filled(rows[index]), data_width))
    return Heading(tuple(rows[best]), best + 1)


def fits(kind: str, cell: Cell) -> bool:
    """Whether a field of this kind could hold the cell."""
    if kind == "date":
        return is_no_date(cell) or looks_like_date(cell)
    if kind == "flag":
        return read_flag(cell) is not None
    if kind == "side":
        return is_credit_side(cell) is not None
    return kind == "text" or parse_amount(cell) is not None


def _means_something_else(field: str, kind: str, header: Cell, sample: Sequence[Cell]) -> bool:
    """Whether the cells show that a header with two meanings does not mean this field here."""
    texts = [tidy(cell) for cell in sample]
    if kind != "text" and is_listed(header, "vendor"):  # "Payee" is also the French for paid
        return not any(fits(kind, cell) for cell in sample if not is_no_date(cell))
    if kind in ("amount", "date") and is_listed(header, "is_paid", "is_open") and sample:  # "Paid" may be yes or no
        return set(texts) <= {"0", "1"} or all(read_flag(text) is not None for text in texts)
    if field == "currency":  # "Valuta" is also the German for a value date
        return any(map(is_written_date, sample))
    if field == "late_penalty" and not is_listed(header, "late_penalty"):  # an empty column of fees is no rate
        return not sample
    if field == "status" and keyword(header) in keywords_under("words", "region"):  # "State" may be in an address
        return not any(map(read_status, texts)) and all(len(text) <= _LONGEST_REGION_CODE for text in texts)
    return False


def labels_of(headers: Sequence[Cell]) -> tuple[str, ...]:
    """What each column is called: its header, or `column 7` if it has none or repeats an earlier one."""
    seen: set[str] = set()
    labels = []
    for number, header in enumerate(headers, 1):
        key = keyword(header)
        labels.append(tidy(header) if key and key not in seen else f"column {number}")
        seen.add(key)
    return tuple(labels)


def list_headers(headers: Sequence[Cell]) -> str:
    """A sentence that lists the headers, for a message."""
    if not any(headers):
        return f'The file has no header row, so its columns are called "column 1" to "column {len(headers)}".'
    quoted = [quote(header) for header in headers if header != ""]
    return f"The headers are {', '.join(quoted[:_HEADERS_LISTED])}."


def _index_of(name: str, headers: Sequence[Cell]) -> int | None:
    """The column that a caller means: the one with exactly this header, or else with a label like it."""
    exact_headers = [tidy(header) for header in headers]
    if tidy(name) and tidy(name) in exact_headers:
        return exact_headers.index(tidy(name))

    label_keywords = [keyword(label) for label in labels_of(headers)]
    if keyword(name) and keyword(name) in label_keywords:
        return label_keywords.index(keyword(name))
    return None


class ColumnFinder:
    """Matches headers to a schema's fields.

    Args:
        schema: the fields to look for.
        chosen: the header that the caller gave for a field, or "" to leave the field out.
        ignored: the headers of the columns that the caller set aside.
    """

    def __init__(self, schema: Schema, chosen: Mapping[str, str], ignored: Sequence[str]) -> None:
        fields_by_keyword = {keyword(field): field for field in schema.fields}
        for field in chosen:
            if keyword(field) not in fields_by_keyword:
                known = ", ".join(schema.fields)
                raise InputError(f"{argument('columns')}: there is no field {quote(field)}. Use one of {known}.")

        self.schema = schema
        self.chosen = {fields_by_keyword[keyword(field)]: header for field, header in chosen.items()}
        self._ignored = ignored
        self._lists = tuple(name for field in schema.fields.values() for name in field.lists)
        self._chosen_headers = {keyword(header) for header in chosen.values()} - {""}

    def _count_known_headers(self, row: Sequence[Cell]) -> int:
        return sum(keyword(cell) in self._chosen_headers or is_listed(cell, *self._lists) for cell in set(row))

    def score(self, rows: Rows) -> tuple[int, int]:
        """A key that is larger the more the rows look like a table of this schema.

        Two or more known headers in one row beat everything else. With fewer, the rows of data are counted first.
        """
        rows = rows[:_HEADER_SEARCH_ROWS]
        known_headers = max(map(self._count_known_headers, rows), default=0)
        if known_headers > 1:
            return _HEADER_SEARCH_ROWS, known_headers
        data_rows = sum(date_of_entry(row) is not None for row in rows)
        return data_rows, known_headers

    def heading(self, rows: Rows) -> Heading:
        """The row with the most known headers, unless it is data, which may hold words such as "Bill" and "Paid"."""
        rows = rows[:_HEADER_SEARCH_ROWS]
        scores = [self._count_known_headers(row) for row in rows]
        candidates = [index for index, score in enumerate(scores) if score > 1 and date_of_entry(rows[index]) is None]
        if not candidates:
            return _unknown_heading(rows)

        table_headers = [index for index in candidates if not self._heads_a_summary(rows, index, candidates)]
        best = max(table_headers, key=lambda index: scores[index])
        return Heading(tuple(rows[best]), best + 1)

    def _heads_a_summary(self, rows: Rows, index: int, candidates: Sequence[int]) -> bool:
        """Whether a header row names a balance, and has one row of figures before the header of a longer table."""
        next_header = next((other for other in candidates if other > index), None)
        if next_header is None or rows[next_header] == rows[index] or not any(map(_names_a_balance, rows[index])):
            return False

        summary_rows = sum(any(map(is_number, row)) for row in rows[index + 1 : next_header])
        table_rows = sum(date_of_entry(row) is not None for row in rows[next_header + 1 :])
        return summary_rows == 1 and table_rows > 1 and not self.missing_in(rows[next_header:])

    def _chosen_columns(self, field: str, name: str, headers: Sequence[Cell]) -> list[int]:
        """The columns that the caller named for a field. One that takes several may be given `A + B`."""
        parts = [name]
        if _index_of(name, headers) is None and self.schema.fields[field].several:
            parts = name.split(AND)

        columns = []
        for part in parts:
            index = _index_of(part, headers)
            if index is None:
                problem = f"no column is headed {quote(name)}. {list_headers(headers)}"
                raise InputError(f"{argument('columns')} {field}: {problem}")
            columns.append(index)
        return columns

    def ignored(self, headers: Sequence[Cell]) -> frozenset[int]:
        """The columns that the caller set aside, by their headers or by leaving out their field."""
        indices = (_index_of(name, headers) for name in self._ignored)
        ignored = {index for index in indices if index is not None}

        lists_left_out: set[str] = set()
        for field, chosen_header in self.chosen.items():
            if not chosen_header:
                lists_left_out.update(self.schema.fields[field].lists)
        for index, header in enumerate(headers):
            lists = closest_lists(header)
            if lists and lists <= lists_left_out:
                ignored.add(index)
        return frozenset(ignored)

    def assign(self, headers: Sequence[Cell], body: Rows) -> dict[str, tuple[int, ...]]:
        """The columns of each field, best first. The cells decide what a header such as `Due` or `Paid` means."""
        assigned = {field: self._chosen_columns(field, name, headers) for field, name in self.chosen.items() if name}
        taken = {index for columns in assigned.values() for index in columns} | self.ignored(headers)

        # The columns whose header matches a field, but whose cells do not suit it.
        unfit: dict[str, list[int]] = {}
        for field, (kind, lists, several) in self.schema.fields.items():
            if field in self.chosen:
                continue
            for index in self._candidates(lists, headers, taken):
                sample = sample_of(body, index)
                if _means_something_else(field, kind, headers[index], sample):
                    continue
                if not any(fits(kind, cell) for cell in sample):
                    if sample or not body or field in _KEPT_WHEN_EMPTY:
                        unfit.setdefault(field, []).append(index)
                elif field not in assigned or several:
                    assigned.setdefault(field, []).append(index)
                    taken.add(index)

        for field, columns in unfit.items():
            free = [index for index in columns if index not in taken]
            if free and field not in assigned and field in _ESSENTIAL_FIELDS:
                assigned[field] = [free[0]]
                taken.add(free[0])
        return {field: tuple(columns) for field, columns in assigned.items()}

    def missing_in(self, rows: Rows) -> list[str]:
        """As `missing`, for a whole sheet. A sheet without a column that the caller named counts as lacking all."""
        headers, start = self.heading(rows)
        try:
            return self.missing(self.assign(headers, rows[start:]))
        except InputError:
            return self.missing({})

    def _candidates(self, lists: tuple[str, ...], headers: Sequence[Cell], taken: set[int]) -> list[int]:
        """The free columns whose header is in the lists, best first, unless it is closer to another field's."""
        ranks = {}
        for index, header in enumerate(headers):
            rank = None if index in taken else rank_of(header, *lists)
            if rank is None:
                continue
            closest = closest_lists(header)
            if closest.intersection(lists) or closest.isdisjoint(self._lists):
                ranks[index] = rank
        return sorted(ranks, key=lambda index: ranks[index])

    def missing(self, assigned: Mapping[str, object]) -> list[str]:
        """The first field of each required group that has no column."""
        return [group[0] for group in self.schema.required if assigned.keys().isdisjoint(group)]
