"""Starting a run from the weights of an agent."""

from collections.abc import Mapping
from typing import Any

from sdfscp_agents.agent import folder_of
from sdfscp_agents.policy.scorer import RANKING, SHARES, with_past_features
from sdfscp_agents.storage import Tensors, damaged, read_agent
from sdfscp_gym.common.arguments import option
from sdfscp_gym.common.files import PathLike
from sdfscp_gym.errors import InputError

# These keys of a network's description say how its weights are used. They do not change the architecture.
_USAGE_KEYS = ("shares", "history_bias")


def starting_point(agent: PathLike, network: Mapping[str, Any]) -> tuple[Tensors, list[Any]]:
    """Return the agent's weights in the form that a run of `network` needs, and the records of the runs behind them."""
    description, tensors = read_agent(folder_of(agent))
    earlier_runs = description.get("earlier_runs", [])
    if not isinstance(description.get("network"), Mapping) or not isinstance(earlier_runs, list):
        raise damaged(agent, "it does not describe a network")

    stored_architecture = _architecture(description["network"])
    wanted_architecture = _architecture(network)
    if stored_architecture != wanted_architecture:
        raise InputError(
            f"{agent} has the network {stored_architecture}, but this run trains {wanted_architecture}. "
            f"Give the {option('policy')} and the {option('method')} that it was trained with, or another agent."
        )

    if network["policy"] == "guided":
        tensors = _guided_weights(with_past_features(tensors), with_shares=network.get("shares", False))
    latest_run = {key: description.get(key) for key in ("network", "commands", "settings")}
    return tensors, [*earlier_runs, latest_run]


def _architecture(network: Mapping[str, Any]) -> dict[str, Any]:
    return {key: value for key, value in network.items() if key not in _USAGE_KEYS}


def _guided_weights(tensors: Tensors, with_shares: bool) -> Tensors:
    """Return a guided agent's ranking network, which is all that PPO trains, and `with_shares` the second network too.

    If the agent has no network of shares yet, that starts as a copy of the ranking network.
    """
    ranking = {name: values for name, values in tensors.items() if name.startswith(f"{RANKING}.")}
    if not with_shares:
        return ranking
    copied = {SHARES + name.removeprefix(RANKING): values for name, values in ranking.items()}
    return {**copied, **tensors}
