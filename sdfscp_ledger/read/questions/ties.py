"""Trying the answers to the open questions against a control total."""

from collections.abc import Callable, Iterable, Sequence
from itertools import product
from math import prod

from sdfscp_gym.errors import InputError
from sdfscp_ledger.read.questions.findings import Choice, Options, Question, spelt
from sdfscp_ledger.read.questions.unclear import UnclearFileError, merged, together, unclear
from sdfscp_ledger.records import Ledger

# Each try reads the file again, so a large one gets fewer.
_MOST_TRIES = 1000
_MOST_BYTES_TRIED = 30 * 2**20
_REFUTING = ("arithmetic", "unreadable")


class _Trials:
    def __init__(self, read: Callable[[Options], Ledger], options: Options) -> None:
        self._read = read
        self._options = options
        self.expected = options["expect_total"]

    def _ledger(self, choices: Iterable[Choice], answered: Sequence[Question] = ()) -> Ledger | None:
        """The reading with these choices, unless it is refuted, or leaves one of the `answered` questions open."""
        try:
            return self._read(merged([self._options, together(choice.answer for choice in choices)]))
        except UnclearFileError as error:
            causes = {question.cause for question in answered if question.code != "control_total"}
            is_refuted = any(each.cause in causes or each.code in _REFUTING for each in error.questions)
            return None if is_refuted else error.draft
        except InputError:
            return None

    def alike(self, question: Question) -> list[list[Choice]]:
        """Its choices, grouped by the balance that they give. The one that gives a column no role comes first."""
        groups: dict[object, list[Choice]] = {}
        for number, choice in enumerate(sorted(question.choices, key=lambda own: "ignore_columns" not in own.answer)):
            ledger = self._ledger([choice])
            groups.setdefault(str(ledger.balance) if ledger else number, []).append(choice)
        return list(groups.values())

    def ties(self, choices: Iterable[Choice], questions: Sequence[Question]) -> bool:
        ledger = self._ledger(choices, questions)
        # Taking every invoice for a credit gives a balance of the same size, but it is no rival answer.
        may_be_credit = self.expected < 0 or any(question.code == "invoice_sign" for question in questions)
        size = abs(self.expected)
        return ledger is not None and (ledger.ties_with(size) or (may_be_credit and ledger.ties_with(-size)))

    def are_one_answer(self, choices: Sequence[Choice], others: Sequence[Choice]) -> bool:
        """Whether they all leave the same bills, as `paid` and `void` do. `open` and `blocked` do not."""
        kinds = {choice.value for choice in choices if "types" in choice.answer}
        # As an invoice, a negative row is a credit by its sign. A later export may show it with none.
        if "invoice" in kinds and len(kinds) > 1:
            return False
        ledgers = [self._ledger([*others, choice]) for choice in choices]
        return len({ledger and (ledger.invoices, ledger.set_aside) for ledger in ledgers}) == 1


def _narrowed(question: Question, tying: Sequence[Choice], are_one_answer: bool, total: str) -> Question:
    """The question with only the choices that tie. Of those that are one answer, the first is offered."""
    if not are_one_answer:
        return question._replace(choices=tying, proven=None, remark=f"Only these answers tie with {total}.")
    offered, *alike = tying
    besides = ", ".join(spelt(choice.answer) for choice in alike)
    remark = f"Only this answer ties with {total}"
    if alike:
        remark += f", besides what leaves the same bills: {besides}"
    return question._replace(choices=[offered], proven=offered, remark=f"{remark}.")


def _judged(questions: list[Question], gaps: list[Question], trials: _Trials, most_tries: int) -> list[Question]:
    (first, *rest), total = questions, f"the control total of {trials.expected:,}"
    tries = 2 * sum(len(question.choices) for question in questions)
    groups = [trials.alike(question) for question in questions] if tries < most_tries else []
    if not groups or tries + prod(map(len, groups)) > most_tries:
        return [first._replace(remark=f"There are too many answers to try against {total}, so give some."), *rest]
    tying = [chosen for chosen in product(*groups) if trials.ties((group[0] for group in chosen), questions)]
    if not tying:  # so the difference is shown, and no command is offered
        amiss = first._replace(remark=f"No set of these answers ties with {total}, so more is amiss.")
        return [*([] if first in gaps else [amiss, *rest]), *(gap._replace(choices=()) for gap in gaps)]
    judged = []
    for index, question in enumerate(questions):
        left = [choice for group in groups[index] if group in (own[index] for own in tying) for choice in group]
        others = [group[0] for other, group in enumerate(tying[0]) if other != index]
        if len(left) < len(question.choices) or question.code == "control_total":
            question = _narrowed(question, left, trials.are_one_answer(left, others), total)
        judged.append(question)
    return judged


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
            questions = _judged(questions, gaps, _Trials(read, options), most_tries)
        raise unclear(questions, error.draft) from None
