"""Baseline policies, the hindsight bound, and their comparison."""

from sdfscp_baselines.agent import Agent
from sdfscp_baselines.benchmark import compare
from sdfscp_baselines.bound import HindsightBound, hindsight_bound
from sdfscp_baselines.comparison import Comparison
from sdfscp_baselines.registry import BASELINES, make

__all__ = ["BASELINES", "Agent", "Comparison", "HindsightBound", "compare", "hindsight_bound", "make"]
