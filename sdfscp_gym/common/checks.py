"""Checks of single values. Every message names the field."""

import difflib
import math
import reprlib
from collections.abc import Collection, Mapping
from numbers import Real
from typing import Any, cast

import numpy as np
from numpy.typing import NDArray

from sdfscp_gym.errors import InputError
from sdfscp_gym.limits import MAX_MONEY


def number(field: str, value: Any, low: float = 0.0, high: float = MAX_MONEY) -> float:
    if isinstance(value, bool) or not isinstance(value, Real) or not low <= value <= high:  # type: ignore[operator]
        raise InputError(f"{field} must be a number from {low:,g} to {high:,g}, not {_shown(value)}")
    return float(value)


def integer(field: str, value: Any, low: int, high: int) -> int:
    if isinstance(value, bool) or not isinstance(value, Real) or not low <= value <= high or value % 1:  # type: ignore[operator]
        raise InputError(f"{field} must be a whole number from {low:,} to {high:,}, not {_shown(value)}")
    return int(cast(float, value))


def flag(field: str, value: Any) -> bool:
    if not isinstance(value, bool | np.bool_):
        raise InputError(f"{field} must be true or false, not {_shown(value)}")
    return bool(value)


def seed(value: Any) -> int:
    return integer("seed", value, 0, 2**128)


def share(field: str, value: Any) -> float:
    """A fraction that stops short of 100%."""
    if isinstance(value, bool) or not isinstance(value, Real) or not 0 <= value < 1:  # type: ignore[operator]
        raise InputError(f"{field} must be at least 0 and below 1 (0.02 means 2%), not {_shown(value)}")
    return float(value)


def sequence(field: str, values: Any, most: int) -> Any:
    is_list = isinstance(values, list | tuple | range) or (isinstance(values, np.ndarray) and values.ndim > 0)
    if not is_list:
        raise InputError(f"{field} must be a list, not {_shown(values)}")
    if len(values) > most:
        raise InputError(f"{field} has {len(values):,} entries, over the limit of {most:,}. Use fewer.")
    return values


def amounts(field: str, values: Any, most: int) -> NDArray[np.float64]:
    """A read-only array of non-negative amounts."""
    array = np.array([number(f"{field}[{i}]", x) for i, x in enumerate(sequence(field, values, most))], float)
    array.flags.writeable = False
    return array


def choice(field: str, value: Any, known: Collection[str]) -> str:
    if isinstance(value, str) and value in known:
        return value
    close = difflib.get_close_matches(value, known, 1) if isinstance(value, str) else []
    hint = f" Did you mean {close[0]!r}?" if close else ""
    raise InputError(f"unknown {field} {_shown(value)}.{hint} Choose from: {', '.join(known) or '(none)'}.")


def record(name: str, value: Any, required: Collection[str], optional: Collection[str] = ()) -> Mapping[str, Any]:
    """A mapping with every required key and no unknown one."""
    if not isinstance(value, Mapping):
        raise InputError(f"{name} must be a table of named fields, not {_shown(value)}")
    for key in value:
        if key not in required and key not in optional:
            choice(f"{name} field", key, [*required, *optional])
    for key in required:
        if key not in value:
            raise InputError(f"{name} lacks the field {key!r}. Add it.")
    return value


def format_version(name: str, data: Mapping[str, Any], newest: int) -> None:
    version = data.get("format", newest)
    if isinstance(version, bool) or version not in range(1, newest + 1):
        raise InputError(
            f"{name} has format {_shown(version)}, but this release reads up to format {newest}. "
            "Upgrade sdfscp-gym, or correct the number."
        )


def no_overflow(field: str, amount: float, log_growth: float, unit: float = 1.0) -> None:
    """Refuse an amount that compounds past the limit, in currency or in the observation's unit."""
    if amount > 0 and math.log(amount) + log_growth - min(math.log(unit), 0.0) > math.log(MAX_MONEY):
        raise InputError(
            f"{field} would overflow: the amount passes {MAX_MONEY:g} within the horizon. "
            "Lower the amounts or the rate, or shorten the horizon."
        )


def _shown(value: Any) -> str:
    return reprlib.repr(value.item() if isinstance(value, np.generic) else value)
