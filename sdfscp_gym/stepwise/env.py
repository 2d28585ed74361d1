"""The single envs that offer one invoice at a time."""

from typing import Any, ClassVar

from sdfscp_gym.base.single import SingleEnv, uniform_info
from sdfscp_gym.common.arrays import Floats, Floats32
from sdfscp_gym.config import CONTINUOUS_ID, DISCRETE_ID, HINDSIGHT_REWARD
from sdfscp_gym.engine.state import REWARD_INDEX
from sdfscp_gym.errors import EpisodeOverError
from sdfscp_gym.rendering.frame import snapshot_of
from sdfscp_gym.sources import Instances, Scenarios, make_sources
from sdfscp_gym.stepwise.batch import OfferBatch


class StepwiseEnv(SingleEnv[OfferBatch]):
    """The base of the two stepwise envs. A subclass sets `_env_id`, which decides the action space."""

    _env_id: ClassVar[str]

    def __init__(
        self,
        scenario: Scenarios = None,
        *,
        instance: Instances = None,
        payments: str = "partial",
        reward: str = HINDSIGHT_REWARD,
        history_features: bool = False,
        render_mode: str | None = None,
        **parameters: Any,
    ) -> None:
        sources = make_sources(
            scenario,
            instance,
            parameters,
            payments=payments,
            action_mode="allocation",
            reward=reward,
            env_id=self._env_id,
            history_features=history_features,
        )
        super().__init__(OfferBatch(sources, 1), render_mode)

    @property
    def offered_invoice(self) -> int | None:
        """The index in `instance.invoices` of the invoice on offer, or None if there is nothing to decide."""
        return self.batch.offered_invoice(0)

    @property
    def opening_cash(self) -> Floats:
        """The cash at the start of each period so far, those with nothing to decide included."""
        return self.batch.opening_cash(0)

    def step(self, action: Any) -> tuple[Floats32, float, bool, bool, dict[str, Any]]:
        """Answer the offer with `action`, and move on to the next offer, in this period or a later one.

        Returns the observation, the reward, whether the horizon is reached, False, and the info. An action that is
        not valid raises `InputError`, and leaves the episode as it was.
        """
        batch = self.batch
        # In a batch of one, `may_have_finished` is exact.
        if batch.may_have_finished:
            raise EpisodeOverError

        before_step = None if self._viewer is None else snapshot_of(batch, 0)
        observation = batch.step_single(action)
        if before_step is not None:
            self._update_rendering(before_step)

        report = batch.report(0)
        terminated = batch.may_have_finished
        return observation, report[REWARD_INDEX], terminated, False, uniform_info(report)

    def _observation(self, buffer: Floats32) -> Floats32:
        return buffer[0]

    def _info(self, report: tuple[float, ...]) -> dict[str, Any]:
        return uniform_info(report)


class SDFSCPDiscreteEnv(StepwiseEnv):
    """`SDFSCP-Discrete-v0`. A step offers one invoice: action 1 pays it as far as the cash goes, and 0 passes.

    Args:
        scenario: a name, a `Scenario`, its dict or a TOML path; `paper` by default. From a list, each episode
            takes one at random. With `random`, each draws a new scenario.
        instance: an `Instance`, its dict or its JSON path, to replay at every reset; or a list to choose from.
        payments: `partial` or `whole`.
        reward: `hindsight`, which is scaled for learning, `relative`, which has one scale across scenarios and is
            the default for `random`, or `payment` or `regret` in currency. The first two know the future, so they
            must never be a policy's input.
        history_features: whether to add ten features of the past inflows. The scenario must have a `history`.
        render_mode: `ansi`, `rgb_array` or `human`.
        parameters: any of `Scenario`'s, such as `tightness=0.9`, to change in the scenario.

    Raises:
        InputError: if an argument is not valid, or over the limits of size.

    Example:
        >>> import gymnasium as gym
        >>> env = gym.make("SDFSCP-Discrete-v0", scenario="steady", tightness=0.9)
        >>> observation, info = env.reset(seed=0)
        >>> observation, reward, terminated, truncated, info = env.step(1)
        >>> observation in env.observation_space
        True
    """

    _env_id = DISCRETE_ID


class SDFSCPContinuousEnv(StepwiseEnv):
    """`SDFSCP-Continuous-v0`. A step offers one invoice, and the action, from -1 to 1, says how much of it to pay.

    An action of 0 or less passes, 0.1 or more pays it as far as the cash goes, and one in between pays in
    proportion. With whole payments, any positive action pays it.

    Args:
        scenario: a name, a `Scenario`, its dict or a TOML path; `paper` by default. From a list, each episode
            takes one at random. With `random`, each draws a new scenario.
        instance: an `Instance`, its dict or its JSON path, to replay at every reset; or a list to choose from.
        payments: `partial` or `whole`.
        reward: `hindsight`, which is scaled for learning, `relative`, which has one scale across scenarios and is
            the default for `random`, or `payment` or `regret` in currency. The first two know the future, so they
            must never be a policy's input.
        history_features: whether to add ten features of the past inflows. The scenario must have a `history`.
        render_mode: `ansi`, `rgb_array` or `human`.
        parameters: any of `Scenario`'s, such as `tightness=0.9`, to change in the scenario.

    Raises:
        InputError: if an argument is not valid, or over the limits of size.
    """

    _env_id = CONTINUOUS_ID
