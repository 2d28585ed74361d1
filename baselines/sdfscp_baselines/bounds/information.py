"""The information bound: a hindsight bound that charges for knowing the future.

It is an information relaxation (Brown, Smith and Sun, 2010) with gradient penalties (Brown and Smith, 2014). The
penalty has a mean of zero for every policy that does not look ahead. So the mean of the penalised hindsight optimum
is at most the best policy's expected total payment.

Where a policy sees only a history, the bound is told what is hidden. It then holds for policies that know more, so it
stays valid, and is looser.
"""

from collections.abc import Sequence
from dataclasses import dataclass, field
from functools import partial

import numpy as np

from sdfscp_baselines.bounds.penalised import integer_bound, penalised_problem, relaxed_bound
from sdfscp_baselines.bounds.surprises import Path, Surprises, surprises_along
from sdfscp_baselines.heuristics.agent import Agent
from sdfscp_baselines.heuristics.sampled_lookahead import SampledLookaheadAgent
from sdfscp_baselines.parallel.packing import Task
from sdfscp_baselines.parallel.runner import Progress, fingerprint, run_tasks
from sdfscp_baselines.seeds import checked_seeds
from sdfscp_gym import Instance, Scenario, SDFSCPEnv, get_scenario
from sdfscp_gym.common import checks
from sdfscp_gym.common.arguments import argument
from sdfscp_gym.common.arrays import Floats
from sdfscp_gym.common.files import PathLike
from sdfscp_gym.config import PAYMENTS
from sdfscp_gym.errors import InputError
from sdfscp_gym.model.scenario import ScenarioLike

#: The penalty's weight. `benchmarks/bound_weight.py` finds it best with part payments, on validation seeds.
WEIGHT = 1.0
# The work is proportional to invoices × horizon². At this limit an instance takes about a minute.
MAX_WORK = 30_000_000
MAX_INVOICES = 2_000
# A problem with more work than this gets fewer futures.
_WORK_AT_FULL_SAMPLE = 3_000_000
_FUTURES = 96
_MIN_FUTURES = 32
_EPISODES_PER_TASK = 4
# The news is drawn from this child stream of an instance's seed, so it is independent of the instance's own draws.
_NEWS_STREAM = 1


@dataclass(frozen=True, eq=False)
class InformationBound:
    """What `information_bound` returns.

    Args:
        totals: a value for each instance. Only their mean is a bound: a policy may pay less than one of them.
        seeds: the seed of each instance.
    """

    totals: Floats = field(repr=False)
    seeds: range


def information_bound(
    scenario: ScenarioLike,
    episodes: int,
    seed: int = 0,
    *,
    payments: str = "partial",
    weight: float = WEIGHT,
    jobs: int = 1,
    ray: str | None = None,
    checkpoint: PathLike | None = None,
    progress: Progress | None = None,
) -> InformationBound:
    """Estimate a lower bound on the expected total payment of every policy that does not know the future.

    Args:
        scenario: a name, a `Scenario` or a TOML path.
        episodes: the number of instances. Each takes about a second on `paper`, or four with whole payments.
        seed: the seed of the first. They are the instances that `compare` plays.
        payments: `partial` or `whole`.
        weight: the penalty's weight; 0 gives the hindsight bound. Any is valid, if it is chosen on other seeds.
        jobs: the number of local processes. The results are the same for any number.
        ray: the address of a Ray cluster to run on instead.
        checkpoint: a folder that keeps finished work, so that the same call resumes.
        progress: called with the tasks done and their total.

    Returns:
        An `InformationBound`, whose `totals` have an expectation of at most the best policy's total payment.

    Raises:
        InputError: if an argument is not valid, or the scenario plays real `receipts`, or it has over 2,000 invoices,
            or invoices × horizon² is over 30 million.

    Example:
        >>> information_bound("small", episodes=2).totals.shape
        (2,)
    """
    seeds = checked_seeds(episodes, seed)
    mode = checks.choice(argument("payments"), payments, PAYMENTS)
    tasks = information_tasks(get_scenario(scenario), mode, seeds, weight)
    results = run_tasks(tasks, jobs=jobs, ray=ray, checkpoint=checkpoint, progress=progress)
    return InformationBound(np.concatenate(list(results.values())), seeds)


def information_tasks(scenario: Scenario, payments: str, seeds: range, weight: float = WEIGHT) -> dict[str, Task]:
    """Tasks whose results, in order, are the seeds' values. A scenario with no such bound raises `InputError`."""
    if scenario.receipts is not None:
        raise InputError(
            "the information bound draws from the distribution of the cash, and real receipts have none. "
            "Use the hindsight bound, which every comparison has, or the scenario `firms`."
        )
    if _work(scenario) > MAX_WORK or scenario.invoices > MAX_INVOICES:
        raise InputError(
            f"the information bound takes at most {MAX_INVOICES:,} invoices and {MAX_WORK:,} for invoices × horizon², "
            f"but they are {scenario.invoices:,} and {_work(scenario):,}. Use fewer invoices or longer periods."
        )
    weight = checks.number("weight", weight, high=10.0)

    bound_key = fingerprint("information", scenario.to_dict(), payments, weight)
    tasks: dict[str, Task] = {}
    for start in range(0, len(seeds), _EPISODES_PER_TASK):
        task_seeds = seeds[start : start + _EPISODES_PER_TASK]
        key = fingerprint(bound_key, task_seeds[0], len(task_seeds))
        tasks[key] = partial(_penalised_totals, scenario, payments, weight, task_seeds)
    return tasks


def _work(scenario: Scenario) -> int:
    return scenario.invoices * scenario.horizon**2


def _penalised_totals(scenario: Scenario, payments: str, weight: float, seeds: Sequence[int]) -> list[float]:
    """For each seed, a lower bound on the minimum of its penalised hindsight problem."""
    if scenario.invoices == 0:
        return [0.0] * len(seeds)

    totals = []
    for seed in seeds:
        instance, path, surprises = penalty_of(scenario, payments, seed)
        problem = penalised_problem(instance, path, surprises, weight)
        total = relaxed_bound(problem)
        if payments == "whole":
            # Both are bounds on the same minimum, so the higher one is too.
            total = max(total, integer_bound(problem))
        totals.append(total)
    return totals


def penalty_of(scenario: Scenario, payments: str, seed: int) -> tuple[Instance, Path, Surprises]:
    """A seed's instance, the path of `sampled-lookahead` through it, and the surprises along that path."""
    if not scenario.hidden_firms:
        scenario = scenario.replace(history=None)  # a seed draws the same invoices and cash with and without one
    instance = scenario.sample(seed)
    path = path_through(SDFSCPEnv(scenario, payments=payments), seed)

    sample_share = min(_WORK_AT_FULL_SAMPLE / _work(scenario), 1.0)
    futures = max(round(_FUTURES * sample_share), _MIN_FUTURES)
    generator = np.random.default_rng(np.random.SeedSequence(seed, spawn_key=(_NEWS_STREAM,)))
    surprises = surprises_along(scenario, instance, path, futures, generator, seed)
    return instance, path, surprises


def path_through(env: SDFSCPEnv, seed: int, agent: Agent | None = None) -> Path:
    """Play the seed's episode with `agent`, by default `sampled-lookahead`, and return the states that it reaches."""
    observation, info = env.reset(seed=seed)
    agent = agent or SampledLookaheadAgent(env)
    horizon = env.instance.horizon
    arrivals = np.sort(env.instance.table["arrival"])
    path = Path(np.zeros(horizon), np.zeros((horizon, len(arrivals))))
    for period in range(horizon):
        cash = info["cash"]
        action, _ = agent.predict(observation, deterministic=True)
        observation, _, _, _, info = env.step(action)

        book = env.batch.open_book(0)
        path.cash[period] = max(cash - info["paid"], 0.0)
        path.unpaid[period, book.position.astype(np.intp)] = book.unpaid / book.face
        path.unpaid[period, arrivals > period] = 0.0
    return path
