"""Starting a run from the weights of an agent."""

from collections.abc import Mapping
from typing import Any

from sdfscp_agents.agent import folder_of
from sdfscp_agents.policy.scorer import RANKING, SHARES, with_past_features
from sdfscp_agents.storage import Tensors, damaged, read_agent
from sdfscp_gym.common.arguments import option
from sdfscp_gym.common.files import PathLike
from sdfscp_gym.errors import InputError

# These say how the weights are used, and not what they are.
_MAY_DIFFER = ("shares", "history_bias")


def starting_point(agent: PathLike, network: Mapping[str, Any]) -> tuple[Tensors, list[Any]]:
    """The agent's weights as a run of `network` needs them, and the record of the runs that made them."""
    description, tensors = read_agent(folder_of(agent))
    if not isinstance(description.get("network"), Mapping) or not isinstance(description.get("earlier_runs", []), list):
        raise damaged(agent, "it does not describe a network")
    if _kind(description["network"]) != _kind(network):
        raise InputError(
            f"{agent} has the network {_kind(description['network'])}, but this run trains {_kind(network)}. "
            f"Give the {option('policy')} and the {option('method')} that it was trained with, or another agent."
        )
    if network["policy"] == "guided":
        tensors = _guided_weights(with_past_features(tensors), network.get("shares", False))
    latest = {key: description.get(key) for key in ("network", "commands", "settings")}
    return tensors, [*description.get("earlier_runs", []), latest]


def _kind(network: Mapping[str, Any]) -> dict[str, Any]:
    return {key: value for key, value in network.items() if key not in _MAY_DIFFER}


def _guided_weights(tensors: Tensors, with_shares: bool) -> Tensors:
    """PPO goes on with the ranking alone. The network of shares starts as a copy of that, unless there is one."""
    ranking = {name: values for name, values in tensors.items() if name.startswith(f"{RANKING}.")}
    if not with_shares:
        return ranking
    copied = {SHARES + name.removeprefix(RANKING): values for name, values in ranking.items()}
    return {**copied, **tensors}
