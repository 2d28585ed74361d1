"""The rewards that an env can give. Each has one record, which holds all that an env or a learner needs to know.

`pay` in `engine/kernel.py` computes `payment` and `regret`. `engine/hindsight.py` computes `hindsight`, and
`engine/reward_scale.py` rescales that into `relative`.
"""

from collections.abc import Mapping
from dataclasses import dataclass
from types import MappingProxyType


@dataclass(frozen=True, kw_only=True)
class Reward:
    """How a reward is computed, and how large its returns are."""

    #: Whether a step is charged only for the extra cost that it made unavoidable, instead of for what it paid.
    charges_regret: bool = False
    #: Whether a step is charged at shadow prices of cash, which are computed from the episode's future.
    uses_hindsight: bool = False
    #: If set, a hindsight reward is rescaled so that in any scenario, a policy that pays every worthwhile invoice
    #: has a return of about minus this.
    target_loss: float | None = None
    #: A return's rough size as a share of the total payment, or None if it is about as large as the policy's regret.
    share_of_payment: float | None = None
    #: The λ of generalised advantage estimation with which PPO learns well. A reward that charges for a mistake
    #: long after it was made needs a larger λ.
    gae_lambda: float


REWARDS: Mapping[str, Reward] = MappingProxyType(
    {
        "payment": Reward(share_of_payment=1.0, gae_lambda=0.95),
        "regret": Reward(charges_regret=True, share_of_payment=0.08, gae_lambda=0.9),
        "hindsight": Reward(uses_hindsight=True, gae_lambda=0.5),
        "relative": Reward(uses_hindsight=True, target_loss=20.0, gae_lambda=0.5),
    }
)
