"""A trained agent, and loading one."""

from collections.abc import Callable, Mapping
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np

from sdfscp_agents import require_extra
from sdfscp_agents.policy.features import WORTHWHILE, Features, features_of, gains_in_both_plans
from sdfscp_agents.policy.guide import guidance
from sdfscp_agents.policy.outlook import Outlooks, outlooks_of
from sdfscp_agents.policy.scorer import RANKING, SHARES, Scorer, tensor_shapes, with_past_features
from sdfscp_agents.policy.shares import claimed_shares
from sdfscp_agents.storage import Tensors, damaged, read_agent
from sdfscp_baselines.heuristics.agent import Agent
from sdfscp_baselines.heuristics.opbh import OPBHAgent
from sdfscp_gym.common import checks
from sdfscp_gym.common.arrays import Floats32
from sdfscp_gym.common.files import PathLike
from sdfscp_gym.config import config_of
from sdfscp_gym.engine.observation import Observation

SHIPPED = Path(__file__).with_name("shipped")
#: The folder of each agent in the package. `ppo` is the latest, and an earlier one is named after its release.
SHIPPED_AGENTS = {"ppo": SHIPPED, "ppo-0.3": Path(__file__).with_name("shipped-0.3")}
# A score this small is still positive, so its invoice claims cash, but behind nearly every other invoice.
_LOWEST_PRIORITY = 1e-3
# Scores are of about unit size, so a stored bias above this can only come from a damaged file.
_MAX_HISTORY_BIAS = 10


class PPOAgent(Agent):
    """A trained set policy. It acts on an env of any size, in either payment mode and either action mode.

    Args:
        env: the env to act in.
        tensors: the weights, by their names in `SetPolicy`. `load` reads them from a folder.
        prior: whether the network was trained as a correction to OPBH's score.
        guided: whether it was trained as the guided policy, which also reads the env's scenario and history.
        history_bias: what is added to every score of the ranking where the cash is known only by its history.
            `ppo-0.3` never trained on a history, and its bias was chosen on validation seeds of `firms` and of the
            odd-numbered London suppliers.
        shares: whether the weights include the gradient method's network, which then decides part payments if the
            actions are allocations.
    """

    # Agents that an earlier release pickled lack these attributes, and fall back on the class's values.
    _outlooks: Outlooks | None = None
    _bias = 0.0
    _pays_shares = False

    def __init__(
        self,
        env: Any,
        tensors: Tensors,
        prior: bool = True,
        guided: bool = False,
        history_bias: float = 0.0,
        shares: bool = False,
    ) -> None:
        self.reads_scenario = guided
        super().__init__(env)
        can_pay_shares = self.config.payments == "partial" and self.config.action_mode == "allocation"
        self._pays_shares = shares and can_pay_shares
        self._scorer = Scorer(tensors, prior, SHARES if self._pays_shares else RANKING)
        self._bias = history_bias if self.config.history and not self._pays_shares else 0.0
        self._generator = np.random.default_rng(0)
        if guided:
            self._outlooks = outlooks_of([self.config.scenario], [self.config.horizon], [self.config.history])

    def act(self, observations: Observation, deterministic: bool) -> Floats32:
        features = self._features(observations)
        scores = self._scorer(features) + self._bias
        if not deterministic:
            scores += self._generator.logistic(0, self._scorer.noise, len(scores))

        if self._pays_shares:
            return _allocation_actions(observations, features, scores)

        if self._outlooks is not None:
            scores = _keep_sure_gains_positive(features, scores)
        # Only an invoice with a positive score claims cash.
        scores_by_slot = np.empty(observations["mask"].shape)
        scores_by_slot.reshape(-1)[features.cells] = np.where(scores > 0, scores, -np.inf)
        return self.serve(observations, scores_by_slot)

    def _features(self, observations: Observation) -> Features:
        """Return the network's inputs, which for a guided agent include the guide's features."""
        rows, horizon = observations["expected_inflow"].shape
        if self._outlooks is not None:
            scenario_of_row = np.zeros(rows, np.int64)
            observations = observations | guidance(observations, self._outlooks, scenario_of_row)
            if self.config.scenario is not None:
                horizon = self.config.scenario.horizon

        whole = np.full(rows, self.config.payments == "whole")
        horizons = np.full(rows, float(horizon))
        return features_of(observations, whole, horizons)


def _keep_sure_gains_positive(features: Features, scores: Floats32) -> Floats32:
    """Raise the score of each invoice that gains in both of the guide's plans to just above 0, if it is below.

    Such an invoice is then paid last at worst, and is never skipped. The exponential keeps the order among them.
    """
    floor = _LOWEST_PRIORITY * np.exp(np.minimum(scores, 0))
    return np.where(gains_in_both_plans(features), np.maximum(scores, floor), scores)


def _allocation_actions(observations: Observation, features: Features, scores: Floats32) -> Floats32:
    """Return the share of each balance to pay, as (row, slot). An invoice that is cheaper later only reserves cash."""
    balances = observations["balance"].take(features.cells)
    shares = claimed_shares(scores, balances, observations["cash"][:, 0], features.rows)
    is_worthwhile = features.invoices[:, WORTHWHILE] > 0
    actions = np.zeros(observations["mask"].shape, np.float32)
    actions.put(features.cells, shares * is_worthwhile)
    return actions


def build(env: Any, network: Mapping[str, Any], tensors: Tensors) -> Agent:
    """Make the agent for `env` from its weights, and from the `network` entry of its `agent.json`.

    A `KeyError` means that the two do not describe an agent.
    """
    if network["policy"] == "stock":
        require_extra("A stock agent")
        from sdfscp_agents.policy.stock import StockAgent

        return StockAgent(env, tensors, network["slots"], network["horizon"], network.get("history", 0))
    if network["policy"] == "allocation":
        require_extra("An agent of the gradient method")
        from sdfscp_agents.policy.allocation import AllocationAgent

        return AllocationAgent(env, tensors)
    return _build_set_agent(env, network, tensors)


def _build_set_agent(env: Any, network: Mapping[str, Any], tensors: Tensors) -> PPOAgent:
    """Check the description and the weights of a set policy or a guided one, and make its agent."""
    if network["policy"] not in ("set", "guided") or not isinstance(network["prior"], bool):
        raise KeyError("policy")
    guided = network["policy"] == "guided"
    if guided:
        tensors = with_past_features(tensors)

    has_shares = checks.flag("shares", network.get("shares", False))
    expected_shapes = tensor_shapes(guided)
    if has_shares:
        expected_shapes |= tensor_shapes(guided, SHARES)
    for name, shape in expected_shapes.items():
        if tensors[name].shape != shape or not np.isfinite(tensors[name]).all():
            raise KeyError(name)

    history_bias = checks.number("history_bias", network.get("history_bias", 0), high=_MAX_HISTORY_BIAS)
    return PPOAgent(env, tensors, network["prior"], guided, history_bias, has_shares)


def load(name_or_path: PathLike, env: Any) -> Agent:
    """Load a trained agent. Nothing is unpickled, so loading runs no code.

    The shipped agent's corrections to OPBH rest on the forecast. On an instance that has none, it is plain OPBH.

    Args:
        name_or_path: `"ppo"` for the shipped agent, `"ppo-0.3"` for that of release 0.3.0, or the folder that `train`
            wrote.
        env: the env to act in.

    Returns:
        An agent with Stable-Baselines3's `predict`.

    Raises:
        InputError: if there is no agent at the path, its files are damaged, or it does not fit the env.

    Example:
        >>> import gymnasium as gym
        >>> env = gym.make("SDFSCP-v0")
        >>> load("ppo", env).predict(env.reset(seed=0)[0], deterministic=True)[0].shape
        (100,)
    """
    if name_or_path in SHIPPED_AGENTS and not config_of(env).has_forecast:
        return OPBHAgent(env)
    return agent_factory(name_or_path)(env)


def agent_factory(name_or_path: PathLike) -> Callable[[Any], Agent]:
    """Read an agent's files once, and return a function that makes the agent for any `env`."""
    path = folder_of(name_or_path)
    description, tensors = read_agent(path)
    return partial(_build_stored_agent, str(path), description, tensors)


def folder_of(name_or_path: PathLike) -> PathLike:
    """Return the folder of the shipped agent with this name. Any other path is returned unchanged."""
    if isinstance(name_or_path, str) and name_or_path in SHIPPED_AGENTS:
        return SHIPPED_AGENTS[name_or_path]
    return name_or_path


def _build_stored_agent(path: str, description: Mapping[str, Any], tensors: Tensors, env: Any) -> Agent:
    try:
        return build(env, description["network"], tensors)
    except (KeyError, TypeError, RuntimeError) as error:
        raise damaged(path, f"its description and weights do not make an agent: {error}") from None


def shipped_agent(env: Any) -> Agent:
    """Return the shipped agent, ready to act in `env`. `make` and `compare` know it as `ppo`."""
    return load("ppo", env)


def agent_of_release_0_3(env: Any) -> Agent:
    """Return the agent that release 0.3.0 shipped, ready to act in `env`. `make` and `compare` know it as `ppo-0.3`."""
    return load("ppo-0.3", env)
