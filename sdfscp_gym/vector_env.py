"""The native Gymnasium vector environment."""

from collections.abc import Sequence
from typing import Any

import numpy as np
from gymnasium.vector import AutoresetMode, VectorEnv
from gymnasium.vector.utils import batch_space
from numpy.typing import NDArray

from sdfscp_gym.common import checks
from sdfscp_gym.common.arrays import Flags, Floats
from sdfscp_gym.config import configure
from sdfscp_gym.engine.batch import Batch
from sdfscp_gym.engine.observation import Observation, action_space, observation_space
from sdfscp_gym.engine.state import INFO_KEYS, Book
from sdfscp_gym.errors import EpisodeOverError, InputError
from sdfscp_gym.model.instance import Instance, InstanceLike
from sdfscp_gym.model.scenario import ScenarioLike
from sdfscp_gym.rendering import Viewer
from sdfscp_gym.rendering.frame import frame_of

_MASK_KEYS = tuple(f"_{key}" for key in INFO_KEYS)


class SDFSCPVectorEnv(VectorEnv):
    """`num_envs` episodes stepped by one kernel call, equal to a `SyncVectorEnv` of `SDFSCPEnv`s.

    Args:
        num_envs: the number of episodes that are played side by side.
        scenario: a name, a `Scenario` or a TOML path; `paper` by default.
        instance: an `Instance`, its dict or its JSON path, to replay at every reset.
        payments: `partial` or `whole`.
        action_mode: `allocation` (an entry is the share of a balance to pay) or `priority` (a rank).
        reward: `payment` or `regret`.
        autoreset_mode: `NextStep`, `SameStep` or `Disabled`, as Gymnasium defines them.
        threads: how many threads share a step; by default as many as make it faster.
        render_mode: `ansi` or `rgb_array`.

    Raises:
        InputError: if an argument is not valid, or the batch is over the limits of size.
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
        self._books_before: dict[int, Book] = {}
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
        """Start new episodes, and return the observations and the info.

        Env `i` takes `seed + i`, or `seed[i]`. The `options` are `instance` and Gymnasium's `reset_mask`.
        """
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
        return self.batch.layout.split(self.batch.observe()), _info(self.batch.reports(), chosen)

    def step(
        self, actions: NDArray[np.floating]
    ) -> tuple[Observation, NDArray[np.float64], Flags, Flags, dict[str, Any]]:
        """Play one period with a row of `actions` for each env. Returns Gymnasium's five batched values."""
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
        reports = batch.reports()
        rewards = reports["reward"]
        terminated, truncated = np.zeros((2, self.num_envs), np.bool_)
        if batch.periods_left > 0:
            return batch.layout.split(buffer), rewards, terminated, truncated, _info(reports)
        terminated = batch.finished()
        if self.autoreset_mode is AutoresetMode.SAME_STEP:
            info = self._restart_at_once(terminated, reports, batch.layout.split(buffer))
            buffer = batch.observe()
        else:
            info = _info(reports) | _totals(reports, terminated)
        return batch.layout.split(buffer), rewards, terminated, truncated, info

    def render(self) -> tuple[Any, ...] | None:
        """Return each env's present state as text or as an image, according to `render_mode`."""
        if self._viewer is None:
            return None
        stepped = self.batch.episodes()["period"] > 0
        frames = (
            frame_of(self.batch, row, self._books_before[row] if stepped[row] else None) for row in range(self.num_envs)
        )
        return tuple(map(self._viewer.render, frames))

    def _restart_at_once(self, terminated: Flags, reports: dict[str, Floats], last: Observation) -> dict[str, Any]:
        rows = np.flatnonzero(terminated)
        final_obs = np.full(self.num_envs, None)
        final_obs[rows] = [{key: values[row] for key, values in last.items()} for row in rows.tolist()]
        final = {
            "final_obs": final_obs,
            "_final_obs": terminated.copy(),
            "final_info": _info(reports, terminated) | _totals(reports, terminated),
            "_final_info": terminated.copy(),
        }
        self.batch.begin(rows, self._generators)
        return _info(self.batch.reports()) | final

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


def _info(reports: dict[str, Floats], rows: Flags | None = None) -> dict[str, Any]:
    """Gymnasium's batched info for `rows`, by default all: each key, and a mask of the rows that have it."""
    masks = np.ones((len(INFO_KEYS), len(reports["reward"])), np.bool_)
    if rows is None:
        values = {key: reports[key] for key in INFO_KEYS}
    else:
        values = {key: np.where(rows, reports[key], 0.0) for key in INFO_KEYS}
        masks[:] = rows
    return values | dict(zip(_MASK_KEYS, masks, strict=True))


def _totals(reports: dict[str, Floats], terminated: Flags) -> dict[str, Any]:
    return {"total_payment": reports["total_payment"], "_total_payment": terminated.copy()}
