"""Keeps released import paths working after their modules have moved. Pickles and SB3 zips name these paths too."""

import importlib
import sys
from collections.abc import Sequence
from importlib.abc import Loader, MetaPathFinder
from importlib.machinery import ModuleSpec
from types import ModuleType
from typing import Any

NEW_HOMES = {
    "sdfscp_gym.forecast": "sdfscp_gym.model.forecast",
    "sdfscp_gym.generator": "sdfscp_gym.model.generator",
    "sdfscp_gym.instance": "sdfscp_gym.model.instance",
    "sdfscp_gym.invoice": "sdfscp_gym.model.invoice",
    "sdfscp_gym.scenario": "sdfscp_gym.model.scenario",
    "sdfscp_gym.model.own_past": "sdfscp_gym.model.simulated_history",
    "sdfscp_gym.ledger": "sdfscp_ledger",
    "sdfscp_gym.ledger.episodes": "sdfscp_ledger.episodes",
    "sdfscp_gym.ledger.example": "sdfscp_ledger.example",
    "sdfscp_gym.ledger.inflows": "sdfscp_ledger.read.flows.inflows",
    "sdfscp_gym.ledger.payables": "sdfscp_ledger.read.payables",
    "sdfscp_gym.ledger.rates": "sdfscp_ledger.parse.rates",
    "sdfscp_gym.ledger.records": "sdfscp_ledger.records",
    "sdfscp_ledger.read.doubts": "sdfscp_ledger.read.questions.unclear",
    "sdfscp_ledger.read.inflows": "sdfscp_ledger.read.flows.inflows",
    "sdfscp_ledger.read.profile": "sdfscp_ledger.read.questions.profile",
    "sdfscp_baselines.agent": "sdfscp_baselines.heuristics.agent",
    "sdfscp_baselines.benchmark": "sdfscp_baselines.evaluation.benchmark",
    "sdfscp_baselines.bound": "sdfscp_baselines.bounds.hindsight",
    "sdfscp_baselines.comparison": "sdfscp_baselines.evaluation.comparison",
    "sdfscp_baselines.lookahead": "sdfscp_baselines.heuristics.lookahead",
    "sdfscp_baselines.opbh": "sdfscp_baselines.heuristics.opbh",
    "sdfscp_baselines.random_agent": "sdfscp_baselines.heuristics.random_agent",
    "sdfscp_baselines.registry": "sdfscp_baselines.heuristics.registry",
    "sdfscp_baselines.rules": "sdfscp_baselines.heuristics.rules",
    "sdfscp_baselines.statistics": "sdfscp_baselines.evaluation.statistics",
    "sdfscp_baselines.payment_run": "sdfscp_ledger.plan",
    "sdfscp_baselines.payment_run.planner": "sdfscp_ledger.plan.planner",
    "sdfscp_baselines.payment_run.records": "sdfscp_ledger.plan.records",
    "sdfscp_agents.network": "sdfscp_agents.policy.network",
    "sdfscp_agents.scorer": "sdfscp_agents.policy.scorer",
    "sdfscp_agents.settings": "sdfscp_agents.trainer.settings",
    "sdfscp_agents.stock": "sdfscp_agents.policy.stock",
    "sdfscp_agents.training": "sdfscp_agents.trainer.training",
}


class _OldPaths(MetaPathFinder, Loader):
    """Answers the import of an old path with a module that holds the names of its new home."""

    def find_spec(self, name: str, path: Sequence[str] | None, target: ModuleType | None = None) -> ModuleSpec | None:
        # Each counts as a package, so that old paths below it can be imported.
        return ModuleSpec(name, self, is_package=True) if name in NEW_HOMES else None

    def exec_module(self, module: ModuleType) -> None:
        new_home = importlib.import_module(NEW_HOMES[module.__name__])
        for name, value in vars(new_home).items():
            if name in ("__all__", "__doc__") or not name.startswith("__"):
                setattr(module, name, value)


def keep_old_paths() -> None:
    """Make the old paths importable. Nothing is loaded until one is asked for."""
    sys.meta_path.insert(0, _OldPaths())


def moved_submodule(package: str, name: str) -> Any:
    """Import a moved module for a package's `__getattr__`, so that `sdfscp_gym.scenario` works as an attribute."""
    if f"{package}.{name}" not in NEW_HOMES:
        raise AttributeError(f"module {package!r} has no attribute {name!r}")
    return importlib.import_module(f"{package}.{name}")
