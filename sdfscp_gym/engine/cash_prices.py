"""Solves the payment LP through its structure, approximately and fast.

The LP assigns each invoice to a period, or leaves it to the horizon, subject to cumulative cash. Its dual is one
price of cash a period, which never rises and ends at 1, and an invoice goes where price × cost is least.
Softening that minimum makes the dual smooth. It can then be solved by matrix scaling, as in optimal transport,
with an isotonic regression to keep the prices in order. The softness is halved stage by stage.
"""

import numpy as np

from sdfscp_gym.common.arrays import Floats
from sdfscp_gym.common.jit import compiled, inlined, reduction

_HALVINGS = 4
_SWEEPS_PER_STAGE = 24
# Each sweep goes on by this share of the one before, which saves most sweeps.
_MOMENTUM = 0.7
# exp(-x) underflows soon after this.
_LARGEST_EXPONENT = 600.0
_LEAST_APPEAL = 1e-280


@reduction
def _spending(weights: Floats, costs: Floats, appeal: Floats, out: Floats) -> None:
    """What the invoices would spend in each period, divided by that period's appeal."""
    periods = len(appeal)
    for period in range(periods):
        out[period] = 0.0
    for k in range(len(costs)):
        total = 0.0
        for period in range(periods):
            total += weights[k, period] * appeal[period]
        scale = 1.0 / total if total > 0.0 else 0.0
        for period in range(periods):
            out[period] += weights[k, period] * scale * costs[k, period]


@inlined
def _balance(cash: Floats, spending: Floats, blocks: Floats, appeal: Floats) -> None:
    """Set each period's appeal so that spending meets cash, pooling neighbours where cash is carried over."""
    size = 0
    for period in range(len(cash)):
        supply, demand, start = cash[period], spending[period] + _LEAST_APPEAL, period
        while size > 0 and blocks[size - 1, 0] / blocks[size - 1, 1] >= supply / demand:
            size -= 1
            supply, demand, start = supply + blocks[size, 0], demand + blocks[size, 1], int(blocks[size, 2])
        blocks[size, 0], blocks[size, 1], blocks[size, 2] = supply, demand, start
        size += 1
    stop = len(cash)
    for block in range(size - 1, -1, -1):
        for period in range(int(blocks[block, 2]), stop):
            appeal[period] = min(max(blocks[block, 0] / blocks[block, 1], _LEAST_APPEAL), 1.0)
        stop = int(blocks[block, 2])


@compiled
def solve_prices(costs: Floats, cash: Floats, softness: float) -> tuple[Floats, Floats]:
    """The price of cash in each period, and what is spent in each.

    `costs[invoice, period]` is what settling the invoice then takes, or 0 where that is not allowed. Its last
    column is the horizon, which needs no cash. `cash[period]` comes in, valued at the same date as the costs.
    An option that is dearer by `softness`, as a share, gets 1/e of the weight.
    """
    count, periods = costs.shape
    weights = np.empty((count, periods))
    widest = 0.0
    for k in range(count):
        least = np.inf
        for period in range(periods):
            least = min(least, costs[k, period] if costs[k, period] > 0.0 else np.inf)
        for period in range(periods):
            weights[k, period] = np.log(least / costs[k, period]) if costs[k, period] > 0.0 else -np.inf
        widest = max(widest, -weights[k, periods - 1])
    softness = max(softness, widest / _LARGEST_EXPONENT)
    weights = np.exp(weights / (softness * 2**_HALVINGS))

    appeal = np.ones(periods)  # price ** (-1 / softness)
    spending, blocks = np.empty(periods), np.empty((periods, 3))
    for stage in range(_HALVINGS + 1):
        if stage > 0:
            weights *= weights
            appeal = np.maximum(appeal * appeal, _LEAST_APPEAL)
        previous, guess = appeal.copy(), appeal.copy()
        for sweep in range(_SWEEPS_PER_STAGE):
            _spending(weights, costs, guess, spending)
            _balance(cash, spending, blocks, appeal)
            # The last sweeps run without momentum, to settle.
            momentum = _MOMENTUM if 0 < sweep < _SWEEPS_PER_STAGE - 3 else 0.0
            for period in range(periods - 1):
                change = min(max(appeal[period] / previous[period], 1e-3), 1e3)
                guess[period] = min(appeal[period] * change**momentum, 1.0)
                previous[period] = appeal[period]
    return appeal**-softness, appeal * spending
