"""The base class of the agents. It provides Stable-Baselines3's `predict`, for one observation or a batch."""

import warnings
from abc import ABC, abstractmethod
from collections.abc import Mapping
from typing import Any

import numpy as np

from sdfscp_baselines.heuristics.actions import actions_from_scores
from sdfscp_baselines.heuristics.observed import as_batch, unflattened
from sdfscp_baselines.heuristics.raw_observations import warn_of_observation_wrappers
from sdfscp_gym.common.arrays import Floats, Floats32
from sdfscp_gym.config import ENV_ID, config_of, has_many_scenarios
from sdfscp_gym.engine.observation import Observation
from sdfscp_gym.errors import InputError


class Agent(ABC):
    """The base of a policy for `SDFSCP-v0` that keeps no memory. A subclass defines `act`.

    Args:
        env: the env to act in, single or vectorised. Only its public settings are kept, as `config`. A wrapper that
            changes the observations brings a warning, because `act` needs them raw.

    Raises:
        InputError: if `env` is not `SDFSCP-v0`.

    Example:
        >>> from sdfscp_baselines import compare
        >>> class EarliestDue(Agent):
        ...     def act(self, observations, deterministic):
        ...         return self.serve(observations, -observations["due_in"].astype(float))
        >>> list(compare({"earliest-due": EarliestDue}, "small", episodes=2).summary())
        ['earliest-due']
    """

    #: Whether the agent plans with the scenario that it was made for, and therefore plays worse on any other.
    reads_scenario = False

    def __init__(self, env: Any) -> None:
        self.config = config_of(env)
        if self.reads_scenario and has_many_scenarios(env):
            warnings.warn(
                "the env draws from several scenarios, but this policy plans on the one that it was made with. "
                "Make it again after each reset, from env.unwrapped.config.",
                stacklevel=2,
            )
        warn_of_observation_wrappers(env)
        if self.config.env_id != ENV_ID:
            raise InputError(
                f"this policy decides a whole period at once, so it needs {ENV_ID}, not {self.config.env_id}. "
                "The same seed gives the same instance in both, and `compare` plays each policy on its own env."
            )

    @abstractmethod
    def act(self, observations: Observation, deterministic: bool) -> Floats32:
        """Return actions as (row, slot) for a batch of `observations`, with no randomness if `deterministic`."""

    def predict(
        self,
        observation: Any,
        state: Any = None,
        episode_start: Any = None,
        deterministic: bool = False,
    ) -> tuple[Floats32, None]:
        """Decide, as a Stable-Baselines3 model does.

        Args:
            observation: one observation, or a batch of them.
            state: ignored, because the agent has no memory.
            episode_start: ignored too.
            deterministic: whether to leave out any randomness.

        Returns:
            The action or the batch of actions, and None for the state.

        Raises:
            InputError: if the observation is not the env's dict of arrays, or its flat array.
        """
        if self.config.observation_mode == "flat" and not isinstance(observation, Mapping):
            observation = unflattened(observation, self.config)
        actions = self.act(as_batch(observation), deterministic)
        is_single = np.ndim(observation["mask"]) == 1
        if is_single:
            return actions[0], None
        return actions, None

    def serve(self, observations: Observation, scores: Floats, *, reserve: bool = True, wait: bool = False) -> Floats32:
        """Spend the cash from the highest score down, in the env's payment mode and action mode.

        Args:
            observations: a batch of observations.
            scores: a number for each (row, slot). An invoice that is scored -inf gets nothing.
            reserve: whether an invoice that is cheaper later holds cash back instead of being paid.
            wait: whether a whole payment that the cash does not cover ends the round, instead of being skipped.

        Returns:
            The actions, as (row, slot).
        """
        return actions_from_scores(observations, scores, self.config, reserve=reserve, wait=wait)
