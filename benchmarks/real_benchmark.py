"""The figures of `sdfscp-real-1`: the baselines, the learners, and what a better forecast could still win.

The learners train on `leeds-train`. Finished work is kept, so the script resumes.
"""

import argparse
from collections.abc import Mapping
from dataclasses import replace
from functools import partial
from pathlib import Path
from typing import Any

import gymnasium as gym
import numpy as np

from measure import finish, print_hardware, print_markdown, verdict
from real_receipts import total_payment, train_and_save
from sdfscp_baselines import BASELINES, Comparison, run_real_benchmark
from sdfscp_baselines.evaluation import real
from sdfscp_baselines.evaluation.statistics import excess, ratio_of_means
from sdfscp_baselines.evaluation.text_tables import p_value_text, ratio_text
from sdfscp_baselines.heuristics.sampled_lookahead import SampledLookaheadAgent
from sdfscp_baselines.parallel.runner import fingerprint, run_tasks
from sdfscp_cli.views.terminal import progress_bar
from sdfscp_gym import SDFSCPEnv
from sdfscp_gym.common.arrays import Floats
from sdfscp_gym.config import DISCRETE_ID, ENV_ID
from sdfscp_gym.engine.observation import Observation

PARTS = ("partial", "whole", "learners", "told")
SAMPLED_LOOKAHEAD = "sampled-lookahead"
TRAIN_SPLIT = "leeds-train"
SB3_STEPS = 20_000
EPISODES_A_TASK = 100


def played(policies: Any, options: Mapping[str, Any], payments: str = "partial") -> Comparison:
    with progress_bar(real.NAME) as progress:
        return run_real_benchmark(policies, payments=payments, progress=progress, **options)


def print_scores(comparison: Comparison) -> None:
    beside_baseline = comparison.against(SAMPLED_LOOKAHEAD).summary()
    by_firm_alone = replace(comparison, starts=None).against(SAMPLED_LOOKAHEAD).summary()
    rows = [
        [
            name,
            f"{100 * summary.regret.mean:.3f}",
            ratio_text(summary.ratio, digits=3),
            ratio_text(beside_baseline[name].ratio, digits=3),
            p_value_text(beside_baseline[name].p_value),
            ratio_text(by_firm_alone[name].ratio, digits=3),
            p_value_text(by_firm_alone[name].p_value),
        ]
        for name, summary in comparison.summary().items()
    ]
    headers = ["Policy", "Regret, %", "÷ OPBH's", f"÷ {SAMPLED_LOOKAHEAD}'s", "p", "The same by firm alone", "p"]
    print_markdown(comparison.title(), headers, rows)


def baseline_targets(payments: str, options: Mapping[str, Any]) -> list[bool]:
    comparison = played(["ppo", "ppo-0.3", *BASELINES], options, payments)
    print_scores(comparison)
    if payments == "whole":
        return []
    baseline = comparison.ratio(SAMPLED_LOOKAHEAD)
    agent = comparison.against(SAMPLED_LOOKAHEAD).ratio("ppo")
    assert baseline is not None and agent is not None and agent.high is not None
    return [
        verdict(f"{SAMPLED_LOOKAHEAD} ÷ OPBH", baseline.value, at_most=0.72),
        verdict(f"the upper limit of ppo ÷ {SAMPLED_LOOKAHEAD}", agent.high, at_most=1),
    ]


def by_gradient(folder: Path) -> Any:
    import sdfscp_agents
    from sdfscp_agents.agent import agent_factory

    with progress_bar("Training by the gradient") as progress:
        settings = sdfscp_agents.TrainingSettings(method="gradient", scenarios=[TRAIN_SPLIT])
        sdfscp_agents.train(folder, settings, progress=progress)
    return agent_factory(folder)


def by_sb3(path: Path, policy: Any, env_id: str, **options: Any) -> Any:
    from stable_baselines3 import PPO

    if not path.exists():
        model = PPO(policy, gym.make(env_id, scenario=TRAIN_SPLIT, **options), seed=0)
        train_and_save(model, SB3_STEPS, path)
    return PPO.load(path)


def print_learners(options: Mapping[str, Any]) -> None:
    import torch

    from sdfscp_agents import SetPolicy

    torch.set_num_threads(1)
    folder = options["checkpoint"]
    learners = {
        "train --method gradient": by_gradient(folder / "gradient"),
        "PPO(SetPolicy, env)": by_sb3(folder / "set.zip", SetPolicy, ENV_ID, action_mode="priority", reward="relative"),
        "stock PPO, stepwise": by_sb3(folder / "stepwise.zip", "MlpPolicy", DISCRETE_ID, history_features=True),
        "stock PPO, SDFSCP-v0": by_sb3(folder / "plain.zip", "MultiInputPolicy", ENV_ID),
    }
    print_scores(played({**learners, SAMPLED_LOOKAHEAD: SAMPLED_LOOKAHEAD}, options))


class ToldTheMean(SampledLookaheadAgent):
    """Scales its futures to the true mean of the weeks that are left, and so is a yardstick and no policy."""

    #: The episode's inflows, in the observation's unit.
    inflows: Floats

    def cash_futures(self, observation: Observation) -> Floats:
        futures = super().cash_futures(observation)
        coming = int(observation["periods_left"][0]) - 1
        if not coming:
            return futures
        true_mean = self.inflows[-coming:].mean()
        expected_mean = futures[:, :coming].mean()
        return futures * (true_mean / expected_mean) if expected_mean > 0 else np.full_like(futures, true_mean)


def totals_when_told(seeds: list[int]) -> list[float]:
    env = SDFSCPEnv(real.SCENARIO)
    agent = ToldTheMean(env)
    totals = []
    for seed in seeds:
        observation, _ = env.reset(seed=seed)
        agent.inflows = env.instance.inflows / env.config.forecast.unit
        totals.append(total_payment(agent, env, observation))
    return totals


def print_worth_of_the_mean(options: Mapping[str, Any]) -> None:
    comparison = played([SAMPLED_LOOKAHEAD, "opbh"], options)
    seeds = comparison.seeds
    parts = [seeds[first : first + EPISODES_A_TASK] for first in range(0, len(seeds), EPISODES_A_TASK)]
    tasks = {fingerprint("told the mean", part): partial(totals_when_told, part) for part in parts}
    with progress_bar("Told the mean") as progress:
        totals = np.concatenate(list(run_tasks(tasks, progress=progress, **options).values()))
    regrets = excess(totals, comparison.bound)
    ratios = [
        ratio_of_means(regrets, comparison.regret(name), comparison.groups, comparison.calendar)
        for name in ("opbh", SAMPLED_LOOKAHEAD)
    ]
    row = [f"{100 * regrets.mean():.3f}", *(ratio_text(ratio, digits=3) for ratio in ratios)]
    print_markdown(
        f"{SAMPLED_LOOKAHEAD}, told the true future mean", ["Regret, %", "÷ OPBH's", f"÷ {SAMPLED_LOOKAHEAD}'s"], [row]
    )


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--only", choices=PARTS, action="append", help="repeat it for several parts")
    parser.add_argument("--jobs", type=int, default=2)
    parser.add_argument("--out", type=Path, default=Path("runs/real"), help="delete it to start again")
    given = parser.parse_args()
    print_hardware()
    chosen = given.only or PARTS
    shared = {"jobs": given.jobs, "checkpoint": given.out}
    met = []
    for mode in ("partial", "whole"):
        if mode in chosen:
            met += baseline_targets(mode, shared)
    if "learners" in chosen:
        print_learners(shared)
    if "told" in chosen:
        print_worth_of_the_mean(shared)
    finish(*met)
