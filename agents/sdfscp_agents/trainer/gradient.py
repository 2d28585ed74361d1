"""Training by the gradient of the total payment, through `DifferentiableEnv`.

Neither the invoices nor the inflows depend on the actions, so a sampled episode's total payment is a piecewise smooth
function of the weights. The future enters only through that total, as it does in any return.
"""

from collections.abc import Iterator, Sequence
from contextlib import contextmanager

import torch
from torch import Tensor, nn
from torch.optim import Optimizer

from sdfscp_agents.differentiable_env import DifferentiableEnv
from sdfscp_agents.policy.allocation import AllocationNetwork
from sdfscp_agents.trainer.learner import Stage
from sdfscp_gym.errors import InputError

# Muon updates the matrices, and Adam the rest. With Adam alone, the same regret takes several times as many updates.
_MUON_RATE, _ADAM_RATE = 0.04, 0.006
# Without decay the logits keep growing, until most shares are too near 0 or 1 to have a gradient.
_WEIGHT_DECAY = 0.1
# The learning rates rise over this share of the run, and then fall to nothing.
_WARM_UP = 0.1
_LARGEST_GRADIENT = 1.0
# A stage draws a new scenario for this many of its steps.
_STEPS_A_SCENARIO = 250


class GradientLearner:
    """A `Learner` for which a rollout is one batch of episodes, and gets one update."""

    def __init__(self, stage: Stage) -> None:
        self._stage = stage
        with torch.random.fork_rng():
            torch.manual_seed(stage.torch_seed)
            self.network: nn.Module = AllocationNetwork()
        parameters = list(self.network.parameters())
        self._muon = torch.optim.Muon(list(filter(_is_matrix, parameters)), weight_decay=_WEIGHT_DECAY, momentum=0.9)
        self._adam = torch.optim.Adam([own for own in parameters if not _is_matrix(own)], betas=(0.9, 0.99))
        self.optimizers: Sequence[Optimizer] = [self._muon, self._adam]

    def learn(self) -> tuple[int, dict[str, float]]:
        stage = self._stage
        settings = stage.settings
        scenarios = stage.random_scenarios(_STEPS_A_SCENARIO) if settings.random_scenarios else settings.scenarios
        env = DifferentiableEnv(settings.rollout_episodes, scenarios or None, instance=settings.instance, threads=1)
        seed: int | None = stage.env_seed
        steps = 0
        with _denormals_flushed():
            while steps < stage.steps:
                totals, rollout_steps = self._play(env, seed)
                seed = None  # each env goes on with its own generator
                # The middle of the rollout, so that neither the first update nor the last has a rate of 0.
                self._set_rates((stage.steps_before + steps + rollout_steps / 2) / settings.total_steps)
                gradient_norm = self._update(totals)
                steps += rollout_steps
        logged = {
            "rollout/total_payment": totals.mean().item(),
            "train/gradient_norm": gradient_norm,
            "train/learning_rate": self._muon.param_groups[0]["lr"],
        }
        return steps, logged

    def _play(self, env: DifferentiableEnv, seed: int | None) -> tuple[Tensor, int]:
        """The total payment of one episode in each row, and the env steps that they took."""
        observations, info = env.reset(seed=seed)
        horizons = observations["periods_left"]
        for _ in range(int(horizons.max())):
            observations, _, _, _, info = env.step(self.network(observations))
        return info["total_payment"], int(horizons.sum())

    def _set_rates(self, share_done: float) -> None:
        factor = max(min(share_done / _WARM_UP, (1 - share_done) / (1 - _WARM_UP)), 0.0)
        self._muon.param_groups[0]["lr"] = factor * _MUON_RATE
        self._adam.param_groups[0]["lr"] = factor * _ADAM_RATE

    def _update(self, totals: Tensor) -> float:
        """Take one step down the gradient, and return its norm."""
        # Each total counts in percent of itself, as regret does, so that large and small episodes weigh alike.
        sizes = torch.where(totals > 0, totals.detach(), 1.0)
        self.network.zero_grad()
        (100 * totals / sizes).mean().backward()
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
