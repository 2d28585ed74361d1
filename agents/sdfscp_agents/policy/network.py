"""The set policy's network: one small scorer shared by all open invoices, together with a summary of the book."""

import math
from collections.abc import Iterable
from typing import cast

import torch
from torch import Tensor, nn
from torch.nn.functional import linear

from sdfscp_agents.policy.features import AREA, Features, feature_counts
from sdfscp_agents.policy.scorer import CONTEXT_WIDTH, WIDTH

_FIRST_NOISE = 0.15
_FIRST_NOISE_OF_A_SHORT_RUN = 0.3


class _Perceptron(nn.Sequential):
    """Two hidden layers."""

    def __init__(self, inputs: int, outputs: int) -> None:
        super().__init__(
            nn.Linear(inputs, CONTEXT_WIDTH),
            nn.ReLU(),
            nn.Linear(CONTEXT_WIDTH, CONTEXT_WIDTH),
            nn.ReLU(),
            nn.Linear(CONTEXT_WIDTH, outputs),
        )

    def forward(self, values: Tensor) -> Tensor:
        # Calling each layer as a module costs more than its arithmetic does.
        first, _, second, _, last = cast(Iterable[nn.Linear], self)
        values = linear(values, first.weight, first.bias).relu_()
        values = linear(values, second.weight, second.bias).relu_()
        return linear(values, last.weight, last.bias)


class SetNetwork(nn.Module):
    """With `prior`, the scores are corrections to OPBH's, and the untrained network plays exactly as OPBH does."""

    def __init__(self, prior: bool = True, guided: bool = False) -> None:
        super().__init__()
        self.prior = prior
        invoice_features, context_features = feature_counts(guided)
        self.context = _Perceptron(context_features, WIDTH)
        self.first = nn.Linear(invoice_features, WIDTH, bias=False)
        self.second = nn.Linear(WIDTH, WIDTH)
        self.last = nn.Linear(WIDTH, 1)
        self.critic = _Perceptron(context_features, 1)
        self.log_noise = nn.Parameter(torch.tensor(math.log(_FIRST_NOISE)))
        nn.init.zeros_(self.last.weight)
        nn.init.zeros_(self.last.bias)

    def prepare_for_a_short_run(self) -> None:
        """Start with more noise and He's larger weights, so that a few updates at a small rate go further."""
        for layer in (self.first, self.second, self.context[0], self.context[2], self.critic[0], self.critic[2]):
            nn.init.kaiming_uniform_(cast(nn.Linear, layer).weight, nonlinearity="relu")
        nn.init.constant_(self.log_noise, math.log(_FIRST_NOISE_OF_A_SHORT_RUN))

    def scores(self, features: Features) -> Tensor:
        """One for each open invoice. An invoice claims cash if its score is positive, the highest first."""
        invoices = torch.from_numpy(features.invoices)
        area = invoices[:, AREA]
        if not self.prior:
            invoices = invoices.index_fill(1, torch.tensor(AREA), 0.0)
        from_context = self.context(torch.from_numpy(features.context)).index_select(0, torch.from_numpy(features.rows))
        hidden = from_context.addmm_(invoices, self.first.weight.T).relu_()
        correction = torch.mv(self.second(hidden).relu_(), self.last.weight[0]) + self.last.bias
        return area + correction if self.prior else correction

    def values(self, features: Features) -> Tensor:
        return self.critic(torch.from_numpy(features.context))
