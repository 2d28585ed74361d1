"""`compare`: every policy on the same seeded instances, beside OPBH and the hindsight bound."""

import os
import platform
from collections.abc import Mapping, Sequence
from contextlib import suppress
from functools import partial
from importlib import metadata
from pathlib import Path
from typing import Any

import numpy as np

from sdfscp_baselines.bounds.hindsight import check_bound_size
from sdfscp_baselines.bounds.information import information_tasks
from sdfscp_baselines.evaluation.caveats import warn_of_caveats
from sdfscp_baselines.evaluation.comparison import Comparison, PolicyResults
from sdfscp_baselines.evaluation.play import bounds, joined, play
from sdfscp_baselines.evaluation.policies import resolve
from sdfscp_baselines.evaluation.problem import Problem
from sdfscp_baselines.heuristics.registry import BASELINES
from sdfscp_baselines.parallel.packing import Task
from sdfscp_baselines.parallel.processes import spare_cores
from sdfscp_baselines.parallel.runner import Progress, fingerprint, run_tasks
from sdfscp_baselines.seeds import checked_seeds
from sdfscp_gym import ENV_ID, Instance, Scenario, __version__
from sdfscp_gym.common.arguments import Unstated, option
from sdfscp_gym.common.files import PathLike
from sdfscp_gym.config import configure
from sdfscp_gym.errors import InputError
from sdfscp_gym.model.generator import key_from
from sdfscp_gym.model.instance import InstanceLike
from sdfscp_gym.model.scenario import ScenarioLike

# A task plays this many episodes, or fewer large ones. The split never depends on the workers.
_EPISODES_PER_TASK = 100
_CELLS_PER_TASK = 1_000_000
# The planners decide one episode at a time, so they lose nothing in small tasks, which are shared out more evenly.
_PLANNERS, _FEWEST_PLANNED, _TASKS_A_PLANNER = ("sampled-lookahead", "lookahead"), 4, 25
# A helper takes about as long to start as a planner does for this many decisions.
_DECISIONS_WORTH_HELP = 2000

_DEFAULT_ACTION_MODE = Unstated("allocation")


def compare(
    policies: Mapping[str, Any] | Sequence[str] | None = None,
    scenario: ScenarioLike | None = None,
    episodes: int | None = None,
    seed: int = 0,
    *,
    instance: InstanceLike | None = None,
    payments: str = "partial",
    action_mode: str = _DEFAULT_ACTION_MODE,
    certify: bool = False,
    jobs: int | None = 1,
    ray: str | None = None,
    checkpoint: PathLike | None = None,
    resume: bool = True,
    progress: Progress | None = None,
) -> Comparison:
    """Play each policy on the instances of `env.reset(seed=seed + i)`. Print the result to see its table.

    Args:
        policies: names, or a dict from labels to policies; by default the baselines. A policy is a name,
            a `module:callable`, an agent or a model with `predict`, a function of the observation, or a class or a
            function of `env` that makes one. A model is played on the env that has its spaces. Put it in
            `AsTrained` to add wrappers.
        scenario: a name, a `Scenario` or a TOML path; `paper` by default.
        episodes: the number of instances; 100 by default.
        seed: the seed of the first instance.
        instance: an `Instance`, its dict or its JSON path, to play in place of draws.
        payments: `partial` or `whole`.
        action_mode: how `SDFSCP-v0` reads the actions of a policy that does not record its own mode.
        certify: whether to add the information bound, which shows how far each policy can be from the best one.
            It takes about a second an instance. Real receipts have no such bound.
        jobs: the number of local processes. The results are the same for any number. With None, the
            machine's other cores help with the shipped policies, if there is enough work.
        ray: the address of a Ray cluster to run on instead.
        checkpoint: a folder that keeps finished work, so that the same call resumes. A warning says what is reused.
        resume: whether that includes the results of your own policies. An edit to their source files is noticed, but
            a change to anything else that they read is not.
        progress: called with the tasks done and their total.

    Returns:
        A `Comparison` with each policy's results beside OPBH's and the hindsight bound.

    Raises:
        InputError: if an argument is not valid, or a policy cannot be loaded, cannot be played as it was
            trained, or fails.

    Example:
        >>> comparison = compare(["opbh", "snowball-face"], "small", episodes=20)
        >>> list(comparison.summary())
        ['opbh', 'snowball-face']
    """
    source = configure(scenario, instance, payments, action_mode, "payment")
    config, drawn, replayed = source.config, source.scenario, source.instance
    horizon = config.horizon if replayed is None else replayed.horizon
    check_bound_size(config.slots, horizon)
    if replayed is not None and episodes not in (None, 1):
        raise InputError(f"an instance is one episode. Leave {option('episodes')} out, or give a scenario instead.")
    seeds = checked_seeds(1 if replayed else 100 if episodes is None else episodes, seed)
    count, certifying = len(seeds), _certifying_tasks(drawn, replayed, payments, seeds) if certify else {}
    problem = Problem(drawn, replayed, payments)
    stated_mode = None if isinstance(action_mode, Unstated) else action_mode
    resolved = {name: resolve(name, given, problem, stated_mode) for name, given in labelled(policies).items()}

    played = {
        "scenario": None if drawn is None else _described(drawn),
        "instance": None if replayed is None else replayed.to_dict(),
        "payments": payments,
    }
    size = min(max(_CELLS_PER_TASK // (config.slots * horizon), 1), _EPISODES_PER_TASK)
    planners = [name for name, policy in resolved.items() if policy.is_shipped and policy.source in _PLANNERS]
    planner_size = min(size, max(count // _TASKS_A_PLANNER, _FEWEST_PLANNED))
    tasks: dict[str, Task] = {}

    def add_tasks(work: Any, size: int, *identity: str) -> list[str]:
        whole, seed_ranges = fingerprint(played, identity), [seeds[at : at + size] for at in range(0, count, size)]
        own = {
            fingerprint(whole, seed_range[0], len(seed_range)): partial(work, seed_range) for seed_range in seed_ranges
        }
        tasks.update(own)
        return list(own)

    keys = {
        name: add_tasks(
            partial(play, problem, name, policy, checked=seeds[0]),
            planner_size if name in planners else size,
            str(policy.action_mode),
            policy.identity(),
        )
        for name, policy in resolved.items()
    }
    opbh_keys = add_tasks(
        partial(play, problem, "opbh", resolve("opbh", "opbh", problem, None)), size, "allocation", "opbh"
    )
    bound_keys = add_tasks(partial(bounds, problem), size, "bound")
    unvouched = {key: name for name, own in keys.items() if not resolved[name].is_shipped for key in own}
    is_worth_help = certify or len(planners) * count * horizon >= _DECISIONS_WORTH_HELP
    done = run_tasks(
        tasks | certifying,
        jobs=1 if jobs is None else jobs,
        helpers=spare_cores() if jobs is None and ray is None and is_worth_help else 0,
        ray=ray,
        checkpoint=checkpoint,
        progress=progress,
        unvouched=unvouched,
        reuse_unvouched=resume,
    )

    settings: dict[str, Any] = {"env": ENV_ID, "name": _name_of(scenario if instance is None else instance), **played}
    settings |= {"episodes": count, "seed": seeds[0], "action_mode": str(action_mode)}
    settings["policies"] = {name: policy.source for name, policy in resolved.items()}
    settings["played_as"] = {name: _played_as(done[own[0]]) for name, own in keys.items()}
    groups = None
    if drawn is not None and drawn.windows is not None and replayed is None:
        settings["receipts"] = drawn.windows.summary()
        groups = drawn.windows.groups(np.array([key_from(own) for own in seeds]))
    for name, own in keys.items():
        warn_of_caveats(name, [done[key] for key in own])
    return Comparison(
        settings=settings,
        versions=versions(),
        seeds=list(seeds),
        bound=np.concatenate([done[key] for key in bound_keys]),
        opbh=_results([done[key] for key in opbh_keys]).total_payment,
        policies={name: _results([done[key] for key in own]) for name, own in keys.items()},
        information=np.concatenate([done[key] for key in certifying]) if certify else None,
        groups=groups,
    )


def _described(scenario: Scenario) -> dict[str, Any]:
    """Results are for sharing, so real receipts stand in them only as a checksum."""
    hidden = {} if scenario.receipts is None else {"receipts": f"checksum {fingerprint(scenario.receipts)}"}
    return scenario.to_dict() | hidden


def _certifying_tasks(
    scenario: Scenario | None, instance: Instance | None, payments: str, seeds: range
) -> dict[str, Task]:
    if scenario is None or instance is not None or len(seeds) < 2:
        raise InputError(
            f"{option('certify')} bounds a mean over a scenario's draws, so it needs a scenario and two episodes."
        )
    return information_tasks(scenario, payments, seeds)


def labelled(policies: Any) -> Mapping[str, Any]:
    """The policies by their labels, from any form that `compare` takes."""
    given = list(BASELINES) if policies is None else [policies] if isinstance(policies, str) else policies
    if not isinstance(given, Mapping | Sequence) or not given or not all(isinstance(name, str) for name in given):
        raise InputError("policies must be a list of names, or a dict such as {'mine': agent, 'opbh': 'opbh'}")
    return given if isinstance(given, Mapping) else {name: name for name in given}


def _played_as(result: Mapping[str, Any]) -> dict[str, str]:
    # The first release saved tasks without these two.
    return {"env": result.get("env", ENV_ID), "action_mode": result.get("action_mode", "allocation")}


def _results(parts: Sequence[dict[str, Any]]) -> PolicyResults:
    whole = joined(parts)
    episodes, horizon = len(whole["episodes"]["total_payment"]), len(whole["cash"])
    # The median leaves out a task that had to compile.
    seconds = np.median([part["seconds"] / len(part["episodes"]["total_payment"]) for part in parts])
    return PolicyResults(
        **{key: np.array(values) for key, values in whole["episodes"].items()},
        cash=np.array(whole["cash"]) / episodes,
        seconds_per_decision=float(seconds) / horizon,
    )


def _name_of(problem: Any) -> str:
    if problem is None:
        return "paper"
    return Path(problem).name if isinstance(problem, str | os.PathLike) else "custom"


def versions() -> dict[str, str]:
    found = {"sdfscp-gym": __version__, "python": platform.python_version()}
    for package in ("gymnasium", "numpy", "numba", "highspy", "scipy", "stable-baselines3", "torch"):
        with suppress(metadata.PackageNotFoundError):
            found[package] = metadata.version(package)
    return found
