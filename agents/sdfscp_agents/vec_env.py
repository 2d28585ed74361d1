"""SB3's `VecEnv` over one batch."""

from collections.abc import Sequence
from typing import Any

import gymnasium as gym
import numpy as np
from stable_baselines3.common.vec_env.base_vec_env import VecEnv, VecEnvIndices, VecEnvStepReturn

from sdfscp_gym import SDFSCPVectorEnv
from sdfscp_gym.common import checks
from sdfscp_gym.engine.observation import Observation
from sdfscp_gym.engine.state import INFO_KEYS
from sdfscp_gym.errors import InputError
from sdfscp_gym.model.scenario import ScenarioLike


class BatchedVecEnv(VecEnv):
    """What follows for SB3's interface when the rows are not separate envs."""

    render_mode: str | None = None
    _actions: Any = None

    def step_async(self, actions: np.ndarray) -> None:
        self._actions = actions

    def close(self) -> None:
        """A batch holds nothing but memory."""

    def get_attr(self, attr_name: str, indices: VecEnvIndices = None) -> list[Any]:
        return [getattr(self, attr_name) for _ in self._get_indices(indices)]

    def set_attr(self, attr_name: str, value: Any, indices: VecEnvIndices = None) -> None:
        raise InputError(f"cannot set {attr_name}: the settings are fixed. Pass them when you make the env.")

    def env_method(self, method_name: str, *args: Any, indices: VecEnvIndices = None, **kwargs: Any) -> list[Any]:
        raise InputError(f"cannot call {method_name}: a batch has no separate envs. Use SB3's make_vec_env for that.")

    def env_is_wrapped(self, wrapper_class: type[gym.Wrapper], indices: VecEnvIndices = None) -> list[bool]:
        return [False for _ in self._get_indices(indices)]


class SDFSCPVecEnv(BatchedVecEnv):
    """SB3's `VecEnv` over one batch. It plays the episodes of a `DummyVecEnv` of `SDFSCPEnv`s, much faster.

    Args:
        num_envs: the number of episodes that are played side by side.
        scenario: a name, a `Scenario` or a TOML path; `paper` by default.
        full_info: whether every step fills the info dicts. That is most of a step's cost, so by default they are
            empty until an episode's last step.
        options: the other arguments of `SDFSCPVectorEnv`.

    Raises:
        InputError: if an argument is not valid.
    """

    def __init__(
        self, num_envs: int = 1, scenario: ScenarioLike | None = None, *, full_info: bool = False, **options: Any
    ) -> None:
        self.native = SDFSCPVectorEnv(num_envs, scenario, autoreset_mode=gym.vector.AutoresetMode.SAME_STEP, **options)
        self.config, self.render_mode = self.native.config, self.native.render_mode
        self._full_info = full_info
        super().__init__(self.native.num_envs, self.native.single_observation_space, self.native.single_action_space)

    def seed(self, seed: int | None = None) -> Sequence[int | None]:
        return super().seed(None if seed is None else checks.seed(seed))

    def reset(self) -> Observation:
        batch = self.native.batch
        own_instance = np.array([batch.requested_instance(options) is not None for options in self._options])
        # A replayed env draws nothing, so it stays out of the common reset, unless this is its first.
        drawing = ~own_instance | (batch.episodes()["horizon"] == 0)
        observations, _ = self.native.reset(seed=self._seeds, options={"reset_mask": drawing})
        for row in np.flatnonzero(own_instance):
            alone = {"reset_mask": np.arange(self.num_envs) == row}
            observations, _ = self.native.reset(seed=self._seeds, options=self._options[row] | alone)
        self.reset_infos = _by_env(batch.reports(), INFO_KEYS)
        self._reset_seeds()
        self._reset_options()
        return observations

    def step_wait(self) -> VecEnvStepReturn:
        observations, rewards, dones, _, info = self.native.step(self._actions)
        infos = _by_env(info, INFO_KEYS) if self._full_info else [{} for _ in range(self.num_envs)]
        if "final_info" in info:
            first, last = (
                _by_env(info, INFO_KEYS),
                _by_env(info["final_info"], (*INFO_KEYS, "total_payment")),
            )
            for row in np.flatnonzero(dones).tolist():
                self.reset_infos[row] = first[row]
                infos[row] = last[row] | {"terminal_observation": info["final_obs"][row], "TimeLimit.truncated": False}
        return observations, rewards.astype(np.float32), dones, infos

    def get_images(self) -> Sequence[np.ndarray | None]:
        return self.native.render() or [None] * self.num_envs

    def get_attr(self, attr_name: str, indices: VecEnvIndices = None) -> list[Any]:
        if attr_name == "instance":
            return [self.native.batch.instance(row) for row in self._get_indices(indices)]
        return super().get_attr(attr_name, indices)


def _by_env(info: dict[str, Any], keys: Sequence[str]) -> list[dict[str, Any]]:
    return [dict(zip(keys, values, strict=True)) for values in zip(*(info[key].tolist() for key in keys), strict=True)]
