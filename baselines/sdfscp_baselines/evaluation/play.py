"""Plays a policy through a range of seeded episodes."""

import copy
from collections.abc import Iterator, Mapping, Sequence
from contextlib import contextmanager
from dataclasses import replace
from itertools import zip_longest
from typing import Any

import cloudpickle
import numpy as np

from sdfscp_baselines.bounds.hindsight import hindsight_bound
from sdfscp_baselines.evaluation import sb3_models
from sdfscp_baselines.evaluation.accounts import Accounts, Bookkeeper
from sdfscp_baselines.evaluation.caveats import Caveat
from sdfscp_baselines.evaluation.deciding import Decider, Tape, keywords_of
from sdfscp_baselines.evaluation.players import Player, player_for
from sdfscp_baselines.evaluation.policies import Policy, naming_the_policy, state_digest
from sdfscp_baselines.evaluation.problem import Problem
from sdfscp_baselines.heuristics.agent import Agent
from sdfscp_baselines.heuristics.registry import build
from sdfscp_gym import ENV_ID, SDFSCPVectorEnv
from sdfscp_gym.config import DISCRETE_ID
from sdfscp_gym.errors import InputError


def bounds(problem: Problem, seeds: Sequence[int]) -> list[float]:
    """The hindsight bound of each seed's instance."""
    return [hindsight_bound(problem.draw(seed)).total_payment for seed in seeds]


def play(problem: Problem, name: str, policy: Policy, seeds: Sequence[int], *, checked: int = -1) -> dict[str, Any]:
    """Each episode's money, the cash in each period summed over them, the time spent deciding, and the env.

    If the seeds begin with `checked`, the policy is shown its first observations again, to see if it repeats itself.
    """
    with naming_the_policy(name):
        player = _new_player(problem, policy)
        caveats = list(player.caveats)
        is_ours = policy.is_shipped or type(player.agent).__module__.startswith("sdfscp")
        tape = Tape() if seeds[0] == checked and not is_ours else None
        found = _played(problem, policy, player, seeds, caveats, tape)
        if (
            tape
            and Caveat.MEMORY not in caveats
            and not tape.is_repeated_by(lambda: _without_memory(problem, policy, player).agent)
        ):
            caveats.append(Caveat.RANDOMNESS)
        return found | {"env": player.env_id, "action_mode": player.action_mode, "caveats": caveats}


def _played(
    problem: Problem, policy: Policy, player: Player, seeds: Sequence[int], caveats: list[Caveat], tape: Tape | None
) -> dict[str, Any]:
    if isinstance(player.agent, Agent) and not (player.wrappers or player.vec_wrappers or player.obs_rms):
        return _in_one_batch(problem, player, seeds, tape)
    parts = []
    for index, seed in enumerate(seeds):
        fresh = _without_memory(problem, policy, player)
        # A function, or an object that cannot be copied, may carry something from one episode to the next.
        watched = index == 0 and fresh is player and not _is_told_to_forget(player.agent)
        before = state_digest(player.agent) if watched else None
        parts.append(_alone(problem, fresh, seed, tape))
        changed = before is not None and state_digest(player.agent) not in (None, before)
        if changed and _plays_otherwise_now(problem, player, seed, parts[0]):
            caveats.append(Caveat.MEMORY)
    return joined(parts)


def joined(parts: Sequence[Mapping[str, Any]]) -> dict[str, Any]:
    """The results of `play` on consecutive ranges of seeds, as one."""
    return {
        "episodes": {key: [x for part in parts for x in part["episodes"][key]] for key in parts[0]["episodes"]},
        "cash": [sum(period) for period in zip_longest(*(part["cash"] for part in parts), fillvalue=0.0)],
        "seconds": sum(part["seconds"] for part in parts),
    }


def _new_player(problem: Problem, policy: Policy) -> Player:
    # This env is never reset, and has only the scenario that policies are told, so a factory can keep nothing hidden.
    made = build(policy.build, replace(problem, scenario=problem.told).env(ENV_ID, policy.action_mode or "allocation"))
    return player_for(made, problem, policy.action_mode)


def _is_told_to_forget(agent: Any) -> bool:
    return "episode_start" in keywords_of(agent)


def _without_memory(problem: Problem, policy: Policy, player: Player) -> Player:
    """A player that no earlier episode has touched, as far as that can be had."""
    if sb3_models.is_model(player.agent):
        return player
    if policy.is_factory:
        return _new_player(problem, policy)
    if _is_told_to_forget(player.agent):
        return player
    try:
        twin = copy.deepcopy(player.agent)
    except Exception:
        return player
    return player if twin is player.agent else replace(player, agent=twin)


def _plays_otherwise_now(problem: Problem, player: Player, seed: int, first: Mapping[str, Any]) -> bool:
    """Whether a copy of the changed policy pays another total on the same instance. A mere cache does not."""
    twin = replace(player, agent=cloudpickle.loads(cloudpickle.dumps(player.agent)))
    return _alone(problem, twin, seed)["episodes"] != first["episodes"]


def _in_one_batch(problem: Problem, player: Player, seeds: Sequence[int], tape: Tape | None) -> dict[str, Any]:
    envs = SDFSCPVectorEnv(len(seeds), threads=1, **problem.env_options(player.action_mode))
    observations, info = envs.reset(seed=list(seeds))
    instances = envs.instances
    if type(player.agent).__module__.startswith("sdfscp"):  # keep the loading of compiled code off the clock
        player.agent.predict({key: values[:1] for key, values in observations.items()}, deterministic=True)
    accounts = Accounts(instances)
    decide = Decider(player.agent, len(seeds), None, tape)
    for _ in range(instances[0].horizon):
        accounts.cash.append(float(info["cash"].sum()))
        observations, _, _, _, info = envs.step(decide(observations))
        accounts.add(info)
    return {"episodes": accounts.money(), "cash": accounts.cash, "seconds": decide.seconds}


@contextmanager
def _explaining_the_interface(player: Player, env: Any) -> Iterator[None]:
    """A policy that fails at once was most likely made for another env, or wants tensors or batches."""
    try:
        yield
    except Exception as error:
        if sb3_models.is_model(player.agent):
            raise
        shape = env.observation_space.shape
        given = "a dict of NumPy arrays" if shape is None else f"one NumPy array of shape {shape}"
        env_id = DISCRETE_ID if player.env_id == ENV_ID else player.env_id
        error.add_note(
            f"It was played on {player.env_id}, where it gets {given} and must return one action. "
            "If it is for another env, or takes tensors or batches, wrap it in a function and name the env: "
            f'AsTrained(lambda obs: ..., env_id="{env_id}"). For flat observations of {ENV_ID}, pass '
            'observation_mode="flat" in its place. The page on your own algorithm has examples.'
        )
        raise


def _alone(problem: Problem, player: Player, seed: int, tape: Tape | None = None) -> dict[str, Any]:
    bookkeeper = Bookkeeper(player.bare_env(problem), seed)
    env = player.wrapped(bookkeeper)
    decide = Decider(player.agent, 1, env.action_space.shape, tape)
    over = False
    if player.vec_wrappers:
        observations = env.reset()
        while not over:
            observations, _, (over,), _ = env.step(np.reshape(decide(observations), (1, *env.action_space.shape)))
    else:
        observation, _ = env.reset(seed=seed)
        # A policy that declares the env's Dict space is taken to be like SB3's, and gets a batch.
        as_batch = isinstance(observation, Mapping) and hasattr(player.agent, "observation_space")

        def step() -> tuple[Any, ...]:
            if not as_batch:
                return env.step(decide(observation))
            batch = {key: np.asarray(values)[None] for key, values in observation.items()}
            return env.step(np.reshape(decide(batch), env.action_space.shape))

        with _explaining_the_interface(player, env):
            observation, _, terminated, truncated, _ = step()
        while not (terminated or truncated):
            observation, _, terminated, truncated, _ = step()
    if (accounts := bookkeeper.closed) is None:
        raise InputError("a wrapper ended the episode before the horizon, so it has no total. Leave out time limits.")
    return {"episodes": accounts.money(), "cash": accounts.cash, "seconds": decide.seconds}
