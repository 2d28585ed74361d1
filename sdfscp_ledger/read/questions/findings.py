"""What a stage finds beside its result: rows that it left out, notes, and questions."""

from collections.abc import Mapping, Sequence
from typing import Any, Literal, NamedTuple

from sdfscp_gym.common.arguments import option
from sdfscp_ledger.records import SkippedRow

#: Keyword arguments of a reader.
Options = Mapping[str, Any]
#: Stands for an answer that only the user can give. A reader refuses it.
BLANK = "___"
#: Joins the headers of a field that takes several columns.
AND = " + "
#: In the order in which they are asked, because an earlier answer may settle a later question.
Code = Literal[
    "encoding", "sheet", "not_payables", "missing_column", "date_order", "decimal", "currency", "scale", "type",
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
        """The word that it gives, such as `paid`, `dmy` or a header."""
        (given,) = self.answer.values()
        return given if isinstance(given, str) else next(iter(given.values() if isinstance(given, Mapping) else given))


def use(field: str, header: str, meaning: str = "") -> Choice:
    return Choice({"columns": {field: header}}, meaning)


def ignore(header: str, meaning: str = "") -> Choice:
    return Choice({"ignore_columns": [header]}, meaning)


def either(name: str, word: str | None = None, /, **meanings: str) -> list[Choice]:
    """A choice for each value of an option, or of what that option says of one word."""
    return [Choice({name: value if word is None else {word: value}}, meaning) for value, meaning in meanings.items()]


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
    def cause(self) -> tuple[str, str, str]:
        """What two findings share if they are one question."""
        return self.code, self.column, self.subject

    def filled_with(self, word: str = BLANK) -> Options:
        """Return the answer with `word` in it. For what a column means, that is a field."""
        ((name, given),) = self.choices[0].answer.items()
        if self.column and name in ("columns", "ignore_columns"):
            return {"columns": {word: self.column}}
        if isinstance(given, Mapping):
            return {name: dict.fromkeys(given, word)}
        return {name: word if isinstance(given, str) else [word]}

    def with_remedy(self) -> str:
        """The problem, and what to pass for each choice."""
        remedy = ""
        if self.proven:
            remedy = f"Pass {spelt(self.proven.answer)}."
        elif self.choices and all(choice.meaning for choice in self.choices):
            ways = [f"{spelt(choice.answer)} if {choice.meaning}" for choice in self.choices]
            remedy = f"Pass {', '.join([*ways[:-1], f'or {ways[-1]}']) if len(ways) > 1 else ways[0]}."
        elif self.choices:
            values = ", ".join(f'"{choice.value}"' if " " in choice.value else choice.value for choice in self.choices)
            remedy = f"Pass {spelt(self.filled_with())} with one of {values}."
        return " ".join(filter(None, (self.problem, remedy, self.remark)))


def spelt(answer: Options) -> str:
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
    row: int
    problem: UnreadableRowError


Finding = SkippedRow | Note | Question | Unreadable
