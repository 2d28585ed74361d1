"""`compare`: every policy on the same seeded instances, beside OPBH and the hindsight bound."""

import os
import platform
from collections.abc import Iterable, Mapping, Sequence
from contextlib import suppress
from importlib import metadata
from pathlib import Path
from typing import Any

import numpy as np

from sdfscp_baselines.bounds.information import information_tasks
from sdfscp_baselines.evaluation.caveats import warn_of_caveats
from sdfscp_baselines.evaluation.comparison import Comparison, PolicyResults
from sdfscp_baselines.evaluation.play import join_results
from sdfscp_baselines.evaluation.policies import Policy, resolve
from sdfscp_baselines.evaluation.problem import Problem, problems_of
from sdfscp_baselines.evaluation.tasks import Tasks, describe_problem, is_lookahead
from sdfscp_baselines.heuristics.registry import BASELINES, policy_names
from sdfscp_baselines.parallel.packing import Task
from sdfscp_baselines.parallel.processes import spare_cores
from sdfscp_baselines.parallel.runner import Progress, run_tasks
from sdfscp_baselines.seeds import checked_seeds
from sdfscp_gym import ENV_ID, __version__
from sdfscp_gym.common import checks
from sdfscp_gym.common.arguments import Unstated, argument, option
from sdfscp_gym.common.files import PathLike
from sdfscp_gym.config import ACTION_MODES
from sdfscp_gym.errors import InputError
from sdfscp_gym.model.generator import key_from
from sdfscp_gym.model.scenario import ScenarioLike
from sdfscp_gym.sources import Instances

_DEFAULT_EPISODES = 100
# A helper process takes about as long to start as a lookahead policy takes for this many decisions.
_MIN_DECISIONS_FOR_HELPERS = 2000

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
    problem = problems[0]
    checks.choice(argument("action_mode"), action_mode, ACTION_MODES)
    episode_count = _episode_count(episodes, instance, problems)
    seeds = checked_seeds(episode_count, seed)
    certificate_tasks = _certificate_tasks(problem, seeds) if certify else {}

    stated_mode = None if isinstance(action_mode, Unstated) else action_mode
    given, reference_label = _with_reference(labelled(policies), reference)
    resolved = {name: resolve(name, policy, problem, stated_mode) for name, policy in given.items()}

    work = Tasks(problems, seeds)
    policy_keys = {name: work.add_policy(name, policy) for name, policy in resolved.items()}
    opbh_keys = work.add_policy("opbh", resolve("opbh", "opbh", problem, None))
    bound_keys = work.add_bounds()

    helpers = 0
    if jobs is None and ray is None and (certify or _is_worth_helpers(resolved, problem, seeds)):
        helpers = spare_cores()
    results = run_tasks(
        work.tasks | certificate_tasks,
        jobs=1 if jobs is None else jobs,
        helpers=helpers,
        ray=ray,
        checkpoint=checkpoint,
        progress=progress,
        user_tasks=_user_tasks(resolved, policy_keys),
        reuse_user_tasks=resume,
    )

    def results_of(keys: Iterable[str]) -> list[Any]:
        return [results[key] for key in keys]

    played = {name: results_of(keys) for name, keys in policy_keys.items()}
    for name, parts in played.items():
        warn_of_caveats(name, parts)

    settings = _problem_settings(problems, scenario, instance)
    settings |= {"episodes": len(seeds), "seed": seeds[0], "action_mode": str(action_mode)}
    settings["policies"] = {name: policy.source for name, policy in resolved.items()}
    settings["played_as"] = {name: _played_as(parts[0]) for name, parts in played.items()}
    if reference_label is not None:
        settings["reference"] = reference_label

    # Episodes on real receipts are not independent, so the statistics need to know each one's firm and start.
    groups = None
    starts = None
    if problem.scenario is not None and problem.scenario.windows is not None and instance is None:
        windows = problem.scenario.windows
        settings["receipts"] = windows.summary()
        instance_keys = np.array([key_from(episode_seed) for episode_seed in seeds])
        groups = windows.groups(instance_keys)
        starts = windows.starts(instance_keys)

    return Comparison(
        settings=settings,
        versions=versions(),
        seeds=list(seeds),
        bound=np.concatenate(results_of(bound_keys)),
        opbh=_policy_results(results_of(opbh_keys)).total_payment,
        policies={name: _policy_results(parts) for name, parts in played.items()},
        information=np.concatenate(results_of(certificate_tasks)) if certify else None,
        groups=groups,
        starts=starts,
    )


def _episode_count(episodes: int | None, instance: Instances, problems: Sequence[Problem]) -> int:
    if instance is None:
        return _DEFAULT_EPISODES if episodes is None else episodes
    if episodes not in (None, len(problems)):
        raise InputError(f"an instance is one episode. Leave {option('episodes')} out, or give a scenario instead.")
    return len(problems)


def _certificate_tasks(problem: Problem, seeds: range) -> dict[str, Task]:
    if problem.scenario is None or problem.instance is not None or len(seeds) < 2:
        raise InputError(
            f"{option('certify')} bounds a mean over a scenario's draws, so it needs a scenario and two episodes."
        )
    return information_tasks(problem.scenario, problem.payments, seeds)


def labelled(policies: Any) -> Mapping[str, Any]:
    """Return the policies by their labels, from any form that `compare` takes."""
    if policies is None:
        policies = list(BASELINES)
    elif isinstance(policies, str):
        policies = [policies]

    is_collection = isinstance(policies, Mapping | Sequence)
    if not is_collection or not policies or not all(isinstance(name, str) for name in policies):
        raise InputError("policies must be a list of names, or a dict such as {'mine': agent, 'opbh': 'opbh'}")
    return policies if isinstance(policies, Mapping) else {name: name for name in policies}


def _with_reference(policies: Mapping[str, Any], reference: Any) -> tuple[Mapping[str, Any], str | None]:
    """The policies with the reference among them, and its label. The label is None for OPBH, which always plays."""
    if reference is None:
        return policies, None

    is_name = isinstance(reference, str)
    # A user may have given the label "opbh" to another policy, which is then the reference.
    if is_name and reference == "opbh" and policies.get("opbh", "opbh") == "opbh":
        return policies, None
    if is_name and reference in policies:
        return policies, reference
    for label, policy in policies.items():
        has_same_name = is_name and isinstance(policy, str) and policy == reference
        if policy is reference or has_same_name:
            return policies, label

    # The reference is not among the policies, so it joins them.
    if is_name and ":" not in reference:
        known_names = dict.fromkeys([*policies, *policy_names()])
        checks.choice("reference", reference, known_names)
    label = reference if is_name else "reference"
    if label in policies:
        raise InputError('a policy is already labelled "reference". Put yours among the policies, and give its label.')
    return {**policies, label: reference}, label


def _is_worth_helpers(policies: Mapping[str, Policy], problem: Problem, seeds: range) -> bool:
    """Whether the slow shipped policies have enough work to repay the start of helper processes."""
    lookaheads = sum(is_lookahead(policy) for policy in policies.values())
    return lookaheads * len(seeds) * problem.horizon >= _MIN_DECISIONS_FOR_HELPERS


def _user_tasks(policies: Mapping[str, Policy], policy_keys: Mapping[str, list[str]]) -> dict[str, str]:
    """The policy's label for each task that runs a user's code, by the task's key."""
    labels = {}
    for label, policy in policies.items():
        if not policy.is_shipped:
            labels.update(dict.fromkeys(policy_keys[label], label))
    return labels


def _problem_settings(
    problems: Sequence[Problem], scenario: ScenarioLike | None, instance: Instances
) -> dict[str, Any]:
    """The part of a comparison's settings that says what was played."""
    name = _name_of(scenario if instance is None else instance)
    settings = {"env": ENV_ID, "name": name, **describe_problem(problems[0])}
    if isinstance(instance, list | tuple):
        settings["instance"] = [describe_problem(problem)["instance"] for problem in problems]
    return settings


def _played_as(result: Mapping[str, Any]) -> dict[str, str]:
    # The first release saved tasks without these two.
    return {"env": result.get("env", ENV_ID), "action_mode": result.get("action_mode", "allocation")}


def _policy_results(parts: Sequence[dict[str, Any]]) -> PolicyResults:
    """Combine the results of one policy's tasks."""
    combined = join_results(parts)
    money = {key: np.array(values) for key, values in combined["episodes"].items()}

    # Instances may differ in their horizons, so each period's cash is a mean over the episodes that reach it.
    episodes_by_period = np.zeros(len(combined["cash"]))
    seconds_per_decision = []
    for part in parts:
        episodes = len(part["episodes"]["total_payment"])
        horizon = len(part["cash"])
        episodes_by_period[:horizon] += episodes
        seconds_per_decision.append(part["seconds"] / episodes / horizon)
    mean_cash = np.array(combined["cash"]) / episodes_by_period

    # The median is not thrown off by a task that had to compile.
    median_seconds = float(np.median(seconds_per_decision))
    return PolicyResults(**money, cash=mean_cash, seconds_per_decision=median_seconds)


def _name_of(problem: Any) -> str:
    """A name for the scenario or the instances, as the user gave them, to show in titles."""
    if problem is None:
        return "paper"
    if isinstance(problem, list | tuple):
        return "1 instance" if len(problem) == 1 else f"{len(problem):,} instances"
    return Path(problem).name if isinstance(problem, str | os.PathLike) else "custom"


def versions() -> dict[str, str]:
    """The versions of Python and of the installed packages that results may depend on."""
    installed = {"sdfscp-gym": __version__, "python": platform.python_version()}
    for package in ("gymnasium", "numpy", "numba", "highspy", "scipy", "stable-baselines3", "torch"):
        with suppress(metadata.PackageNotFoundError):
            installed[package] = metadata.version(package)
    return installed
