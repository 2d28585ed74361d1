"""Rows that could not be read."""

from collections.abc import Iterable, Iterator

from sdfscp_gym.common.arguments import option
from sdfscp_ledger.parse.amounts import OVER_THE_LIMIT
from sdfscp_ledger.read.questions.findings import Finding, Note, Question, Unreadable
from sdfscp_ledger.records import SkipCode, SkippedRow


def unreadable_rows(findings: Iterable[Finding], others: Iterable[int], skip: bool) -> Iterator[Finding]:
    """They may be left out if the caller says so, but not if they outnumber the `others` that hold something."""
    problems = dict(found for found in findings if isinstance(found, Unreadable))
    are_most = len(problems) > len(set(others) - problems.keys())
    remedy = f"Correct the row, or pass {option('skip_unreadable', True)} to leave it out."
    if are_most:
        remedy = "Most rows are unreadable, so none is left out. Correct them, or check what the columns mean."
    for row, problem in problems.items():
        if are_most or not skip:
            # Such an amount was read, and its problem gives the remedy.
            text = f"{problem}." if are_most and problem.cause == OVER_THE_LIMIT else f"{problem}. {remedy}"
            yield Question("unreadable", text, (), [row], problem.column, problem.cause)
        yield SkippedRow(row, f"unreadable: {problem}", SkipCode.UNREADABLE)
        yield Note("unreadable, and left out.", row)
