"""How a message names an argument: as Python spells it, or as a flag while a command is running."""

import json
from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from contextvars import ContextVar

from sdfscp_gym.common.shells import pasteable

Value = str | bool | Mapping[str, str] | list[str]

# None in Python. In a command, the flags that are not simply their argument's name.
_irregular_flags: ContextVar[Mapping[str, str] | None] = ContextVar("irregular_flags", default=None)


class Unstated(str):
    """A default that can be told from the same text passed on purpose."""


@contextmanager
def named_as_flags(**irregular: str) -> Iterator[None]:
    """Within this, `date_order` is called `--date-order`. `irregular` gives the flags that are spelt otherwise."""
    token = _irregular_flags.set({**(_irregular_flags.get() or {}), **irregular})
    try:
        yield
    finally:
        _irregular_flags.reset(token)


def in_command() -> bool:
    """Whether the message is for someone at the command line."""
    return _irregular_flags.get() is not None


def argument(name: str) -> str:
    """The bare name, for the subject of a sentence: `date_order` or `--date-order`."""
    flags = _irregular_flags.get()
    return name if flags is None else flags.get(name, "--" + name.replace("_", "-"))


def option(name: str, value: Value | None = None) -> str:
    """What to pass, for a remedy: `date_order="dmy"` or `--date-order dmy`. With no value, the name set apart."""
    if not in_command():
        if value is None:
            return f"`{name}`"
        return f"{name}={value if isinstance(value, bool) else json.dumps(value, ensure_ascii=False)}"
    if value is None or isinstance(value, bool):
        return argument(name)
    return pasteable([word for flag in flags_of(name, value) for word in flag])


def flags_of(name: str, value: str | Mapping[str, str] | list[str]) -> list[tuple[str, str]]:
    """Each flag, with its text, that a command needs to give the argument `name` this `value`."""
    if isinstance(value, Mapping):
        return [(argument(name), f"{key}={meaning}") for key, meaning in value.items()]
    return [(argument(name), text) for text in (value if isinstance(value, list) else [value])]
