"""Baseline policies, the hindsight bound, and their comparison."""

from functools import partial

from sdfscp_baselines.bounds.hindsight import HindsightBound, hindsight_bound
from sdfscp_baselines.bounds.information import InformationBound, information_bound
from sdfscp_baselines.evaluation.as_trained import AsTrained
from sdfscp_baselines.evaluation.benchmark import compare
from sdfscp_baselines.evaluation.comparison import Comparison
from sdfscp_baselines.evaluation.real import run_real_benchmark
from sdfscp_baselines.evaluation.suite import SuiteResults, run_suite
from sdfscp_baselines.exact import ScenarioTree, exact_optimum, expected_payment
from sdfscp_baselines.heuristics.agent import Agent
from sdfscp_baselines.heuristics.registry import BASELINES, make
from sdfscp_baselines.reproduce import reproduce_paper
from sdfscp_baselines.structure import best_payment_time, deterministic_priority, projected_cost
from sdfscp_gym.common import moved

__all__ = [
    "BASELINES",
    "Agent",
    "AsTrained",
    "Comparison",
    "HindsightBound",
    "InformationBound",
    "ScenarioTree",
    "SuiteResults",
    "best_payment_time",
    "compare",
    "deterministic_priority",
    "exact_optimum",
    "expected_payment",
    "hindsight_bound",
    "information_bound",
    "make",
    "projected_cost",
    "reproduce_paper",
    "run_real_benchmark",
    "run_suite",
]

__getattr__ = partial(moved.moved_submodule, __name__)
