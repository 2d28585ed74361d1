"""Training by the gradient of the total payment, through `DifferentiableEnv`.

Neither the invoices nor the inflows depend on the actions, so a sampled episode's total payment is a piecewise smooth
function of the weights. The future enters only through that total, as it does in any return.
"""

import itertools
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from typing import NamedTuple

import torch
from torch import Tensor, nn
from torch.optim import Optimizer

from sdfscp_agents.policy.allocation import AllocationNetwork
from sdfscp_agents.policy.guided_shares import GuidedShares
from sdfscp_agents.trainer.learner import Stage
from sdfscp_agents.trainer.rollouts import rollout_schedule
from sdfscp_gym.errors import InputError


class _Hyperparameters(NamedTuple):
    """The hyperparameters of the two optimizers.

    Muon updates the weight matrices, and Adam the other parameters. Adam alone needs more updates for the same regret.
    """

    muon_rate: float
    adam_rate: float
    #: Without decay the outputs keep growing, until most shares are too near 0 or 1 to have a gradient.
    weight_decay: float
    #: The learning rates rise over this share of the run, and then fall to nothing.
    warm_up: float


_FROM_SCRATCH = _Hyperparameters(muon_rate=0.04, adam_rate=0.006, weight_decay=0.1, warm_up=0.1)
_SECOND_PHASE = _Hyperparameters(muon_rate=0.01, adam_rate=0.002, weight_decay=0.04, warm_up=0.02)
_MAX_GRADIENT_NORM = 1.0


class GradientLearner:
    """A `Learner` for which a rollout is one batch of episodes, and gets one update."""

    def __init__(self, stage: Stage) -> None:
        settings = stage.settings
        self._stage = stage
        self._hyperparameters = _SECOND_PHASE if settings.trains_shares else _FROM_SCRATCH
        with torch.random.fork_rng():
            torch.manual_seed(stage.torch_seed)
            self.network: nn.Module = GuidedShares(settings.prior) if settings.trains_shares else AllocationNetwork()

        trainable = [parameter for parameter in self.network.parameters() if parameter.requires_grad]
        matrices = [parameter for parameter in trainable if _is_matrix(parameter)]
        vectors = [parameter for parameter in trainable if not _is_matrix(parameter)]
        self._muon = torch.optim.Muon(matrices, weight_decay=self._hyperparameters.weight_decay, momentum=0.9)
        self._adam = torch.optim.Adam(vectors, betas=(0.9, 0.99))
        self.optimizers: Sequence[Optimizer] = [self._muon, self._adam]

    def learn(self) -> tuple[int, dict[str, float]]:
        stage = self._stage
        schedule = itertools.cycle(rollout_schedule(stage))
        steps = 0
        with _denormals_flushed():
            while steps < stage.steps:
                batches = [rollouts.play(self.network) for rollouts in next(schedule)]
                rollout_steps = sum(batch.steps for batch in batches)
                # The rates are those for the middle of the rollout, so that the first and the last are not 0.
                midpoint = stage.steps_before + steps + rollout_steps / 2
                self._set_rates(midpoint / stage.settings.total_steps)
                gradient_norm = self._update(torch.cat([batch.losses for batch in batches]))
                steps += rollout_steps

        latest_totals = torch.cat([batch.total_payments for batch in batches])
        logged = {
            "rollout/total_payment": latest_totals.mean().item(),
            "train/gradient_norm": gradient_norm,
            "train/learning_rate": self._muon.param_groups[0]["lr"],
        }
        return steps, logged

    def _set_rates(self, share_done: float) -> None:
        """Set both learning rates, which rise linearly during the warm-up and then fall linearly to 0."""
        warm_up = self._hyperparameters.warm_up
        rising = share_done / warm_up
        falling = (1 - share_done) / (1 - warm_up)
        factor = max(min(rising, falling), 0.0)
        self._muon.param_groups[0]["lr"] = factor * self._hyperparameters.muon_rate
        self._adam.param_groups[0]["lr"] = factor * self._hyperparameters.adam_rate

    def _update(self, losses: Tensor) -> float:
        """Take one step down the gradient, and return its norm."""
        self.network.zero_grad()
        losses.mean().backward()
        norm = nn.utils.clip_grad_norm_(self.network.parameters(), _MAX_GRADIENT_NORM)
        if not norm.isfinite():
            raise InputError(
                "the gradient of the total payment is not finite, so training stopped at its latest checkpoint. "
                "Check the scenario for extreme amounts or rates."
            )
        for optimizer in self.optimizers:
            optimizer.step()
        return norm.item()


def _is_matrix(parameter: Tensor) -> bool:
    return parameter.ndim == 2 and len(parameter) > 1


@contextmanager
def _denormals_flushed() -> Iterator[None]:
    """Treat denormal numbers as 0 for the duration. Shares near 0 produce many, and processors are slow on them."""
    torch.set_flush_denormal(True)
    try:
        yield
    finally:
        torch.set_flush_denormal(False)
