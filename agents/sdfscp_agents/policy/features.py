"""What the network is fed: a few numbers for each open invoice, and a summary of the whole book.

Money enters only as ratios, and time in weeks, taken as a 52nd of the horizon. So the features do not depend on
the currency, the number of slots or their order. Saved weights depend on every line here: a change takes a new
agent format.

An invoice's urgency is its break-even rate, rescaled. The supply is the cash on hand plus all that is expected.
"""

from typing import Any, NamedTuple

import numpy as np

from sdfscp_agents.policy import guide
from sdfscp_baselines.heuristics.observed import Observed, observed_book, observed_fields
from sdfscp_gym.common.arrays import Flags, Floats, Floats32, Integers, Records
from sdfscp_gym.common.jit import compiled, helper
from sdfscp_gym.engine.observation import Observation
from sdfscp_gym.engine.state import terms_at
from sdfscp_gym.model import pricing
from sdfscp_gym.model.scales import TYPICAL_DISCOUNT, TYPICAL_WEEKLY_RATE, WEEKS, compress, contrast

# The forecast and the coming deadlines are summed up to this many weeks ahead.
_WEEKS_AHEAD = (1.0, 3.0, 8.0, 20.0)
_WINDOWS = len(_WEEKS_AHEAD)
_ONE_WEEK = 0
_THREE_WEEKS = 1
# The backlog is a histogram of balances by urgency, in bins of this width. The summary reads it at these bins.
_BINS = 16
_BIN_WIDTH = 0.25
_SUMMARY_BINS = (1, 3, 4, 5, 6, 9)

INVOICE_FIELDS = np.dtype(
    [
        ("area", np.float32),  # OPBH's score, rescaled; it is positive wherever paying now is worthwhile
        ("urgency", np.float32),
        ("worthwhile", np.float32),
        ("penalty", np.float32),
        ("discount", np.float32),
        ("wait", np.float32),  # until its best date
        ("grace", np.float32),  # from that date to the due date
        ("cost_of_never_paying", np.float32),
        ("cost_of_waiting", np.float32),
        ("balance_to_weekly_supply", np.float32),
        ("balance_to_cash", np.float32),
        ("unaffordable", np.float32),  # with whole payments
        ("more_urgent_to_supply", np.float32),
        ("more_urgent_now_to_cash", np.float32),
        ("more_urgent_soon_to_cash_soon", np.float32),
        ("balance_to_cash_by_its_date", np.float32),
    ]
)
CONTEXT_FIELDS = np.dtype(
    [
        ("share_of_time_left", np.float32),
        ("weeks_left", np.float32),
        ("whole_payments", np.float32),
        ("interest", np.float32),
        ("mean_balance_to_weekly_supply", np.float32),
        ("cash_to_weekly_supply", np.float32),
        ("cash_to_backlog", np.float32),
        ("demand_to_supply", np.float32),
        ("coming_invoices_to_supply", np.float32),
        ("next_inflow_to_cash", np.float32),
        # One entry for each of `_WEEKS_AHEAD`.
        ("inflow_ahead", np.float32, (_WINDOWS,)),
        ("invoices_ahead", np.float32, (_WINDOWS,)),
        ("discounts_ending_ahead", np.float32, (_WINDOWS,)),
        # One entry for each of `_SUMMARY_BINS`.
        ("urgent_to_supply", np.float32, (len(_SUMMARY_BINS),)),
        ("urgent_now_to_cash", np.float32, (len(_SUMMARY_BINS),)),
        ("urgent_soon_to_cash_soon", np.float32, (len(_SUMMARY_BINS),)),
    ]
)
INVOICE_FEATURES = INVOICE_FIELDS.itemsize // 4
CONTEXT_FEATURES = CONTEXT_FIELDS.itemsize // 4
#: The columns that other modules read.
AREA, WORTHWHILE = (list(INVOICE_FIELDS.names or ()).index(name) for name in ("area", "worthwhile"))

# What is summed over one book before its features can be set.
_TOTALS = np.dtype(
    [
        ("week", np.float64),  # in periods
        ("rate_unit", np.float64),  # rates are divided by this
        ("periods_left", np.int64),
        ("cash", np.float64),
        ("supply", np.float64),
        ("weekly_supply", np.float64),
        # Up to each of `_WEEKS_AHEAD`, and then to the horizon.
        ("inflow", np.float64, (_WINDOWS + 1,)),
        ("invoices", np.float64, (_WINDOWS + 1,)),
        ("discounts_ending", np.float64, (_WINDOWS + 1,)),
        # Balances at each urgency or above: of all invoices, of those to pay now, and of those to pay within 3 weeks.
        ("backlog", np.float64, (_BINS + 1,)),
        ("backlog_now", np.float64, (_BINS + 1,)),
        ("backlog_soon", np.float64, (_BINS + 1,)),
    ]
)


class Features(NamedTuple):
    """The open invoices of a batch, packed row after row."""

    #: (invoice, feature), with the columns of `INVOICE_FIELDS`.
    invoices: Floats32
    #: (row, feature), with the columns of `CONTEXT_FIELDS`.
    context: Floats32
    #: Each invoice's row, and its index in a flattened (row, slot) array.
    rows: Integers
    cells: Integers
    #: What they were made from: the fields of `Observed`, and whether each row's payments are whole.
    observed: tuple[Any, ...]
    whole: Flags


def features_of(observations: Observation, whole: Flags, horizons: Floats) -> Features:
    """`whole` and `horizons` give each row's payment mode and its env's horizon.

    If the observations hold the keys of `guide.guidance`, its features follow these, and rates are in its unit.
    """
    guided = guide.CONTEXT_KEY in observations
    fields = observed_fields(observations)
    count = int(Observed(*fields).episodes["open"].sum())
    rows = np.empty(count, np.int64)
    cells = np.empty(count, np.int64)
    by_invoice = np.empty((count, INVOICE_FEATURES), np.float32)
    by_row = np.empty((len(whole), CONTEXT_FEATURES), np.float32)
    totals = np.zeros(len(whole), _TOTALS)
    totals["rate_unit"] = observations[guide.CONTEXT_KEY][:, 0] if guided else 1.0
    forecasts = observations["expected_inflow"], observations["expected_invoices"]
    outputs = _as_records(by_invoice, INVOICE_FIELDS), _as_records(by_row, CONTEXT_FIELDS), rows, cells
    _fill_features(fields, forecasts, whole, horizons, totals, outputs)
    if guided:
        planned = observations[guide.INVOICES_KEY].reshape(-1, guide.GUIDE_INVOICE_FEATURES).take(cells, axis=0)
        by_invoice = np.hstack([by_invoice, planned])
        by_row = np.hstack([by_row, observations[guide.CONTEXT_KEY][:, 1:]])
    return Features(by_invoice, by_row, rows, cells, fields, whole)


def gains_in_both_plans(features: Features) -> Flags:
    """Which invoices are worth paying now rather than keeping the cash, by both of the guide's plans."""
    gains = features.invoices[:, INVOICE_FEATURES:][:, guide.GAINS_OVER_KEEPING]
    return (features.invoices[:, WORTHWHILE] > 0) & (gains.min(axis=1) > 0)


def feature_counts(guided: bool) -> tuple[int, int]:
    """How many features each invoice has, and how many the context."""
    if guided:
        return INVOICE_FEATURES + guide.GUIDE_INVOICE_FEATURES, CONTEXT_FEATURES + guide.GUIDE_CONTEXT_FEATURES
    return INVOICE_FEATURES, CONTEXT_FEATURES


def _as_records(matrix: Floats32, fields: np.dtype[Any]) -> Records:
    return np.ndarray(len(matrix), fields, matrix)


@compiled
def _fill_features(
    fields: tuple[Any, ...],
    forecasts: tuple[Floats32, Floats32],
    whole: Flags,
    horizons: Floats,
    all_totals: Records,
    outputs: tuple[Records, Records, Integers, Integers],
) -> None:
    invoices, context, rows, cells = outputs
    observed = Observed(*fields)
    first = 0
    for row in range(len(context)):
        episode = observed.episodes[row]
        book = observed_book(observed, row)
        totals = all_totals[row]
        totals.periods_left = max(episode.horizon, 1)
        totals.cash = episode.cash
        totals.week = horizons[row] / WEEKS
        _sum_forecast(forecasts[0][row], forecasts[1][row], totals)
        for slot in range(episode.open):
            balance = np.float64(book.unpaid[slot])
            features = invoices[first + slot]
            _describe_invoice(terms_at(book, slot), balance, episode.interest, totals, features)
            features.unaffordable = 1.0 if whole[row] and balance > totals.cash else 0.0
            rows[first + slot] = row
            cells[first + slot] = row * len(book.unpaid) + slot
        for level in range(_BINS - 1, -1, -1):
            totals.backlog[level] += totals.backlog[level + 1]
            totals.backlog_now[level] += totals.backlog_now[level + 1]
            totals.backlog_soon[level] += totals.backlog_soon[level + 1]
        for slot in range(episode.open):
            _place_in_backlog(totals, invoices[first + slot])
        _summarise(episode, totals, context[row])
        context[row].share_of_time_left = 2.0 * totals.periods_left / horizons[row] - 1.0
        context[row].whole_payments = 1.0 if whole[row] else -1.0
        first += episode.open


@helper
def _sum_forecast(inflow: Floats32, invoices: Floats32, totals: Any) -> None:
    period = 0
    cash = 0.0
    face = 0.0
    coming = min(totals.periods_left - 1, len(inflow))
    for window in range(_WINDOWS + 1):
        stop = min(max(round(_WEEKS_AHEAD[window] * totals.week), 1), coming) if window < _WINDOWS else coming
        while period < stop:
            cash = cash + inflow[period]
            face = face + invoices[period]
            period = period + 1
        totals.inflow[window] = cash
        totals.invoices[window] = face
    totals.supply = totals.cash + cash
    totals.weekly_supply = totals.supply * totals.week / max(float(totals.periods_left), totals.week)


@helper
def _describe_invoice(terms: pricing.PaymentTerms, balance: float, interest: float, totals: Any, features: Any) -> None:
    """Set the features that need no other invoice, and add this one to the totals."""
    week = totals.week
    left = totals.periods_left
    decay = pricing.decay_of(interest)
    rate_scale = week / TYPICAL_WEEKLY_RATE / totals.rate_unit
    typical_discount = TYPICAL_DISCOUNT * totals.rate_unit
    ratio = pricing.waiting_ratio(terms, decay, left)
    chance = pricing.opportunity(terms, interest, left)
    worthwhile = ratio > pricing.WORTHWHILE_RATIO
    urgency = compress(chance.break_even_rate * rate_scale) if chance.wait < left else -1.0
    _add_to_histogram(totals.backlog, urgency, balance)
    if chance.wait <= 3 * week:
        _add_to_histogram(totals.backlog_now if worthwhile else totals.backlog_soon, urgency, balance)
    for window in range(_WINDOWS if chance.discount > 0 and not worthwhile else 0):
        totals.discounts_ending[window] += balance if chance.wait <= max(_WEEKS_AHEAD[window] * week, 1.0) else 0.0

    area_over_flat = pricing.cost_area(terms, decay, left) - left - 1
    features.area = compress(area_over_flat * 2 / (left * (left + 1.0)) * rate_scale)
    features.urgency = urgency
    features.worthwhile = 1.0 if worthwhile else -1.0
    features.penalty = compress(terms.penalty * rate_scale) * 2 - 2
    features.discount = compress(chance.discount / typical_discount) * 2
    features.wait = contrast(float(chance.wait), 2 * week)
    features.grace = contrast(float(chance.grace), 4 * week)
    features.cost_of_never_paying = compress(chance.cost_of_never_paying * 10 / totals.rate_unit)
    features.cost_of_waiting = compress((ratio - 1) / typical_discount * 2)
    features.balance_to_weekly_supply = contrast(balance, totals.weekly_supply)
    features.balance_to_cash = contrast(balance, totals.cash)
    inflow_a_period = totals.inflow[_THREE_WEEKS] / max(min(3 * week, left - 1.0), 1.0)
    features.balance_to_cash_by_its_date = contrast(balance, totals.cash + inflow_a_period * chance.wait)


@helper
def _place_in_backlog(totals: Any, features: Any) -> None:
    """Set the features that compare the cash with what more urgent invoices need."""
    urgency = features.urgency
    now = _at_least(totals.backlog_now, urgency)
    soon = _at_least(totals.backlog_soon, urgency)
    features.more_urgent_to_supply = contrast(_at_least(totals.backlog, urgency), totals.supply / 2)
    features.more_urgent_now_to_cash = contrast(now, totals.cash)
    features.more_urgent_soon_to_cash_soon = contrast(now + soon, totals.cash + totals.inflow[_THREE_WEEKS])


@helper
def _summarise(episode: Any, totals: Any, context: Any) -> None:
    """Set the demands for cash beside its supply."""
    cash = totals.cash
    supply = totals.supply
    weekly = totals.weekly_supply
    backlog = totals.backlog[0]
    context.weeks_left = contrast(float(totals.periods_left), 4 * totals.week)
    context.interest = compress(episode.interest * (totals.week / TYPICAL_WEEKLY_RATE / totals.rate_unit))
    context.mean_balance_to_weekly_supply = contrast(backlog / max(episode.open, 1), weekly)
    context.cash_to_weekly_supply = contrast(cash, weekly)
    context.cash_to_backlog = contrast(cash, backlog / 4)
    context.demand_to_supply = 2 * contrast(backlog + totals.invoices[_WINDOWS], supply)
    context.coming_invoices_to_supply = contrast(totals.invoices[_WINDOWS], supply / 2)
    context.next_inflow_to_cash = contrast(totals.inflow[_ONE_WEEK], cash)
    for window in range(_WINDOWS):
        cash_by_then = cash + totals.inflow[window]
        context.inflow_ahead[window] = contrast(totals.inflow[window], weekly * _WEEKS_AHEAD[window])
        context.invoices_ahead[window] = contrast(totals.invoices[window], cash_by_then)
        context.discounts_ending_ahead[window] = contrast(totals.discounts_ending[window], cash_by_then)
    for entry in range(len(_SUMMARY_BINS)):
        level = _SUMMARY_BINS[entry]
        now = totals.backlog_now[level]
        soon = totals.backlog_soon[level]
        context.urgent_to_supply[entry] = contrast(totals.backlog[level], supply / 3)
        context.urgent_now_to_cash[entry] = contrast(now, cash)
        context.urgent_soon_to_cash_soon[entry] = contrast(now + soon, cash + totals.inflow[_THREE_WEEKS])


@helper
def _add_to_histogram(histogram: Floats, urgency: float, amount: float) -> None:
    """Share the amount between the two nearest bins, so that the features change smoothly."""
    place = min(max(urgency / _BIN_WIDTH, 0.0), _BINS - 1.001)
    low = int(place)
    histogram[low] += amount * (low + 1 - place)
    histogram[low + 1] += amount * (place - low)


@helper
def _at_least(cumulative: Floats, urgency: float) -> float:
    """The amount at about this urgency or above."""
    place = min(max(urgency / _BIN_WIDTH + 0.5, 0.0), _BINS - 0.001)
    low = int(place)
    return cumulative[low] * (low + 1 - place) + cumulative[low + 1] * (place - low)
