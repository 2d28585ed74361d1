"""The set policy, in the form that SB3's `PPO` trains."""

from typing import Any

import numpy as np
import torch
from gymnasium import spaces
from stable_baselines3.common.policies import BasePolicy
from stable_baselines3.common.type_aliases import Schedule
from torch import Tensor

from sdfscp_agents.policy.features import Features, features_of
from sdfscp_agents.policy.guide import CONTEXT_KEY
from sdfscp_agents.policy.network import SetNetwork
from sdfscp_agents.policy.noise import log_likelihood, perturbed, to_action
from sdfscp_baselines.heuristics.observed import as_batch
from sdfscp_gym.common import checks
from sdfscp_gym.common.arrays import Flags
from sdfscp_gym.config import PAYMENTS
from sdfscp_gym.engine.observation import PAST_KEY, Observation
from sdfscp_gym.errors import InputError

# An env that mixes settings adds this key to its observations: (1 if payments are whole, the horizon).
SETTINGS_KEY = "settings"


class SetPolicy(BasePolicy):
    """A policy class for SB3's `PPO` that scores each open invoice with one shared network, on the CPU.

    It needs `SDFSCP-v0` with `action_mode="priority"` and raw observations. SB3 passes the first four arguments,
    and the others go in `policy_kwargs`.

    Args:
        observation_space: the env's.
        action_space: the env's.
        lr_schedule: the learning rate, as a function of the share of training that is left.
        use_sde: must be False, because the policy has its own exploration.
        payments: the env's payment mode, `partial` or `whole`.
        prior: whether the scores start as OPBH's.

    Raises:
        InputError: if `use_sde` is set, or `payments` is unknown.
    """

    #: `compare` reads this from a model whose zip does not record its action mode.
    required_action_mode = "priority"

    def __init__(
        self,
        observation_space: spaces.Dict,
        action_space: spaces.Box,
        lr_schedule: Schedule,
        use_sde: bool = False,
        payments: str = "partial",
        prior: bool = True,
    ) -> None:
        super().__init__(observation_space, action_space)
        if use_sde:
            raise InputError("SetPolicy has its own exploration. Leave use_sde off.")
        self.payments = checks.choice("payments", payments, PAYMENTS)
        self.network = SetNetwork(prior, guided=CONTEXT_KEY in observation_space.spaces)
        self.optimizer = torch.optim.Adam(self.parameters(), lr_schedule(1), eps=1e-5, fused=True)

    def _read(self, observations: Any) -> tuple[Features, Observation, Flags]:
        """The features, the observations as arrays, and the payment modes."""
        arrays = {key: values.numpy() for key, values in observations.items()}
        batch = arrays | as_batch(arrays)
        rows, horizon = batch["expected_inflow"].shape
        settings = np.broadcast_to(observations.get(SETTINGS_KEY, (self.payments == "whole", horizon)), (rows, 2))
        whole = settings[:, 0] > 0
        return features_of(batch, whole, settings[:, 1].astype(np.float64)), batch, whole

    def obs_to_tensor(self, observation: Any) -> Any:
        """Return `observation` as SB3's tensors. The policy does not read `past_inflows`, so any env may have it."""
        if isinstance(observation, dict) and PAST_KEY in observation:
            observation = {key: values for key, values in observation.items() if key != PAST_KEY}
        return super().obs_to_tensor(observation)

    def forward(self, observations: Any, deterministic: bool = False) -> tuple[Tensor, Tensor, Tensor]:
        """Return actions, values and log-probabilities for `observations`, with no noise if `deterministic`."""
        features, batch, whole = self._read(observations)
        scores, noise = self.network.scores(features), self.network.log_noise.exp()
        actions = torch.zeros(observations["mask"].shape)
        chosen = to_action((scores if deterministic else perturbed(scores, noise)).detach())
        actions.view(-1)[torch.from_numpy(features.cells)] = chosen
        log_prob = log_likelihood(scores, noise, actions.numpy(), features, batch, whole)
        return actions, self.network.values(features), log_prob

    def evaluate_actions(self, observations: Any, actions: Tensor) -> tuple[Tensor, Tensor, None]:
        """Return the values of `observations`, the log-probabilities of `actions`, and None for the entropy."""
        features, batch, whole = self._read(observations)
        scores, noise = self.network.scores(features), self.network.log_noise.exp()
        return (
            self.network.values(features),
            log_likelihood(scores, noise, actions.numpy(), features, batch, whole),
            None,
        )

    def predict_values(self, observations: Any) -> Tensor:
        """Return the critic's values of `observations`."""
        return self.network.values(self._read(observations)[0])

    def _predict(self, observation: Any, deterministic: bool = False) -> Tensor:
        return self(observation, deterministic)[0]

    def _get_constructor_parameters(self) -> dict[str, Any]:
        return {
            "observation_space": self.observation_space,
            "action_space": self.action_space,
            "lr_schedule": self._dummy_schedule,
            "payments": self.payments,
            "prior": self.network.prior,
        }
