"""Asks any kind of policy for its actions through one episode, or one batch of them, and times it."""

import copy
import inspect
import time
from collections.abc import Callable
from typing import Any

import numpy as np

#: Each observation, with the action that was taken on it.
Decisions = list[tuple[Any, Any]]
_EPISODES_TAPED = 3
_MOST_TAPED = 60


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

    def __init__(
        self, agent: Any, episodes: int, action_shape: tuple[int, ...] | None, tape: "Tape | None" = None
    ) -> None:
        self._taped = None if tape is None else tape.new_episode(episodes, action_shape)
        self._decide: Callable[..., Any] = getattr(agent, "predict", agent)
        self._keywords = keywords_of(agent)
        self._action_shape = action_shape
        self._given = {"state": None, "episode_start": np.ones(episodes, np.bool_), "deterministic": True}
        self._continuing = np.zeros(episodes, np.bool_)
        self.seconds = 0.0

    def __call__(self, observation: Any) -> Any:
        keywords = {name: self._given[name] for name in self._keywords}
        shown = None if self._taped is None or len(self._taped) == _MOST_TAPED else copy.deepcopy(observation)
        start = time.perf_counter()
        answer = self._decide(observation, **keywords)
        self.seconds += time.perf_counter() - start
        self._given["episode_start"] = self._continuing
        # A pair is an action and a state, unless it is an action for two slots.
        if isinstance(answer, tuple) and len(answer) == 2 and (np.ndim(answer[0]) > 0 or self._action_shape != (2,)):
            answer, self._given["state"] = answer
        if shown is not None and self._taped is not None:
            self._taped.append((shown, np.copy(answer) if isinstance(answer, np.ndarray) else answer))
        return answer


def _are_close(one: Any, other: Any) -> bool:
    first, second = (np.asarray(own.tolist() if hasattr(own, "tolist") else own, np.float64) for own in (one, other))
    return bool(np.allclose(first, second, atol=1e-5))


class Tape:
    """What a policy saw and did at the start of its first episodes."""

    def __init__(self) -> None:
        self._episodes: list[tuple[int, tuple[int, ...] | None, Decisions]] = []

    def new_episode(self, rows: int, action_shape: tuple[int, ...] | None) -> Decisions | None:
        """The list to fill for one more episode or batch, or None if there are enough."""
        if len(self._episodes) == _EPISODES_TAPED:
            return None
        self._episodes.append((rows, action_shape, []))
        return self._episodes[-1][2]

    def is_repeated_by(self, fresh_agent: Callable[[], Any]) -> bool:
        """Whether the policy acts alike when it is shown the same again."""
        for rows, action_shape, decisions in self._episodes:
            decide = Decider(fresh_agent(), rows, action_shape)
            if not all(_are_close(decide(shown), action) for shown, action in decisions):
                return False
        return True
