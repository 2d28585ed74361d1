"""`compare`: every policy on the same seeded instances, beside OPBH and the hindsight bound."""

import os
import platform
from collections.abc import Mapping, Sequence
from contextlib import suppress
from importlib import metadata
from pathlib import Path
from typing import Any

import numpy as np

from sdfscp_baselines.bounds.information import information_tasks
from sdfscp_baselines.evaluation.caveats import warn_of_caveats
from sdfscp_baselines.evaluation.comparison import Comparison, PolicyResults
from sdfscp_baselines.evaluation.play import joined
from sdfscp_baselines.evaluation.policies import resolve
from sdfscp_baselines.evaluation.problem import problems_of
from sdfscp_baselines.evaluation.tasks import Tasks, described, is_planner
from sdfscp_baselines.heuristics.registry import BASELINES, policy_names
from sdfscp_baselines.parallel.packing import Task
from sdfscp_baselines.parallel.processes import spare_cores
from sdfscp_baselines.parallel.runner import Progress, run_tasks
from sdfscp_baselines.seeds import checked_seeds
from sdfscp_gym import ENV_ID, Instance, Scenario, __version__
from sdfscp_gym.common import checks
from sdfscp_gym.common.arguments import Unstated, argument, option
from sdfscp_gym.common.files import PathLike
from sdfscp_gym.config import ACTION_MODES
from sdfscp_gym.errors import InputError
from sdfscp_gym.model.generator import key_from
from sdfscp_gym.model.scenario import ScenarioLike
from sdfscp_gym.sources import Instances

# A helper takes about as long to start as a planner does for this many decisions.
_DECISIONS_WORTH_HELP = 2000

#: The arguments of `compare` that a fixed benchmark passes on.
RUN_OPTIONS = ("action_mode", "jobs", "ray", "checkpoint", "resume")

_DEFAULT_ACTION_MODE = Unstated("allocation")


def compare(
    policies: Mapping[str, Any] | Sequence[str] | None = None,
    scenario: ScenarioLike | None = None,
    episodes: int | None = None,
    seed: int = 0,
    *,
    instance: Instances = None,
    reference: Any = None,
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
        instance: an `Instance`, its dict or its JSON path, to play in place of draws; or a list of them, to play
            each once, in order.
        reference: the policy that ratios, gaps and paired tests are against; OPBH by default. It is one of the
            labels, or any other policy, which is then played too.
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
        A `Comparison` with each policy's results beside the reference's and the hindsight bound.

    Raises:
        InputError: if an argument is not valid, or a policy cannot be loaded, cannot be played as it was
            trained, or fails.

    Example:
        >>> comparison = compare(["opbh", "snowball-face"], "small", episodes=20)
        >>> list(comparison.summary())
        ['opbh', 'snowball-face']
    """
    problems = problems_of(scenario, instance, payments)
    first = problems[0]
    checks.choice(argument("action_mode"), action_mode, ACTION_MODES)
    if instance is not None and episodes not in (None, len(problems)):
        raise InputError(f"an instance is one episode. Leave {option('episodes')} out, or give a scenario instead.")
    seeds = checked_seeds(len(problems) if instance is not None else 100 if episodes is None else episodes, seed)
    certifying = _certifying_tasks(first.scenario, first.instance, payments, seeds) if certify else {}
    stated_mode = None if isinstance(action_mode, Unstated) else action_mode
    given, reference_label = _with_reference(labelled(policies), reference)
    resolved = {name: resolve(name, policy, first, stated_mode) for name, policy in given.items()}

    work = Tasks(problems, seeds)
    keys = {name: work.add_policy(name, policy) for name, policy in resolved.items()}
    opbh_keys = work.add_policy("opbh", resolve("opbh", "opbh", first, None))
    bound_keys = work.add_bounds()
    unvouched = {key: name for name, own in keys.items() if not resolved[name].is_shipped for key in own}
    planners = sum(map(is_planner, resolved.values()))
    is_worth_help = certify or planners * len(seeds) * first.horizon >= _DECISIONS_WORTH_HELP
    done = run_tasks(
        work.tasks | certifying,
        jobs=1 if jobs is None else jobs,
        helpers=spare_cores() if jobs is None and ray is None and is_worth_help else 0,
        ray=ray,
        checkpoint=checkpoint,
        progress=progress,
        user_tasks=unvouched,
        reuse_user_tasks=resume,
    )

    settings: dict[str, Any] = {"env": ENV_ID, "name": _name_of(scenario if instance is None else instance)}
    settings |= described(first)
    if isinstance(instance, list | tuple):
        settings["instance"] = [described(problem)["instance"] for problem in problems]
    settings |= {"episodes": len(seeds), "seed": seeds[0], "action_mode": str(action_mode)}
    settings["policies"] = {name: policy.source for name, policy in resolved.items()}
    settings["played_as"] = {name: _played_as(done[own[0]]) for name, own in keys.items()}
    if reference_label is not None:
        settings["reference"] = reference_label
    groups = None
    starts = None
    if first.scenario is not None and first.scenario.windows is not None and instance is None:
        windows = first.scenario.windows
        settings["receipts"] = windows.summary()
        instance_keys = np.array([key_from(own) for own in seeds])
        groups = windows.groups(instance_keys)
        starts = windows.starts(instance_keys)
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
        starts=starts,
    )


def _with_reference(policies: Mapping[str, Any], reference: Any) -> tuple[Mapping[str, Any], str | None]:
    """The policies with the reference among them, and its label. The label is None for OPBH, which always plays."""
    is_name = isinstance(reference, str)
    if reference is None or (is_name and reference == "opbh" and policies.get("opbh", "opbh") == "opbh"):
        return policies, None
    if is_name and reference in policies:
        return policies, reference
    for label, policy in policies.items():
        if policy is reference or (is_name and isinstance(policy, str) and policy == reference):
            return policies, label
    if is_name and ":" not in reference:
        checks.choice("reference", reference, dict.fromkeys([*policies, *policy_names()]))
    label = reference if is_name else "reference"
    if label in policies:
        raise InputError('a policy is already labelled "reference". Put yours among the policies, and give its label.')
    return {**policies, label: reference}, label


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
    # Instances may differ in their horizons, so each period's cash is a mean over the episodes that reach it.
    episodes_by_period = np.zeros(len(whole["cash"]))
    seconds_per_decision = []
    for part in parts:
        episodes = len(part["episodes"]["total_payment"])
        horizon = len(part["cash"])
        episodes_by_period[:horizon] += episodes
        seconds_per_decision.append(part["seconds"] / episodes / horizon)
    return PolicyResults(
        **{key: np.array(values) for key, values in whole["episodes"].items()},
        cash=np.array(whole["cash"]) / episodes_by_period,
        # The median leaves out a task that had to compile.
        seconds_per_decision=float(np.median(seconds_per_decision)),
    )


def _name_of(problem: Any) -> str:
    if problem is None:
        return "paper"
    if isinstance(problem, list | tuple):
        return "1 instance" if len(problem) == 1 else f"{len(problem):,} instances"
    return Path(problem).name if isinstance(problem, str | os.PathLike) else "custom"


def versions() -> dict[str, str]:
    found = {"sdfscp-gym": __version__, "python": platform.python_version()}
    for package in ("gymnasium", "numpy", "numba", "highspy", "scipy", "stable-baselines3", "torch"):
        with suppress(metadata.PackageNotFoundError):
            found[package] = metadata.version(package)
    return found
