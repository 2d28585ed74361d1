"""What one stage trains on, and the scale of each problem's rewards, so that easy and hard ones count alike."""

import numpy as np

from sdfscp_agents.trainer.learner import Stage
from sdfscp_agents.trainer.mixture import Group
from sdfscp_baselines.evaluation.problem import Problem
from sdfscp_baselines.heuristics.opbh import OPBHAgent
from sdfscp_gym import SDFSCPVectorEnv
from sdfscp_gym.rewards import REWARDS, Reward

# Rewards are scaled so that a return is about this large.
_RETURN = 5.0
# A random scenario's returns are sized by OPBH's on this many episodes: by their mean, or this many times their
# spread, so that a few invoices' luck does not drown the other scenarios, or else this share of the total payment.
_SIZING_EPISODES = 16
_SPREADS = 2.0
_LEAST_SHARE = 1e-4
# A stage draws a new scenario for this many of its steps.
_STEPS_A_SCENARIO = 2000


def groups_of_stage(stage: Stage) -> list[Group]:
    """The groups that PPO trains on in this stage."""
    settings = stage.settings
    groups = random_groups(stage) if settings.random_scenarios else []
    if problems := settings.given_problems:
        rows = settings.given_episodes // len(problems)
        scales = given_scales(stage, REWARDS[settings.reward])
        groups += [Group([problem], [scale], rows) for problem, scale in zip(problems, scales, strict=True)]
    return groups


def given_scales(stage: Stage, reward: Reward) -> list[float]:
    """The scale of this reward on each of the given problems."""
    return [size / _RETURN for size in stage.validation.return_sizes(reward)]


def random_groups(stage: Stage) -> list[Group]:
    """New random scenarios in each payment mode, with the scales of the hindsight reward."""
    settings = stage.settings
    scenarios = stage.random_scenarios(_STEPS_A_SCENARIO)
    rows = settings.random_episodes // len(settings.payments)
    by_mode = [[Problem(scenario, None, mode) for scenario in scenarios] for mode in settings.payments]
    return [Group(own, [_return_size(each, stage.scenario_seed) / _RETURN for each in own], rows) for own in by_mode]


def _return_size(problem: Problem, seed: int) -> float:
    envs = SDFSCPVectorEnv(_SIZING_EPISODES, reward="hindsight", threads=1, **problem.env_options())
    agent = OPBHAgent(envs)
    observations = envs.reset(seed=seed)[0]
    charged = np.zeros(_SIZING_EPISODES)
    for _ in range(problem.horizon):
        observations, rewards, _, _, info = envs.step(agent.act(observations, deterministic=True))
        charged -= rewards
    return max(charged.mean(), _SPREADS * charged.std(), _LEAST_SHARE * info["total_payment"].mean())
