"""The snowball and avalanche rules: pay at once, in a fixed order."""

import warnings
from typing import Any

import numpy as np

from sdfscp_baselines.heuristics.agent import Agent
from sdfscp_gym.common import checks
from sdfscp_gym.common.arrays import Floats32
from sdfscp_gym.engine.observation import Observation
from sdfscp_gym.errors import InputError

# The observation key that each rule sorts by, and +1 if the largest goes first.
RULES = {
    "snowball-face": ("face", -1.0),
    "snowball-current": ("balance", -1.0),
    "avalanche-penalty": ("penalty", 1.0),
    "avalanche-discount": ("discount", 1.0),
}


class RuleAgent(Agent):
    """With whole payments it skips an invoice that it cannot afford, or with `wait` saves up for it."""

    def __init__(self, env: Any, rule: str, wait: bool = False) -> None:
        super().__init__(env)
        self._key, self._sign = RULES[checks.choice("rule", rule, RULES)]
        if not isinstance(wait, bool):
            raise InputError(f"wait must be True or False, not {wait!r}")
        self._wait = wait
        if self.config.action_mode == "priority":
            warnings.warn(
                f"{rule} pays at once, which action_mode='priority' cannot express: the env keeps the rule's "
                "order but holds back payments that are cheaper later. Use 'allocation' for the rule itself.",
                stacklevel=3,
            )

    def act(self, observations: Observation, deterministic: bool) -> Floats32:
        scores = self._sign * observations[self._key].astype(np.float64)
        return self.serve(observations, scores, reserve=self.config.action_mode == "priority", wait=self._wait)
