"""The set policy, in the form that SB3's `PPO` trains."""

import warnings
from typing import Any

import numpy as np
import torch
from gymnasium import spaces
from stable_baselines3.common.policies import BasePolicy
from stable_baselines3.common.type_aliases import Schedule
from torch import Tensor

from sdfscp_agents.policy.acting import ActingNetwork
from sdfscp_agents.policy.features import Features, features_of
from sdfscp_agents.policy.guide import CONTEXT_KEY
from sdfscp_agents.policy.network import SetNetwork
from sdfscp_agents.policy.noise import LogLikelihood, draw_actions, likelihood_of
from sdfscp_baselines.heuristics.observed import as_batch
from sdfscp_gym.common import checks
from sdfscp_gym.common.arguments import Unstated
from sdfscp_gym.config import PAYMENTS
from sdfscp_gym.engine.observation import ACTION_MODE_NOTE, KEYS, PAST_KEY, PAYMENTS_NOTE
from sdfscp_gym.errors import InputError

# An env that mixes settings adds this key to its observations: (1 if payments are whole, the horizon).
SETTINGS_KEY = "settings"
# The default of `payments`. It stands for the mode that the env's spaces record, or `partial` if they record none.
_PAYMENTS_FROM_ENV = Unstated("partial")


class SetPolicy(BasePolicy):
    """A policy class for SB3's `PPO` that scores each open invoice with one shared network, on the CPU.

    It starts from OPBH's score, and learns a correction to it. It needs `SDFSCP-v0` with `action_mode="priority"`,
    and the raw dict of observations. SB3 passes the first four arguments, and the others go in `policy_kwargs`.

    Args:
        observation_space: the env's.
        action_space: the env's.
        lr_schedule: the learning rate, as a function of the share of training that is left.
        use_sde: must be False, because the policy has its own exploration.
        payments: `partial` or `whole`; by default the mode that the env's spaces record.
        prior: whether the scores start as OPBH's.
        short_run: whether it starts with larger hidden weights and more noise, which suit SB3's default learning rate.

    Raises:
        InputError: if the env is not one that it can learn on, `use_sde` is set, or `payments` is not the env's.
    """

    #: `compare` reads this from a model whose zip does not record its action mode.
    required_action_mode = "priority"

    def __init__(
        self,
        observation_space: spaces.Dict,
        action_space: spaces.Box,
        lr_schedule: Schedule,
        use_sde: bool = False,
        payments: str = _PAYMENTS_FROM_ENV,
        prior: bool = True,
        short_run: bool = True,
    ) -> None:
        super().__init__(observation_space, action_space)
        if use_sde:
            raise InputError("SetPolicy has its own exploration. Leave use_sde off.")
        _check_spaces(observation_space, action_space)
        self.payments = _payment_mode(observation_space, payments)
        self.network = SetNetwork(prior, guided=CONTEXT_KEY in observation_space.spaces)
        if short_run:
            self.network.prepare_for_a_short_run()
        self._acting = ActingNetwork(self.network)
        self.optimizer = torch.optim.Adam(self.parameters(), lr_schedule(1), eps=1e-5, fused=True)

    def _features(self, observations: Any) -> Features:
        arrays = {key: values.numpy() for key, values in observations.items()}
        batch = arrays | as_batch(arrays)
        if SETTINGS_KEY in batch:
            whole_flags, horizons = batch[SETTINGS_KEY].astype(np.float64).T.copy()
            whole = whole_flags > 0
        else:
            rows, horizon = batch["expected_inflow"].shape
            whole = np.full(rows, self.payments == "whole")
            horizons = np.full(rows, float(horizon))
        return features_of(batch, whole, horizons)

    def obs_to_tensor(self, observation: Any) -> Any:
        """Return `observation` as SB3's tensors. The policy does not read `past_inflows`, so any env may have it."""
        if isinstance(observation, dict) and PAST_KEY in observation:
            observation = {key: values for key, values in observation.items() if key != PAST_KEY}
        return super().obs_to_tensor(observation)

    def forward(self, observations: Any, deterministic: bool = False) -> tuple[Tensor, Tensor, Tensor]:
        """Return actions, values and log-probabilities for `observations`, with no noise if `deterministic`."""
        features = self._features(observations)
        scores, values, noise = self._acting(features)
        exploration_noise = 0.0 if deterministic else noise
        slots = observations["mask"].shape[1]
        actions = draw_actions(scores, exploration_noise, features, slots)
        log_prob = likelihood_of(actions, scores, noise, features).log_probability
        return torch.from_numpy(actions), torch.from_numpy(values), torch.from_numpy(log_prob)

    def evaluate_actions(self, observations: Any, actions: Tensor) -> tuple[Tensor, Tensor, None]:
        """Return the values of `observations`, the log-probabilities of `actions`, and None for the entropy."""
        features = self._features(observations)
        scores = self.network.scores(features)
        log_prob = LogLikelihood.apply(actions, scores, self.network.log_noise, features)
        return self.network.values(features), log_prob, None

    def predict_values(self, observations: Any) -> Tensor:
        """Return the critic's values of `observations`."""
        return self.network.values(self._features(observations))

    def _predict(self, observation: Any, deterministic: bool = False) -> Tensor:
        actions, _, _ = self(observation, deterministic)
        return actions

    def _get_constructor_parameters(self) -> dict[str, Any]:
        return {
            "observation_space": self.observation_space,
            "action_space": self.action_space,
            "lr_schedule": self._dummy_schedule,
            "payments": self.payments,
            "prior": self.network.prior,
        }


def _check_spaces(observation_space: spaces.Space[Any], action_space: spaces.Space[Any]) -> None:
    """Refuse an env on which the policy would train without an error, but learn nothing of use."""
    observation_keys = set(getattr(observation_space, "spaces", ()))
    if not observation_keys.issuperset(KEYS):
        raise InputError(
            'SetPolicy reads the dict of observations of SDFSCP-v0. Pass it gym.make("SDFSCP-v0", '
            'action_mode="priority"), with no observation_mode, and no wrapper that changes the observations.'
        )
    wrong_mode_message = (
        "SetPolicy ranks the invoices, but the env reads an action as the shares of their balances to pay. "
        'Pass action_mode="priority" when you make the env.'
    )
    if _records_env_modes(observation_space):
        if getattr(observation_space, ACTION_MODE_NOTE) == "allocation":
            raise InputError(wrong_mode_message)
    elif getattr(action_space, ACTION_MODE_NOTE, None) == "allocation":
        warnings.warn(wrong_mode_message, stacklevel=2)


def _records_env_modes(observation_space: spaces.Space[Any]) -> bool:
    """Return whether the space records the env's action mode and payment mode.

    The space in an SB3 zip of release 0.3.0 or before does not. Such a model must still load, and act as it did then.
    """
    return hasattr(observation_space, ACTION_MODE_NOTE)


def _payment_mode(observation_space: spaces.Space[Any], stated: str) -> str:
    """Return the env's payment mode if its space records one, and otherwise the mode that the caller stated."""
    checks.choice("payments", stated, PAYMENTS)
    if not _records_env_modes(observation_space):
        return str(stated)
    recorded: str = getattr(observation_space, PAYMENTS_NOTE)
    if not isinstance(stated, Unstated) and stated != recorded:
        raise InputError(
            f"SetPolicy was given payments={stated!r}, but the env has {recorded} payments. "
            "Leave it out of policy_kwargs."
        )
    return recorded
