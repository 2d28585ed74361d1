"""Agents that learn, by PPO or by the gradient of the total payment. Names that need torch load on first use."""

import importlib
import importlib.util
from typing import TYPE_CHECKING, Any

from sdfscp_gym.common.moved import moved_submodule
from sdfscp_gym.errors import MissingExtraError

if TYPE_CHECKING:
    from sdfscp_agents.agent import PPOAgent, load, shipped_agent
    from sdfscp_agents.differentiable_env import DifferentiableEnv
    from sdfscp_agents.set_policy import SetPolicy
    from sdfscp_agents.trainer.settings import TrainingSettings
    from sdfscp_agents.trainer.training import train
    from sdfscp_agents.vec_env import SDFSCPVecEnv

# The module that defines each public name. Of these, only `agent` can be imported without torch.
_MODULE_OF = {
    "DifferentiableEnv": "differentiable_env",
    "PPOAgent": "agent",
    "SDFSCPVecEnv": "vec_env",
    "SetPolicy": "set_policy",
    "TrainingSettings": "trainer.settings",
    "load": "agent",
    "shipped_agent": "agent",
    "train": "trainer.training",
}
__all__ = [
    "DifferentiableEnv",
    "PPOAgent",
    "SDFSCPVecEnv",
    "SetPolicy",
    "TrainingSettings",
    "load",
    "require_extra",
    "shipped_agent",
    "train",
]


def _has_extra() -> bool:
    try:
        return all(map(importlib.util.find_spec, ("torch", "stable_baselines3")))
    except ImportError:
        return False


def _needs_extra(name: str) -> bool:
    return _MODULE_OF[name] != "agent"


def require_extra(feature: str = "Training") -> None:
    """Raise an `ImportError`, which says what to install for `feature`, unless the `agents` extra is there."""
    if not _has_extra():
        raise MissingExtraError.of(feature, "agents")


def __getattr__(name: str) -> Any:
    if name not in _MODULE_OF:
        return moved_submodule(__name__, name)
    if _needs_extra(name):
        require_extra()
    module = importlib.import_module(f"{__name__}.{_MODULE_OF[name]}")
    return getattr(module, name)


def __dir__() -> list[str]:
    """List only the names that can be imported, so that `help` works without torch."""
    has_extra = _has_extra()
    importable = [name for name in _MODULE_OF if has_extra or not _needs_extra(name)]
    return sorted({*globals(), *importable})
