"""The structure of an optimal policy: when to pay, whom first, and tests of the paper's claims.

The pictures are in `sdfscp_baselines.structure.plots`, which loads Matplotlib.
"""

from sdfscp_baselines.structure.claims import CLAIMS, ClaimCheck, check_claim, priority_flips
from sdfscp_baselines.structure.timing import best_payment_time, deterministic_priority, projected_cost

__all__ = [
    "CLAIMS",
    "ClaimCheck",
    "best_payment_time",
    "check_claim",
    "deterministic_priority",
    "priority_flips",
    "projected_cost",
]
