"""The observation of the stepwise envs: the invoice on offer, what ranks above it, and the outlook.

Every entry lies in [-1, 1]. Money enters only as ratios, and time in weeks, taken as a 52nd of the horizon, so the
observation has one shape and one scale for every scenario. A feature named `a_to_b` is `contrast(a, b)`, or
(a - b) / (a + b), up to a constant factor on b. The *supply* is the cash at hand plus all expected inflows, and the
*backlog* is the balance of all open invoices.

The constants in the formulas are typical sizes, which put each feature near the middle of its range. Trained agents
depend on them, so they never change.
"""

from typing import Any

import numpy as np
from gymnasium import spaces
from numpy.lib.stride_tricks import sliding_window_view

from sdfscp_gym.common.arrays import Floats, Floats32
from sdfscp_gym.common.jit import helper
from sdfscp_gym.engine.state import Book, terms_at
from sdfscp_gym.model import pricing
from sdfscp_gym.model.scales import TYPICAL_DISCOUNT, TYPICAL_WEEKLY_RATE, WEEKS, contrast
from sdfscp_gym.stepwise.offers import MAX_PASSES, WEEKS_AHEAD, WINDOWS

# Indices of windows.
_FOUR_WEEKS = WEEKS_AHEAD.index(4.0)
_SIXTEEN_WEEKS = WEEKS_AHEAD.index(16.0)
_TO_HORIZON = WINDOWS - 1

FEATURES = np.dtype(
    [
        # The invoice on offer.
        ("break_even_rate", np.float32),
        ("rate_to_horizon", np.float32),  # what never paying it would cost, for each period that is left
        ("rate_to_book", np.float32),  # its break-even rate against the mean of the open invoices
        ("discount", np.float32),
        ("grace", np.float32),  # the time from now to its due date
        ("penalty", np.float32),
        ("balance_to_cash", np.float32),
        ("payable_to_weekly_supply", np.float32),
        # The open invoices that rank above it, against the cash, within each window.
        ("more_urgent_to_cash", np.float32, (WINDOWS,)),
        ("reserve_to_cash", np.float32),  # the most that they need beyond the expected inflows
        ("more_urgent_to_backlog", np.float32),
        # The round and the outlook.
        ("passes", np.float32),
        ("cash_to_weekly_supply", np.float32),
        ("backlog_to_supply", np.float32),
        ("demand_to_supply", np.float32),  # the backlog and all the invoices to come
        ("coming_invoices_to_supply", np.float32),
        ("inflow_in_4_weeks", np.float32),
        ("inflow_in_16_weeks", np.float32),
        ("invoices_in_4_weeks", np.float32),
        ("share_of_time_left", np.float32),
        ("weeks_left", np.float32),
        ("interest", np.float32),
        ("whole_payments", np.float32),
    ]
)
#: What `history_features` adds after those. The mean is that of the history shown, and a week is one period.
HISTORY_FEATURES = (
    "share_of_dry_weeks",  # those with under a tenth of the mean
    "spread_of_weeks",
    "spread_of_4_week_totals",
    "largest_week_to_mean",
    "this_week_to_mean",
    "last_4_weeks_to_mean",
    "last_13_weeks_to_mean",
    "weeks_since_a_receipt",
    "next_4_weeks_a_quarter_ago_to_mean",
    "next_4_weeks_a_year_ago_to_mean",
)
FEATURE_COUNT = FEATURES.itemsize // np.dtype(np.float32).itemsize

# A week is dry if its inflow is below this share of the mean.
_DRY_SHARE = 0.1
# Index 0 of a history is this week. Next week's counterpart is 12 weeks back a quarter ago, and 51 a year ago, so the
# counterparts of the next four weeks start at these indices.
_NEXT_4_WEEKS_A_QUARTER_AGO = 9
_NEXT_4_WEEKS_A_YEAR_AGO = 48
# This floor on the mean inflow avoids dividing by 0.
_LEAST_MEAN = 1e-30


def observation_space(history_features: bool = False) -> spaces.Box:
    """One entry for each of `FEATURES`, and then for each of `HISTORY_FEATURES` if they are wanted."""
    size = FEATURE_COUNT
    if history_features:
        size += len(HISTORY_FEATURES)
    return spaces.Box(-1, 1, (size,), np.float32)


def describe_history(pasts: Floats) -> Floats32:
    """`HISTORY_FEATURES` along the last axis, for `pasts` whose last axis is the inflows, the newest first."""
    weeks = pasts.shape[-1]
    mean_inflow = np.maximum(pasts.mean(axis=-1, keepdims=True), _LEAST_MEAN)
    multiples = pasts / mean_inflow
    is_dry = multiples < _DRY_SHARE
    weeks_since_a_receipt = is_dry.cumprod(axis=-1).sum(axis=-1)
    four_week_means = sliding_window_view(multiples, min(4, weeks), axis=-1).mean(axis=-1)

    def weeks_to_mean(first: int, count: int) -> Any:
        """Contrast `count` weeks from index `first` with the mean. Weeks beyond the history count as the mean."""
        if first >= weeks:
            return np.zeros(pasts.shape[:-1])
        return contrast(multiples[..., first : first + count].mean(axis=-1), 1.0)

    features = {
        "share_of_dry_weeks": 2.0 * is_dry.mean(axis=-1) - 1.0,
        "spread_of_weeks": contrast(multiples.std(axis=-1), 1.0),
        "spread_of_4_week_totals": contrast(four_week_means.std(axis=-1), 0.5),
        "largest_week_to_mean": contrast(multiples.max(axis=-1), 4.0),
        "this_week_to_mean": weeks_to_mean(0, 1),
        "last_4_weeks_to_mean": weeks_to_mean(0, 4),
        "last_13_weeks_to_mean": weeks_to_mean(0, 13),
        "weeks_since_a_receipt": contrast(weeks_since_a_receipt, 3.0),
        "next_4_weeks_a_quarter_ago_to_mean": weeks_to_mean(_NEXT_4_WEEKS_A_QUARTER_AGO, 4),
        "next_4_weeks_a_year_ago_to_mean": weeks_to_mean(_NEXT_4_WEEKS_A_YEAR_AGO, 4),
    }
    columns = [features[name] for name in HISTORY_FEATURES]
    return np.stack(columns, axis=-1).astype(np.float32)


@helper
def _sharpened(value: float, gain: float) -> float:
    """Stretch the middle of [-1, 1] by `gain`, keeping its ends."""
    return gain * value / (1.0 + (gain - 1.0) * abs(value))


@helper
def describe_offer(offers: Any, episode: Any, book: Book, features: Any) -> None:
    """Write every feature but the payment mode into `features`, which is one `FEATURES` record."""
    periods_left = episode.horizon - episode.period
    week = episode.horizon / WEEKS  # in periods
    terms = terms_at(book, offers.slot)
    balance = book.unpaid[offers.slot] * book.price[offers.slot]
    opportunity = pricing.opportunity(terms, episode.interest, periods_left)
    typical_rate = 1.5 * TYPICAL_WEEKLY_RATE / week
    cash = offers.cash
    supply = offers.cash + offers.inflow[_TO_HORIZON]
    weekly_supply = supply * week / max(float(periods_left), week)
    backlog = max(offers.backlog - offers.paid, balance)

    # The invoice on offer.
    rate = max(opportunity.break_even_rate, 0.0)
    rate_to_horizon = max(opportunity.cost_of_never_paying, 0.0) / periods_left
    features.break_even_rate = _sharpened(contrast(rate, typical_rate), 4.0)
    features.rate_to_horizon = _sharpened(contrast(rate_to_horizon, typical_rate), 4.0)
    features.rate_to_book = _sharpened(contrast(rate, max(offers.mean_rate, 0.0)), 4.0)
    features.discount = contrast(opportunity.discount, TYPICAL_DISCOUNT / 2)
    features.grace = contrast(float(opportunity.grace), 3 * week)
    features.penalty = _sharpened(contrast(terms.penalty, typical_rate), 3.0)
    features.balance_to_cash = contrast(balance, cash)
    features.payable_to_weekly_supply = contrast(min(balance, cash), weekly_supply / 2)

    # The open invoices that rank above it.
    reserve = 0.0
    for window in range(WINDOWS):
        cash_within_window = cash + offers.inflow[window]
        features.more_urgent_to_cash[window] = contrast(offers.more_urgent[window], cash_within_window / 2)
        reserve = max(reserve, offers.more_urgent[window] - offers.inflow[window])
    features.reserve_to_cash = contrast(reserve, cash)
    features.more_urgent_to_backlog = contrast(offers.more_urgent[_TO_HORIZON], backlog / 4)

    # The round and the outlook.
    features.passes = 2.0 * offers.passes / (MAX_PASSES - 1) - 1.0
    features.cash_to_weekly_supply = contrast(cash, weekly_supply)
    features.backlog_to_supply = contrast(backlog, supply)
    features.demand_to_supply = _sharpened(contrast(backlog + offers.invoices[_TO_HORIZON], supply), 3.0)
    features.coming_invoices_to_supply = contrast(offers.invoices[_TO_HORIZON], supply / 2)
    features.inflow_in_4_weeks = contrast(offers.inflow[_FOUR_WEEKS], 4 * weekly_supply)
    features.inflow_in_16_weeks = contrast(offers.inflow[_SIXTEEN_WEEKS], 16 * weekly_supply)
    features.invoices_in_4_weeks = contrast(offers.invoices[_FOUR_WEEKS], cash + offers.inflow[_FOUR_WEEKS])
    features.share_of_time_left = 2.0 * periods_left / episode.horizon - 1.0
    features.weeks_left = contrast(float(periods_left), 6 * week)
    features.interest = contrast(episode.interest, typical_rate / 5)
