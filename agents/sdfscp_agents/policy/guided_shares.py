"""The guided policy in the form that the gradient method trains, as a second phase after PPO."""

from collections.abc import Mapping

import numpy as np
import torch
from torch import Tensor, nn

from sdfscp_agents.policy.features import WORTHWHILE, features_of
from sdfscp_agents.policy.guide import guidance
from sdfscp_agents.policy.network import SetNetwork
from sdfscp_agents.policy.outlook import Outlooks
from sdfscp_agents.policy.shares import thresholds_for, unclipped_share
from sdfscp_agents.policy.within_cash import with_moving_threshold
from sdfscp_gym.common.arrays import Integers
from sdfscp_gym.model.scales import WEEKS


class GuidedShares(nn.Module):
    """Two copies of the set network. `shares` learns part payments, and `network` keeps PPO's ranking."""

    def __init__(self, prior: bool) -> None:
        super().__init__()
        self.network = SetNetwork(prior, guided=True).requires_grad_(False)
        self.shares = SetNetwork(prior, guided=True)
        self.shares.critic.requires_grad_(False)
        self.shares.log_noise.requires_grad_(False)

    def forward(self, observations: Mapping[str, Tensor], outlooks: Outlooks, scenario_of_row: Integers) -> Tensor:
        """Return allocation actions as (row, slot). `scenario_of_row` gives each row's index in `outlooks`.

        The gradient flows through the cash and the balances where they limit the payments, and not where they are
        the network's inputs.
        """
        # Features are computed only for the rows whose episodes have not ended.
        playing = observations["periods_left"][:, 0].nonzero()[:, 0]
        scenarios = scenario_of_row[playing.numpy()]
        arrays = {key: values.detach()[playing].numpy() for key, values in observations.items()}
        arrays |= guidance(arrays, outlooks, scenarios)
        whole = np.zeros(len(playing), np.bool_)
        horizons = outlooks.weeks[scenarios] * WEEKS
        features = features_of(arrays, whole, horizons)

        # `features.cells` counts only those rows, so it is mapped back to the whole batch.
        slots = observations["mask"].shape[1]
        cells = playing[features.rows] * slots + torch.from_numpy(features.cells % slots)
        balances = observations["balance"].reshape(-1).index_select(0, cells)
        cash = observations["cash"][:, 0].index_select(0, playing)

        scores = self.shares.scores(features)
        thresholds = thresholds_for(
            scores.detach().numpy(), balances.detach().numpy(), cash.detach().numpy(), features.rows
        )
        shares = unclipped_share(scores - torch.from_numpy(thresholds.values)).clamp(0.0, 1.0)
        shares = with_moving_threshold(shares, balances, cash, features.rows, thresholds.responses)

        # An invoice that is cheaper later is not paid, so its share only reserves cash.
        is_worthwhile = torch.from_numpy(features.invoices[:, WORTHWHILE] > 0)
        paid = shares * is_worthwhile
        actions = torch.zeros(observations["mask"].numel(), dtype=paid.dtype)
        return actions.index_copy(0, cells, paid).view(-1, slots)
