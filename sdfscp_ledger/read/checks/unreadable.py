"""Rows that could not be read."""

from collections.abc import Iterable, Iterator

from sdfscp_gym.common.arguments import option
from sdfscp_ledger.parse.amounts import OVER_THE_LIMIT
from sdfscp_ledger.read.questions.findings import Finding, Note, Question, Unreadable
from sdfscp_ledger.records import SkipCode, SkippedRow


def check_unreadable_rows(findings: Iterable[Finding], rows_read: Iterable[int], may_skip: bool) -> Iterator[Finding]:
    """Ask about each unreadable row among the findings, and list it as skipped.

    With `may_skip` nothing is asked, unless the unreadable rows outnumber the rest of `rows_read`.
    """
    problems = {finding.row: finding.problem for finding in findings if isinstance(finding, Unreadable)}
    readable_rows = set(rows_read) - problems.keys()
    are_majority = len(problems) > len(readable_rows)
    if are_majority:
        remedy = "Most rows are unreadable, so none is left out. Correct them, or check what the columns mean."
    else:
        remedy = f"Correct the row, or pass {option('skip_unreadable', True)} to leave it out."

    for row, problem in problems.items():
        if are_majority or not may_skip:
            # An amount over the limit is no sign of a misread column, and its message has a remedy already.
            has_remedy = are_majority and problem.cause == OVER_THE_LIMIT
            text = f"{problem}." if has_remedy else f"{problem}. {remedy}"
            yield Question("unreadable", text, (), [row], problem.column, problem.cause)
        yield SkippedRow(row, f"unreadable: {problem}", SkipCode.UNREADABLE)
        yield Note("unreadable, and left out.", row)
