"""Runs the experiments of Kang, Gupta, Hur and Jun (2026), and judges the paper's statements by the results."""

from sdfscp_baselines.reproduce.experiments import EXPERIMENTS
from sdfscp_baselines.reproduce.run import Reproduction, reproduce_paper

__all__ = ["EXPERIMENTS", "Reproduction", "reproduce_paper"]
