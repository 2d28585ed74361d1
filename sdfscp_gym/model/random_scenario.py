"""A broad distribution over scenarios, on which one agent can be trained for every problem.

The order of the draws in this file decides which scenario a seed gives, so it must not change.
"""

import math
from typing import Any

import numpy as np

from sdfscp_gym.model.scenario import Scenario

#: No random scenario is larger than this.
MOST_INVOICES = 200
LONGEST_HORIZON = 104


def random_scenario(seed: int | np.random.Generator | None = None) -> Scenario:
    """Draw a scenario: its size, its rates, its terms, how much cash it has and how uncertain that is.

    It has 4 to 200 invoices and 6 to 104 periods. It never has receivables, which leaves them for testing.
    To train on a list of them, give the env `reward="relative"`, which has one scale across them. An env with
    `scenario="random"` draws one episode in ten from here, and the rest with terms near the paper's.

    Args:
        seed: the same seed gives the same scenario.

    Returns:
        The `Scenario`.

    Example:
        >>> random_scenario(0) == random_scenario(0) != random_scenario(1)
        True
    """
    draws = _Draws(np.random.default_rng(seed))

    # Half are close to a year of weeks with a busy ledger, which is the typical use.
    is_typical = draws.chance(0.5)
    if is_typical:
        horizon = draws.log_uniform_integer(36, 72)
        invoices = draws.log_uniform_integer(50, 160)
    else:
        horizon = draws.log_uniform_integer(6, LONGEST_HORIZON)
        invoices = draws.log_uniform_integer(4, MOST_INVOICES)

    last_arrival = horizon - 1 if draws.chance(0.45) else int(draws.uniform(0.0, 1.0) * horizon)
    face_sigma = draws.uniform(0.5, 2.0) if draws.chance(0.3) else None
    terms = _draw_terms(draws, is_typical)
    cash = _draw_cash(draws, horizon, invoices)
    return Scenario(
        horizon=horizon, invoices=invoices, arrival=(0, last_arrival), face_sigma=face_sigma, **terms, **cash
    )


def scenario_to_train_on(generator: np.random.Generator) -> Scenario:
    """Draw the scenario of one episode for `scenario="random"`.

    One in ten is any `random_scenario`. The others have terms near the paper's, and vary in size and in their cash,
    which is often short or late. Their rewards have little noise, so a short run learns more from them than from
    `random_scenario` alone.
    """
    draws = _Draws(generator)
    if draws.chance(0.1):
        return random_scenario(generator)

    horizon = draws.log_uniform_integer(42, 62)
    highest_discount = draws.log_uniform(0.036, 0.066)
    highest_penalty = draws.log_uniform(0.0095, 0.0165)

    cash: dict[str, Any] = {"tightness": draws.log_uniform(0.25, 1.3)}
    comes_late = draws.chance(1 / 3)
    if comes_late:
        cash["skew_periods"] = round(horizon * draws.log_uniform(0.07, 0.14))
        cash["tightness"] = draws.log_uniform(0.5, 2.2)
        cash["skew"] = draws.uniform(0.5, 0.95)

    invoices = draws.log_uniform_integer(20, 130)
    last_arrival = horizon - 1 if draws.chance(0.35) else int(draws.log_uniform(0.37, 0.62) * horizon)
    face_sigma = draws.uniform(0.5, 2.0) if draws.chance(0.05) else None
    interest = draws.log_uniform(0.00065, 0.0015)
    lowest_discount = highest_discount * draws.uniform(0.1, 0.4)
    lowest_penalty = highest_penalty * draws.uniform(0.1, 0.4)
    longest_discount_window = draws.log_uniform_integer(9, 14)
    longest_due_window = draws.log_uniform_integer(9, 14)
    cash["inflow_spread"] = draws.uniform(0.0, 0.8)

    return Scenario(
        horizon=horizon,
        invoices=invoices,
        arrival=(0, last_arrival),
        face_sigma=face_sigma,
        interest=interest,
        discount=(lowest_discount, highest_discount),
        penalty=(lowest_penalty, highest_penalty),
        discount_window=(1, longest_discount_window),
        due_window=(1, longest_due_window),
        **cash,
    )


class _Draws:
    """The kinds of draw that make up a random scenario, all from one generator."""

    def __init__(self, generator: np.random.Generator) -> None:
        self._generator = generator

    def chance(self, probability: float) -> bool:
        return self._generator.random() < probability

    def uniform(self, low: float, high: float) -> float:
        return self._generator.uniform(low, high)

    def log_uniform(self, low: float, high: float) -> float:
        return math.exp(self.uniform(math.log(low), math.log(high)))

    def log_uniform_integer(self, low: float, high: float) -> int:
        return round(self.log_uniform(low, high))

    def zero_or_one(self) -> int:
        return 1 if self.chance(0.5) else 0

    def range_up_to(self, high: float) -> tuple[float, float]:
        """Draw a range that ends at `high`. It starts below half of that, and often near 0."""
        largest_share = 0.5 if self.chance(0.6) else 0.05
        low = high * self.uniform(0.0, largest_share)
        return low, high


def _draw_terms(draws: _Draws, is_typical: bool) -> dict[str, Any]:
    """Draw the interest rate and the ranges of the payment terms, as parameters of a `Scenario`."""
    highest_discount = draws.log_uniform(0.02, 0.1) if is_typical else draws.log_uniform(0.01, 0.2)
    interest = 0.0 if draws.chance(0.15) else draws.log_uniform(0.0003, 0.004)

    chance_of_no_discounts = 0.05 if is_typical else 0.2
    if draws.chance(chance_of_no_discounts):
        highest_discount = 0.0
    discount = draws.range_up_to(highest_discount)

    highest_penalty = draws.log_uniform(0.006, 0.03) if is_typical else draws.log_uniform(0.002, 0.05)
    penalty = draws.range_up_to(highest_penalty)

    # A negative window means that the discount has expired by the time the invoice arrives.
    shortest_discount_window = -draws.log_uniform_integer(1, 12) if draws.chance(0.15) else draws.zero_or_one()
    longest_discount_window = draws.log_uniform_integer(1.5, 16)
    shortest_due_window = draws.zero_or_one()
    longest_due_window = draws.log_uniform_integer(1.5, 16)

    return {
        "interest": interest,
        "discount": discount,
        "penalty": penalty,
        "discount_window": (shortest_discount_window, longest_discount_window),
        "due_window": (shortest_due_window, longest_due_window),
    }


def _draw_cash(draws: _Draws, horizon: int, invoices: int) -> dict[str, Any]:
    """Draw how much cash there is, when it comes and how uncertain it is, as parameters of a `Scenario`."""
    cash: dict[str, Any] = {}
    cash["tightness"] = draws.uniform(0.55, 1.15) if draws.chance(0.5) else draws.log_uniform(0.2, 2.2)
    if draws.chance(0.25):
        cash["opening_cash"] = draws.log_uniform(0.02, 0.7) * invoices * Scenario().mean_face
    if draws.chance(0.08):
        cash["skew"] = draws.uniform(0.2, 0.95)
        cash["skew_periods"] = math.ceil(draws.uniform(0.05, 0.3) * horizon)
    if draws.chance(0.15):
        cash["regime_swing"] = draws.uniform(0.3, 1.0)
        cash["regime_switch"] = draws.log_uniform(0.03, 0.3)

    if draws.chance(0.35):
        # These inflows are lumpy: a few sizes of receipt, among many empty periods.
        size_count = round(draws.uniform(1, 3))
        receipts = [draws.log_uniform(1, 5) for _ in range(size_count)]
        empty_periods = round(size_count * draws.log_uniform(1, 12))
        cash["inflow_pool"] = [0.0] * empty_periods + receipts
    elif draws.chance(0.15):
        cash["inflow_sigma"] = draws.uniform(0.3, 1.6)
    elif draws.chance(0.4):
        cash["inflow_spread"] = draws.uniform(0.0, 1.0)
    return cash
