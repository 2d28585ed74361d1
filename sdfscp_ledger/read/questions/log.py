"""Collecting findings. Each stage of the reader writes to a fresh log, and returns its findings beside its result."""

from collections.abc import Callable, Iterable
from functools import wraps
from typing import Concatenate, ParamSpec, TypeVar, get_args

from sdfscp_ledger.read.questions.findings import Cause, Code, Finding, Note, Question, Unreadable, UnreadableRowError
from sdfscp_ledger.records import SkipCode, SkippedRow
from sdfscp_ledger.text import name_rows

Result = TypeVar("Result")
Inputs = ParamSpec("Inputs")
# Any further notes are merged into one, so that a messy file does not bury the notes that matter.
_MAX_NOTES = 50


class Log:
    """The findings of a reading, in the order in which they came up."""

    def __init__(self) -> None:
        self.findings: list[Finding] = []

    def skip(self, row: int, reason: str, code: SkipCode = SkipCode.OTHER) -> None:
        self.findings.append(SkippedRow(row, reason, code))

    def note(self, text: str, row: int | None = None) -> None:
        self.findings.append(Note(text, row))

    def ask(self, question: Question) -> None:
        self.findings.append(question)

    def unreadable(self, row: int, problem: UnreadableRowError) -> None:
        self.findings.append(Unreadable(row, problem.with_traceback(None)))

    def add(self, findings: Iterable[Finding]) -> None:
        # A generator may itself read this log, so it is run to its end before the log grows.
        self.findings += list(findings)

    def take(self, staged: tuple[Result, Iterable[Finding]]) -> Result:
        """Add a stage's findings to this log, and return the stage's result."""
        result, findings = staged
        self.add(findings)
        return result

    def skipped(self) -> tuple[SkippedRow, ...]:
        """Return the skipped rows, sorted by row number."""
        return tuple(sorted(finding for finding in self.findings if isinstance(finding, SkippedRow)))

    def notes(self) -> tuple[str, ...]:
        """Return one note for each distinct text, with the rows that it applies to.

        Notes on the whole file come first, and then those that apply to the most rows.
        """
        rows_by_text: dict[str, list[int]] = {}
        for finding in self.findings:
            if isinstance(finding, Note):
                rows = rows_by_text.setdefault(finding.text, [])
                if finding.row is not None:
                    rows.append(finding.row)

        def rank(text: str) -> tuple[bool, int]:
            row_count = len(rows_by_text[text])
            return row_count > 0, -row_count

        texts = sorted(rows_by_text, key=rank)
        notes = [(text, rows_by_text[text]) for text in texts]
        overflow_rows = [row for text in texts[_MAX_NOTES:] for row in rows_by_text[text]]
        if overflow_rows:
            notes[_MAX_NOTES:] = [("further remarks of these kinds.", overflow_rows)]

        return tuple(f"{name_rows(rows).capitalize()}: {text}" if rows else text for text, rows in notes)

    def questions(self) -> list[Question]:
        """Return one question for each cause, in the order of asking.

        Each has the wording of the first finding with that cause, and the rows of all of them.
        """
        first_by_cause: dict[Cause, Question] = {}
        rows_by_cause: dict[Cause, set[int]] = {}
        for finding in self.findings:
            if isinstance(finding, Question):
                cause = finding.cause
                first_by_cause.setdefault(cause, finding)
                rows_by_cause.setdefault(cause, set()).update(finding.rows)

        questions = [first._replace(rows=sorted(rows_by_cause[cause])) for cause, first in first_by_cause.items()]
        asking_order = get_args(Code)
        return sorted(questions, key=lambda question: asking_order.index(question.code))


def stage(work: Callable[Concatenate[Log, Inputs], Result]) -> Callable[Inputs, tuple[Result, tuple[Finding, ...]]]:
    """Decorate a stage, so that it gets a fresh log as its first argument, and returns `(result, findings)`."""

    @wraps(work)
    def run(*inputs: Inputs.args, **named: Inputs.kwargs) -> tuple[Result, tuple[Finding, ...]]:
        log = Log()
        result = work(log, *inputs, **named)
        return result, tuple(log.findings)

    return run
