"""The error for a file with open questions, and the answers that may be offered for them."""

from collections.abc import Callable, Iterable, Mapping, Sequence
from typing import Any, NamedTuple

from sdfscp_gym.common.arguments import in_command, option
from sdfscp_gym.errors import InputError
from sdfscp_ledger.read.questions.findings import AND, BLANK, Options, Question, spelt
from sdfscp_ledger.read.questions.log import Result
from sdfscp_ledger.text import count, name_rows

# A proven answer can bring a new question to light, so the file is read again. It settles long before this.
_MOST_READINGS = 8
_MOST_SHOWN = 40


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
        return f"{self.place}{f', {name_rows(self.rows)}' if self.rows else ''}: {self.problem}"


class UnclearFileError(InputError):
    """A file could be read in more than one way. The message lists every question, and how to answer it.

    Args:
        doubts: the questions in words, which stay in `doubts`. The answers that the file proves are in `guesses`.
        questions: the same doubts, each as a `Question` with its choices.
        draft: the reading so far, if it got to its end. It passes over the open questions, so it is not to be used.
    """

    def __init__(self, doubts: Sequence[Doubt], questions: Sequence[Question] = (), draft: Any = None) -> None:
        self.doubts = tuple(doubts)
        self.questions = tuple(questions)
        self.draft = draft
        self.guesses = together(doubt.guess for doubt in doubts)
        lines = [describe(doubts)]
        if self.guesses and not in_command():
            lines.append(f"The file supports these answers: {spelt(self.guesses)}")
        super().__init__("\n".join(lines))

    def __reduce__(self) -> tuple[Any, ...]:
        return type(self), (self.doubts, self.questions)


def unclear(questions: Sequence[Question], draft: Any = None) -> UnclearFileError:
    doubts = [Doubt(q.place, q.rows, q.with_remedy(), q.proven.answer if q.proven else {}) for q in questions]
    return UnclearFileError(doubts, questions, draft)


def describe(doubts: Sequence[Doubt]) -> str:
    """The questions as text, numbered if there are several."""
    if len(doubts) == 1:
        return str(doubts[0])
    lines = [f"{number}. {doubt}" for number, doubt in enumerate(doubts[:_MOST_SHOWN], 1)]
    more = [f"... and {len(doubts) - _MOST_SHOWN:,} more."] if len(doubts) > _MOST_SHOWN else []
    return "\n".join([f"{count(len(doubts), 'question')} must be settled first.", *lines, *more])


def merged(layers: Iterable[Options]) -> dict[str, Any]:
    """Options laid over each other: dicts and lists grow, and any other value replaces the one before."""
    options: dict[str, Any] = {}
    for layer in layers:
        for name, value in layer.items():
            before = options.get(name)
            if isinstance(value, Mapping) and isinstance(before, Mapping):
                options[name] = {**before, **value}
            elif isinstance(value, list | tuple) and isinstance(before, list | tuple):
                options[name] = list(dict.fromkeys([*before, *value]))
            elif value is not None or name not in options:
                options[name] = value
    return options


def together(answers: Iterable[Options]) -> dict[str, Any]:
    """Answers as one set of options. Two columns can both be credits, or both be fees."""
    options = merged(answers := list(answers))
    for field in ("credited", "fees"):
        named = [answer.get("columns", {}).get(field, "").split(AND) for answer in answers]
        if headers := dict.fromkeys(header for own in named for header in own if header):
            options["columns"] = {**options["columns"], field: AND.join(headers)}
    return options


def _refuse_blanks(options: Options) -> None:
    for name, value in options.items():
        is_table = isinstance(value, Mapping)
        words = [*value.values(), *(value if name == "columns" else ())] if is_table else value
        if words == BLANK or (isinstance(words, list) and BLANK in words):
            raise InputError(f"{option(name, value)} still has a blank. Put your answer in place of {BLANK}.")


def read_or_ask(read: Callable[[Options], Result], options: Options) -> Result:
    """What `read` returns. If it has questions, go on with the proven answers, and then raise all that came up."""
    _refuse_blanks(options)
    answered: dict[tuple[str, str, str], Question] = {}
    for _ in range(_MOST_READINGS):
        try:
            result = read(merged([options, together(each.proven.answer for each in answered.values() if each.proven)]))
        except UnclearFileError as error:
            result = error.draft
            still_open = error.questions
        else:
            if not answered:
                return result
            still_open = ()
        if not (proven := {each.cause: each for each in still_open if each.proven and each.cause not in answered}):
            break
        answered |= proven
    # An answer that left its question open is no answer.
    raise unclear([*(answered | {each.cause: each._replace(proven=None) for each in still_open}).values()], result)
