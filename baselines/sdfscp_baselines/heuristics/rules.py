"""The snowball and avalanche rules: pay at once, in a fixed order."""

import warnings
from typing import Any, NamedTuple

import numpy as np

from sdfscp_baselines.heuristics.agent import Agent
from sdfscp_gym.common import checks
from sdfscp_gym.common.arrays import Floats32
from sdfscp_gym.engine.observation import Observation
from sdfscp_gym.errors import InputError


class Ordering(NamedTuple):
    """The order in which a rule pays the invoices."""

    #: The observation key to sort by.
    key: str
    #: 1 if the largest value goes first, and -1 if the smallest does.
    sign: float


RULES = {
    "snowball-face": Ordering("face", sign=-1.0),
    "snowball-current": Ordering("balance", sign=-1.0),
    "avalanche-penalty": Ordering("penalty", sign=1.0),
    "avalanche-discount": Ordering("discount", sign=1.0),
}


class RuleAgent(Agent):
    """Pays the open invoices at once, in the order of one of `RULES`.

    With whole payments, it skips an invoice that it cannot afford. With `wait`, it saves up for that invoice instead.
    """

    def __init__(self, env: Any, rule: str, wait: bool = False) -> None:
        super().__init__(env)
        ordering = RULES[checks.choice("rule", rule, RULES)]
        self._key = ordering.key
        self._sign = ordering.sign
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
        # The rule itself never reserves cash, but with priority actions the env always does.
        reserve = self.config.action_mode == "priority"
        return self.serve(observations, scores, reserve=reserve, wait=self._wait)
