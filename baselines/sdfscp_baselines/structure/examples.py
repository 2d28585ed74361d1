"""The smallest trees found that break a claim, and one pair whose priority flips. None earns interest."""

from dataclasses import replace

from sdfscp_baselines.exact import ScenarioTree
from sdfscp_baselines.structure.trials import starting_from
from sdfscp_gym import Instance, Invoice

_GROWING = Invoice(face=100, arrival=0, discount=0.0, discount_until=0, due=0, penalty=0.2)
_DISCOUNTED = Invoice(face=100, arrival=0, discount=0.25, discount_until=0, due=2, penalty=0.0)
_BARGAIN = Invoice(face=200, arrival=1, discount=0.41, discount_until=1, due=2, penalty=0.2)


def counter_examples() -> dict[str, ScenarioTree]:
    """Return a tree for each claim that has a counter-example, by the claim's name.

    Each obeys its claim again once any invoice or path, or the last period, is taken away.

    - In `cash-threshold`, the optimum pays all of a cash of 50, but none of a cash of 120.
    - In `falling-reserve`, it pays 50 on a small invoice, but nothing on a larger one.
    - In `one-split`, it pays a part of each of two invoices.
    """
    maybe_a_bargain = ScenarioTree([Instance(0, [0, 0], []), Instance(0, [0, 0], [replace(_BARGAIN, discount=0.4)])])
    maybe_cash_too = ScenarioTree([Instance(0, [0, 0, 0], []), Instance(0, [0, 0, 300], [_BARGAIN])])
    return {
        "cash-threshold": starting_from(maybe_a_bargain, [(50, [_GROWING]), (120, [_GROWING])]),
        "falling-reserve": starting_from(maybe_cash_too, [(50, [_GROWING]), (50, [replace(_GROWING, face=300)])]),
        "one-split": ScenarioTree([Instance(0, [100, 60], [_GROWING, _DISCOUNTED])]),
    }


def flipping_pair() -> tuple[ScenarioTree, ScenarioTree]:
    """The same two invoices and cash, followed by no inflow and by a large one."""
    poor = ScenarioTree([Instance(0, [50, 0], [_GROWING, _DISCOUNTED])])
    rich = ScenarioTree([Instance(0, [50, 200], [_GROWING, _DISCOUNTED])])
    return poor, rich
