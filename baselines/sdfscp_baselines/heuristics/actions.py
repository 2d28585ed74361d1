"""Turns a ranking of the open invoices into an action, in either action mode."""

from typing import Any

import numpy as np

from sdfscp_baselines.heuristics.observed import Observed, observed_book, observed_fields
from sdfscp_gym.common.arrays import Floats, Floats32
from sdfscp_gym.common.jit import compiled
from sdfscp_gym.config import EnvConfig
from sdfscp_gym.engine.observation import Observation
from sdfscp_gym.engine.ranking import UNRANKED, rank_key
from sdfscp_gym.engine.serving import PAID, SKIPPED, Claims, ServingRules, new_claims, serve
from sdfscp_gym.errors import InputError

# Observations are float32, so amounts this close, as a share of the cash, may be equal in the env.
OBSERVED_ROUNDING = 2.5e-7


def actions_from_scores(
    observations: Observation, scores: Floats, config: EnvConfig, *, reserve: bool, wait: bool
) -> Floats32:
    """The actions under which the env pays what serving the scores from the highest down would pay."""
    rows, slots = observations["mask"].shape
    actions = np.zeros((rows, slots), np.float32)
    if np.shape(scores) != actions.shape:
        raise InputError(f"scores must have shape {actions.shape}, one for each row and slot, not {np.shape(scores)}")
    rules = ServingRules(whole=config.payments == "whole", reserve=reserve, wait=wait, rounding=OBSERVED_ROUNDING)
    workspace = observed_fields(observations), tuple(new_claims(slots)), tuple(rules)
    _fill_actions(workspace, np.ascontiguousarray(scores, np.float64), config.action_mode == "priority", actions)
    return actions


@compiled
def _fill_actions(workspace: tuple[Any, Any, Any], scores: Floats, priority_actions: bool, actions: Floats32) -> None:
    fields, claimed, stated_rules = workspace
    observed = Observed(*fields)
    claims = Claims(*claimed)
    rules = ServingRules(*stated_rules)
    rows, slots = actions.shape
    for row in range(rows):
        episode = observed.episodes[row]
        book = observed_book(observed, row)
        for slot in range(episode.open):
            claims.keys[slot] = rank_key(scores[row, slot], slot) if scores[row, slot] > -np.inf else UNRANKED
        for rank in range(serve(claims, book, None, episode, rules)):
            claim = claims.served[rank]
            if claim.outcome != SKIPPED and (priority_actions or (rules.whole and claim.outcome == PAID)):
                actions[row, claim.slot] = 1.0 - rank / slots
            elif claim.outcome == PAID:
                balance = book.unpaid[claim.slot]
                actions[row, claim.slot] = 1.0 if claim.amount >= balance else claim.amount / balance
