"""Rows that could not be read."""

from collections.abc import Iterable, Iterator

from sdfscp_gym.common.arguments import option
from sdfscp_ledger.read.questions.findings import Finding, Note, Question, Unreadable
from sdfscp_ledger.records import SkippedRow


def unreadable_rows(findings: Iterable[Finding], others: Iterable[int], skip: bool) -> Iterator[Finding]:
    """They may be left out if the caller says so, but not if they outnumber the `others` that hold something."""
    problems = dict(found for found in findings if isinstance(found, Unreadable))
    are_most = len(problems) > len(set(others) - problems.keys())
    remedy = f"Correct the row, or pass {option('skip_unreadable', True)} to leave it out."
    if are_most:
        remedy = "Most rows cannot be used, so none is left out. Correct them, or check what the columns mean."
    for row, problem in problems.items():
        if are_most or not skip:
            yield Question("unreadable", f"{problem}. {remedy}", (), [row], problem.column, problem.cause)
        yield from (SkippedRow(row, f"unreadable: {problem}"), Note("unreadable, and left out.", row))
