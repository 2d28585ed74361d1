"""What one stage trains on, and the scale of each problem's rewards, so that easy and hard ones count alike."""

import numpy as np

from sdfscp_agents.trainer.mixture import Group
from sdfscp_agents.trainer.settings import TrainingSettings
from sdfscp_agents.trainer.validation import Validation
from sdfscp_baselines.evaluation.problem import Problem
from sdfscp_baselines.heuristics.opbh import OPBHAgent
from sdfscp_gym import SDFSCPVectorEnv, random_scenario

# Rewards are scaled so that a return is about this large.
_RETURN = 5.0
# A random scenario's returns are sized by OPBH's on this many episodes: by their mean, or this many times their
# spread, so that a few invoices' luck does not drown the other scenarios, or else this share of the total payment.
_SIZING_EPISODES, _SPREADS, _LEAST_SHARE = 16, 2.0, 1e-4
# A stage draws a new scenario for this many of its steps.
_STEPS_A_SCENARIO = 2000


def groups_of_stage(settings: TrainingSettings, validation: Validation, steps: int, seed: int) -> list[Group]:
    """The groups for a stage of `steps`. Random scenarios are drawn from `seed`, which must be a training seed."""
    if not settings.random_scenarios:
        sizes = zip(settings.problems, validation.return_sizes(settings.reward), strict=True)
        return [Group([problem], [size / _RETURN], settings.envs_a_problem) for problem, size in sizes]
    generator = np.random.default_rng(seed)
    scenarios = settings.with_hidden_firms([random_scenario(generator) for _ in range(steps // _STEPS_A_SCENARIO + 2)])
    rows = settings.envs_a_problem * len(settings.problems) // len(settings.payments)
    by_mode = [[Problem(scenario, None, mode) for scenario in scenarios] for mode in settings.payments]
    return [Group(own, [_return_size(problem, seed) / _RETURN for problem in own], rows) for own in by_mode]


def _return_size(problem: Problem, seed: int) -> float:
    envs = SDFSCPVectorEnv(_SIZING_EPISODES, reward="hindsight", threads=1, **problem.env_options())
    agent, observations, charged = OPBHAgent(envs), envs.reset(seed=seed)[0], np.zeros(_SIZING_EPISODES)
    for _ in range(problem.horizon):
        observations, rewards, _, _, info = envs.step(agent.act(observations, deterministic=True))
        charged -= rewards
    return max(charged.mean(), _SPREADS * charged.std(), _LEAST_SHARE * info["total_payment"].mean())
