"""The rewards that an env can give. Each has one record, with all that an env or a learner must know of it."""

from collections.abc import Mapping
from dataclasses import dataclass
from types import MappingProxyType


@dataclass(frozen=True, kw_only=True)
class Reward:
    """How a reward is worked out, and what its returns are like."""

    #: Whether the kernel charges a step only for the cost that it made unavoidable.
    charges_regret: bool = False
    #: Whether a step is charged at the prices of cash that hindsight would set. It then knows the future.
    uses_hindsight: bool = False
    #: If set, it is rescaled so that paying every worthwhile invoice returns about minus this in any scenario.
    usual_return: float | None = None
    #: A return's rough size as a share of the total payment, or None if it is about as large as the policy's regret.
    share_of_payment: float | None = None
    #: The λ with which PPO learns well from it. The later that a mistake is charged, the further credit must travel.
    gae_lambda: float


REWARDS: Mapping[str, Reward] = MappingProxyType(
    {
        "payment": Reward(share_of_payment=1.0, gae_lambda=0.95),
        "regret": Reward(charges_regret=True, share_of_payment=0.08, gae_lambda=0.9),
        "hindsight": Reward(uses_hindsight=True, gae_lambda=0.5),
        "relative": Reward(uses_hindsight=True, usual_return=20.0, gae_lambda=0.5),
    }
)
