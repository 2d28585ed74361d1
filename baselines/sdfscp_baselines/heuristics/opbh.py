"""OPBH, the paper's heuristic.

An invoice's score is the area under its projected cost from now to the horizon, relative to its cost now. From the
highest score down, an invoice is paid if it is cheapest now, and otherwise has cash reserved for it.
"""

from typing import Any

import numpy as np

from sdfscp_baselines.heuristics.agent import Agent
from sdfscp_baselines.heuristics.observed import Observed, observed_book, observed_fields
from sdfscp_gym.common.arrays import Floats, Floats32
from sdfscp_gym.common.jit import compiled
from sdfscp_gym.engine.observation import Observation
from sdfscp_gym.engine.state import terms_at
from sdfscp_gym.model.pricing import cost_area, decay_of


class OPBHAgent(Agent):
    """The optimal-policies-based heuristic of Kang, Gupta, Hur and Jun (2026). It needs no forecast."""

    def act(self, observations: Observation, deterministic: bool) -> Floats32:
        return self.serve(observations, area_scores(observations))


def area_scores(observations: Observation) -> Floats:
    """Return OPBH's score for each open invoice, as (row, slot). The entries of empty slots are arbitrary."""
    scores = np.empty(observations["mask"].shape)
    _fill_area_scores(observed_fields(observations), scores)
    return scores


@compiled
def _fill_area_scores(fields: tuple[Any, ...], scores: Floats) -> None:
    observed = Observed(*fields)
    for row in range(len(scores)):
        episode = observed.episodes[row]
        book = observed_book(observed, row)
        decay = decay_of(episode.interest)
        for slot in range(episode.open):
            scores[row, slot] = cost_area(terms_at(book, slot), decay, episode.horizon)
