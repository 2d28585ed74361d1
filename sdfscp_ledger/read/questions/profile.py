"""A profile: the answers to an export's questions, kept for next week's file."""

import tomllib
from collections.abc import Mapping
from dataclasses import asdict, dataclass, field
from typing import Any

import tomli_w

from sdfscp_gym.common import checks
from sdfscp_gym.common.files import PathLike, read_text, write_atomically
from sdfscp_gym.errors import InputError

# Format 2 adds `history`, and format 3 its `exclude`. A profile is written in the earliest format that holds it.
FORMAT = 3
_MOST_BYTES = 2**22

_OF_CASH_FLOWS: dict[str, type] = {"columns": dict, "sheet": str, "date_order": str}
#: The type of each keyword that a profile may hold, by its section.
_KEYWORDS: dict[str, dict[str, type]] = {
    "ledger": {
        **_OF_CASH_FLOWS,
        **dict.fromkeys(("terms", "statuses", "types"), dict),
        **dict.fromkeys(("decimal", "encoding", "currency", "invoice_sign", "repeated"), str),
        **dict.fromkeys(("vendor_terms", "default_terms", "late_penalty"), str),
        "ignore_columns": list,
        "skip_unreadable": bool,
    },
    "inflows": _OF_CASH_FLOWS,
    "outflows": _OF_CASH_FLOWS,
    "history": {**_OF_CASH_FLOWS, "exclude": list},
}
_TYPE_NAMES = {dict: "a table of texts", list: "a list of texts", str: "a text", bool: "true or false"}


def _has_type(value: object, expected: type) -> bool:
    """Whether the value is of this type and, if it is a table or a list, holds only texts."""
    if not isinstance(value, expected):
        return False
    if isinstance(value, dict):
        return all(isinstance(item, str) for item in value.values())
    if isinstance(value, list):
        return all(isinstance(item, str) for item in value)
    return True


@dataclass(frozen=True)
class Profile:
    """How to read a firm's exports. Use it as `read_ledger(path, **profile.ledger)`.

    Args:
        ledger: keyword arguments of `read_ledger`.
        inflows: `columns`, `sheet` and `date_order` for `read_inflows`.
        outflows: the same, for a file of outflows.
        history: the same, for a file of past receipts, and `exclude`.

    Raises:
        InputError: if a keyword is unknown, or its value has the wrong type.
    """

    ledger: Mapping[str, Any] = field(default_factory=dict)
    inflows: Mapping[str, Any] = field(default_factory=dict)
    outflows: Mapping[str, Any] = field(default_factory=dict)
    history: Mapping[str, Any] = field(default_factory=dict)

    def __post_init__(self) -> None:
        for section, types in _KEYWORDS.items():
            for name, value in checks.record(section, getattr(self, section), (), types).items():
                if not _has_type(value, types[name]):
                    raise InputError(f"{section}.{name} must be {_TYPE_NAMES[types[name]]}. Correct it, or remove it.")

    @classmethod
    def load(cls, path: PathLike) -> "Profile":
        """Return the profile in the TOML file at `path`, or raise `InputError`."""
        text = read_text(path, _MOST_BYTES)
        try:
            data = tomllib.loads(text)
            if not data:
                raise InputError("it is empty. Save the profile again.")
            checks.format_version("the profile", data, FORMAT)
            checks.record("the profile", data, (), ("format", *_KEYWORDS))
            return cls(**{section: data[section] for section in _KEYWORDS if section in data})
        except InputError as error:
            raise InputError(f"{path}: {error}") from None
        except (ValueError, RecursionError) as error:
            raise InputError(f"{path} is not valid TOML: {error}. Correct it, or save the profile again.") from None

    def save(self, path: PathLike) -> None:
        """Write a TOML file at `path`, whole or not at all. A failure raises `InputError`."""
        sections = {section: options for section, options in asdict(self).items() if options}
        write_atomically(path, tomli_w.dumps({"format": self._earliest_format(), **sections}))

    def _earliest_format(self) -> int:
        if "exclude" in self.history:
            return 3
        return 2 if self.history else 1
