"""The error for a file with open questions, and the answers that may be offered for them."""

from collections.abc import Callable, Iterable, Mapping, Sequence
from typing import Any, NamedTuple

from sdfscp_gym.common.arguments import in_command, option
from sdfscp_gym.errors import InputError
from sdfscp_ledger.read.questions.findings import AND, BLANK, Cause, Options, Question, format_answer
from sdfscp_ledger.read.questions.log import Result
from sdfscp_ledger.text import count, name_rows

# A proven answer can bring a new question to light, so the file is read again. Real files need far fewer readings.
_MAX_READINGS = 8
# An error's message lists at most this many questions.
_MAX_SHOWN = 40


class Doubt(NamedTuple):
    """One question that a file leaves open, in words.

    Args:
        place: the file, and its sheet if it is a workbook.
        rows: the rows that raise it, if it is not about the whole file.
        problem: what is unclear, and the options that settle it.
        guess: the keyword arguments that answer it, if the file proves an answer. Otherwise it is empty.
    """

    place: str
    rows: Sequence[int]
    problem: str
    guess: Options

    def __str__(self) -> str:
        location = f"{self.place}, {name_rows(self.rows)}" if self.rows else self.place
        return f"{location}: {self.problem}"


class UnclearFileError(InputError):
    """A file could be read in more than one way. The message lists every question, and how to answer it.

    Args:
        doubts: the questions in words, which stay in `doubts`. The answers that the file proves are in `guesses`.
        questions: the same doubts, each as a `Question` with its choices.
        draft: the reading so far, if it got to its end. It ignores the open questions, so do not rely on it.
    """

    def __init__(self, doubts: Sequence[Doubt], questions: Sequence[Question] = (), draft: Any = None) -> None:
        self.doubts = tuple(doubts)
        self.questions = tuple(questions)
        self.draft = draft
        self.guesses = combine_answers(doubt.guess for doubt in doubts)
        lines = [describe(doubts)]
        if self.guesses and not in_command():
            lines.append(f"The file supports these answers: {format_answer(self.guesses)}")
        super().__init__("\n".join(lines))

    def __reduce__(self) -> tuple[Any, ...]:
        return type(self), (self.doubts, self.questions)


def unclear_file_error(questions: Sequence[Question], draft: Any = None) -> UnclearFileError:
    """Return the error that lists these questions, each with its remedy."""
    doubts = []
    for question in questions:
        guess = question.proven.answer if question.proven else {}
        doubts.append(Doubt(question.place, question.rows, question.with_remedy(), guess))
    return UnclearFileError(doubts, questions, draft)


def describe(doubts: Sequence[Doubt]) -> str:
    """Return the questions as text, numbered if there are several."""
    if len(doubts) == 1:
        return str(doubts[0])

    lines = [f"{count(len(doubts), 'question')} must be settled first."]
    lines += [f"{number}. {doubt}" for number, doubt in enumerate(doubts[:_MAX_SHOWN], 1)]
    if len(doubts) > _MAX_SHOWN:
        lines.append(f"... and {len(doubts) - _MAX_SHOWN:,} more.")
    return "\n".join(lines)


def merge_options(layers: Iterable[Options]) -> dict[str, Any]:
    """Merge sets of options in order. Dicts and lists are extended, and any other value but None replaces the last."""
    options: dict[str, Any] = {}
    for layer in layers:
        for name, value in layer.items():
            previous = options.get(name)
            if isinstance(value, Mapping) and isinstance(previous, Mapping):
                options[name] = {**previous, **value}
            elif isinstance(value, list | tuple) and isinstance(previous, list | tuple):
                options[name] = list(dict.fromkeys([*previous, *value]))
            elif value is not None or name not in options:
                options[name] = value
    return options


def combine_answers(answers: Iterable[Options]) -> dict[str, Any]:
    """Combine answers into one set of options. Several columns can be credits or fees, so their headers are joined."""
    answers = list(answers)
    options = merge_options(answers)
    for field in ("credited", "fees"):
        headers = []
        for answer in answers:
            joined_headers = answer.get("columns", {}).get(field, "")
            headers += [header for header in joined_headers.split(AND) if header]
        if headers:
            options["columns"] = {**options["columns"], field: AND.join(dict.fromkeys(headers))}
    return options


def _refuse_blanks(options: Options) -> None:
    """Raise `InputError` if an option still holds the placeholder from an offered command."""
    for name, value in options.items():
        if isinstance(value, Mapping):
            # For what a column means, the placeholder stands for the field, which is the key.
            has_blank = BLANK in value.values() or (name == "columns" and BLANK in value)
        elif isinstance(value, list):
            has_blank = BLANK in value
        else:
            has_blank = value == BLANK
        if has_blank:
            raise InputError(f"{option(name, value)} still has a blank. Put your answer in place of {BLANK}.")


def read_or_ask(read: Callable[[Options], Result], options: Options) -> Result:
    """Return `read(options)`, or raise `UnclearFileError` with every question that can be found.

    A proven answer may uncover further questions, so the file is read again with the proven answers until no new one
    comes up. The error lists the questions with proven answers too, since only the user may accept those.
    """
    _refuse_blanks(options)

    answered: dict[Cause, Question] = {}
    for _ in range(_MAX_READINGS):
        answers = combine_answers(question.proven.answer for question in answered.values() if question.proven)
        try:
            result = read(merge_options([options, answers]))
        except UnclearFileError as error:
            result = error.draft
            still_open = error.questions
        else:
            if not answered:
                return result
            still_open = ()

        newly_proven = {
            question.cause: question for question in still_open if question.proven and question.cause not in answered
        }
        if not newly_proven:
            break
        answered |= newly_proven

    # An answer that left its question open does not count as proven.
    unanswered = {question.cause: question._replace(proven=None) for question in still_open}
    questions = answered | unanswered
    raise unclear_file_error(list(questions.values()), result)
