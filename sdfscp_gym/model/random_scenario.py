"""A broad distribution over scenarios, on which one agent can be trained for every problem."""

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
    # Half are close to a year of weeks with a busy ledger, which is the usual use.
    usual = draws.chance(0.5)
    horizon = round(draws.scale(36, 72) if usual else draws.scale(6, LONGEST_HORIZON))
    invoices = round(draws.scale(50, 160) if usual else draws.scale(4, MOST_INVOICES))
    last_arrival = horizon - 1 if draws.chance(0.45) else int(draws.between(0.0, 1.0) * horizon)
    return Scenario(
        horizon=horizon,
        invoices=invoices,
        arrival=(0, last_arrival),
        face_sigma=draws.between(0.5, 2.0) if draws.chance(0.3) else None,
        **_terms(draws, usual),
        **_cash(draws, horizon, invoices),
    )


def scenario_to_train_on(generator: np.random.Generator) -> Scenario:
    """What `scenario="random"` draws: one in ten is any `random_scenario`, and the rest have terms near the paper's.

    Those vary in size and in their cash, which is often short or late. Little of their reward is luck, so a short run
    learns more from them than from `random_scenario` alone.
    """
    draws = _Draws(generator)
    if draws.chance(0.1):
        return random_scenario(generator)
    horizon = round(draws.scale(42, 62))
    discount = draws.scale(0.036, 0.066)
    penalty = draws.scale(0.0095, 0.0165)
    cash: dict[str, Any] = {"tightness": draws.scale(0.25, 1.3)}
    if draws.chance(1 / 3):
        last_periods = round(horizon * draws.scale(0.07, 0.14))
        cash = {"tightness": draws.scale(0.5, 2.2), "skew": draws.between(0.5, 0.95), "skew_periods": last_periods}
    return Scenario(
        horizon=horizon,
        invoices=round(draws.scale(20, 130)),
        arrival=(0, horizon - 1 if draws.chance(0.35) else int(draws.scale(0.37, 0.62) * horizon)),
        face_sigma=draws.between(0.5, 2.0) if draws.chance(0.05) else None,
        interest=draws.scale(0.00065, 0.0015),
        discount=(discount * draws.between(0.1, 0.4), discount),
        penalty=(penalty * draws.between(0.1, 0.4), penalty),
        discount_window=(1, round(draws.scale(9, 14))),
        due_window=(1, round(draws.scale(9, 14))),
        inflow_spread=draws.between(0.0, 0.8),
        **cash,
    )


class _Draws:
    def __init__(self, generator: np.random.Generator) -> None:
        self._generator = generator

    def chance(self, probability: float) -> bool:
        return self._generator.random() < probability

    def between(self, low: float, high: float) -> float:
        return self._generator.uniform(low, high)

    def scale(self, low: float, high: float) -> float:
        """Every doubling between the two is as likely."""
        return math.exp(self.between(math.log(low), math.log(high)))

    def range_up_to(self, high: float) -> tuple[float, float]:
        return (high * self.between(0.0, 0.5) if self.chance(0.6) else high * self.between(0.0, 0.05)), high


def _terms(draws: _Draws, usual: bool) -> dict[str, Any]:
    discount = draws.scale(0.02, 0.1) if usual else draws.scale(0.01, 0.2)
    return {
        "interest": 0.0 if draws.chance(0.15) else draws.scale(0.0003, 0.004),
        "discount": draws.range_up_to(0.0 if draws.chance(0.05 if usual else 0.2) else discount),
        "penalty": draws.range_up_to(draws.scale(0.006, 0.03) if usual else draws.scale(0.002, 0.05)),
        "discount_window": (
            -round(draws.scale(1, 12)) if draws.chance(0.15) else int(draws.chance(0.5)),
            round(draws.scale(1.5, 16)),
        ),
        "due_window": (int(draws.chance(0.5)), round(draws.scale(1.5, 16))),
    }


def _cash(draws: _Draws, horizon: int, invoices: int) -> dict[str, Any]:
    cash: dict[str, Any] = {"tightness": draws.between(0.55, 1.15) if draws.chance(0.5) else draws.scale(0.2, 2.2)}
    if draws.chance(0.25):
        cash["opening_cash"] = draws.scale(0.02, 0.7) * invoices * Scenario().mean_face
    if draws.chance(0.08):
        cash |= {"skew": draws.between(0.2, 0.95), "skew_periods": math.ceil(draws.between(0.05, 0.3) * horizon)}
    if draws.chance(0.15):
        cash |= {"regime_swing": draws.between(0.3, 1.0), "regime_switch": draws.scale(0.03, 0.3)}
    if draws.chance(0.35):
        receipts = [draws.scale(1, 5) for _ in range(round(draws.between(1, 3)))]
        cash["inflow_pool"] = [0.0] * round(len(receipts) * draws.scale(1, 12)) + receipts
    elif draws.chance(0.15):
        cash["inflow_sigma"] = draws.between(0.3, 1.6)
    elif draws.chance(0.4):
        cash["inflow_spread"] = draws.between(0.0, 1.0)
    return cash
