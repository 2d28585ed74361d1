"""Training with SB3's PPO."""

import math
import warnings
from collections.abc import Sequence
from typing import Any, NamedTuple

from stable_baselines3 import PPO
from stable_baselines3.common.callbacks import CallbackList
from stable_baselines3.common.logger import Logger
from torch import nn
from torch.optim import Optimizer

from sdfscp_agents.policy.stock import POLICY_OPTIONS
from sdfscp_agents.set_policy import SetPolicy
from sdfscp_agents.trainer.groups import groups_of_stage
from sdfscp_agents.trainer.learner import Stage
from sdfscp_agents.trainer.mixture import MixtureVecEnv
from sdfscp_gym.rewards import REWARDS


class _Hyperparameters(NamedTuple):
    """How PPO trains one kind of policy."""

    policy: Any
    learning_rate: float
    epochs: int
    minibatches: int


_HYPERPARAMETERS = {
    "set": _Hyperparameters(SetPolicy, learning_rate=3e-3, epochs=2, minibatches=8),
    "guided": _Hyperparameters(SetPolicy, learning_rate=1e-3, epochs=2, minibatches=8),
    "stock": _Hyperparameters("MultiInputPolicy", learning_rate=3e-4, epochs=4, minibatches=26),
}


class PPOLearner:
    """A `Learner` for which a rollout is one episode in each of the mixture's envs."""

    def __init__(self, stage: Stage) -> None:
        settings = stage.settings
        hyperparameters = _HYPERPARAMETERS[settings.policy]
        env = MixtureVecEnv(groups_of_stage(stage), settings.reward, stage.env_seed, guided=settings.policy == "guided")
        if hyperparameters.policy is SetPolicy:
            policy_options = {"prior": settings.prior, "short_run": False}
        else:
            policy_options = dict(POLICY_OPTIONS)

        # The learning rate is constant within a stage, and falls linearly from one stage to the next.
        share_left = 1 - stage.steps_before / settings.total_steps
        # SB3 normalises the advantages in each minibatch, which takes at least two.
        batch_size = max(math.ceil(settings.rollout_steps / hyperparameters.minibatches), 2)
        with warnings.catch_warnings():
            warnings.filterwarnings("ignore", "You have specified a mini-batch size")
            self._model = PPO(
                hyperparameters.policy,
                env,
                learning_rate=hyperparameters.learning_rate * share_left,
                n_steps=settings.horizon,
                batch_size=batch_size,
                n_epochs=hyperparameters.epochs,
                gamma=1.0,
                gae_lambda=REWARDS[settings.reward].gae_lambda,
                policy_kwargs=policy_options,
                seed=stage.torch_seed,
                device="cpu",
            )
        self._model.set_logger(Logger(folder=None, output_formats=[]))
        self._steps = stage.steps
        self.network: nn.Module = self._model.policy
        self.optimizers: Sequence[Optimizer] = [self._model.policy.optimizer]

    def learn(self) -> tuple[int, dict[str, float]]:
        callback = CallbackList([])
        self._model.learn(self._steps, callback)
        # SB3 leaves a callback among its own `locals`. That cycle would hold the rollouts in memory long after.
        callback.locals.clear()

        metrics = self._model.logger.name_to_value
        finite_metrics = {name: float(value) for name, value in metrics.items() if math.isfinite(value)}
        return self._model.num_timesteps, finite_metrics
