"""Gathering findings. Each stage has a log of its own, and hands back what it found beside its result."""

from collections.abc import Callable, Iterable
from functools import wraps
from typing import Concatenate, ParamSpec, TypeVar, get_args

from sdfscp_ledger.read.questions.findings import Code, Finding, Note, Question, Unreadable, UnreadableRowError
from sdfscp_ledger.records import SkipCode, SkippedRow
from sdfscp_ledger.text import name_rows

Result = TypeVar("Result")
Inputs = ParamSpec("Inputs")
_MAX_NOTES = 50


class Log:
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
        self.findings += list(findings)

    def take(self, staged: tuple[Result, Iterable[Finding]]) -> Result:
        """A stage's result, once its findings are added to these."""
        self.add(staged[1])
        return staged[0]

    def skipped(self) -> tuple[SkippedRow, ...]:
        return tuple(sorted(found for found in self.findings if isinstance(found, SkippedRow)))

    def notes(self) -> tuple[str, ...]:
        """Rows with the same remark share one note. Those on the file and on the most rows are the ones to keep."""
        rows: dict[str, list[int]] = {}
        for note in (found for found in self.findings if isinstance(found, Note)):
            rows.setdefault(note.text, []).extend(() if note.row is None else (note.row,))
        ranked = sorted(rows.items(), key=lambda note: (bool(note[1]), -len(note[1])))
        if rest := [row for _, own in ranked[_MAX_NOTES:] for row in own]:
            ranked[_MAX_NOTES:] = [("further remarks of these kinds.", rest)]
        return tuple(f"{name_rows(own).capitalize()}: {text}" if own else text for text, own in ranked)

    def questions(self) -> list[Question]:
        """One for each cause, in the words of its first finding."""
        causes: dict[object, tuple[Question, set[int]]] = {}
        for question in (found for found in self.findings if isinstance(found, Question)):
            causes.setdefault(question.cause, (question, set()))[1].update(question.rows)
        questions = (question._replace(rows=sorted(rows)) for question, rows in causes.values())
        return sorted(questions, key=lambda question: get_args(Code).index(question.code))


def stage(work: Callable[Concatenate[Log, Inputs], Result]) -> Callable[Inputs, tuple[Result, tuple[Finding, ...]]]:
    """Gives a function a fresh log as its first argument, and returns its result with its findings."""

    @wraps(work)
    def run(*inputs: Inputs.args, **named: Inputs.kwargs) -> tuple[Result, tuple[Finding, ...]]:
        log = Log()
        return work(log, *inputs, **named), tuple(log.findings)

    return run
