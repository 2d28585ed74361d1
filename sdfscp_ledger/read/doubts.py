"""A file's open questions, gathered so that one more try can settle them all."""

import json
from collections.abc import Callable, Iterable, Mapping, Sequence
from typing import Any, NamedTuple, TypeVar

from sdfscp_gym.common.arguments import in_command
from sdfscp_gym.errors import InputError
from sdfscp_ledger.text import count, list_rows

Read = TypeVar("Read")
#: Keyword arguments of a reader.
Options = Mapping[str, Any]

# An answer can bring a new question to light, so the file is read again. It settles long before this.
_MOST_READINGS = 8
_MOST_SHOWN = 40


class Doubt(NamedTuple):
    """One question that a file leaves open.

    Args:
        place: the file, and its sheet if it is a workbook.
        rows: the rows that raise it, if it is not about the whole file.
        problem: what is unclear, and the options that settle it.
        guess: the keyword arguments that give the likeliest answer. It is empty if the file must be corrected.
    """

    place: str
    rows: Sequence[int]
    problem: str
    guess: Options

    def __str__(self) -> str:
        rows = f", row{'s' if len(self.rows) > 1 else ''} {list_rows(self.rows)}" if self.rows else ""
        return f"{self.place}{rows}: {self.problem}"


class UnclearFileError(InputError):
    """A file could be read in more than one way. The message lists every question, and how to answer it.

    Args:
        doubts: the questions, which stay in `doubts`. Their guesses together are in `guesses`, as keyword arguments.
    """

    def __init__(self, doubts: Sequence[Doubt]) -> None:
        self.doubts, self.guesses = tuple(doubts), merged(doubt.guess for doubt in doubts)
        # A guess at a column's field may be refuted by the arithmetic, and the column is then left out instead.
        if ignored := self.guesses.get("ignore_columns"):
            columns = self.guesses.pop("columns", {})
            if kept := {field: header for field, header in columns.items() if header not in ignored}:
                self.guesses["columns"] = kept
        lines = [describe(doubts)]
        if self.guesses and not in_command():
            keywords = ", ".join(f"{name}={_python(value)}" for name, value in self.guesses.items())
            lines.append(f"These arguments answer with our best guesses. Check them first: {keywords}")
        super().__init__("\n".join(lines))

    def __reduce__(self) -> tuple[Any, ...]:
        return type(self), (self.doubts,)


def _python(value: Any) -> str:
    return str(value) if isinstance(value, bool) else json.dumps(value, ensure_ascii=False)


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


def read_or_ask(read: Callable[[Options], Read], options: Options, path: object) -> Read:
    """What `read` returns. If it has doubts, try its guesses until it has none, and then raise all that came up."""
    found: dict[tuple[str, str], Doubt] = {}
    for _ in range(_MOST_READINGS):
        try:
            result = read(options)
        except UnclearFileError as error:
            found |= {
                (doubt.place, doubt.problem): doubt
                for doubt in error.doubts
                if (doubt.place, doubt.problem) not in found
            }
            answered = merged([options, error.guesses])
            if answered != options:
                options = answered
                continue
        except InputError as error:
            if not found:
                raise
            found[str(path), str(error)] = Doubt(str(path), (), str(error), {})
        else:
            if not found:
                return result
        break
    raise UnclearFileError(list(found.values()))
