"""Checks each parameter of a scenario by itself. `Scenario` checks how they combine."""

from collections.abc import Callable
from functools import partial
from typing import Any

from sdfscp_gym.common import checks
from sdfscp_gym.errors import InputError
from sdfscp_gym.limits import MAX_DEADLINE, MAX_HISTORY, MAX_HORIZON, MAX_INVOICES, MAX_RATE, MAX_RECEIPTS
from sdfscp_gym.model.history import FEWEST_RECEIPTS
from sdfscp_gym.model.receipts import checked_series
from sdfscp_gym.model.sales import delay_weights

#: A function of a parameter's name and value. It returns the value in its normal form, or raises `InputError`.
Check = Callable[[str, Any], Any]

_rate = partial(checks.number, high=MAX_RATE)
_fraction = partial(checks.number, high=1.0)
_periods = partial(checks.integer, low=1, high=MAX_HORIZON)
_sigma = partial(checks.number, high=5.0)
# A due date is an arrival plus two windows, and must stay within `MAX_DEADLINE`.
_MAX_WINDOW = MAX_DEADLINE // 4
# The check of each term, in the order of an `invoice_pool` row.
TERM_CHECKS: dict[str, Callable[[str, Any], float]] = {
    "face": checks.number,
    "discount": checks.share,
    "discount_window": partial(checks.integer, low=-_MAX_WINDOW, high=_MAX_WINDOW),
    "due_window": partial(checks.integer, low=0, high=_MAX_WINDOW),
    "penalty": _rate,
}


def required_checks() -> dict[str, Check]:
    """Return the checks of the parameters that always have a value."""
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
        **{name: partial(_checked_range, check) for name, check in TERM_CHECKS.items()},
    }


def optional_checks(horizon: int) -> dict[str, Check]:
    """Return the checks of the parameters that may be None."""
    period = partial(checks.integer, low=0, high=horizon - 1)
    return {
        "face_sigma": _sigma,
        "arrival": partial(_checked_range, period),
        "skew": _fraction,
        "invoice_pool": _checked_invoice_pool,
        "inflow_pool": _checked_inflow_pool,
        "inflow_sigma": _sigma,
        "regime_swing": _fraction,
        "receipt_delays": delay_weights,
        "history": partial(checks.integer, low=FEWEST_RECEIPTS, high=MAX_HISTORY),
        "receipts": checked_series,
        "receipts_start": _checked_first_periods,
    }


def _checked_range(check: Callable[[str, Any], float], field: str, value: Any) -> tuple[float, float]:
    pair = value if isinstance(value, list | tuple) else (value, value)
    if len(pair) != 2:
        raise InputError(f"{field} must be one number or a [low, high] pair, not {len(pair)} numbers")
    low = check(field, pair[0])
    high = check(field, pair[1])
    if low > high:
        raise InputError(f"{field} runs from {low:g} down to {high:g}. Put the lower bound first.")
    return low, high


def _checked_invoice_pool(field: str, rows: Any) -> tuple[tuple[float, ...], ...]:
    checks.sequence(field, rows, MAX_INVOICES)
    if len(rows) == 0:
        raise InputError(f"{field} is empty. Add a row, or leave the field out.")
    return tuple(_checked_pool_row(f"{field}[{index}]", row) for index, row in enumerate(rows))


def _checked_pool_row(field: str, row: Any) -> tuple[float, ...]:
    checks.sequence(field, row, MAX_INVOICES)
    if len(row) != len(TERM_CHECKS):
        raise InputError(f"{field} must hold five numbers: {', '.join(TERM_CHECKS)}")
    terms = dict(zip(TERM_CHECKS, row, strict=True))
    return tuple(check(f"{field} {name}", terms[name]) for name, check in TERM_CHECKS.items())


def _checked_inflow_pool(field: str, values: Any) -> tuple[float, ...]:
    pool = checks.amounts(field, values, MAX_INVOICES)
    if not pool.any():
        raise InputError(f"{field} needs an amount above 0. For no cash, set tightness = 0.")
    return tuple(pool.tolist())


def _checked_first_periods(field: str, periods: Any) -> tuple[int, ...]:
    checks.sequence(field, periods, MAX_RECEIPTS)
    return tuple(checks.integer(f"{field}[{firm}]", period, 0, MAX_DEADLINE) for firm, period in enumerate(periods))
