"""Splits an episode's total payment into discounts lost, penalties and interest forgone."""

from collections.abc import Mapping, Sequence
from typing import Any

import gymnasium as gym
import numpy as np

from sdfscp_gym import Instance
from sdfscp_gym.model.pricing import prices_on_arrival
from sdfscp_gym.stepwise.env import StepwiseEnv


def _discounted_face(instance: Instance) -> float:
    """What all the invoices would cost at their prices on arrival, which include every discount on offer."""
    return (instance.table["face"] * prices_on_arrival(instance.table)).sum()


class Accounts:
    """Adds up the payments of a batch of episodes, from the `info` of each step."""

    def __init__(self, instances: Sequence[Instance]) -> None:
        self._discounted_face = np.array([_discounted_face(instance) for instance in instances])
        self._paid = np.zeros(len(instances))
        self._penalties = np.zeros(len(instances))
        self._last_info: Mapping[str, Any] = {}
        #: The cash on hand in each period, summed over the episodes.
        self.cash: list[float] = []

    def add(self, info: Mapping[str, Any]) -> None:
        """Record one step."""
        self._paid += info["paid"]
        self._penalties += info["penalties"]
        self._last_info = info

    def money(self) -> dict[str, list[float]]:
        """Each episode's total payment and its parts. Call this once all the episodes are over."""
        total = np.atleast_1d(self._last_info["total_payment"])
        penalties = self._penalties + self._last_info["open_penalties"]
        interest = np.maximum(total - self._last_info["open_balance"] - self._paid, 0)
        discounts_lost = np.maximum(total - self._discounted_face - penalties - interest, 0)
        money = {
            "total_payment": total,
            "discounts_lost": discounts_lost,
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
        #: The accounts of the whole episode, or None until it is over.
        self.final_accounts: Accounts | None = None

    def reset(self, *, seed: int | None = None, options: dict[str, Any] | None = None) -> tuple[Any, dict[str, Any]]:
        """Start the episode of the comparison's seed, whatever a wrapper asks for."""
        observation, info = self._inner.reset(seed=self._seed)
        self._accounts = Accounts([self._inner.instance])
        self._cash = [info.get("cash", 0.0)]
        return observation, info

    def step(self, action: Any) -> Any:
        observation, reward, terminated, truncated, info = self._inner.step(action)
        self._accounts.add(dict(info))
        if terminated:
            is_stepwise = isinstance(self._inner, StepwiseEnv)
            self._accounts.cash = self._inner.opening_cash.tolist() if is_stepwise else self._cash
            self.final_accounts = self._accounts
        elif "cash" in info:
            self._cash.append(info["cash"])
        return observation, reward, terminated, truncated, info
