"""`SDFSCP-v0` in torch, so that the total payment can be differentiated with respect to the actions."""

from collections.abc import Sequence
from typing import Any

import numpy as np
import torch
from torch import Tensor

from sdfscp_gym import Instance, SDFSCPVectorEnv
from sdfscp_gym.common.arrays import Flags, Floats, Floats32
from sdfscp_gym.config import EnvConfig
from sdfscp_gym.engine.kernel import ROUNDING
from sdfscp_gym.engine.ranking import rank_order
from sdfscp_gym.engine.state import INFO_KEYS
from sdfscp_gym.errors import EpisodeOverError, InputError
from sdfscp_gym.limits import MAX_DIFFERENTIABLE_CELLS
from sdfscp_gym.model.pricing import growth
from sdfscp_gym.sources import Instances, Scenarios

Tensors = dict[str, Tensor]

# The options of `SDFSCP-v0` that have one possible value here, with that value and the reason.
_FIXED_OPTIONS = {
    "payments": ("partial", "a whole payment is all or nothing, so the total payment has no gradient"),
    "action_mode": ("allocation", "a priority only ranks the invoices, so the total payment has no gradient"),
    "reward": ("payment", "the other rewards only reduce noise that a gradient does not have"),
    "observation_mode": ("dict", "only some of the observation's keys carry a gradient"),
    "info_mode": ("classic", "the info always has a tensor with an entry for every row"),
    "autoreset_mode": ("Disabled", "a gradient covers one episode of each row"),
    "max_episode_steps": (None, "the total payment is known only when the episode ends"),
}


class DifferentiableEnv:
    """A batch of `SDFSCP-v0` episodes in torch, with part payments, allocation actions and the payment reward.

    Gradients flow from the reward, the observation's `balance` and `cash`, and the info's `total_payment` back to
    every earlier action. Nothing else in an episode depends smoothly on the actions. The tensors are on the CPU.

    There is no autoreset. An episode that is over stays as it is and gets no reward, until the next `reset`.

    Args:
        num_envs: the number of episodes that are played side by side.
        scenario: a name, a `Scenario`, its dict or a TOML path; `paper` by default. From a list, each episode
            takes one at random. With `random`, each draws a new scenario.
        instance: an `Instance`, its dict or its JSON path, to replay at every reset; or a list to choose from.
        parameters: any of `Scenario`'s, such as `tightness=0.9`, to change in the scenario.

    Raises:
        InputError: if an argument is not valid, if it asks for whole payments, priority actions or another reward,
            or if num_envs × invoices × horizon is over 20 million.

    Example:
        >>> env = DifferentiableEnv(num_envs=4, scenario="small")
        >>> observation, info = env.reset(seed=0)
        >>> share = torch.tensor(0.1, requires_grad=True)
        >>> for _ in range(52):
        ...     observation, reward, terminated, truncated, info = env.step(share * observation["mask"])
        >>> info["total_payment"].mean().backward()
        >>> bool(share.grad != 0)
        True
    """

    def __init__(
        self, num_envs: int = 1, scenario: Scenarios = None, *, instance: Instances = None, **parameters: Any
    ) -> None:
        for name, (only_value, reason) in _FIXED_OPTIONS.items():
            if parameters.setdefault(name, only_value) != only_value:
                raise InputError(
                    f"DifferentiableEnv cannot take {name}={parameters[name]!r}: {reason}. "
                    'Leave it out, or use gym.make_vec("SDFSCP-v0").'
                )
        # The kernel plays the same actions alongside. It draws the instances, prices the invoices and fills the slots.
        self._kernel = SDFSCPVectorEnv(num_envs, scenario, instance=instance, **parameters)
        self.num_envs = self._kernel.num_envs
        check_differentiable_size(self.num_envs, self.config.slots, self.config.horizon)
        self.single_observation_space = self._kernel.single_observation_space
        self.single_action_space = self._kernel.single_action_space
        self.observation_space = self._kernel.observation_space
        self.action_space = self._kernel.action_space

    @property
    def config(self) -> EnvConfig:
        """The public settings of the first env's episode, which any policy may read."""
        return self._kernel.config

    @property
    def configs(self) -> list[EnvConfig]:
        """The public settings of each env's episode. They differ if there are several scenarios."""
        return [self._kernel.batch.config(row) for row in range(self.num_envs)]

    @property
    def instances(self) -> list[Instance]:
        """The episodes in play, future included. Policies never read them."""
        return self._kernel.instances

    def reset(
        self, *, seed: int | Sequence[int | None] | None = None, options: dict[str, Any] | None = None
    ) -> tuple[Tensors, Tensors]:
        """Start a new episode in every row, and return the observations and the info.

        Row `i` plays the instance of `seed + i`, or of `seed[i]`. The `options` are those of the single env.
        """
        if options is not None and "reset_mask" in options:
            raise InputError("DifferentiableEnv resets all its episodes together. Leave out reset_mask.")
        observations, _ = self._kernel.reset(seed=seed, options=options)
        self._cash = torch.from_numpy(self._kernel.batch.latest_inflows())
        self._spent = torch.zeros(self.num_envs, dtype=torch.float64)
        # The share of each invoice's face that is still owed, by the invoice's position in its episode.
        self._owed = torch.ones(self.num_envs, self.config.slots, dtype=torch.float64)
        self._read_book()
        return self._observations(observations), self._info()

    def step(self, actions: Tensor) -> tuple[Tensors, Tensor, Tensor, Tensor, Tensors]:
        """Pay the share of each balance that `actions` gives as (row, slot), and move one period on.

        Returns Gymnasium's five batched values as tensors. Observations are float32, and money is float64. An action
        that is not finite or has the wrong shape raises `InputError`, and leaves the episodes as they were.
        """
        batch = self._kernel.batch
        playing = ~batch.finished()
        if not playing.any():
            raise EpisodeOverError
        if not isinstance(actions, Tensor):
            actions = torch.tensor(batch.checked_actions(actions))
        actions = actions.to("cpu", torch.float64)
        entries = batch.checked_actions(actions.detach().numpy())

        before = batch.episodes()
        paid, cash_left = self._pay(actions, entries, playing)
        observations = batch.split(batch.advance(entries))
        self._read_book()

        # The cash that is left earns a period's interest, and then the next inflow arrives.
        interest = before["interest"] * playing
        inflows = batch.latest_inflows() * playing
        self._cash = cash_left * torch.from_numpy(growth(interest, 1)) + torch.from_numpy(inflows)

        # A payment is charged at its value at the horizon. Whatever is still owed at the end is charged too.
        periods_left = before["horizon"] - before["period"]
        charge = paid * torch.from_numpy(growth(interest, periods_left))
        terminated = batch.finished()
        just_ended = terminated & playing
        if just_ended.any():
            charge = charge + self._balances.sum(dim=1) * torch.from_numpy(just_ended)
        self._spent = self._spent + charge

        truncated = torch.zeros(self.num_envs, dtype=torch.bool)
        return self._observations(observations), -charge, torch.from_numpy(terminated), truncated, self._info()

    def close(self) -> None:
        """Do nothing, because the env holds only memory."""

    def _read_book(self) -> None:
        """Line the balances up with the kernel's slots. An empty slot has no face, and so no balance."""
        book = self._kernel.batch.books()
        self._positions = torch.from_numpy(book.position.astype(np.int64))
        self._full_costs = book.face * book.price
        self._balances = self._owed.gather(1, self._positions) * torch.from_numpy(self._full_costs)

    def _pay(self, actions: Tensor, entries: Floats | Floats32, playing: Flags) -> tuple[Tensor, Tensor]:
        """Make the payments, and return what each row paid and the cash that it has left.

        `entries` holds the values of `actions` in NumPy. Who is paid is decided on those, and how much in torch.
        """
        shares = np.where(playing[:, None], entries.clip(0.0, 1.0), 0.0)
        # An entry of 1 settles its invoice, which leaves the book, so it counts as clipped and has no gradient.
        is_unclipped = playing[:, None] & (entries >= 0.0) & (entries < 1.0)
        differentiable_shares = torch.where(torch.from_numpy(is_unclipped), actions, torch.from_numpy(shares))
        requests = differentiable_shares * self._balances

        is_met, is_cut = _met_and_cut_requests(shares, requests.detach().numpy(), self._cash.detach().numpy())
        full_payments = requests * torch.from_numpy(is_met)
        remainder = self._cash - full_payments.sum(dim=1)
        payments = full_payments + remainder[:, None] * torch.from_numpy(is_cut)

        # An empty slot gets an infinite cost, to avoid a division by zero.
        costs = np.where(self._full_costs > 0.0, self._full_costs, np.inf)
        change_in_owed = payments * torch.from_numpy(-1.0 / costs)
        self._owed = self._owed.scatter_add(1, self._positions, change_in_owed)

        cash_left = remainder * torch.from_numpy(~is_cut.any(axis=1))
        # Rounding can leave the cash just below 0. Only the value is corrected, so that the gradient is unchanged.
        cash_left = cash_left - cash_left.detach().clamp(max=0.0)
        return payments.sum(dim=1), cash_left

    def _observations(self, from_kernel: dict[str, Floats32]) -> Tensors:
        """Return the kernel's observations as tensors, with differentiable balances and cash."""
        observations = {key: torch.from_numpy(values) for key, values in from_kernel.items()}
        units = torch.from_numpy(self._kernel.batch.episodes()["unit"][:, None].copy())
        observations["balance"] = (self._balances / units).float()
        observations["cash"] = (self._cash[:, None] / units).float()
        return observations

    def _info(self) -> Tensors:
        reports = self._kernel.batch.reports()
        info = {key: torch.from_numpy(reports[key]) for key in INFO_KEYS}
        info["total_payment"] = self._spent
        return info


def check_differentiable_size(num_envs: int, slots: int, horizon: int) -> None:
    """Raise `InputError` if the gradient of a batch of this size would need too much memory."""
    cells = num_envs * slots * horizon
    if cells > MAX_DIFFERENTIABLE_CELLS:
        raise InputError(
            f"num_envs × invoices × horizon is {cells:,}, over the limit of {MAX_DIFFERENTIABLE_CELLS:,} for "
            "DifferentiableEnv, whose gradient keeps every period in memory. Lower num_envs, or use a smaller scenario."
        )


def _met_and_cut_requests(shares: Floats, requests: Floats, cash: Floats) -> tuple[Flags, Flags]:
    """Serve the requests from the largest share down, as the kernel does, and return two masks as (row, slot).

    The first marks the requests that are met in full. The second marks the one, if any, on which the cash runs out.
    """
    rows = np.arange(len(cash))[:, None]
    order = rank_order(shares)
    sorted_requests = requests[rows, order]
    requested_before = np.zeros_like(requests)
    requested_before[rows, order[:, 1:]] = sorted_requests[:, :-1].cumsum(axis=1)

    available = cash[:, None] - requested_before
    has_cash = available > 0.0
    fits = requests <= available + ROUNDING * cash[:, None]
    return has_cash & fits, has_cash & ~fits
