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

# Observations are float32. Two amounts that differ by less than this share of the cash may be equal inside the env.
OBSERVED_ROUNDING = 2.5e-7


def actions_from_scores(
    observations: Observation, scores: Floats, config: EnvConfig, *, reserve: bool, wait: bool
) -> Floats32:
    """Return the actions that make the env pay the invoices in order of score, highest first.

    `Agent.serve` describes the arguments.
    """
    rows, slots = observations["mask"].shape
    actions = np.zeros((rows, slots), np.float32)
    if np.shape(scores) != actions.shape:
        raise InputError(f"scores must have shape {actions.shape}, one for each row and slot, not {np.shape(scores)}")

    rules = ServingRules(whole=config.payments == "whole", reserve=reserve, wait=wait, rounding=OBSERVED_ROUNDING)
    claims = new_claims(slots)
    workspace = (observed_fields(observations), tuple(claims), tuple(rules))
    priority_actions = config.action_mode == "priority"
    _fill_actions(workspace, np.ascontiguousarray(scores, np.float64), priority_actions, actions)
    return actions


@compiled
def _fill_actions(workspace: tuple[Any, Any, Any], scores: Floats, priority_actions: bool, actions: Floats32) -> None:
    """Run the engine's pay-or-reserve loop on each row, and write its outcome as an action."""
    observation_fields, claim_fields, rule_fields = workspace
    observed = Observed(*observation_fields)
    claims = Claims(*claim_fields)
    rules = ServingRules(*rule_fields)

    rows, slots = actions.shape
    for row in range(rows):
        episode = observed.episodes[row]
        book = observed_book(observed, row)
        for slot in range(episode.open):
            score = scores[row, slot]
            claims.keys[slot] = rank_key(score, slot) if score > -np.inf else UNRANKED

        served_count = serve(claims, book, None, episode, rules)
        for rank in range(served_count):
            claim = claims.served[rank]
            is_paid = claim.outcome == PAID
            if claim.outcome != SKIPPED and (priority_actions or (rules.whole and is_paid)):
                # In these modes the env reads an action as an order, so an earlier rank gets a higher value.
                actions[row, claim.slot] = 1.0 - rank / slots
            elif is_paid:
                # With partial allocations, an action is the share of the balance to pay.
                balance = book.unpaid[claim.slot]
                actions[row, claim.slot] = 1.0 if claim.amount >= balance else claim.amount / balance
