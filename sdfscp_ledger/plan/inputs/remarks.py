"""What is said while a plan is set up."""

from dataclasses import dataclass, field


@dataclass
class Remarks:
    """A note records an assumption. A warning asks for a look before the run is sent."""

    notes: list[str] = field(default_factory=list)
    warnings: list[str] = field(default_factory=list)
