"""Trying the answers to the open questions against a control total. A reading "ties" if its balance equals it."""

from collections.abc import Callable, Iterable, Sequence
from itertools import product
from math import prod

from sdfscp_gym.errors import InputError
from sdfscp_ledger.read.questions.findings import Choice, Code, Options, Question, format_answer
from sdfscp_ledger.read.questions.unclear import UnclearFileError, combine_answers, merge_options, unclear_file_error
from sdfscp_ledger.records import Ledger

# Each try reads the file again, so a large file gets fewer tries.
_MAX_TRIES = 1000
_MAX_BYTES_TRIED = 30 * 2**20
# If a trial reading raises a question of one of these kinds, the answers that it tried are wrong.
_REFUTING_CODES: tuple[Code, ...] = ("arithmetic", "unreadable")


class _Trials:
    """Reads the file again with trial answers, and compares the readings with the control total."""

    def __init__(self, read: Callable[[Options], Ledger], options: Options) -> None:
        self._read = read
        self._options = options
        self.control_total = options["expect_total"]

    def _read_with(self, choices: Iterable[Choice], answered: Sequence[Question] = ()) -> Ledger | None:
        """Return the reading with these choices, or None if it is refuted or leaves an `answered` question open."""
        answers = combine_answers(choice.answer for choice in choices)
        try:
            return self._read(merge_options([self._options, answers]))
        except UnclearFileError as error:
            answered_causes = {question.cause for question in answered if question.code != "control_total"}
            for question in error.questions:
                if question.cause in answered_causes or question.code in _REFUTING_CODES:
                    return None
            return error.draft
        except InputError:
            return None

    def group_by_balance(self, question: Question) -> list[list[Choice]]:
        """Group the question's choices by the balance that they give. A choice that ignores a column comes first."""
        choices = sorted(question.choices, key=lambda choice: "ignore_columns" not in choice.answer)
        groups: dict[str | int, list[Choice]] = {}
        for index, choice in enumerate(choices):
            ledger = self._read_with([choice])
            # A choice that gives no reading forms a group by itself.
            key = str(ledger.balance) if ledger else index
            groups.setdefault(key, []).append(choice)
        return list(groups.values())

    def ties(self, choices: Iterable[Choice], questions: Sequence[Question]) -> bool:
        """Return whether these choices settle the questions, and give a balance that equals the control total."""
        ledger = self._read_with(choices, questions)
        if ledger is None:
            return False

        # Taking every invoice for a credit gives a balance of the same size. That counts only if the sign is in doubt.
        may_be_credit = self.control_total < 0 or any(question.code == "invoice_sign" for question in questions)
        size = abs(self.control_total)
        return ledger.ties_with(size) or (may_be_credit and ledger.ties_with(-size))

    def are_equivalent(self, choices: Sequence[Choice], other_answers: Sequence[Choice]) -> bool:
        """Return whether the choices all leave the same bills, as `paid` and `void` do. `open` and `blocked` do not."""
        document_types = {choice.value for choice in choices if "types" in choice.answer}
        # A negative row that is called an invoice is still a credit by its sign. A later export may leave the sign out,
        # so "invoice" is never equivalent to another type.
        if "invoice" in document_types and len(document_types) > 1:
            return False

        ledgers = [self._read_with([*other_answers, choice]) for choice in choices]
        outcomes = {(ledger.invoices, ledger.set_aside) if ledger else None for ledger in ledgers}
        return len(outcomes) == 1


def _keep_choices(question: Question, tying: Sequence[Choice], are_equivalent: bool, total: str) -> Question:
    """Return the question with only the choices that tie. If those are equivalent, the first counts as proven."""
    if not are_equivalent:
        return question._replace(choices=tying, proven=None, remark=f"Only these answers tie with {total}.")

    offered, *equivalents = tying
    remark = f"Only this answer ties with {total}"
    if equivalents:
        besides = ", ".join(format_answer(choice.answer) for choice in equivalents)
        remark += f", besides what leaves the same bills: {besides}"
    return question._replace(choices=[offered], proven=offered, remark=f"{remark}.")


def _narrow_down(
    questions: list[Question], differences: list[Question], trials: _Trials, max_tries: int
) -> list[Question]:
    """Try every combination of answers, and return the questions with only the choices that can tie.

    `differences` are the questions which say that the reading differs from the control total.
    """
    first, *later = questions
    total = f"the control total of {trials.control_total:,}"

    # Each choice is read once to group it, and at most once more to test it for equivalence.
    single_tries = 2 * sum(len(question.choices) for question in questions)
    groups_by_question = []
    if single_tries < max_tries:
        groups_by_question = [trials.group_by_balance(question) for question in questions]
    if not groups_by_question or single_tries + prod(map(len, groups_by_question)) > max_tries:
        return [first._replace(remark=f"There are too many answers to try against {total}, so give some."), *later]

    # A combination has one group of choices for each question, and a group's first choice stands for all of it.
    tying_combinations = []
    for combination in product(*groups_by_question):
        if trials.ties([group[0] for group in combination], questions):
            tying_combinations.append(combination)

    if not tying_combinations:
        # The difference is shown without choices, so that no command is offered.
        unanswerable = [difference._replace(choices=()) for difference in differences]
        if first in differences:
            return unanswerable
        remark = f"No set of these answers ties with {total}, so more is amiss."
        return [first._replace(remark=remark), *later, *unanswerable]

    narrowed = []
    for index, question in enumerate(questions):
        tying_groups = [combination[index] for combination in tying_combinations]
        tying = [choice for group in groups_by_question[index] if group in tying_groups for choice in group]
        if len(tying) < len(question.choices) or question.code == "control_total":
            other_answers = [group[0] for other, group in enumerate(tying_combinations[0]) if other != index]
            question = _keep_choices(question, tying, trials.are_equivalent(tying, other_answers), total)
        narrowed.append(question)
    return narrowed


def read_to_tie(read: Callable[[Options], Ledger], size: int, options: Options) -> Ledger:
    """Read a file of `size` bytes. If it raises questions, they keep only the choices that can tie."""
    try:
        return read(options)
    except UnclearFileError as error:
        differences = [question for question in error.questions if question.code == "control_total"]
        others = [question for question in error.questions if question.code != "control_total"]
        # While any other question is open, a difference from the control total says nothing.
        questions = others or differences
        if all(question.choices for question in questions):
            max_tries = min(_MAX_TRIES, _MAX_BYTES_TRIED // size)
            questions = _narrow_down(questions, differences, _Trials(read, options), max_tries)
        raise unclear_file_error(questions, error.draft) from None
