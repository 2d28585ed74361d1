"""The set policy's network: one small scorer shared by all open invoices, together with a summary of the book."""

import math
from collections.abc import Iterable
from typing import cast

import torch
from torch import Tensor, nn
from torch.nn.functional import linear

from sdfscp_agents.policy.features import AREA, Features, feature_counts
from sdfscp_agents.policy.scorer import CONTEXT_WIDTH, WIDTH

# The scale of the exploration noise when training starts. It is then learnt.
_INITIAL_NOISE = 0.15
_INITIAL_NOISE_OF_A_SHORT_RUN = 0.3


class _Perceptron(nn.Sequential):
    """A multilayer perceptron with two hidden layers."""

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
    """The actor, which scores each open invoice, and the critic, which sees only the context.

    With `prior`, the actor learns a correction to OPBH's score, and the untrained network plays exactly as OPBH does.
    """

    def __init__(self, prior: bool = True, guided: bool = False) -> None:
        super().__init__()
        self.prior = prior
        invoice_features, context_features = feature_counts(guided)
        self.context = _Perceptron(context_features, WIDTH)
        self.first = nn.Linear(invoice_features, WIDTH, bias=False)
        self.second = nn.Linear(WIDTH, WIDTH)
        self.last = nn.Linear(WIDTH, 1)
        self.critic = _Perceptron(context_features, 1)
        self.log_noise = nn.Parameter(torch.tensor(math.log(_INITIAL_NOISE)))
        nn.init.zeros_(self.last.weight)
        nn.init.zeros_(self.last.bias)

    def prepare_for_a_short_run(self) -> None:
        """Start with more noise and with He initialisation, so that a few updates at a small rate go further."""
        for layer in (self.first, self.second, self.context[0], self.context[2], self.critic[0], self.critic[2]):
            nn.init.kaiming_uniform_(cast(nn.Linear, layer).weight, nonlinearity="relu")
        nn.init.constant_(self.log_noise, math.log(_INITIAL_NOISE_OF_A_SHORT_RUN))

    def scores(self, features: Features) -> Tensor:
        """Return a score for each open invoice. Those with a positive score claim cash, from the highest down."""
        invoices = torch.from_numpy(features.invoices)
        opbh_scores = invoices[:, AREA]
        if not self.prior:
            invoices = invoices.index_fill(1, torch.tensor(AREA), 0.0)

        # The first hidden layer adds a term from the invoice's features to a term from its row's context.
        context_by_row = self.context(torch.from_numpy(features.context))
        context_by_invoice = context_by_row.index_select(0, torch.from_numpy(features.rows))
        hidden = context_by_invoice.addmm_(invoices, self.first.weight.T).relu_()
        hidden = self.second(hidden).relu_()
        correction = torch.mv(hidden, self.last.weight[0]) + self.last.bias
        return opbh_scores + correction if self.prior else correction

    def values(self, features: Features) -> Tensor:
        """Return the critic's estimate of each row's return."""
        return self.critic(torch.from_numpy(features.context))
