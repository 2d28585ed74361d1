"""The set policy's network: one small scorer shared by all open invoices, together with a summary of the book."""

import math

import torch
from torch import Tensor, nn

from sdfscp_agents.policy.features import AREA, Features, feature_counts
from sdfscp_agents.policy.scorer import CONTEXT_WIDTH, WIDTH

_FIRST_NOISE = 0.15


def _perceptron(inputs: int, outputs: int) -> nn.Sequential:
    return nn.Sequential(
        nn.Linear(inputs, CONTEXT_WIDTH),
        nn.ReLU(),
        nn.Linear(CONTEXT_WIDTH, CONTEXT_WIDTH),
        nn.ReLU(),
        nn.Linear(CONTEXT_WIDTH, outputs),
    )


class SetNetwork(nn.Module):
    """With `prior`, the scores are corrections to OPBH's, and the untrained network plays exactly as OPBH does."""

    def __init__(self, prior: bool = True, guided: bool = False) -> None:
        super().__init__()
        self.prior = prior
        invoice_features, context_features = feature_counts(guided)
        self.context = _perceptron(context_features, WIDTH)
        self.first = nn.Linear(invoice_features, WIDTH, bias=False)
        self.second = nn.Linear(WIDTH, WIDTH)
        self.last = nn.Linear(WIDTH, 1)
        self.critic = _perceptron(context_features, 1)
        self.log_noise = nn.Parameter(torch.tensor(math.log(_FIRST_NOISE)))
        nn.init.zeros_(self.last.weight)
        nn.init.zeros_(self.last.bias)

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
