"""How a message names an argument: as Python spells it, or as a flag while a command is running."""

import json
from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from contextvars import ContextVar

from sdfscp_gym.common.shells import pasteable

Value = str | bool | Mapping[str, str] | list[str]

# While a command runs, this maps each argument to its flag, if that is not simply its name. Otherwise it is None.
_irregular_flags: ContextVar[Mapping[str, str] | None] = ContextVar("irregular_flags", default=None)


class Unstated(str):
    """The default value of a text argument. Its type distinguishes it from the same text passed explicitly."""


@contextmanager
def named_as_flags(**irregular: str) -> Iterator[None]:
    """Within this context, messages call `date_order` `--date-order`. `irregular` gives flags with other spellings."""
    outer_flags = _irregular_flags.get() or {}
    token = _irregular_flags.set({**outer_flags, **irregular})
    try:
        yield
    finally:
        _irregular_flags.reset(token)


def in_command() -> bool:
    """Whether the message is for someone at the command line."""
    return _irregular_flags.get() is not None


def argument(name: str) -> str:
    """Return an argument's name for use in a sentence: `date_order` or `--date-order`."""
    irregular_flags = _irregular_flags.get()
    if irregular_flags is None:
        return name
    regular_flag = "--" + name.replace("_", "-")
    return irregular_flags.get(name, regular_flag)


def option(name: str, value: Value | None = None) -> str:
    """Return what the user should pass: `date_order="dmy"` or `--date-order dmy`.

    With no value it is only the name, which is in backticks for Python.
    """
    return _as_flags(name, value) if in_command() else _as_keyword(name, value)


def _as_keyword(name: str, value: Value | None) -> str:
    if value is None:
        return f"`{name}`"
    if isinstance(value, bool):
        return f"{name}={value}"
    return f"{name}={json.dumps(value, ensure_ascii=False)}"


def _as_flags(name: str, value: Value | None) -> str:
    if value is None or isinstance(value, bool):
        return argument(name)
    words = []
    for flag, text in flags_of(name, value):
        words += [flag, text]
    return pasteable(words)


def flags_of(name: str, value: str | Mapping[str, str] | list[str]) -> list[tuple[str, str]]:
    """Return the (flag, text) pairs that a command needs to give the argument `name` this `value`."""
    if isinstance(value, Mapping):
        texts = [f"{key}={meaning}" for key, meaning in value.items()]
    elif isinstance(value, list):
        texts = value
    else:
        texts = [value]
    return [(argument(name), text) for text in texts]
