"""The notes and warnings that are collected while a plan is set up."""

from collections.abc import Sequence
from dataclasses import dataclass, field

_MAX_WARNINGS_OF_A_KIND = 5


@dataclass
class Remarks:
    """A note records an assumption. A warning asks for a look before the run is sent."""

    notes: list[str] = field(default_factory=list)
    warnings: list[str] = field(default_factory=list)


def at_most_a_few(warnings: Sequence[str], plural: str) -> list[str]:
    """The first few warnings of one kind, and a count of the others. `plural` names what those are about."""
    omitted = len(warnings) - _MAX_WARNINGS_OF_A_KIND
    if omitted <= 0:
        return list(warnings)
    return [*warnings[:_MAX_WARNINGS_OF_A_KIND], f"There are {omitted:,} more {plural}."]
