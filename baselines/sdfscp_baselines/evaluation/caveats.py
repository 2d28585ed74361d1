"""Warnings about a policy that could be played, but perhaps not as it was meant to be."""

import warnings
from collections.abc import Mapping, Sequence
from enum import StrEnum, auto
from typing import Any

from sdfscp_gym.common.arguments import option


class Caveat(StrEnum):
    """A reason to doubt a score. Tasks return these, because a warning in a worker would reach no one."""

    ACTION_MODE = auto()
    MEMORY = auto()
    NORMALIZER = auto()
    PAYMENTS = auto()
    RANDOMNESS = auto()
    SCENARIO = auto()
    UNKNOWN_PAYMENTS = auto()
    UNKNOWN_WRAPPERS = auto()


def warn_of_caveats(name: str, results: Sequence[Mapping[str, Any]]) -> None:
    """Warn once of each caveat in the results of one policy's tasks."""
    messages = {
        Caveat.ACTION_MODE: "does not record its action mode, and was played with allocation actions. Pass "
        f"{option('action_mode', 'allocation')} if that is right, or {option('action_mode', 'priority')} if not. "
        "Check its payment mode too.",
        Caveat.MEMORY: "changes as it plays, and nothing tells it when an episode starts, so a result may depend on "
        "the episode before. Let it take `state` and `episode_start`, or give a class that makes it.",
        Caveat.NORMALIZER: "was trained under VecNormalize, which seems to have left its observations raw, and was "
        "played without it. Pass AsTrained(model, vec_wrappers=[]) if that is right, or else the VecNormalize.",
        Caveat.PAYMENTS: f"was trained in the other payment mode. To play it in its own, change {option('payments')}.",
        Caveat.RANDOMNESS: "acts otherwise each time that it sees the same observations, so its score will differ from "
        "run to run. Let it take its likeliest action, switch dropout off with eval(), or seed it for each episode.",
        Caveat.UNKNOWN_PAYMENTS: "does not record its payment mode, and was played in the comparison's. Say which it "
        'was trained in, as in AsTrained(model, payments="partial").',
        Caveat.UNKNOWN_WRAPPERS: "cannot show whether it was trained under VecNormalize or other wrappers, and was "
        "played on raw observations. Give the whole model as it was trained or saved, or else pass "
        "AsTrained(policy, vec_wrappers=...) with those wrappers, or with [] if there were none.",
        Caveat.SCENARIO: "plans on the scenario that it was made for, and was played on another. To have it made for "
        "this one, give its name, or a function of `env` that makes it.",
    }
    for caveat, message in messages.items():
        if any(caveat in result.get("caveats", ()) for result in results):
            warnings.warn(f"policy {name} {message}", stacklevel=3)
