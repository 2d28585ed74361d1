"""What is said while a plan is set up."""

from collections.abc import Sequence
from dataclasses import dataclass, field

# Of each kind of warning.
_MOST_WARNINGS = 5


@dataclass
class Remarks:
    """A note records an assumption. A warning asks for a look before the run is sent."""

    notes: list[str] = field(default_factory=list)
    warnings: list[str] = field(default_factory=list)


def at_most_a_few(warnings: Sequence[str], what: str) -> list[str]:
    """The first warnings of one kind, and a count of the rest, which are `what`."""
    more = len(warnings) - _MOST_WARNINGS
    return [*warnings[:_MOST_WARNINGS], f"There are {more:,} more {what}."] if more > 0 else list(warnings)
