"""The check of each of a scenario's parameters, taken alone."""

from collections.abc import Callable
from functools import partial
from typing import Any

from sdfscp_gym.common import checks
from sdfscp_gym.errors import InputError
from sdfscp_gym.limits import MAX_DEADLINE, MAX_HISTORY, MAX_HORIZON, MAX_INVOICES, MAX_RATE, MAX_RECEIPTS
from sdfscp_gym.model.history import FEWEST_RECEIPTS
from sdfscp_gym.model.receipts import checked_series
from sdfscp_gym.model.sales import delay_weights

Check = Callable[[str, Any], Any]

_rate = partial(checks.number, high=MAX_RATE)
_fraction = partial(checks.number, high=1.0)
_periods = partial(checks.integer, low=1, high=MAX_HORIZON)
_WINDOW = MAX_DEADLINE // 4
# The check of each term, in the order of an `invoice_pool` row.
TERM_CHECKS: dict[str, Callable[[str, Any], float]] = {
    "face": checks.number,
    "discount": checks.share,
    "discount_window": partial(checks.integer, low=-_WINDOW, high=_WINDOW),
    "due_window": partial(checks.integer, low=0, high=_WINDOW),
    "penalty": _rate,
}


def required_checks() -> dict[str, Check]:
    """The checks of the parameters that always have a value."""
    return {
        "horizon": _periods,
        "interest": _rate,
        "invoices": partial(checks.integer, low=0, high=MAX_INVOICES),
        "tightness": checks.number,
        "inflow_spread": _fraction,
        "skew_periods": _periods,
        "opening_cash": checks.number,
        "regime_switch": _fraction,
        "hidden_firms": checks.flag,
        **{name: partial(_range, check) for name, check in TERM_CHECKS.items()},
    }


def optional_checks(horizon: int) -> dict[str, Check]:
    """The checks of the parameters that may be None."""
    return {
        "face_sigma": partial(checks.number, high=5.0),
        "arrival": partial(_range, partial(checks.integer, low=0, high=horizon - 1)),
        "skew": _fraction,
        "invoice_pool": _invoice_pool,
        "inflow_pool": _inflow_pool,
        "inflow_sigma": partial(checks.number, high=5.0),
        "regime_swing": _fraction,
        "receipt_delays": delay_weights,
        "history": partial(checks.integer, low=FEWEST_RECEIPTS, high=MAX_HISTORY),
        "receipts": checked_series,
        "receipts_start": _first_periods,
    }


def _range(check: Callable[[str, Any], float], field: str, value: Any) -> tuple[float, float]:
    pair = value if isinstance(value, list | tuple) else (value, value)
    if len(pair) != 2:
        raise InputError(f"{field} must be one number or a [low, high] pair, not {len(pair)} numbers")
    low = check(field, pair[0])
    high = check(field, pair[1])
    if low > high:
        raise InputError(f"{field} runs from {low:g} down to {high:g}. Put the lower bound first.")
    return low, high


def _invoice_pool(field: str, rows: Any) -> tuple[tuple[float, ...], ...]:
    if len(checks.sequence(field, rows, MAX_INVOICES)) == 0:
        raise InputError(f"{field} is empty. Add a row, or leave the field out.")
    pool = []
    for index, row in enumerate(rows):
        where = f"{field}[{index}]"
        if len(checks.sequence(where, row, MAX_INVOICES)) != len(TERM_CHECKS):
            raise InputError(f"{where} must hold five numbers: {', '.join(TERM_CHECKS)}")
        terms = zip(TERM_CHECKS.items(), row, strict=True)
        pool.append(tuple(check(f"{where} {name}", value) for (name, check), value in terms))
    return tuple(pool)


def _inflow_pool(field: str, values: Any) -> tuple[float, ...]:
    pool = checks.amounts(field, values, MAX_INVOICES)
    if not pool.any():
        raise InputError(f"{field} needs an amount above 0. For no cash, set tightness = 0.")
    return tuple(pool.tolist())


def _first_periods(field: str, given: Any) -> tuple[int, ...]:
    listed = checks.sequence(field, given, MAX_RECEIPTS)
    return tuple(checks.integer(f"{field}[{index}]", own, 0, MAX_DEADLINE) for index, own in enumerate(listed))
