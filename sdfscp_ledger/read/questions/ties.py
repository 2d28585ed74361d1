"""Trying the answers to the open questions against a control total."""

from collections.abc import Callable, Sequence
from itertools import product
from math import prod

from sdfscp_gym.errors import InputError
from sdfscp_ledger.read.questions.findings import Choice, Options, Question
from sdfscp_ledger.read.questions.unclear import UnclearFileError, merged, together, unclear
from sdfscp_ledger.records import Ledger

# Each try reads the file again, so a large one gets fewer.
_MOST_TRIES = 1000
_MOST_BYTES_TRIED = 30 * 2**20
_REFUTING = ("arithmetic", "unreadable")


class _TooManyTriesError(Exception):
    """Not every set of answers can be tried, so none may be called the only one."""


class _Trials:
    def __init__(self, read: Callable[[Options], Ledger], options: Options, most_tries: int) -> None:
        self._read = read
        self._options = options
        self._tries_left = most_tries
        self.expected = options["expect_total"]

    def tying_answers(self, questions: Sequence[Question]) -> list[tuple[Choice, ...]]:
        """Every set of one choice for each question with which the reading can tie."""
        choices = [question.choices for question in questions]
        if prod(map(len, choices)) > self._tries_left:
            raise _TooManyTriesError
        return [chosen for chosen in product(*choices) if self._can_tie(chosen, questions)]

    def _can_tie(self, chosen: Sequence[Choice], answered: Sequence[Question]) -> bool:
        if not self._tries_left:
            raise _TooManyTriesError
        self._tries_left -= 1
        try:
            ledger = self._read(merged([self._options, together(choice.answer for choice in chosen)]))
        except UnclearFileError as error:
            return self._can_tie_despite(error, chosen, answered)
        except InputError:
            return False
        return self._ties(ledger, answered)

    def _can_tie_despite(self, error: UnclearFileError, chosen: Sequence[Choice], answered: Sequence[Question]) -> bool:
        """Answers that bring a new question to light have not failed until each answer to that one has."""
        causes = {question.cause for question in answered}
        still_open = [question for question in error.questions if question.code != "control_total"]
        if any(question.cause in causes or question.code in _REFUTING for question in still_open):
            return False
        following = next((question for question in still_open if question.choices), None)
        if following:
            return any(self._can_tie([*chosen, choice], [*answered, following]) for choice in following.choices)
        return error.draft is not None and self._ties(error.draft, answered)

    def _ties(self, ledger: Ledger, answered: Sequence[Question]) -> bool:
        # Taking every invoice for a credit gives a balance of the same size, but it is no rival answer.
        may_be_credit = self.expected < 0 or any(question.code == "invoice_sign" for question in answered)
        size = abs(self.expected)
        return ledger.ties_with(size) or (may_be_credit and ledger.ties_with(-size))


def _narrowed(question: Question, tying: Sequence[Choice], total: str) -> Question:
    """The question with only those of its choices that are among `tying`."""
    left = [choice for choice in question.choices if choice in tying]
    if len(left) == len(question.choices) and question.code != "control_total":
        return question
    if len(left) == 1:
        return question._replace(choices=left, proven=left[0], remark=f"Only this answer ties with {total}.")
    if question.proven in left:
        return question._replace(choices=left)
    # Answers that leave the same bills today may not in the next export, and a profile keeps the one that is given.
    remark = f"Each of these ties with {total}, so it cannot tell which is right."
    return question._replace(choices=left, proven=None, remark=remark)


def _judged(questions: list[Question], gaps: list[Question], trials: _Trials) -> list[Question]:
    first, *rest = questions
    total = f"the control total of {trials.expected:,}"
    try:
        tying = trials.tying_answers(questions)
    except _TooManyTriesError:
        return [first._replace(remark=f"There are too many answers to try against {total}, so give some."), *rest]
    if not tying:  # so the difference is shown, and no command is offered
        amiss = first._replace(remark=f"No set of these answers ties with {total}, so more is amiss.")
        return [*([] if first in gaps else [amiss, *rest]), *(gap._replace(choices=()) for gap in gaps)]
    return [_narrowed(each, [chosen[index] for chosen in tying], total) for index, each in enumerate(questions)]


def read_to_tie(read: Callable[[Options], Ledger], size: int, options: Options) -> Ledger:
    """What `read` returns from a file of `size` bytes. Its questions keep only the choices that can tie."""
    try:
        return read(options)
    except UnclearFileError as error:
        # While anything else is open, a difference says nothing.
        gaps = [each for each in error.questions if each.code == "control_total"]
        questions = [each for each in error.questions if each not in gaps] or gaps
        if all(question.choices for question in questions):
            most_tries = min(_MOST_TRIES, _MOST_BYTES_TRIED // size)
            questions = _judged(questions, gaps, _Trials(read, options, most_tries))
        raise unclear(questions, error.draft) from None
