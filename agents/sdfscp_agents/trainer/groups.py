"""What one stage trains on, and the scale of each problem's rewards, so that easy and hard ones count alike."""

import numpy as np

from sdfscp_agents.trainer.learner import Stage
from sdfscp_agents.trainer.mixture import Group
from sdfscp_baselines.evaluation.problem import Problem
from sdfscp_baselines.heuristics.opbh import OPBHAgent
from sdfscp_gym import SDFSCPVectorEnv
from sdfscp_gym.rewards import REWARDS, Reward

# Rewards are scaled so that a return is about this large.
_TARGET_RETURN = 5.0
# The size of a random scenario's returns is estimated from this many episodes of OPBH.
_SIZING_EPISODES = 16
# The size is at least this many standard deviations, so that a few invoices' luck does not drown the other scenarios.
_MIN_STANDARD_DEVIATIONS = 2.0
# It is also at least this share of the total payment, for scenarios in which OPBH loses next to nothing.
_MIN_SHARE_OF_PAYMENT = 1e-4
# A stage draws one new scenario for this many of its steps.
_STEPS_PER_SCENARIO = 2000


def groups_of_stage(stage: Stage) -> list[Group]:
    """Return the groups that PPO trains on in this stage: the random scenarios, and then each given problem."""
    settings = stage.settings
    groups = random_groups(stage) if settings.random_scenarios else []
    problems = settings.given_problems
    if problems:
        rows = settings.given_episodes // len(problems)
        scales = given_scales(stage, REWARDS[settings.reward])
        for problem, scale in zip(problems, scales, strict=True):
            groups.append(Group([problem], [scale], rows))
    return groups


def given_scales(stage: Stage, reward: Reward) -> list[float]:
    """Return what this reward is divided by on each of the given problems."""
    return [size / _TARGET_RETURN for size in stage.validation.return_sizes(reward)]


def random_groups(stage: Stage) -> list[Group]:
    """Return a group of new random scenarios for each payment mode, with the scales of the hindsight reward."""
    settings = stage.settings
    scenarios = stage.random_scenarios(_STEPS_PER_SCENARIO)
    rows = settings.random_episodes // len(settings.payments)
    groups = []
    for payments in settings.payments:
        problems = [Problem(scenario, None, payments) for scenario in scenarios]
        scales = [_return_size(problem, stage.scenario_seed) / _TARGET_RETURN for problem in problems]
        groups.append(Group(problems, scales, rows))
    return groups


def _return_size(problem: Problem, seed: int) -> float:
    """Estimate the size of an episode's return under the hindsight reward, by playing OPBH."""
    envs = SDFSCPVectorEnv(_SIZING_EPISODES, reward="hindsight", threads=1, **problem.env_options())
    agent = OPBHAgent(envs)
    observations, _ = envs.reset(seed=seed)
    losses = np.zeros(_SIZING_EPISODES)
    for _ in range(problem.horizon):
        actions = agent.act(observations, deterministic=True)
        observations, rewards, _, _, info = envs.step(actions)
        losses -= rewards

    noise_floor = _MIN_STANDARD_DEVIATIONS * losses.std()
    payment_floor = _MIN_SHARE_OF_PAYMENT * info["total_payment"].mean()
    return max(losses.mean(), noise_floor, payment_floor)
