"""The account of a reading: rows left out, defaults used, and questions that are still open."""

from typing import Any

from sdfscp_gym.common.arguments import option
from sdfscp_gym.common.files import PathLike
from sdfscp_gym.errors import InputError
from sdfscp_ledger.read.doubts import Doubt, Options, UnclearFileError
from sdfscp_ledger.records import SkippedRow
from sdfscp_ledger.text import list_rows

_MAX_NOTES = 50


class UnreadableRowError(Exception):
    """A row that should be an invoice or a receipt cannot be read."""


class ReadingLog:
    def __init__(self, path: PathLike, skip_unreadable: bool = False) -> None:
        self.path = path
        #: The file, and its sheet once that is known.
        self.place = str(path)
        self._skip_unreadable = skip_unreadable
        self._skipped: list[SkippedRow] = []
        self._notes: dict[str, list[int]] = {}
        self._doubts: dict[str, tuple[list[int], Options]] = {}

    def error(self, row: int, message: str) -> InputError:
        return InputError(f"{self.place}, row {row}: {message}")

    def doubt(self, row: int | None, problem: str, **guess: Any) -> None:
        """Record a question, with the options that would give its likeliest answer. The reading may go on."""
        self._doubts.setdefault(problem, ([], guess))[0].extend(() if row is None else (row,))

    def stop_if_in_doubt(self) -> None:
        """Raise `UnclearFileError` if any question has come up."""
        if self._doubts:
            doubts = self._doubts.items()
            raise UnclearFileError(
                [Doubt(self.place, sorted(set(rows)), problem, guess) for problem, (rows, guess) in doubts]
            )

    def skip(self, row: int, reason: str) -> None:
        self._skipped.append(SkippedRow(row, reason))

    def unreadable(self, row: int, problem: UnreadableRowError) -> None:
        if not self._skip_unreadable:
            remedy = f"Correct the row, or pass {option('skip_unreadable', True)} to leave it out."
            self.doubt(row, f"{problem}. {remedy}", skip_unreadable=True)
        self.skip(row, f"unreadable: {problem}")
        self.note("unreadable, and left out.", row)

    def note(self, text: str, row: int | None = None) -> None:
        """Record a remark on the file, or on a row. Rows with the same remark share one note."""
        self._notes.setdefault(text, []).extend(() if row is None else (row,))

    def skipped(self) -> tuple[SkippedRow, ...]:
        return tuple(sorted(self._skipped))

    def notes(self) -> tuple[str, ...]:
        # The remarks on the file and on the most rows are the ones to keep.
        ranked = sorted(self._notes.items(), key=lambda note: (bool(note[1]), -len(note[1])))
        lines = [f"{_name_rows(rows)}: {text}" if rows else text for text, rows in ranked[:_MAX_NOTES]]
        if rest := [row for _, rows in ranked[_MAX_NOTES:] for row in rows]:
            lines.append(f"{_name_rows(rest)}: further remarks of these kinds.")
        return tuple(lines)


def _name_rows(rows: list[int]) -> str:
    distinct = sorted(set(rows))
    return f"Row{'s' if len(distinct) > 1 else ''} {list_rows(distinct)}"
