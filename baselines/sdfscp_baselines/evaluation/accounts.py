"""Splits an episode's total payment into discounts lost, penalties and interest forgone."""

from collections.abc import Mapping, Sequence
from typing import Any

import gymnasium as gym
import numpy as np

from sdfscp_gym import Instance
from sdfscp_gym.model.pricing import prices_on_arrival
from sdfscp_gym.stepwise.env import StepwiseEnv


class Accounts:
    """The money of some episodes that are played side by side, from the info of each step."""

    def __init__(self, instances: Sequence[Instance]) -> None:
        self._discounted_face = np.array(
            [(each.table["face"] * prices_on_arrival(each.table)).sum() for each in instances]
        )
        self._paid, self._penalties = np.zeros((2, len(instances)))
        self._last: Mapping[str, Any] = {}
        #: The cash on hand in each period, summed over the episodes.
        self.cash: list[float] = []

    def add(self, info: Mapping[str, Any]) -> None:
        self._paid += info["paid"]
        self._penalties += info["penalties"]
        self._last = info

    def money(self) -> dict[str, list[float]]:
        """Each episode's total and its parts, once all are over."""
        total = np.atleast_1d(self._last["total_payment"])
        penalties = self._penalties + self._last["open_penalties"]
        interest = np.maximum(total - self._last["open_balance"] - self._paid, 0)
        money = {
            "total_payment": total,
            "discounts_lost": np.maximum(total - self._discounted_face - penalties - interest, 0),
            "penalties": penalties,
            "interest_forgone": interest,
        }
        return {key: values.tolist() for key, values in money.items()}


class Bookkeeper(gym.Wrapper[Any, Any, Any, Any]):
    """Keeps the accounts of one episode from beneath a user's wrappers, which may change the info."""

    def __init__(self, env: Any, seed: int) -> None:
        super().__init__(env)
        self._inner = env
        self._seed = seed
        self._cash = [0.0]
        #: Set once the episode is over.
        self.closed: Accounts | None = None

    def reset(self, *, seed: int | None = None, options: dict[str, Any] | None = None) -> tuple[Any, dict[str, Any]]:
        """Start the episode of the comparison's seed, whatever a wrapper asks for."""
        observation, info = self._inner.reset(seed=self._seed)
        self._accounts = Accounts([self._inner.instance])
        self._cash = [info.get("cash", 0.0)]
        return observation, info

    def step(self, action: Any) -> Any:
        _, _, terminated, _, info = result = self._inner.step(action)
        self._accounts.add(dict(info))
        if terminated:
            is_stepwise = isinstance(self._inner, StepwiseEnv)
            self._accounts.cash = self._inner.opening_cash.tolist() if is_stepwise else self._cash
            self.closed = self._accounts
        elif "cash" in info:
            self._cash.append(info["cash"])
        return result
