"""The exact optimum of a small stochastic problem, given as a scenario tree."""

from sdfscp_baselines.exact.solver import ExactOptimum, exact_optimum, expected_payment
from sdfscp_baselines.exact.tree import ScenarioTree

__all__ = ["ExactOptimum", "ScenarioTree", "exact_optimum", "expected_payment"]
