"""Asks any kind of policy for its actions through one episode, or one batch of them, and times it."""

import copy
import inspect
import time
from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np

from sdfscp_gym.common.arrays import Floats

# A policy is checked for randomness on this many decisions at the start of this many episodes, which is quick.
_MAX_RECORDED_EPISODES = 3
_MAX_RECORDED_DECISIONS = 60
# Actions this close count as the same, which allows for rounding in float32.
_ACTION_TOLERANCE = 1e-5


def predict_keywords(agent: Any) -> set[str]:
    """Which of the keywords of SB3's `predict` the policy takes."""
    sb3_keywords = {"state", "episode_start", "deterministic"}
    try:
        parameters = inspect.signature(getattr(agent, "predict", agent)).parameters.values()
    except (TypeError, ValueError):
        return set()

    takes_any_keyword = any(parameter.kind is parameter.VAR_KEYWORD for parameter in parameters)
    if hasattr(agent, "predict") and takes_any_keyword:
        return sb3_keywords
    return sb3_keywords & {parameter.name for parameter in parameters}


class Decision(NamedTuple):
    observation: Any
    action: Any


class Decider:
    """Calls a policy. It carries the policy's `state` from step to step, and sets `episode_start` on the first."""

    def __init__(
        self, agent: Any, batch_size: int, action_shape: tuple[int, ...] | None, recording: "Recording | None" = None
    ) -> None:
        self._decisions = None if recording is None else recording.new_episode(batch_size, action_shape)
        self._predict: Callable[..., Any] = getattr(agent, "predict", agent)
        self._keywords = predict_keywords(agent)
        self._action_shape = action_shape
        self._arguments = {"state": None, "episode_start": np.ones(batch_size, np.bool_), "deterministic": True}
        self._no_episode_start = np.zeros(batch_size, np.bool_)
        #: The time spent in the policy so far.
        self.seconds = 0.0

    def __call__(self, observation: Any) -> Any:
        if self._decisions is None or len(self._decisions) == _MAX_RECORDED_DECISIONS:
            return self._act(observation)

        # The policy or the env may change either in place, so the recording holds copies.
        observation_copy = copy.deepcopy(observation)
        action = self._act(observation)
        action_copy = np.copy(action) if isinstance(action, np.ndarray) else action
        self._decisions.append(Decision(observation_copy, action_copy))
        return action

    def _act(self, observation: Any) -> Any:
        keywords = {name: self._arguments[name] for name in self._keywords}
        start = time.perf_counter()
        output = self._predict(observation, **keywords)
        self.seconds += time.perf_counter() - start
        self._arguments["episode_start"] = self._no_episode_start

        if not self._is_action_and_state(output):
            return output
        action, state = output
        self._arguments["state"] = state
        return action

    def _is_action_and_state(self, output: Any) -> bool:
        """Whether a policy returned SB3's pair. A pair of numbers may instead be an action for two slots."""
        if not isinstance(output, tuple) or len(output) != 2:
            return False
        return np.ndim(output[0]) > 0 or self._action_shape != (2,)


class _RecordedEpisode(NamedTuple):
    batch_size: int
    action_shape: tuple[int, ...] | None
    decisions: list[Decision]


class Recording:
    """What a policy saw and did at the start of its first episodes. Replaying it shows whether the policy is random."""

    def __init__(self) -> None:
        self._episodes: list[_RecordedEpisode] = []

    def new_episode(self, batch_size: int, action_shape: tuple[int, ...] | None) -> list[Decision] | None:
        """Return the list to fill for one more episode or batch, or None if enough are recorded."""
        if len(self._episodes) == _MAX_RECORDED_EPISODES:
            return None
        episode = _RecordedEpisode(batch_size, action_shape, [])
        self._episodes.append(episode)
        return episode.decisions

    def is_repeated_by(self, new_agent: Callable[[], Any]) -> bool:
        """Whether the policy takes the same actions when it is shown the same observations again."""
        for episode in self._episodes:
            decide = Decider(new_agent(), episode.batch_size, episode.action_shape)
            for observation, action in episode.decisions:
                repeated = decide(observation)
                if not np.allclose(_as_floats(repeated), _as_floats(action), atol=_ACTION_TOLERANCE):
                    return False
        return True


def _as_floats(action: Any) -> Floats:
    # Going through `tolist` also converts a torch tensor that needs gradients.
    values = action.tolist() if hasattr(action, "tolist") else action
    return np.asarray(values, np.float64)
