"""The set network's inputs: a few features for each open invoice, and a context that summarises the whole book.

Money enters only as ratios, and time in weeks, taken as a 52nd of the horizon. So the features do not depend on
the currency, the number of slots or their order. Saved weights depend on every line here: a change takes a new
agent format.

The names use these terms:

- An invoice's *urgency* is its break-even interest rate, rescaled.
- The *supply* is the cash on hand plus all the inflow that is expected.
- The *backlog* is the sum of the open balances.
- A feature `a_to_b` is `contrast(a, b)`, which goes from -1 to 1 as a grows from nothing to far more than b.

The small factors and offsets in the formulas only centre each feature and scale it to about unit size.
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
# Indices into the sums over those windows. One more sum follows them, which runs to the horizon.
_ONE_WEEK = 0
_THREE_WEEKS = 1
_TO_HORIZON = _WINDOWS
# An invoice counts as one to pay soon if its best date is at most this many weeks away.
_WEEKS_UNTIL_SOON = 3
# The backlog is kept as a histogram of the balances by urgency. The context reads it at `_SUMMARY_BINS`.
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
INVOICE_FEATURES = INVOICE_FIELDS.itemsize // np.float32().itemsize
CONTEXT_FEATURES = CONTEXT_FIELDS.itemsize // np.float32().itemsize
_INVOICE_COLUMNS = list(INVOICE_FIELDS.names or ())
#: The columns that other modules read.
AREA = _INVOICE_COLUMNS.index("area")
WORTHWHILE = _INVOICE_COLUMNS.index("worthwhile")

# The sums over one row's book and forecasts, from which its features are computed.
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
    """Return the features of a batch of observations.

    `whole` says for each row whether its payments are whole, and `horizons` gives its env's horizon. If the
    observations hold the keys of `guide.guidance`, the guide's features are appended, and rates are in its unit.
    """
    guided = guide.CONTEXT_KEY in observations
    fields = observed_fields(observations)
    open_invoices = int(Observed(*fields).episodes["open"].sum())

    rows = np.empty(open_invoices, np.int64)
    cells = np.empty(open_invoices, np.int64)
    invoices = np.empty((open_invoices, INVOICE_FEATURES), np.float32)
    context = np.empty((len(whole), CONTEXT_FEATURES), np.float32)
    totals = np.zeros(len(whole), _TOTALS)
    totals["rate_unit"] = observations[guide.CONTEXT_KEY][:, 0] if guided else 1.0

    forecasts = (observations["expected_inflow"], observations["expected_invoices"])
    outputs = (_as_records(invoices, INVOICE_FIELDS), _as_records(context, CONTEXT_FIELDS), rows, cells)
    _fill_features(fields, forecasts, whole, horizons, totals, outputs)

    if guided:
        guide_features_by_cell = observations[guide.INVOICES_KEY].reshape(-1, guide.GUIDE_INVOICE_FEATURES)
        invoices = np.hstack([invoices, guide_features_by_cell.take(cells, axis=0)])
        context = np.hstack([context, observations[guide.CONTEXT_KEY][:, 1:]])
    return Features(invoices, context, rows, cells, fields, whole)


def gains_in_both_plans(features: Features) -> Flags:
    """Return which invoices are better paid now than keeping the cash, by both of the guide's plans."""
    guide_features = features.invoices[:, INVOICE_FEATURES:]
    smaller_gain = guide_features[:, guide.GAINS_OVER_KEEPING].min(axis=1)
    is_worthwhile = features.invoices[:, WORTHWHILE] > 0
    return is_worthwhile & (smaller_gain > 0)


def feature_counts(guided: bool) -> tuple[int, int]:
    """Return the number of features of each invoice, and the number in the context."""
    if guided:
        return INVOICE_FEATURES + guide.GUIDE_INVOICE_FEATURES, CONTEXT_FEATURES + guide.GUIDE_CONTEXT_FEATURES
    return INVOICE_FEATURES, CONTEXT_FEATURES


def _as_records(matrix: Floats32, fields: np.dtype[Any]) -> Records:
    """Return a view of the matrix with a record for each row, so that compiled code can set its columns by name."""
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
    """Compute the features of every row, and write them into `outputs`."""
    expected_inflow, expected_invoices = forecasts
    invoices, context, rows, cells = outputs
    observed = Observed(*fields)
    first = 0  # the index in `invoices` of this row's first open invoice
    for row in range(len(context)):
        episode = observed.episodes[row]
        book = observed_book(observed, row)
        totals = all_totals[row]
        totals.periods_left = max(episode.horizon, 1)
        totals.cash = episode.cash
        totals.week = horizons[row] / WEEKS
        _sum_forecast(expected_inflow[row], expected_invoices[row], totals)

        for slot in range(episode.open):
            balance = np.float64(book.unpaid[slot])
            features = invoices[first + slot]
            _describe_invoice(terms_at(book, slot), balance, episode.interest, totals, features)
            features.unaffordable = 1.0 if whole[row] and balance > totals.cash else 0.0
            rows[first + slot] = row
            cells[first + slot] = row * len(book.unpaid) + slot

        # Make the histograms cumulative, so that each bin holds the balances at its urgency or above.
        for level in range(_BINS - 1, -1, -1):
            totals.backlog[level] += totals.backlog[level + 1]
            totals.backlog_now[level] += totals.backlog_now[level + 1]
            totals.backlog_soon[level] += totals.backlog_soon[level + 1]
        for slot in range(episode.open):
            _place_in_backlog(totals, invoices[first + slot])

        _describe_book(episode, totals, context[row])
        context[row].share_of_time_left = 2.0 * totals.periods_left / horizons[row] - 1.0
        context[row].whole_payments = 1.0 if whole[row] else -1.0
        first += episode.open


@helper
def _sum_forecast(expected_inflow: Floats32, expected_invoices: Floats32, totals: Any) -> None:
    """Sum both forecasts over each window and up to the horizon, and set the supply."""
    periods_to_come = min(totals.periods_left - 1, len(expected_inflow))
    period = 0
    inflow_sum = 0.0
    invoice_sum = 0.0
    for window in range(_WINDOWS + 1):
        stop = periods_to_come
        if window != _TO_HORIZON:
            window_periods = max(round(_WEEKS_AHEAD[window] * totals.week), 1)
            stop = min(window_periods, periods_to_come)
        while period < stop:
            inflow_sum += expected_inflow[period]
            invoice_sum += expected_invoices[period]
            period += 1
        totals.inflow[window] = inflow_sum
        totals.invoices[window] = invoice_sum

    totals.supply = totals.cash + inflow_sum
    totals.weekly_supply = totals.supply * totals.week / max(float(totals.periods_left), totals.week)


@helper
def _describe_invoice(terms: pricing.PaymentTerms, balance: float, interest: float, totals: Any, features: Any) -> None:
    """Set the features that depend on no other invoice, and add this invoice to the totals."""
    week = totals.week
    periods_left = totals.periods_left
    soon = _WEEKS_UNTIL_SOON * week
    rate_scale = week / TYPICAL_WEEKLY_RATE / totals.rate_unit
    typical_discount = TYPICAL_DISCOUNT * totals.rate_unit

    decay = pricing.decay_of(interest)
    waiting_ratio = pricing.waiting_ratio(terms, decay, periods_left)
    opportunity = pricing.opportunity(terms, interest, periods_left)
    worthwhile = waiting_ratio > pricing.WORTHWHILE_RATIO
    urgency = compress(opportunity.break_even_rate * rate_scale) if opportunity.wait < periods_left else -1.0

    _add_to_histogram(totals.backlog, urgency, balance)
    if opportunity.wait <= soon:
        histogram = totals.backlog_now if worthwhile else totals.backlog_soon
        _add_to_histogram(histogram, urgency, balance)
    if opportunity.discount > 0 and not worthwhile:
        for window in range(_WINDOWS):
            ends_in_window = opportunity.wait <= max(_WEEKS_AHEAD[window] * week, 1.0)
            totals.discounts_ending[window] += balance if ends_in_window else 0.0

    # OPBH's score is the area under the invoice's cost curve. Rescale it to the steady rate that has the same area.
    area_over_flat = pricing.cost_area(terms, decay, periods_left) - periods_left - 1
    equivalent_rate = area_over_flat * 2 / (periods_left * (periods_left + 1.0))
    features.area = compress(equivalent_rate * rate_scale)

    features.urgency = urgency
    features.worthwhile = 1.0 if worthwhile else -1.0
    features.penalty = compress(terms.penalty * rate_scale) * 2 - 2
    features.discount = compress(opportunity.discount / typical_discount) * 2
    features.wait = contrast(float(opportunity.wait), 2 * week)
    features.grace = contrast(float(opportunity.grace), 4 * week)
    features.cost_of_never_paying = compress(opportunity.cost_of_never_paying * 10 / totals.rate_unit)
    features.cost_of_waiting = compress((waiting_ratio - 1) / typical_discount * 2)

    inflow_per_period = totals.inflow[_THREE_WEEKS] / max(min(soon, periods_left - 1.0), 1.0)
    cash_by_best_date = totals.cash + inflow_per_period * opportunity.wait
    features.balance_to_weekly_supply = contrast(balance, totals.weekly_supply)
    features.balance_to_cash = contrast(balance, totals.cash)
    features.balance_to_cash_by_its_date = contrast(balance, cash_by_best_date)


@helper
def _place_in_backlog(totals: Any, features: Any) -> None:
    """Set the features that compare the cash with what more urgent invoices need."""
    needed = _balance_at_or_above(totals.backlog, features.urgency)
    needed_now = _balance_at_or_above(totals.backlog_now, features.urgency)
    needed_soon = _balance_at_or_above(totals.backlog_soon, features.urgency)
    cash_soon = totals.cash + totals.inflow[_THREE_WEEKS]
    features.more_urgent_to_supply = contrast(needed, totals.supply / 2)
    features.more_urgent_now_to_cash = contrast(needed_now, totals.cash)
    features.more_urgent_soon_to_cash_soon = contrast(needed_now + needed_soon, cash_soon)


@helper
def _describe_book(episode: Any, totals: Any, context: Any) -> None:
    """Set a row's context, which compares the demands for cash with its supply."""
    cash = totals.cash
    supply = totals.supply
    weekly_supply = totals.weekly_supply
    backlog = totals.backlog[0]
    coming_invoices = totals.invoices[_TO_HORIZON]

    context.weeks_left = contrast(float(totals.periods_left), 4 * totals.week)
    context.interest = compress(episode.interest * (totals.week / TYPICAL_WEEKLY_RATE / totals.rate_unit))
    context.mean_balance_to_weekly_supply = contrast(backlog / max(episode.open, 1), weekly_supply)
    context.cash_to_weekly_supply = contrast(cash, weekly_supply)
    context.cash_to_backlog = contrast(cash, backlog / 4)
    context.demand_to_supply = 2 * contrast(backlog + coming_invoices, supply)
    context.coming_invoices_to_supply = contrast(coming_invoices, supply / 2)
    context.next_inflow_to_cash = contrast(totals.inflow[_ONE_WEEK], cash)

    for window in range(_WINDOWS):
        cash_by_then = cash + totals.inflow[window]
        context.inflow_ahead[window] = contrast(totals.inflow[window], weekly_supply * _WEEKS_AHEAD[window])
        context.invoices_ahead[window] = contrast(totals.invoices[window], cash_by_then)
        context.discounts_ending_ahead[window] = contrast(totals.discounts_ending[window], cash_by_then)

    cash_soon = cash + totals.inflow[_THREE_WEEKS]
    for entry in range(len(_SUMMARY_BINS)):
        level = _SUMMARY_BINS[entry]
        needed_now = totals.backlog_now[level]
        needed_soon = totals.backlog_soon[level]
        context.urgent_to_supply[entry] = contrast(totals.backlog[level], supply / 3)
        context.urgent_now_to_cash[entry] = contrast(needed_now, cash)
        context.urgent_soon_to_cash_soon[entry] = contrast(needed_now + needed_soon, cash_soon)


@helper
def _add_to_histogram(histogram: Floats, urgency: float, amount: float) -> None:
    """Share the amount between the two nearest bins, so that the features change smoothly."""
    position = min(max(urgency / _BIN_WIDTH, 0.0), _BINS - 1.001)
    low = int(position)
    histogram[low] += amount * (low + 1 - position)
    histogram[low + 1] += amount * (position - low)


@helper
def _balance_at_or_above(cumulative: Floats, urgency: float) -> float:
    """Return the balances at about this urgency or above, by interpolating a cumulative histogram."""
    position = min(max(urgency / _BIN_WIDTH + 0.5, 0.0), _BINS - 0.001)
    low = int(position)
    return cumulative[low] * (low + 1 - position) + cumulative[low + 1] * (position - low)
