"""The base of the native vector envs: Gymnasium's three autoreset modes over one batch."""

from collections.abc import Sequence
from typing import Any

import numpy as np
from gymnasium.vector import AutoresetMode, VectorEnv
from gymnasium.vector.utils import batch_space

from sdfscp_gym.base.spec import HasPlainSpec
from sdfscp_gym.common import checks
from sdfscp_gym.common.arrays import Flags, Floats, Indices
from sdfscp_gym.config import EnvConfig
from sdfscp_gym.engine.batch import Batch
from sdfscp_gym.engine.state import INFO_KEYS, UNIFORM_INFO_KEYS
from sdfscp_gym.errors import EpisodeOverError, InputError
from sdfscp_gym.model.instance import Instance
from sdfscp_gym.rendering import Viewer
from sdfscp_gym.rendering.frame import Snapshot, frame_of, snapshot_of
from sdfscp_gym.sources import NO_REQUEST, ResetRequest, read_request

# As in `gym.make`, this value of `max_episode_steps` means no limit.
_NO_STEP_LIMIT = -1
# Steps are counted in 64-bit integers.
_MAX_STEP_LIMIT = 2**62


class BatchedVectorEnv(HasPlainSpec, VectorEnv):
    """A vector env over one batch. It plays exactly the episodes that a `SyncVectorEnv` of the single env would."""

    metadata: dict[str, Any] = {  # noqa: RUF012
        "render_modes": ["ansi", "rgb_array"],
        "render_fps": 4,
        "autoreset_mode": AutoresetMode.NEXT_STEP,
    }

    def __init__(
        self,
        batch: Batch,
        *,
        uniform_info: bool,
        autoreset_mode: AutoresetMode | str,
        max_episode_steps: int | None,
        render_mode: str | None,
    ) -> None:
        if render_mode is not None:
            checks.choice("render_mode", render_mode, self.metadata["render_modes"])
        self.render_mode = render_mode
        self._viewer = None if render_mode is None else Viewer(render_mode, self.metadata["render_fps"])

        mode_name = getattr(autoreset_mode, "value", autoreset_mode)
        mode_names = [mode.value for mode in AutoresetMode]
        self.autoreset_mode = AutoresetMode(checks.choice("autoreset_mode", mode_name, mode_names))
        self.metadata = self.metadata | {"autoreset_mode": self.autoreset_mode}

        self._step_limit: int | None = None
        if max_episode_steps not in (None, _NO_STEP_LIMIT):
            self._step_limit = checks.integer("max_episode_steps", max_episode_steps, 1, _MAX_STEP_LIMIT)

        self.batch = batch
        self.num_envs = batch.size
        self.single_observation_space = batch.observation_space
        self.single_action_space = batch.action_space
        self.observation_space = batch_space(self.single_observation_space, self.num_envs)
        self.action_space = batch_space(self.single_action_space, self.num_envs)

        self._uniform_info = uniform_info
        self._info_keys = UNIFORM_INFO_KEYS if uniform_info else INFO_KEYS
        self._mask_keys = [f"_{key}" for key in self._info_keys]

        # Each row's random generator. The list is empty until the first reset.
        self._generators: list[np.random.Generator] = []
        # The steps of each row's episode so far. They are counted only if there is a step limit.
        self._steps = np.zeros(self.num_envs, np.int64)
        # The rows whose episode has ended and not been reset, or None if there are none.
        self._ended: Flags | None = None
        # For rendering, each row's state before its latest step.
        self._before_step: dict[int, Snapshot] = {}

    @property
    def config(self) -> EnvConfig:
        """The public settings of the first env's episode, which any policy may read."""
        return self.batch.config(0)

    @property
    def instances(self) -> list[Instance]:
        """The episodes in play, future included. Policies never read them."""
        return [self.batch.instance(row) for row in range(self.num_envs)]

    def reset(
        self, *, seed: int | Sequence[int | None] | None = None, options: dict[str, Any] | None = None
    ) -> tuple[Any, dict[str, Any]]:
        """Start new episodes, and return the observations and the info.

        Env `i` takes `seed + i`, or `seed[i]`. The `options` are the single env's, and Gymnasium's `reset_mask`.
        """
        request = read_request(options, self.config, also_known=("reset_mask",))
        reset_mask = self._checked_mask((options or {}).get("reset_mask"))
        seeds = self._checked_seeds(seed)
        if seeds[0] is not None:
            super().reset(seed=seeds[0])

        # The generators are replaced only after loading has succeeded, so a refused reset does not reseed the env.
        generators = self._generators_after_reset(seeds, reset_mask)
        self._load(np.flatnonzero(reset_mask), generators, request)
        self._generators = generators
        if self._ended is not None:
            self._set_ended(self._ended & ~reset_mask)

        observations = self.batch.split(self.batch.advance())
        return observations, self._info(self.batch.reports(), reset_mask)

    def step(self, actions: Any) -> tuple[Any, Floats, Flags, Flags, dict[str, Any]]:
        """Take a step with one of `actions` for each env. Returns Gymnasium's five batched values."""
        batch = self.batch
        ended_before = self._ended
        if not self._generators:
            raise EpisodeOverError
        if ended_before is not None and self.autoreset_mode is AutoresetMode.DISABLED:
            raise EpisodeOverError(
                f"the episode of env {ended_before.argmax()} is over: call reset(options={{'reset_mask': terminated}})"
            )

        # In `NextStep` mode, a row that ended on the last step is reset by this one, and ignores its action.
        all_rows_reset = ended_before is not None and ended_before.all()
        checked_actions = None if all_rows_reset else batch.checked_actions(actions)
        if self._viewer is not None:
            self._before_step = {row: snapshot_of(batch, row) for row in range(self.num_envs)}
        if self._step_limit is not None:
            self._steps += 1
        if ended_before is not None:
            self._load(np.flatnonzero(ended_before), self._generators)

        observations = batch.split(batch.advance(checked_actions))
        reports = batch.reports()
        terminated, truncated = self._find_ended_rows()

        if self._ended is None:
            info = self._info(reports)
        elif self.autoreset_mode is AutoresetMode.SAME_STEP:
            observations, info = self._reset_in_same_step(self._ended, terminated, reports, observations)
        else:
            info = self._info(reports) | self._total_payment_info(reports, terminated)
        return observations, reports["reward"], terminated, truncated, info

    def render(self) -> tuple[Any, ...] | None:
        """Return each env's present state as text or as an image, according to `render_mode`."""
        if self._viewer is None:
            return None
        frames = (frame_of(self.batch, row, self._before_step.get(row)) for row in range(self.num_envs))
        return tuple(self._viewer.render(frame) for frame in frames)

    def _generators_after_reset(self, seeds: list[int | None], reset_mask: Flags) -> list[np.random.Generator]:
        """A row keeps its generator, unless it is being reset with a seed."""
        if not self._generators:
            return [np.random.default_rng(seed) for seed in seeds]
        generators = list(self._generators)
        for row in np.flatnonzero(reset_mask).tolist():
            if seeds[row] is not None:
                generators[row] = np.random.default_rng(seeds[row])
        return generators

    def _load(self, rows: Indices, generators: list[np.random.Generator], request: ResetRequest = NO_REQUEST) -> None:
        self.batch.load(rows, generators, request)
        self._steps[rows] = 0
        if self._before_step:
            for row in rows.tolist():
                self._before_step.pop(row, None)

    def _find_ended_rows(self) -> tuple[Flags, Flags]:
        """Return which rows the latest step terminated and which it truncated, and record both in `_ended`."""
        truncated = np.zeros(self.num_envs, np.bool_)
        if self._step_limit is None and not self.batch.may_have_finished:
            self._ended = None
            return np.zeros(self.num_envs, np.bool_), truncated

        terminated = self.batch.finished()
        if self._step_limit is not None:
            truncated = self._steps >= self._step_limit
        self._set_ended(terminated | truncated)
        return terminated, truncated

    def _set_ended(self, ended: Flags) -> None:
        self._ended = ended if ended.any() else None

    def _reset_in_same_step(
        self, ended: Flags, terminated: Flags, reports: dict[str, Floats], last_observations: Any
    ) -> tuple[Any, dict[str, Any]]:
        """Reset the rows that ended. Returns the new observations, and an info that holds the rows' last step."""
        rows = np.flatnonzero(ended)
        final_observations = np.full(self.num_envs, None)
        for row in rows.tolist():
            if isinstance(last_observations, dict):
                final_observations[row] = {key: values[row] for key, values in last_observations.items()}
            else:
                final_observations[row] = last_observations[row]
        last_step = {
            "final_obs": final_observations,
            "_final_obs": ended.copy(),
            "final_info": self._info(reports, ended) | self._total_payment_info(reports, terminated),
            "_final_info": ended.copy(),
        }

        self._load(rows, self._generators)
        self._ended = None
        observations = self.batch.split(self.batch.advance())
        return observations, self._info(self.batch.reports()) | last_step

    def _info(self, reports: dict[str, Floats], rows: Flags | None = None) -> dict[str, Any]:
        """Gymnasium's batched info for `rows`, by default all: each key, and a mask of the rows that have it."""
        masks = np.ones((len(self._info_keys), self.num_envs), np.bool_)
        # The info's keys name the first fields of a report, in order.
        values = dict(zip(self._info_keys, reports.values(), strict=False))
        if rows is not None:
            values = {key: np.where(rows, column, 0.0) for key, column in values.items()}
            masks[:] = rows
        return values | dict(zip(self._mask_keys, masks, strict=True))

    def _total_payment_info(self, reports: dict[str, Floats], terminated: Flags) -> dict[str, Any]:
        """The key that the classic info adds on an episode's last step."""
        if self._uniform_info or not terminated.any():
            return {}
        return {
            "total_payment": np.where(terminated, reports["total_payment"], 0.0),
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
        return [None if entry is None else checks.seed(entry) for entry in seed]
