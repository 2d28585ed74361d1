"""The observation of the stepwise envs: the invoice on offer, what ranks above it, and the outlook.

Every entry lies in [-1, 1]. Money enters only as ratios, and time in weeks, taken as a 52nd of the horizon, so the
observation has one shape and one scale for every scenario. The supply is the cash at hand plus all that is expected.
"""

from typing import Any

import numpy as np
from gymnasium import spaces
from numpy.lib.stride_tricks import sliding_window_view

from sdfscp_gym.common.arrays import Floats, Floats32
from sdfscp_gym.common.jit import helper
from sdfscp_gym.engine.state import Book, terms_at
from sdfscp_gym.model.pricing import opportunity
from sdfscp_gym.model.scales import TYPICAL_DISCOUNT, TYPICAL_WEEKLY_RATE, WEEKS, contrast
from sdfscp_gym.stepwise.offers import MOST_PASSES, WEEKS_AHEAD, WINDOWS

_FOUR_WEEKS = WEEKS_AHEAD.index(4.0)
_SIXTEEN_WEEKS = WEEKS_AHEAD.index(16.0)
_HORIZON = WINDOWS - 1

FEATURES = np.dtype(
    [
        # The invoice on offer.
        ("break_even_rate", np.float32),
        ("rate_to_horizon", np.float32),  # what never paying it would cost, for each period that is left
        ("rate_to_book", np.float32),  # its break-even rate beside the mean of the open invoices
        ("discount", np.float32),
        ("grace", np.float32),  # the time from now to its due date
        ("penalty", np.float32),
        ("balance_to_cash", np.float32),
        ("payable_to_weekly_supply", np.float32),
        # The open invoices that rank above it, beside the cash, within each window.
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
FEATURE_COUNT = FEATURES.itemsize // 4


def observation_space(history_features: bool = False) -> spaces.Box:
    """One entry for each of `FEATURES`, and then for each of `HISTORY_FEATURES` if they are wanted."""
    return spaces.Box(-1, 1, (FEATURE_COUNT + (len(HISTORY_FEATURES) if history_features else 0),), np.float32)


def describe_history(pasts: Floats) -> Floats32:
    """`HISTORY_FEATURES` along the last axis, for `pasts` whose last axis is the inflows, the newest first."""
    multiples = pasts / np.maximum(pasts.mean(axis=-1, keepdims=True), 1e-30)
    is_dry = multiples < 0.1
    weeks = pasts.shape[-1]
    in_fours = sliding_window_view(multiples, min(4, weeks), axis=-1).mean(axis=-1)

    def mean_of(first: int, stop: int) -> Any:
        """Beyond the history, the mean stands in."""
        return multiples[..., first:stop].mean(axis=-1) if first < weeks else np.ones(pasts.shape[:-1])

    # Index 0 is this week, so the next four stood at 9 to 12 a quarter ago.
    columns = [
        2.0 * is_dry.mean(axis=-1) - 1.0,
        contrast(multiples.std(axis=-1), 1.0),
        contrast(in_fours.std(axis=-1), 0.5),
        contrast(multiples.max(axis=-1), 4.0),
        *(contrast(mean_of(0, stop), 1.0) for stop in (1, 4, 13)),
        contrast(is_dry.cumprod(axis=-1).sum(axis=-1), 3.0),
        *(contrast(mean_of(first, first + 4), 1.0) for first in (9, 48)),
    ]
    return np.stack(columns, axis=-1).astype(np.float32)


@helper
def _sharpened(value: float, gain: float) -> float:
    """Stretch the middle of [-1, 1] by `gain`, keeping its ends."""
    return gain * value / (1.0 + (gain - 1.0) * abs(value))


@helper
def describe_offer(offers: Any, episode: Any, book: Book, features: Any) -> None:
    """Set every feature but the payment mode."""
    periods_left = episode.horizon - episode.period
    week = episode.horizon / WEEKS
    terms = terms_at(book, offers.slot)
    balance = book.unpaid[offers.slot] * book.price[offers.slot]
    chance = opportunity(terms, episode.interest, periods_left)
    typical_rate = 1.5 * TYPICAL_WEEKLY_RATE / week
    cash = offers.cash
    supply = offers.cash + offers.inflow[_HORIZON]
    weekly_supply = supply * week / max(float(periods_left), week)
    backlog = max(offers.backlog - offers.paid, balance)

    rate = max(chance.break_even_rate, 0.0)
    features.break_even_rate = _sharpened(contrast(rate, typical_rate), 4.0)
    features.rate_to_horizon = _sharpened(
        contrast(max(chance.cost_of_never_paying, 0.0) / periods_left, typical_rate), 4.0
    )
    features.rate_to_book = _sharpened(contrast(rate, max(offers.mean_rate, 0.0)), 4.0)
    features.discount = contrast(chance.discount, TYPICAL_DISCOUNT / 2)
    features.grace = contrast(float(chance.grace), 3 * week)
    features.penalty = _sharpened(contrast(terms.penalty, typical_rate), 3.0)
    features.balance_to_cash = contrast(balance, cash)
    features.payable_to_weekly_supply = contrast(min(balance, cash), weekly_supply / 2)

    reserve = 0.0
    for window in range(WINDOWS):
        features.more_urgent_to_cash[window] = contrast(offers.more_urgent[window], (cash + offers.inflow[window]) / 2)
        reserve = max(reserve, offers.more_urgent[window] - offers.inflow[window])
    features.reserve_to_cash = contrast(reserve, cash)
    features.more_urgent_to_backlog = contrast(offers.more_urgent[_HORIZON], backlog / 4)

    features.passes = 2.0 * offers.passes / (MOST_PASSES - 1) - 1.0
    features.cash_to_weekly_supply = contrast(cash, weekly_supply)
    features.backlog_to_supply = contrast(backlog, supply)
    features.demand_to_supply = _sharpened(contrast(backlog + offers.invoices[_HORIZON], supply), 3.0)
    features.coming_invoices_to_supply = contrast(offers.invoices[_HORIZON], supply / 2)
    features.inflow_in_4_weeks = contrast(offers.inflow[_FOUR_WEEKS], 4 * weekly_supply)
    features.inflow_in_16_weeks = contrast(offers.inflow[_SIXTEEN_WEEKS], 16 * weekly_supply)
    features.invoices_in_4_weeks = contrast(offers.invoices[_FOUR_WEEKS], cash + offers.inflow[_FOUR_WEEKS])
    features.share_of_time_left = 2.0 * periods_left / episode.horizon - 1.0
    features.weeks_left = contrast(float(periods_left), 6 * week)
    features.interest = contrast(episode.interest, typical_rate / 5)
