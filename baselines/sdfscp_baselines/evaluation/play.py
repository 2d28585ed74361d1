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
from sdfscp_baselines.evaluation.deciding import Decider, Recording, predict_keywords
from sdfscp_baselines.evaluation.players import Player, player_for
from sdfscp_baselines.evaluation.policies import Policy, naming_the_policy, state_digest
from sdfscp_baselines.evaluation.problem import Problem
from sdfscp_baselines.heuristics.agent import Agent
from sdfscp_baselines.heuristics.registry import build
from sdfscp_gym import ENV_ID, SDFSCPVectorEnv
from sdfscp_gym.config import DISCRETE_ID
from sdfscp_gym.errors import InputError


def hindsight_totals(problem: Problem, seeds: Sequence[int]) -> list[float]:
    """The hindsight bound of each seed's instance."""
    return [hindsight_bound(problem.draw(seed)).total_payment for seed in seeds]


def play(
    problem: Problem, name: str, policy: Policy, seeds: Sequence[int], *, audit_seed: int | None = None
) -> dict[str, Any]:
    """Play one episode for each seed, and return the results as JSON values.

    The keys are `episodes` (each one's total payment and its parts), `cash` (in each period, summed over the
    episodes), `seconds` (spent deciding), `env`, `action_mode` and `caveats`.

    If the seeds begin with `audit_seed`, a user's policy is shown its first observations again, to see whether it is
    random. A comparison passes its first seed, so that only one task of each policy pays for the check.
    """
    with naming_the_policy(name):
        player = _new_player(problem, policy)
        caveats = list(player.caveats)
        is_built_in = policy.is_shipped or _is_built_in(player.agent)
        recording = Recording() if seeds[0] == audit_seed and not is_built_in else None

        is_wrapped = player.wrappers or player.vec_wrappers or player.obs_rms
        if isinstance(player.agent, Agent) and not is_wrapped:
            results = _play_batch(problem, player, seeds, recording)
        else:
            results = _play_one_by_one(problem, policy, player, seeds, caveats, recording)

        def new_agent() -> Any:
            return _without_memory(problem, policy, player).agent

        # A policy with memory would fail the check too, and already has a warning that fits it better.
        if recording is not None and Caveat.MEMORY not in caveats and not recording.is_repeated_by(new_agent):
            caveats.append(Caveat.RANDOMNESS)
        return results | {"env": player.env_id, "action_mode": player.action_mode, "caveats": caveats}


def _is_built_in(agent: Any) -> bool:
    """Whether the agent's class is one of this project's."""
    return type(agent).__module__.startswith("sdfscp")


def _play_one_by_one(
    problem: Problem,
    policy: Policy,
    player: Player,
    seeds: Sequence[int],
    caveats: list[Caveat],
    recording: Recording | None,
) -> dict[str, Any]:
    """Play the episodes in turn. If the first leaves a trace in the policy, add `Caveat.MEMORY` to `caveats`."""
    parts = []
    for index, seed in enumerate(seeds):
        fresh_player = _without_memory(problem, policy, player)
        # A function, or an object that cannot be copied, may carry something from one episode to the next.
        may_remember = fresh_player is player and index == 0 and not _takes_episode_start(player.agent)
        digest_before = state_digest(player.agent) if may_remember else None

        result = _play_episode(problem, fresh_player, seed, recording)
        parts.append(result)

        has_changed = digest_before is not None and state_digest(player.agent) not in (None, digest_before)
        if has_changed and _replay_differs(problem, player, seed, result):
            caveats.append(Caveat.MEMORY)
    return join_results(parts)


def join_results(parts: Sequence[Mapping[str, Any]]) -> dict[str, Any]:
    """Combine the results of `play` on consecutive ranges of seeds."""
    episodes: dict[str, list[float]] = {key: [] for key in parts[0]["episodes"]}
    for part in parts:
        for key, values in episodes.items():
            values.extend(part["episodes"][key])

    cash_by_part = [part["cash"] for part in parts]
    cash = [sum(amounts) for amounts in zip_longest(*cash_by_part, fillvalue=0.0)]
    seconds = sum(part["seconds"] for part in parts)
    return {"episodes": episodes, "cash": cash, "seconds": seconds}


def _new_player(problem: Problem, policy: Policy) -> Player:
    # This env is never reset, and has only the public scenario, so a factory can learn nothing hidden from it.
    public_problem = replace(problem, scenario=problem.public_scenario)
    env = public_problem.env(ENV_ID, policy.action_mode or "allocation")
    agent = build(policy.build, env)
    return player_for(agent, problem, policy.action_mode)


def _takes_episode_start(agent: Any) -> bool:
    return "episode_start" in predict_keywords(agent)


def _without_memory(problem: Problem, policy: Policy, player: Player) -> Player:
    """A player that no earlier episode has changed, or `player` itself if it needs no copy or allows none."""
    if sb3_models.is_model(player.agent):
        return player
    if policy.is_factory:
        return _new_player(problem, policy)
    if _takes_episode_start(player.agent):
        return player
    try:
        clone = copy.deepcopy(player.agent)
    except Exception:
        return player
    return player if clone is player.agent else replace(player, agent=clone)


def _replay_differs(problem: Problem, player: Player, seed: int, first: Mapping[str, Any]) -> bool:
    """Whether a copy of the changed policy pays differently on the same instance. One that only caches does not."""
    clone = cloudpickle.loads(cloudpickle.dumps(player.agent))
    second = _play_episode(problem, replace(player, agent=clone), seed)
    return second["episodes"] != first["episodes"]


def _play_batch(problem: Problem, player: Player, seeds: Sequence[int], recording: Recording | None) -> dict[str, Any]:
    """Play all the episodes side by side, in a vector env."""
    envs = SDFSCPVectorEnv(len(seeds), threads=1, **problem.env_options(player.action_mode))
    observations, info = envs.reset(seed=list(seeds))
    instances = envs.instances
    if _is_built_in(player.agent):
        # An untimed call loads the compiled code, so that the loading does not count as deciding.
        first_row = {key: values[:1] for key, values in observations.items()}
        player.agent.predict(first_row, deterministic=True)

    accounts = Accounts(instances)
    decide = Decider(player.agent, len(seeds), None, recording)
    for _ in range(instances[0].horizon):
        accounts.cash.append(float(info["cash"].sum()))
        observations, _, _, _, info = envs.step(decide(observations))
        accounts.add(info)
    return {"episodes": accounts.money(), "cash": accounts.cash, "seconds": decide.seconds}


@contextmanager
def _explaining_the_interface(player: Player, env: Any) -> Iterator[None]:
    """Add advice to an error on a policy's first step.

    A policy that fails at once was most likely made for another env, or wants tensors or batches.
    """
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


def _play_episode(problem: Problem, player: Player, seed: int, recording: Recording | None = None) -> dict[str, Any]:
    """Play one episode, under the player's wrappers."""
    bookkeeper = Bookkeeper(player.bare_env(problem), seed)
    env = player.wrapped(bookkeeper)
    decide = Decider(player.agent, 1, env.action_space.shape, recording)
    if player.vec_wrappers:
        _run_vec_env(env, decide)
    else:
        _run_gym_env(env, decide, player, seed)

    accounts = bookkeeper.final_accounts
    if accounts is None:
        raise InputError("a wrapper ended the episode before the horizon, so it has no total. Leave out time limits.")
    return {"episodes": accounts.money(), "cash": accounts.cash, "seconds": decide.seconds}


def _run_vec_env(env: Any, decide: Decider) -> None:
    """Step an SB3 `VecEnv` of one env through an episode."""
    observations = env.reset()
    done = False
    while not done:
        actions = np.reshape(decide(observations), (1, *env.action_space.shape))
        observations, _, dones, _ = env.step(actions)
        (done,) = dones


def _run_gym_env(env: Any, decide: Decider, player: Player, seed: int) -> None:
    """Step a Gymnasium env through an episode."""
    observation, _ = env.reset(seed=seed)
    # A policy that declares the env's Dict space is taken to be like SB3's, and gets a batch.
    wants_batch = isinstance(observation, Mapping) and hasattr(player.agent, "observation_space")

    def act(observation: Any) -> Any:
        if not wants_batch:
            return decide(observation)
        batch = {key: np.asarray(values)[None] for key, values in observation.items()}
        return np.reshape(decide(batch), env.action_space.shape)

    with _explaining_the_interface(player, env):
        observation, _, terminated, truncated, _ = env.step(act(observation))
    while not (terminated or truncated):
        observation, _, terminated, truncated, _ = env.step(act(observation))
