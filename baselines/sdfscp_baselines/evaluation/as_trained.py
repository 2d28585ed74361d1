"""`AsTrained`, with which a user states how a policy was trained, where a comparison cannot work that out."""

from collections.abc import Callable, Sequence
from dataclasses import KW_ONLY, dataclass
from typing import Any

from sdfscp_gym.common import checks
from sdfscp_gym.config import ACTION_MODES, ENV_ID, ENV_IDS, OBSERVATION_MODES, PAYMENTS
from sdfscp_gym.errors import InputError

Wrapper = Callable[[Any], Any]


@dataclass(frozen=True)
class AsTrained:
    """A policy together with the env that it was trained on. Give it to `compare` in the policy's place.

    Whatever is left out is worked out from the policy's spaces, and from the env that a model still holds.

    Args:
        policy: an agent or a model with `predict`, or a function of the observation.
        env_id: `SDFSCP-v0`, `SDFSCP-Discrete-v0` or `SDFSCP-Continuous-v0`.
        action_mode: `allocation` or `priority`, for `SDFSCP-v0`.
        wrappers: a function that wraps a Gymnasium env, or a list of them, innermost first. They are applied afresh
            for each episode. An empty list says that the policy needs none.
        vec_wrappers: the same for Stable-Baselines3's `VecEnv` wrappers, such as `VecNormalize`, whose statistics
            are then frozen.
        history_features: whether a function for a stepwise env reads the features of the history too.
        payments: `partial` or `whole`, for a model that does not record which it was trained with.
        observation_mode: `flat` if a function for `SDFSCP-v0` reads flat observations, or `dict`.
        obs_rms: the statistics of the `NormalizeObservation` that it was trained under, which are then frozen. They
            go to the one among `wrappers`, or else to a new one around them.

    Raises:
        InputError: if an argument is not valid.

    Example:
        >>> from sdfscp_baselines import compare
        >>> pay_if_urgent = AsTrained(lambda observation: int(observation[0] > -0.5), env_id="SDFSCP-Discrete-v0")
        >>> compare({"mine": pay_if_urgent}, "small", episodes=2).settings["played_as"]["mine"]["env"]
        'SDFSCP-Discrete-v0'
    """

    policy: Any
    _: KW_ONLY
    env_id: str | None = None
    action_mode: str | None = None
    wrappers: Wrapper | Sequence[Wrapper] | None = None
    vec_wrappers: Wrapper | Sequence[Wrapper] | None = None
    history_features: bool = False
    payments: str | None = None
    observation_mode: str | None = None
    obs_rms: Any = None

    def __post_init__(self) -> None:
        if isinstance(self.policy, type) or not callable(getattr(self.policy, "predict", self.policy)):
            raise InputError("AsTrained needs an agent or a model with predict(), or a function of the observation.")

        if self.env_id is not None:
            checks.choice("env_id", self.env_id, ENV_IDS)
        if self.action_mode is not None:
            checks.choice("action_mode", self.action_mode, ACTION_MODES)
        if self.payments is not None:
            checks.choice("payments", self.payments, PAYMENTS)
        if self.observation_mode is not None:
            checks.choice("observation_mode", self.observation_mode, OBSERVATION_MODES)
        if self.observation_mode == "flat" and self.env_id not in (None, ENV_ID):
            raise InputError(f"observation_mode is an option of {ENV_ID}, not of {self.env_id}. Leave it out.")

        if self.obs_rms is not None and not (hasattr(self.obs_rms, "mean") and hasattr(self.obs_rms, "var")):
            raise InputError('obs_rms must be the statistics that env.get_wrapper_attr("obs_rms") returns.')
        for name in ("wrappers", "vec_wrappers"):
            if not all(map(callable, as_tuple(getattr(self, name)))):
                raise InputError(f"{name} must be a function such as `lambda env: Wrapper(env)`, or a list of them.")

    @property
    def states_its_wrappers(self) -> bool:
        """Whether the user gave any wrappers or statistics. An empty list counts, since it says there were none."""
        return any(given is not None for given in (self.wrappers, self.vec_wrappers, self.obs_rms))


def as_tuple(wrappers: Wrapper | Sequence[Wrapper] | None) -> tuple[Wrapper, ...]:
    """Return the wrappers as a tuple, whether None, one or several were given."""
    if wrappers is None:
        return ()
    return tuple(wrappers) if isinstance(wrappers, Sequence) else (wrappers,)
