"""Checks of single values from a user.

A check raises `InputError` with a message that names the field. Most return the value, converted to its plain type.
"""

import difflib
import math
import reprlib
from collections.abc import Collection, Mapping
from numbers import Real
from typing import Any

import numpy as np
from numpy.typing import NDArray

from sdfscp_gym.errors import InputError
from sdfscp_gym.limits import MAX_MONEY


def number(field: str, value: Any, low: float = 0.0, high: float = MAX_MONEY) -> float:
    """Return a number from `low` to `high` as a float."""
    if not _is_number(value) or not low <= value <= high:
        raise InputError(f"{field} must be a number from {low:,g} to {high:,g}, not {_short_repr(value)}")
    return float(value)


def integer(field: str, value: Any, low: int, high: int) -> int:
    """Return a whole number from `low` to `high` as an int. A float such as 3.0 counts as whole."""
    if not _is_number(value) or not low <= value <= high or value % 1 != 0:
        raise InputError(f"{field} must be a whole number from {low:,} to {high:,}, not {_short_repr(value)}")
    return int(value)


def flag(field: str, value: Any) -> bool:
    """Return a boolean. Other values that Python treats as true or false are refused."""
    if not isinstance(value, bool | np.bool_):
        raise InputError(f"{field} must be true or false, not {_short_repr(value)}")
    return bool(value)


def seed(value: Any) -> int:
    """Return a seed for a random generator."""
    return integer("seed", value, 0, 2**128)


def share(field: str, value: Any) -> float:
    """Return a fraction that is at least 0 and below 1."""
    if not _is_number(value) or not 0 <= value < 1:
        raise InputError(f"{field} must be at least 0 and below 1 (0.02 means 2%), not {_short_repr(value)}")
    return float(value)


def sequence(field: str, values: Any, most: int) -> Any:
    """Return a list, tuple, range or array of at most `most` entries, unchanged."""
    is_array = isinstance(values, np.ndarray) and values.ndim > 0
    if not is_array and not isinstance(values, list | tuple | range):
        raise InputError(f"{field} must be a list, not {_short_repr(values)}")
    if len(values) > most:
        raise InputError(f"{field} has {len(values):,} entries, over the limit of {most:,}. Use fewer.")
    return values


def amounts(field: str, values: Any, most: int) -> NDArray[np.float64]:
    """Return at most `most` non-negative amounts as a read-only array."""
    sequence(field, values, most)
    array = np.array([number(f"{field}[{index}]", value) for index, value in enumerate(values)], float)
    array.flags.writeable = False
    return array


def choice(field: str, value: Any, known: Collection[str]) -> str:
    """Return one of the `known` names. For any other value, the message suggests the nearest."""
    if isinstance(value, str) and value in known:
        return value

    nearest = difflib.get_close_matches(value, known, 1) if isinstance(value, str) else []
    hint = f" Did you mean {nearest[0]!r}?" if nearest else ""
    choices = ", ".join(known) or "(none)"
    raise InputError(f"unknown {field} {_short_repr(value)}.{hint} Choose from: {choices}.")


def record(name: str, value: Any, required: Collection[str], optional: Collection[str] = ()) -> Mapping[str, Any]:
    """Return a mapping that has every required key and no unknown one."""
    if not isinstance(value, Mapping):
        raise InputError(f"{name} must be a table of named fields, not {_short_repr(value)}")
    for key in value:
        if key not in required and key not in optional:
            choice(f"{name} field", key, [*required, *optional])
    for key in required:
        if key not in value:
            raise InputError(f"{name} lacks the field {key!r}. Add it.")
    return value


def format_version(name: str, data: Mapping[str, Any], newest: int) -> None:
    """Refuse stored data whose `format` is not from 1 to `newest`. Data with no `format` counts as the newest."""
    version = data.get("format", newest)
    if isinstance(version, bool) or version not in range(1, newest + 1):
        raise InputError(
            f"{name} has format {_short_repr(version)}, but this release reads up to format {newest}. "
            "Upgrade sdfscp-gym, or correct the number."
        )


def no_overflow(field: str, amount: float, log_growth: float, unit: float = 1.0) -> None:
    """Refuse an amount that compounds past the limit, in currency or in the observation's unit."""
    if not amount > 0:
        return
    # Dividing by the unit makes the amount larger only if the unit is below 1.
    log_largest = math.log(amount) + log_growth - min(math.log(unit), 0.0)
    if log_largest > math.log(MAX_MONEY):
        raise InputError(
            f"{field} would overflow: the amount passes {MAX_MONEY:g} within the horizon. "
            "Lower the amounts or the rate, or shorten the horizon."
        )


def _is_number(value: Any) -> bool:
    """Whether `value` is a real number. Python counts booleans as numbers, but here one is always a mistake."""
    return isinstance(value, Real) and not isinstance(value, bool)


def _short_repr(value: Any) -> str:
    return reprlib.repr(value.item() if isinstance(value, np.generic) else value)
