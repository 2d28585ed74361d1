"""The policy that the gradient method trains from scratch. It outputs the share of each balance to pay."""

from collections.abc import Mapping
from typing import Any

import numpy as np
import torch
from torch import Tensor, nn

from sdfscp_agents.policy.allocation_inputs import CASH_SCALES, CONTEXT_INPUTS, INVOICE_INPUTS, Inputs, inputs_of
from sdfscp_agents.policy.within_cash import shares_within_cash
from sdfscp_agents.storage import Tensors
from sdfscp_baselines.heuristics.agent import Agent
from sdfscp_gym.common.arguments import option
from sdfscp_gym.common.arrays import Floats32
from sdfscp_gym.engine.observation import Observation
from sdfscp_gym.errors import InputError

_WIDTH = 32
_CONTEXT_WIDTH = 64
# The book is summarised by the balance in each of this many groups of invoices, which the network learns to form.
_GROUPS = 16
# The best share is nearly always all or nothing, so the logits must be able to grow large quickly.
_LOGIT_SCALE = 10.0


class AllocationNetwork(nn.Module):
    """Layers that all open invoices share, with a summary of the book. The slots' order and number do not matter."""

    def __init__(self) -> None:
        super().__init__()
        self.first = nn.Linear(INVOICE_INPUTS, _WIDTH)
        self.groups = nn.Linear(_WIDTH, _GROUPS)
        self.context_in = nn.Linear(CONTEXT_INPUTS + _GROUPS, _CONTEXT_WIDTH)
        self.context_out = nn.Linear(_CONTEXT_WIDTH, _WIDTH)
        self.second = nn.Linear(_WIDTH, _WIDTH)
        self.last = nn.Linear(_WIDTH, 1)
        # Small first logits leave every share near a half, where its gradient is largest.
        nn.init.normal_(self.last.weight, std=0.01)
        nn.init.zeros_(self.last.bias)

    def logits(self, inputs: Inputs) -> Tensor:
        """Return a logit for each open invoice. The higher it is, the more of that invoice's balance is paid."""
        rows = torch.from_numpy(inputs.rows)
        hidden = self.first(torch.from_numpy(inputs.invoices))

        # Pool the invoices of each row into soft groups, and compare each group's balance with one of the cash scales.
        memberships = torch.sigmoid(2 * self.groups(hidden.relu()))
        weighted_balances = memberships * torch.from_numpy(inputs.balances[:, None])
        owed = torch.zeros(len(inputs.context), _GROUPS).index_add(0, rows, weighted_balances)
        cash = torch.from_numpy(inputs.cash_scales.repeat(_GROUPS // CASH_SCALES, axis=1))
        summary = 2 * (owed - cash) / (owed + cash)

        # Give each invoice its row's context and summary.
        context = self.context_in(torch.cat([torch.from_numpy(inputs.context), summary], dim=1))
        hidden = hidden + self.context_out(context.relu()).index_select(0, rows)
        hidden = self.second(hidden.relu())
        return _LOGIT_SCALE * self.last(hidden.relu())[:, 0]

    def forward(self, observations: Mapping[str, Tensor]) -> Tensor:
        """Return allocation actions as (row, slot), for a batch of observations.

        The gradient flows through the cash and the balances where they limit the payments, and not where they are
        the network's inputs.
        """
        inputs = inputs_of({key: values.detach().numpy() for key, values in observations.items()})
        cells = torch.from_numpy(inputs.cells)
        balances = observations["balance"].reshape(-1).index_select(0, cells)
        shares = shares_within_cash(self.logits(inputs), balances, observations["cash"][:, 0], inputs.rows)
        actions = torch.zeros(observations["mask"].numel()).index_copy(0, cells, shares)
        return actions.view(observations["mask"].shape)


class AllocationAgent(Agent):
    """A trained `AllocationNetwork`. It acts on an env of any size.

    With whole payments, which it never trained on, it pays the invoices with a positive logit from the highest down.
    """

    def __init__(self, env: Any, tensors: Tensors) -> None:
        super().__init__(env)
        if self.config.action_mode != "allocation":
            raise InputError(
                "an agent of the gradient method chooses the share of each balance to pay, which priority actions "
                f"cannot express. Pass {option('action_mode', 'allocation')}, or leave that option out."
            )
        if not all(np.isfinite(values).all() for values in tensors.values()):
            raise KeyError("a weight is not finite")
        self._tensors = tensors
        with torch.random.fork_rng():  # initialising the layers must not advance the caller's generator
            self._network = AllocationNetwork().requires_grad_(False)
        self._network.load_state_dict({name: torch.tensor(values) for name, values in tensors.items()})

    def act(self, observations: Observation, deterministic: bool) -> Floats32:
        if self.config.payments == "partial":
            tensors = {key: torch.tensor(values) for key, values in observations.items()}
            return self._network(tensors).numpy()

        inputs = inputs_of(observations)
        logits = self._network.logits(inputs).numpy()
        scores = np.full(observations["mask"].shape, -np.inf)
        scores.put(inputs.cells, np.where(logits > 0, logits, -np.inf))
        return self.serve(observations, scores, reserve=False)

    def __reduce__(self) -> tuple[Any, ...]:
        """Pickle the weights as NumPy arrays.

        A benchmark recognises a policy's saved results by its pickle, and torch's pickles differ from run to run.
        """
        return AllocationAgent, (self.config, self._tensors)
