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
from sdfscp_agents.trainer.rollouts import rollouts_in_turn
from sdfscp_gym.errors import InputError


class _Recipe(NamedTuple):
    """Muon updates the matrices, and Adam the rest. With Adam alone, the same regret takes more updates."""

    muon_rate: float
    adam_rate: float
    #: Without decay the outputs keep growing, until most shares are too near 0 or 1 to have a gradient.
    weight_decay: float
    #: The learning rates rise over this share of the run, and then fall to nothing.
    warm_up: float


_FROM_NOTHING = _Recipe(muon_rate=0.04, adam_rate=0.006, weight_decay=0.1, warm_up=0.1)
_SECOND_PHASE = _Recipe(muon_rate=0.01, adam_rate=0.002, weight_decay=0.04, warm_up=0.02)
_LARGEST_GRADIENT = 1.0


class GradientLearner:
    """A `Learner` for which a rollout is one batch of episodes, and gets one update."""

    def __init__(self, stage: Stage) -> None:
        settings = stage.settings
        self._stage = stage
        self._recipe = _SECOND_PHASE if settings.trains_shares else _FROM_NOTHING
        with torch.random.fork_rng():
            torch.manual_seed(stage.torch_seed)
            self.network: nn.Module = GuidedShares(settings.prior) if settings.trains_shares else AllocationNetwork()
        parameters = [own for own in self.network.parameters() if own.requires_grad]
        matrices = list(filter(_is_matrix, parameters))
        self._muon = torch.optim.Muon(matrices, weight_decay=self._recipe.weight_decay, momentum=0.9)
        self._adam = torch.optim.Adam([own for own in parameters if not _is_matrix(own)], betas=(0.9, 0.99))
        self.optimizers: Sequence[Optimizer] = [self._muon, self._adam]

    def learn(self) -> tuple[int, dict[str, float]]:
        stage = self._stage
        turns = itertools.cycle(rollouts_in_turn(stage))
        steps = 0
        with _denormals_flushed():
            while steps < stage.steps:
                played = [own.play(self.network) for own in next(turns)]
                rollout_steps = sum(own.steps for own in played)
                # The middle of the rollout, so that neither the first update nor the last has a rate of 0.
                self._set_rates((stage.steps_before + steps + rollout_steps / 2) / stage.settings.total_steps)
                gradient_norm = self._update(torch.cat([own.losses for own in played]))
                steps += rollout_steps
        logged = {
            "rollout/total_payment": torch.cat([own.totals for own in played]).mean().item(),
            "train/gradient_norm": gradient_norm,
            "train/learning_rate": self._muon.param_groups[0]["lr"],
        }
        return steps, logged

    def _set_rates(self, share_done: float) -> None:
        warm_up = self._recipe.warm_up
        factor = max(min(share_done / warm_up, (1 - share_done) / (1 - warm_up)), 0.0)
        self._muon.param_groups[0]["lr"] = factor * self._recipe.muon_rate
        self._adam.param_groups[0]["lr"] = factor * self._recipe.adam_rate

    def _update(self, losses: Tensor) -> float:
        """Take one step down the gradient, and return its norm."""
        self.network.zero_grad()
        losses.mean().backward()
        norm = nn.utils.clip_grad_norm_(self.network.parameters(), _LARGEST_GRADIENT)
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
    """Shares near 0 make numbers too small for the processor's fast path. Torch's default is to keep them."""
    torch.set_flush_denormal(True)
    try:
        yield
    finally:
        torch.set_flush_denormal(False)
