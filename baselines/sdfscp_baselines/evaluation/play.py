"""Plays a policy through a range of seeded episodes, and accounts for the money."""

import time
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from sdfscp_baselines.bounds.hindsight import hindsight_bound
from sdfscp_baselines.evaluation.policies import Policy
from sdfscp_baselines.heuristics.agent import Agent
from sdfscp_baselines.heuristics.registry import build
from sdfscp_gym import Instance, Scenario, SDFSCPEnv, SDFSCPVectorEnv
from sdfscp_gym.engine.observation import Observation
from sdfscp_gym.errors import InputError, MissingExtraError
from sdfscp_gym.model.pricing import compounded_rate, prices_on_arrival


@dataclass(frozen=True)
class Problem:
    """What is played: a scenario's draws, or one instance."""

    scenario: Scenario | None
    instance: Instance | None
    payments: str

    def env_options(self, action_mode: str = "allocation") -> dict[str, Any]:
        return vars(self) | {"action_mode": action_mode}

    def draw(self, seed: int) -> Instance:
        if self.instance is not None:
            return self.instance
        assert self.scenario is not None
        return self.scenario.sample(seed)


def bounds(problem: Problem, seeds: Sequence[int]) -> list[float]:
    return [hindsight_bound(problem.draw(seed)).total_payment for seed in seeds]


def play(problem: Problem, name: str, policy: Policy, seeds: Sequence[int]) -> dict[str, Any]:
    """Per-episode money, the cash on hand in each period summed over the episodes, and the time spent deciding."""
    options = problem.env_options(policy.action_mode)
    try:
        agent = build(policy.build, SDFSCPEnv(**options))
        # Other people's policies may keep state or take one observation only, so they get one episode at a time.
        batched = isinstance(agent, Agent) or hasattr(agent, "observation_space")
        batches = [seeds] if batched else [[seed] for seed in seeds]
        return joined([_episodes(options, _Decider(agent, batched), batch) for batch in batches])
    except MissingExtraError:
        raise
    except InputError as error:
        raise InputError(f"policy {name}: {error}") from error
    except Exception as error:
        raise InputError(
            f"policy {name} raised {type(error).__name__}: {error}. Correct it, or leave it out."
        ) from error


def joined(parts: Sequence[dict[str, Any]]) -> dict[str, Any]:
    """The results of `play` on consecutive ranges of seeds, as one."""
    return {
        "episodes": {key: [x for part in parts for x in part["episodes"][key]] for key in parts[0]["episodes"]},
        "cash": np.sum([part["cash"] for part in parts], axis=0).tolist(),
        "seconds": sum(part["seconds"] for part in parts),
    }


class _Decider:
    """Calls any kind of policy with a batch of observations, and times it."""

    def __init__(self, agent: Any, batched: bool) -> None:
        self._agent, self._batched = agent, batched
        self._memory: dict[str, Any] = {}
        self.seconds = 0.0

    def warm_up(self, observations: Observation) -> None:
        """Keep the loading of compiled code off the clock. Our agents have no memory to disturb."""
        if isinstance(self._agent, Agent):
            self._agent.predict({key: values[:1] for key, values in observations.items()}, deterministic=True)

    def __call__(self, observations: Observation) -> Any:
        seen = observations if self._batched else {key: values[0] for key, values in observations.items()}
        start = time.perf_counter()
        if hasattr(self._agent, "predict"):
            answer = self._agent.predict(seen, deterministic=True, **self._memory)
        else:
            answer = self._agent(seen)
        self.seconds += time.perf_counter() - start
        if isinstance(answer, tuple) and len(answer) == 2 and np.ndim(answer[0]) > 0:
            answer, state = answer
            self._memory = {} if state is None else {"state": state}
        if not self._batched and np.shape(answer) != seen["mask"].shape:
            raise InputError(f"action must have shape {seen['mask'].shape}, one entry a slot, not {np.shape(answer)}")
        return answer if self._batched else np.asarray(answer)[None]


def _episodes(options: dict[str, Any], decide: _Decider, seeds: Sequence[int]) -> dict[str, Any]:
    envs = SDFSCPVectorEnv(len(seeds), threads=1, **options)
    observations, info = envs.reset(seed=list(seeds))
    instances = envs.instances
    decide.warm_up(observations)
    penalties, interest = np.zeros((2, len(seeds)))
    cash = []
    for periods_left in range(instances[0].horizon, 0, -1):
        cash.append(float(info["cash"].sum()))
        observations, _, _, _, info = envs.step(decide(observations))
        penalties += info["penalties"]
        interest += info["paid"] * compounded_rate(instances[0].interest, periods_left)
    penalties += info["open_penalties"]
    discounted_face = np.array([_discounted_face(instance) for instance in instances])
    money = {
        "total_payment": info["total_payment"],
        "discounts_lost": np.maximum(info["total_payment"] - discounted_face - penalties - interest, 0),
        "penalties": penalties,
        "interest_forgone": interest,
    }
    return {
        "episodes": {key: values.tolist() for key, values in money.items()},
        "cash": cash,
        "seconds": decide.seconds,
    }


def _discounted_face(instance: Instance) -> float:
    return float((instance.table["face"] * prices_on_arrival(instance.table)).sum())
