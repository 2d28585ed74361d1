"""OPBH, the paper's heuristic: rank by the area under the projected cost ratio, then pay or reserve."""

import numpy as np
from numpy.typing import NDArray

from sdfscp_baselines.heuristics.actions import open_count
from sdfscp_baselines.heuristics.agent import Agent, invoice_arrays
from sdfscp_gym.common.jit import compiled
from sdfscp_gym.engine.observation import Observation, Observed
from sdfscp_gym.model.pricing import cost_area


class OPBHAgent(Agent):
    def act(self, observations: Observation, deterministic: bool) -> Observed:
        return self.serve(observations, area_scores(*invoice_arrays(observations)))


@compiled
def area_scores(
    mask: Observed,
    balance: Observed,
    discount: Observed,
    discount_left: Observed,
    due_in: Observed,
    penalty: Observed,
    cash: Observed,
    interest: Observed,
    periods_left: Observed,
) -> NDArray[np.float64]:
    """OPBH's score of each open invoice. The entries of empty slots are arbitrary."""
    scores = np.empty(mask.shape)
    for row in range(len(mask)):
        decay, left = 1.0 / (1.0 + interest[row, 0]), int(periods_left[row, 0])
        for slot in range(open_count(mask, row)):
            deadlines = int(discount_left[row, slot]), int(due_in[row, slot])
            scores[row, slot] = cost_area(
                np.float64(discount[row, slot]), *deadlines, np.float64(penalty[row, slot]), decay, left
            )
    return scores
