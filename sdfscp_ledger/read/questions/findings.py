"""What a stage finds beside its result: rows that it left out, notes, and questions."""

from collections.abc import Mapping, Sequence
from typing import Any, Literal, NamedTuple

from sdfscp_gym.common.arguments import option
from sdfscp_ledger.records import SkippedRow

#: Keyword arguments of a reader.
Options = Mapping[str, Any]
#: The placeholder for an answer that only the user can give. A reader refuses options that still hold it.
BLANK = "___"
#: Joins the headers of a field that takes several columns.
AND = " + "
#: The kinds of question, in the order in which they are asked, because an earlier answer may settle a later question.
Code = Literal[
    "sheet", "not_payables", "missing_column", "date_order", "decimal", "currency", "scale", "type",
    "status", "tax", "direction", "column_meaning", "repeated", "invoice_sign", "terms", "arithmetic", "unreadable",
    "control_total",
]  # fmt: skip


class Choice(NamedTuple):
    """One way to answer a question.

    Args:
        answer: the keyword arguments that give it.
        meaning: when it is the right one, as words that follow "if". It is empty where the answer speaks for itself.
    """

    answer: Options
    meaning: str = ""

    @property
    def value(self) -> str:
        """The answer as one word, such as `paid`, `dmy` or a header."""
        (value,) = self.answer.values()
        if isinstance(value, str):
            return value
        if isinstance(value, Mapping):
            return next(iter(value.values()))
        return next(iter(value))


def use(field: str, header: str, meaning: str = "") -> Choice:
    """Return the choice that reads a field from the column with this header."""
    return Choice({"columns": {field: header}}, meaning)


def ignore(header: str, meaning: str = "") -> Choice:
    """Return the choice that ignores the column with this header."""
    return Choice({"ignore_columns": [header]}, meaning)


def choices_for(name: str, word: str | None = None, /, **meanings: str) -> list[Choice]:
    """Return a choice for each keyword of `meanings`, which is a value of the option `name`.

    With a `word`, the option is a dict such as `statuses`, and each choice maps that word to the value.
    """
    if word is None:
        return [Choice({name: value}, meaning) for value, meaning in meanings.items()]
    return [Choice({name: {word: value}}, meaning) for value, meaning in meanings.items()]


class Cause(NamedTuple):
    """The identity of a question. Findings with the same cause are asked as one question."""

    code: Code
    column: str
    subject: str


class Question(NamedTuple):
    """One cause for which a file cannot be read yet, however many rows it touches.

    Args:
        code: its kind, such as `date_order` or `status`.
        problem: what is unclear.
        choices: its answers. There are none if the file must be corrected.
        rows: the rows that raise it, if it is not about the whole file.
        column: the column that it is about, if there is one.
        subject: what else tells it from others of its kind, such as an unknown word.
        proven: the choice that a header's meaning or the arithmetic supports, if there is one.
        remark: why that is so, or what a control total showed.
        values: some of the cells in question.
        place: the file, and its sheet if it is a workbook.
    """

    code: Code
    problem: str
    choices: Sequence[Choice] = ()
    rows: Sequence[int] = ()
    column: str = ""
    subject: str = ""
    proven: Choice | None = None
    remark: str = ""
    values: Sequence[str] = ()
    place: str = ""

    @property
    def cause(self) -> Cause:
        """What two findings share if they are one question."""
        return Cause(self.code, self.column, self.subject)

    def filled_with(self, word: str = BLANK) -> Options:
        """Return the options that answer with `word`. If the question is what a column means, `word` is a field."""
        ((name, example),) = self.choices[0].answer.items()
        if self.column and name in ("columns", "ignore_columns"):
            return {"columns": {word: self.column}}
        if isinstance(example, Mapping):
            return {name: dict.fromkeys(example, word)}
        if isinstance(example, str):
            return {name: word}
        return {name: [word]}

    def with_remedy(self) -> str:
        """Return the problem, followed by what to pass for each choice."""
        remedy = ""
        if self.proven:
            remedy = f"Pass {format_answer(self.proven.answer)}."
        elif self.choices and all(choice.meaning for choice in self.choices):
            ways = [f"{format_answer(choice.answer)} if {choice.meaning}" for choice in self.choices]
            if len(ways) > 1:
                ways[-1] = f"or {ways[-1]}"
            remedy = f"Pass {', '.join(ways)}."
        elif self.choices:
            values = ", ".join(f'"{choice.value}"' if " " in choice.value else choice.value for choice in self.choices)
            remedy = f"Pass {format_answer(self.filled_with())} with one of {values}."
        return " ".join(filter(None, (self.problem, remedy, self.remark)))


def format_answer(answer: Options) -> str:
    """Return the answer as the user would type it: as flags on the command line, or else as keyword arguments."""
    return ", ".join(option(name, value) for name, value in answer.items())


class Note(NamedTuple):
    """A default or an assumption, for the file or for one row."""

    text: str
    row: int | None = None


class UnreadableRowError(Exception):
    """A row that should be an invoice or a receipt cannot be read. Rows with one `cause` share a question."""

    def __init__(self, problem: str, cause: str = "", column: str = "") -> None:
        super().__init__(problem)
        self.cause = cause or problem
        self.column = column


class Unreadable(NamedTuple):
    """A row that could not be read. A later check turns it into a question, or into a skipped row."""

    row: int
    problem: UnreadableRowError


Finding = SkippedRow | Note | Question | Unreadable
