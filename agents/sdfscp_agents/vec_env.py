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
from sdfscp_gym.common.arrays import Flags, Indices
from sdfscp_gym.config import ENV_ID, ENV_IDS, EnvConfig
from sdfscp_gym.errors import InputError
from sdfscp_gym.sources import Scenarios


class BatchedVecEnv(VecEnv):
    """The parts of SB3's `VecEnv` interface that are the same for any batch whose rows are not separate env objects."""

    render_mode: str | None = None
    _actions: Any = None

    def step_async(self, actions: np.ndarray) -> None:
        self._actions = actions

    def close(self) -> None:
        """Do nothing, because a batch holds only memory."""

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
        spec = gym.spec(checks.choice("env_id", env_id, ENV_IDS))
        make_vector_env: Any = load_env_creator(str(spec.vector_entry_point))
        self.native: Any = make_vector_env(num_envs=num_envs, scenario=scenario, autoreset_mode="SameStep", **options)
        self.render_mode = self.native.render_mode
        self._full_info = full_info
        super().__init__(self.native.num_envs, self.native.single_observation_space, self.native.single_action_space)
        self._returns = np.zeros(self.num_envs)
        self._lengths = np.zeros(self.num_envs, np.int64)
        self._start_time = time.time()

    @property
    def config(self) -> EnvConfig:
        """The public settings of the first env's episode."""
        return self.native.config

    def seed(self, seed: int | None = None) -> Sequence[int | None]:
        return super().seed(None if seed is None else checks.seed(seed))

    def reset(self) -> Any:
        row_groups = self._rows_with_same_options()
        # An env can be left out of a reset only once it has started, so before partial resets all must have.
        if len(row_groups) > 1 and not self.native.batch.episodes()["horizon"].all():
            self.native.reset(seed=self._seeds)

        for rows in row_groups:
            options = dict(self._options[rows[0]] or {})
            options["reset_mask"] = np.isin(np.arange(self.num_envs), rows)
            observations, info = self.native.reset(seed=self._seeds, options=options)
            for row, env_info in zip(rows, _split_info(info, np.array(rows)), strict=True):
                self.reset_infos[row] = env_info

        self._returns[:] = 0.0
        self._lengths[:] = 0
        self._reset_seeds()
        self._reset_options()
        return observations

    def _rows_with_same_options(self) -> list[list[int]]:
        """Group the envs that can be reset together. `set_options` gives them all one dict, if it was given one."""
        rows_by_options: dict[int, list[int]] = defaultdict(list)
        for row, options in enumerate(self._options):
            key = id(options) if options else 0
            rows_by_options[key].append(row)
        return list(rows_by_options.values())

    def step_wait(self) -> VecEnvStepReturn:
        observations, rewards, terminated, truncated, info = self.native.step(self._actions)
        self._returns += rewards
        self._lengths += 1
        dones = terminated | truncated

        infos = _split_info(info, np.arange(self.num_envs)) if self._full_info else [{} for _ in range(self.num_envs)]
        if "final_info" in info:
            self._report_ended_episodes(np.flatnonzero(dones), terminated, info, infos)
        return observations, rewards.astype(np.float32), dones, infos

    def _report_ended_episodes(
        self, rows: Indices, terminated: Flags, info: dict[str, Any], infos: list[dict[str, Any]]
    ) -> None:
        """Write what SB3 expects of an episode's last step into `infos`, and restart the counters of those rows."""
        seconds = round(time.time() - self._start_time, 6)
        # These envs have already been reset, so the top level of `info` is about their next episodes.
        reset_infos = _split_info(info, rows)
        final_infos = _split_info(info["final_info"], rows)
        for row, reset_info, final_info in zip(rows.tolist(), reset_infos, final_infos, strict=True):
            self.reset_infos[row] = reset_info
            infos[row] = final_info | {
                "terminal_observation": info["final_obs"][row],
                "TimeLimit.truncated": not terminated[row],
                "episode": {"r": float(self._returns[row]), "l": int(self._lengths[row]), "t": seconds},
            }
        self._returns[rows] = 0.0
        self._lengths[rows] = 0

    def get_images(self) -> Sequence[np.ndarray | None]:
        return self.native.render() or [None] * self.num_envs

    def get_attr(self, attr_name: str, indices: VecEnvIndices = None) -> list[Any]:
        if attr_name in ("instance", "config"):
            return [getattr(self.native.batch, attr_name)(row) for row in self._get_indices(indices)]
        return super().get_attr(attr_name, indices)


def _split_info(info: dict[str, Any], rows: Indices) -> list[dict[str, Any]]:
    """Turn Gymnasium's batched info into a dict for each of `rows`, without the entries on ended episodes."""
    infos: list[dict[str, Any]] = [{} for _ in rows]
    for key in info:
        if key.startswith(("_", "final_")):
            continue
        values = info[key][rows].tolist()
        # Gymnasium marks the envs that have a key in a mask under "_key".
        presence = info[f"_{key}"][rows].tolist()
        for env_info, value, is_present in zip(infos, values, presence, strict=True):
            if is_present:
                env_info[key] = value
    return infos
