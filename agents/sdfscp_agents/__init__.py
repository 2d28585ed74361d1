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

_HOMES = {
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


def require_extra(feature: str = "Training") -> None:
    """Raise an `ImportError`, which says what to install for `feature`, unless the `agents` extra is there."""
    if not _has_extra():
        raise MissingExtraError.of(feature, "agents")


def __getattr__(name: str) -> Any:
    if name not in _HOMES:
        return moved_submodule(__name__, name)
    if _HOMES[name] != "agent":
        require_extra()
    return getattr(importlib.import_module(f"{__name__}.{_HOMES[name]}"), name)


def __dir__() -> list[str]:
    """Lists only the names that can be imported, so that `help` works without torch."""
    can_train = _has_extra()
    return sorted({*globals(), *(name for name, home in _HOMES.items() if can_train or home == "agent")})
