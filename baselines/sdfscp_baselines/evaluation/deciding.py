"""Asks any kind of policy for its actions through one episode, or one batch of them, and times it."""

import inspect
import time
from collections.abc import Callable
from typing import Any

import numpy as np


def keywords_of(agent: Any) -> set[str]:
    """Which of the keywords of SB3's `predict` the policy takes."""
    wanted = {"state", "episode_start", "deterministic"}
    try:
        parameters = inspect.signature(getattr(agent, "predict", agent)).parameters.values()
    except (TypeError, ValueError):
        return set()
    takes_any = hasattr(agent, "predict") and any(each.kind is each.VAR_KEYWORD for each in parameters)
    return wanted if takes_any else wanted & {each.name for each in parameters}


class Decider:
    """Carries a policy's `state` from step to step, and tells it by `episode_start` when to forget."""

    def __init__(self, agent: Any, episodes: int, action_shape: tuple[int, ...] | None) -> None:
        self._decide: Callable[..., Any] = getattr(agent, "predict", agent)
        self._keywords, self._action_shape = keywords_of(agent), action_shape
        self._given = {"state": None, "episode_start": np.ones(episodes, np.bool_), "deterministic": True}
        self._continuing = np.zeros(episodes, np.bool_)
        self.seconds = 0.0

    def __call__(self, observation: Any) -> Any:
        keywords = {name: self._given[name] for name in self._keywords}
        start = time.perf_counter()
        answer = self._decide(observation, **keywords)
        self.seconds += time.perf_counter() - start
        self._given["episode_start"] = self._continuing
        # A pair is an action and a state, unless it is an action for two slots.
        if isinstance(answer, tuple) and len(answer) == 2 and (np.ndim(answer[0]) > 0 or self._action_shape != (2,)):
            answer, self._given["state"] = answer
        return answer
