"""The native Gymnasium vector environment."""

from collections.abc import Sequence
from typing import Any

import numpy as np
from gymnasium.vector import AutoresetMode, VectorEnv
from gymnasium.vector.utils import batch_space
from numpy.typing import NDArray

from sdfscp_gym.common import checks
from sdfscp_gym.config import InstanceLike, configure
from sdfscp_gym.engine import kernel
from sdfscp_gym.engine.batch import Batch
from sdfscp_gym.engine.observation import Observation, action_space, observation_space
from sdfscp_gym.errors import EpisodeOverError, InputError
from sdfscp_gym.model.instance import Instance
from sdfscp_gym.model.scenario import ScenarioLike
from sdfscp_gym.rendering import Viewer
from sdfscp_gym.rendering.frame import frame_of

Flags = NDArray[np.bool_]

_MASK_KEYS = tuple(f"_{key}" for key in kernel.INFO_KEYS)


class SDFSCPVectorEnv(VectorEnv):
    """`num_envs` episodes stepped by one kernel call, equal to a `SyncVectorEnv` of `SDFSCPEnv`s.

    It takes `SDFSCPEnv`'s arguments, an `autoreset_mode`, and `threads` (by default, as many as pay).
    """

    metadata: dict[str, Any] = {  # noqa: RUF012
        "render_modes": ["ansi", "rgb_array"],
        "render_fps": 4,
        "autoreset_mode": AutoresetMode.NEXT_STEP,
    }

    def __init__(
        self,
        num_envs: int = 1,
        scenario: ScenarioLike | None = None,
        *,
        instance: InstanceLike | None = None,
        payments: str = "partial",
        action_mode: str = "allocation",
        reward: str = "payment",
        autoreset_mode: AutoresetMode | str = AutoresetMode.NEXT_STEP,
        threads: int | None = None,
        render_mode: str | None = None,
    ) -> None:
        if render_mode is not None:
            checks.choice("render_mode", render_mode, self.metadata["render_modes"])
        self.render_mode = render_mode
        self._viewer = None if render_mode is None else Viewer(render_mode, self.metadata["render_fps"])
        self._books_before: dict[int, kernel.Floats] = {}
        known_modes = [mode.value for mode in AutoresetMode]
        self.autoreset_mode = AutoresetMode(
            checks.choice("autoreset_mode", getattr(autoreset_mode, "value", autoreset_mode), known_modes)
        )
        self.metadata = self.metadata | {"autoreset_mode": self.autoreset_mode}
        self.config, replayed = configure(scenario, instance, payments, action_mode, reward)
        self.batch = Batch(self.config, num_envs, replayed, threads)
        self.num_envs = self.batch.size
        self.single_observation_space = observation_space(self.config.slots, self.config.horizon)
        self.single_action_space = action_space(self.config.slots)
        self.observation_space = batch_space(self.single_observation_space, self.num_envs)
        self.action_space = batch_space(self.single_action_space, self.num_envs)
        self._generators: list[np.random.Generator] = []

    @property
    def instances(self) -> list[Instance]:
        """The episodes in play, future included. Policies never read them."""
        return [self.batch.instance(row) for row in range(self.num_envs)]

    def reset(
        self, *, seed: int | Sequence[int | None] | None = None, options: dict[str, Any] | None = None
    ) -> tuple[Observation, dict[str, Any]]:
        """Env `i` takes `seed + i`, or `seed[i]`. The options are `instance` and Gymnasium's `reset_mask`."""
        instance = self.batch.requested_instance(options, also_known=("reset_mask",))
        chosen = self._checked_mask((options or {}).get("reset_mask"))
        seeds = self._checked_seeds(seed)
        if seeds[0] is not None:
            super().reset(seed=seeds[0])
        previous: Sequence[Any] = self._generators or [None] * self.num_envs
        self._generators = [
            np.random.default_rng(own_seed) if old is None or (restart and own_seed is not None) else old
            for old, own_seed, restart in zip(previous, seeds, chosen.tolist(), strict=True)
        ]
        self.batch.begin(np.flatnonzero(chosen), self._generators, instance)
        return self.batch.split(self.batch.observe()), self._info(chosen)

    def step(
        self, actions: NDArray[np.floating]
    ) -> tuple[Observation, NDArray[np.float64], Flags, Flags, dict[str, Any]]:
        batch = self.batch
        if not self._generators:
            raise EpisodeOverError
        over = np.flatnonzero(batch.finished()) if batch.periods_left == 0 else None
        if over is not None and self.autoreset_mode is AutoresetMode.DISABLED:
            raise EpisodeOverError(
                f"the episode of env {over[0]} is over: call reset(options={{'reset_mask': terminated}})"
            )
        books = {} if self._viewer is None else {row: batch.open_book(row) for row in range(self.num_envs)}
        if over is None or len(over) < self.num_envs:
            buffer = batch.step(actions)
        self._books_before = books
        if over is not None:
            batch.begin(over, self._generators)
            buffer = batch.observe()
        rewards = batch.report[kernel.REWARD].copy()
        terminated, truncated = np.zeros((2, self.num_envs), np.bool_)
        if batch.periods_left > 0:
            return batch.split(buffer), rewards, terminated, truncated, self._info()
        terminated = batch.finished()
        if self.autoreset_mode is AutoresetMode.SAME_STEP:
            info = self._restart_at_once(terminated, batch.split(buffer))
            buffer = batch.observe()
        else:
            info = self._info() | self._totals(terminated)
        return batch.split(buffer), rewards, terminated, truncated, info

    def render(self) -> tuple[Any, ...] | None:
        if self._viewer is None:
            return None
        stepped = self.batch.state[:, kernel.PERIOD] > 0
        frames = (
            frame_of(self.batch, row, self._books_before[row] if stepped[row] else None) for row in range(self.num_envs)
        )
        return tuple(map(self._viewer.render, frames))

    def _restart_at_once(self, terminated: Flags, last: Observation) -> dict[str, Any]:
        rows = np.flatnonzero(terminated)
        final_obs = np.full(self.num_envs, None)
        final_obs[rows] = [{key: values[row] for key, values in last.items()} for row in rows.tolist()]
        final = {
            "final_obs": final_obs,
            "_final_obs": terminated.copy(),
            "final_info": self._info(terminated) | self._totals(terminated),
            "_final_info": terminated.copy(),
        }
        self.batch.begin(rows, self._generators)
        return self._info() | final

    def _info(self, rows: Flags | None = None) -> dict[str, Any]:
        values = self.batch.report[: len(_MASK_KEYS)].copy()
        masks = np.ones(values.shape, np.bool_)
        if rows is not None:
            values[:, ~rows] = masks[:, ~rows] = 0
        return dict(zip(kernel.INFO_KEYS + _MASK_KEYS, (*values, *masks), strict=True))

    def _totals(self, terminated: Flags) -> dict[str, Any]:
        return {
            "total_payment": self.batch.report[kernel.TOTAL_PAYMENT].copy(),
            "_total_payment": terminated.copy(),
        }

    def _checked_mask(self, mask: Any) -> Flags:
        if mask is None:
            return np.ones(self.num_envs, np.bool_)
        if not isinstance(mask, np.ndarray) or mask.shape != (self.num_envs,) or mask.dtype != np.bool_:
            raise InputError(f"reset_mask must be a boolean array of shape ({self.num_envs},)")
        if not self._generators and not mask.all():
            raise InputError("reset_mask leaves out envs that have never started. Call reset() without it first.")
        return mask

    def _checked_seeds(self, seed: Any) -> list[int | None]:
        if seed is None:
            return [None] * self.num_envs
        if not isinstance(seed, Sequence | np.ndarray):
            first = checks.seed(seed)
            return list(range(first, first + self.num_envs))
        if len(seed) != self.num_envs:
            raise InputError(
                f"seed has {len(seed)} entries. Give one integer, or one for each of {self.num_envs} envs."
            )
        return [None if own is None else checks.seed(own) for own in seed]
