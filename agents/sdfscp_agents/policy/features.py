"""What the network is fed: a few numbers for each open invoice, and a summary of the whole book.

Money enters only as ratios, and time in weeks, taken as a 52nd of the horizon. So the features do not depend on
the currency, the number of slots or their order. Saved weights depend on every line here: a change takes a new
agent format.
"""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from sdfscp_baselines.heuristics.actions import open_count
from sdfscp_baselines.heuristics.agent import invoice_arrays
from sdfscp_gym.common.jit import compiled, inlined
from sdfscp_gym.engine.observation import Observation, Observed
from sdfscp_gym.model.pricing import WORTHWHILE_RATIO, cost_area, waiting_ratio

# The first invoice feature is OPBH's score, rescaled. It is positive wherever paying now is worthwhile.
AREA, INVOICE_FEATURES = 0, 16
CONTEXT_FEATURES = 40
# A weekly rate of this size, and a discount of this size, come out near 1.
_RATE, _DISCOUNT = 0.005, 0.03
# The backlog is tallied by squashed rate, in bins of this width.
_BINS, _BIN_WIDTH = 16, 0.25
# The forecast and the coming deadlines are summed up to this many weeks ahead.
_WEEKS_AHEAD = (1.0, 3.0, 8.0, 20.0)
_TINY = 1e-30


class Features(NamedTuple):
    """The open invoices of a batch, packed row after row."""

    invoices: Observed
    context: Observed
    #: Each invoice's row, and its index in a flattened (row, slot) array.
    rows: NDArray[np.int64]
    cells: NDArray[np.int64]
    #: The cash that each would take: its balance if it is paid, or else its reserve.
    claims: NDArray[np.float64]
    worthwhile: NDArray[np.bool_]


def features_of(observations: Observation, whole: NDArray[np.bool_], horizons: NDArray[np.float64]) -> Features:
    """`whole` and `horizons` give each row's payment mode and its env's horizon."""
    forecasts = observations["expected_inflow"], observations["expected_invoices"]
    return Features(*_features(*invoice_arrays(observations), *forecasts, whole, horizons))


@inlined
def _squash(value: float) -> float:
    """Increasing, close to the value near 0, and like its square root far out."""
    return np.copysign(np.sqrt(1.0 + 2.0 * min(abs(value), 1e6)) - 1.0, value)


@inlined
def _versus(amount: float, other: float) -> float:
    """From -1 to 1, as `amount` goes from nothing to dwarfing `other`."""
    return (amount - other) / (amount + other + _TINY)


@inlined
def _tally(tallies: NDArray[np.float64], line: int, score: float, amount: float) -> None:
    place = min(max(score / _BIN_WIDTH, 0.0), _BINS - 1.001)
    low = int(place)
    tallies[line, low] += amount * (low + 1 - place)
    tallies[line, low + 1] += amount * (place - low)


@inlined
def _above(tallies: NDArray[np.float64], line: int, score: float) -> float:
    """The amount tallied at about `score` or higher, once the line is cumulative."""
    place = min(max(score / _BIN_WIDTH + 0.5, 0.0), _BINS - 0.001)
    low = int(place)
    return tallies[line, low] * (low + 1 - place) + tallies[line, low + 1] * (place - low)


@inlined
def _break_even_rate(discount: float, grace: float, late_rate: float, interest: float, left: float) -> float:
    """Roughly, the return a period on paying at the best date, against the next best use of the cash.

    From that date there are `left` periods, and the first `grace` of them carry no penalty.
    """
    grace = min(grace, left)
    to_horizon = (discount + late_rate * (left - grace)) / left
    return min(to_horizon, discount / grace if grace > 0 else np.inf) - interest


@compiled
def _features(
    mask: Observed,
    balance: Observed,
    discount: Observed,
    discount_left: Observed,
    due_in: Observed,
    penalty: Observed,
    cash: Observed,
    interest: Observed,
    periods_left: Observed,
    expected_inflow: Observed,
    expected_invoices: Observed,
    whole: NDArray[np.bool_],
    horizons: NDArray[np.float64],
) -> tuple[Observed, Observed, NDArray[np.int64], NDArray[np.int64], NDArray[np.float64], NDArray[np.bool_]]:
    counts = np.array([open_count(mask, row) for row in range(len(mask))], np.int64)
    total = counts.sum()
    invoices = np.empty((total, INVOICE_FEATURES), np.float32)
    context = np.empty((len(mask), CONTEXT_FEATURES), np.float32)
    rows, cells = np.empty(total, np.int64), np.empty(total, np.int64)
    claims, worthwhile = np.empty(total), np.empty(total, np.bool_)
    # Balances by break-even rate: of all invoices, of those to pay now, and of those whose date is within 3 weeks.
    tallies = np.empty((3, _BINS + 1))
    # Inflow, new invoices and expiring discounts, up to each of `_WEEKS_AHEAD` and to the horizon.
    ahead = np.empty((3, len(_WEEKS_AHEAD) + 1))
    first = 0
    for row in range(len(mask)):
        week, left = horizons[row] / 52.0, max(int(periods_left[row, 0]), 1)
        rate, money = np.float64(interest[row, 0]), np.float64(cash[row, 0])
        decay, per_week = 1.0 / (1.0 + rate), week / _RATE
        tallies[:], ahead[:] = 0.0, 0.0
        _sum_forecast(expected_inflow, expected_invoices, row, left, week, ahead)
        supply = money + ahead[0, -1]
        weekly = supply * week / max(left, week)

        for slot in range(counts[row]):
            at, owed = first + slot, np.float64(balance[row, slot])
            offer: float = np.float64(discount[row, slot])
            late_rate = np.float64(penalty[row, slot])
            expiry, due = int(discount_left[row, slot]), int(due_in[row, slot])
            area = cost_area(offer, expiry, due, late_rate, decay, left)
            ratio = waiting_ratio(offer, expiry, due, late_rate, decay, left)
            now = ratio > WORTHWHILE_RATIO
            rows[at], cells[at] = row, row * mask.shape[1] + slot
            claims[at], worthwhile[at] = owed * min(ratio, 1.0), now

            offer = offer if 0 <= expiry < left else 0.0
            wait = min(expiry if offer > 0 else max(due, 0), left)
            grace = max(due - wait, 0)
            urgency = _squash(_break_even_rate(offer, grace, late_rate, rate, max(left - wait, 0.5)) * per_week)
            urgency = urgency if wait < left else -1.0
            _tally(tallies, 0, urgency, owed)
            if wait <= 3 * week:
                _tally(tallies, 1 if now else 2, urgency, owed)
            if offer > 0 and not now:
                for window, weeks in enumerate(_WEEKS_AHEAD):
                    ahead[2, window] += owed if wait <= max(weeks * week, 1.0) else 0.0

            invoices[at, AREA] = _squash((area - left - 1) * 2 / (left * (left + 1.0)) * per_week)
            invoices[at, 1] = urgency
            invoices[at, 2] = 1.0 if now else -1.0
            invoices[at, 3] = _squash(late_rate * per_week) * 2 - 2
            invoices[at, 4] = _squash(offer / _DISCOUNT) * 2
            invoices[at, 5] = _versus(wait, 2 * week)
            invoices[at, 6] = _versus(grace, 4 * week)
            invoices[at, 7] = _squash((offer + late_rate * max(left - max(due, 0), 0) - rate * left) * 10)
            invoices[at, 8] = _squash((ratio - 1) / _DISCOUNT * 2)
            invoices[at, 9] = _versus(owed, weekly)
            invoices[at, 10] = _versus(owed, money)
            invoices[at, 11] = 1.0 if whole[row] and owed > money else 0.0
            # The cash that is expected by the invoice's date, kept here until the backlog is known.
            near = ahead[0, 1] / max(min(3 * week, left - 1.0), 1.0)
            invoices[at, 15] = money + near * wait

        for line in range(3):
            for level in range(_BINS - 1, -1, -1):
                tallies[line, level] += tallies[line, level + 1]
        for at in range(first, first + counts[row]):
            urgency = invoices[at, 1]
            urgent_now, urgent_soon = _above(tallies, 1, urgency), _above(tallies, 2, urgency)
            invoices[at, 12] = _versus(_above(tallies, 0, urgency), supply / 2)
            invoices[at, 13] = _versus(urgent_now, money)
            invoices[at, 14] = _versus(urgent_now + urgent_soon, money + ahead[0, 1])
            invoices[at, 15] = _versus(balance[row, cells[at] - row * mask.shape[1]], invoices[at, 15])
        first += counts[row]

        context[row, 0] = 2.0 * left / horizons[row] - 1.0
        context[row, 1] = _versus(left, 4 * week)
        context[row, 2] = 1.0 if whole[row] else -1.0
        context[row, 3] = _squash(rate * per_week)
        context[row, 4] = _versus(tallies[0, 0] / max(counts[row], 1), weekly)
        _summarise(tallies, ahead, money, weekly, context, row)
    return invoices, context, rows, cells, claims, worthwhile


@inlined
def _sum_forecast(
    inflow: Observed, invoices: Observed, row: int, left: int, week: float, ahead: NDArray[np.float64]
) -> None:
    period, cash, face = 0, 0.0, 0.0
    coming = min(left - 1, inflow.shape[1])
    for window in range(len(_WEEKS_AHEAD) + 1):
        stop = min(max(round(_WEEKS_AHEAD[window] * week), 1), coming) if window < len(_WEEKS_AHEAD) else coming
        while period < stop:
            cash, face, period = cash + inflow[row, period], face + invoices[row, period], period + 1
        ahead[0, window], ahead[1, window] = cash, face


@inlined
def _summarise(
    tallies: NDArray[np.float64], ahead: NDArray[np.float64], cash: float, weekly: float, context: Observed, row: int
) -> None:
    """Fill the context from column 5 on: demands for cash beside its supply."""
    supply, backlog = cash + ahead[0, -1], tallies[0, 0]
    context[row, 5] = _versus(cash, weekly)
    context[row, 6] = _versus(cash, backlog / 4)
    context[row, 7] = 2 * _versus(backlog + ahead[1, -1], supply)
    context[row, 8] = _versus(ahead[1, -1], supply / 2)
    context[row, 9] = _versus(ahead[0, 0], cash)
    for window, weeks in enumerate(_WEEKS_AHEAD):
        at_hand = cash + ahead[0, window]
        context[row, 10 + window] = _versus(ahead[0, window], weekly * weeks)
        context[row, 14 + window] = _versus(ahead[1, window], at_hand)
        context[row, 18 + window] = _versus(ahead[2, window], at_hand)
    for column, level in enumerate((1, 3, 4, 5, 6, 9)):
        context[row, 22 + column] = _versus(tallies[0, level], supply / 3)
        context[row, 28 + column] = _versus(tallies[1, level], cash)
        context[row, 34 + column] = _versus(tallies[1, level] + tallies[2, level], cash + ahead[0, 1])
