"""Warnings about a policy that could be played, but perhaps not as it was meant to be."""

import warnings
from collections.abc import Mapping, Sequence
from enum import StrEnum, auto
from typing import Any

from sdfscp_gym.common.arguments import option


class Doubt(StrEnum):
    """A task reports these with its results, because a warning in a worker would reach no one."""

    ACTION_MODE = auto()
    MEMORY = auto()
    NORMALIZER = auto()
    PAYMENTS = auto()
    SCENARIO = auto()


def warn_of_doubts(name: str, results: Sequence[Mapping[str, Any]]) -> None:
    """Warn once of each doubt in the results of one policy's tasks."""
    messages = {
        Doubt.ACTION_MODE: "does not record its action mode, and was played with allocation actions. Pass "
        f"{option('action_mode', 'allocation')} if that is right, or {option('action_mode', 'priority')} if not.",
        Doubt.MEMORY: "changes as it plays, and nothing tells it when an episode starts, so a result may depend on "
        "the episode before. Let it take `state` and `episode_start`, or give a class that makes it.",
        Doubt.NORMALIZER: "was trained under VecNormalize, which seems to have left its observations raw, and was "
        "played without it. Pass AsTrained(model, vec_wrappers=[]) if that is right, or else the VecNormalize.",
        Doubt.PAYMENTS: f"was trained in the other payment mode. To play it in its own, change {option('payments')}.",
        Doubt.SCENARIO: "plans on the scenario that it was made for, and was played on another. To have it made for "
        "this one, give its name, or a function of `env` that makes it.",
    }
    for doubt, message in messages.items():
        if any(doubt in result.get("doubts", ()) for result in results):
            warnings.warn(f"policy {name} {message}", stacklevel=3)
