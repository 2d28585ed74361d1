"""SB3's `VecEnv` over one batch."""

import time
from collections import defaultdict
from collections.abc import Sequence
from typing import Any

import gymnasium as gym
import numpy as np
from gymnasium.envs.registration import load_env_creator
from stable_baselines3.common.vec_env.base_vec_env import VecEnv, VecEnvIndices, VecEnvStepReturn

from sdfscp_gym.common import checks
from sdfscp_gym.common.arrays import Indices
from sdfscp_gym.config import ENV_ID, ENV_IDS, EnvConfig
from sdfscp_gym.errors import InputError
from sdfscp_gym.sources import Scenarios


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
    """SB3's `VecEnv` over one batch. It plays the episodes of a `DummyVecEnv` of single envs, much faster.

    Like SB3's `Monitor`, it reports each episode's return and length, so training logs them.

    Args:
        num_envs: the number of episodes that are played side by side.
        scenario: a name, a `Scenario` or a TOML path, or a list of them; `paper` by default.
        env_id: `SDFSCP-v0`, `SDFSCP-Discrete-v0` or `SDFSCP-Continuous-v0`.
        full_info: whether every step fills the info dicts. That is most of a step's cost, so by default they are
            empty until an episode's last step.
        options: the other arguments of the native vector env.

    Raises:
        InputError: if an argument is not valid.
    """

    def __init__(
        self,
        num_envs: int = 1,
        scenario: Scenarios = None,
        *,
        env_id: str = ENV_ID,
        full_info: bool = False,
        **options: Any,
    ) -> None:
        make: Any = load_env_creator(str(gym.spec(checks.choice("env_id", env_id, ENV_IDS)).vector_entry_point))
        self.native: Any = make(num_envs=num_envs, scenario=scenario, autoreset_mode="SameStep", **options)
        self.render_mode = self.native.render_mode
        self._full_info = full_info
        super().__init__(self.native.num_envs, self.native.single_observation_space, self.native.single_action_space)
        self._returns, self._lengths = np.zeros(self.num_envs), np.zeros(self.num_envs, np.int64)
        self._start_time = time.time()

    @property
    def config(self) -> EnvConfig:
        """The public settings of the first env's episode."""
        return self.native.config

    def seed(self, seed: int | None = None) -> Sequence[int | None]:
        return super().seed(None if seed is None else checks.seed(seed))

    def reset(self) -> Any:
        # Envs with the same options are reset together. `set_options` gives them all one dict, if it was given one.
        rows_by_options: dict[int, list[int]] = defaultdict(list)
        for row, options in enumerate(self._options):
            rows_by_options[id(options) if options else 0].append(row)
        if len(rows_by_options) > 1 and not self.native.batch.episodes()["horizon"].all():
            self.native.reset(seed=self._seeds)  # only envs that have started can be left out of a reset
        for rows in rows_by_options.values():
            chosen = {"reset_mask": np.isin(np.arange(self.num_envs), rows)}
            observations, info = self.native.reset(seed=self._seeds, options=(self._options[rows[0]] or {}) | chosen)
            for row, own in zip(rows, _by_env(info, np.array(rows)), strict=True):
                self.reset_infos[row] = own
        self._returns[:] = 0.0
        self._lengths[:] = 0
        self._reset_seeds()
        self._reset_options()
        return observations

    def step_wait(self) -> VecEnvStepReturn:
        observations, rewards, terminated, truncated, info = self.native.step(self._actions)
        self._returns += rewards
        self._lengths += 1
        dones = terminated | truncated
        infos = _by_env(info, np.arange(self.num_envs)) if self._full_info else [{} for _ in range(self.num_envs)]
        if "final_info" in info:
            rows = np.flatnonzero(dones)
            seconds = round(time.time() - self._start_time, 6)
            for row, first, last in zip(
                rows.tolist(), _by_env(info, rows), _by_env(info["final_info"], rows), strict=True
            ):
                self.reset_infos[row] = first
                infos[row] = last | {
                    "terminal_observation": info["final_obs"][row],
                    "TimeLimit.truncated": not terminated[row],
                    "episode": {"r": float(self._returns[row]), "l": int(self._lengths[row]), "t": seconds},
                }
            self._returns[rows] = 0.0
            self._lengths[rows] = 0
        return observations, rewards.astype(np.float32), dones, infos

    def get_images(self) -> Sequence[np.ndarray | None]:
        return self.native.render() or [None] * self.num_envs

    def get_attr(self, attr_name: str, indices: VecEnvIndices = None) -> list[Any]:
        if attr_name in ("instance", "config"):
            return [getattr(self.native.batch, attr_name)(row) for row in self._get_indices(indices)]
        return super().get_attr(attr_name, indices)


def _by_env(info: dict[str, Any], rows: Indices) -> list[dict[str, Any]]:
    """The money in Gymnasium's batched info, as a dict for each of `rows`."""
    infos: list[dict[str, Any]] = [{} for _ in rows]
    for key in info:
        if not key.startswith(("_", "final_")):
            for own, value, present in zip(
                infos, info[key][rows].tolist(), info[f"_{key}"][rows].tolist(), strict=True
            ):
                if present:
                    own[key] = value
    return infos
