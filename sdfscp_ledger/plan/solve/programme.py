"""The model as a linear or integer programme on HiGHS, and the lower bound that prices of cash prove."""

from functools import cached_property
from typing import Any, NamedTuple

import numpy as np

from sdfscp_baselines.highs import LinearProgramme
from sdfscp_gym.common.arrays import Flags, Floats, Indices, Integers
from sdfscp_ledger.plan.model.budget import BINDS, Budget, Limit
from sdfscp_ledger.plan.model.cents import Cents


class Choices(NamedTuple):
    """The ways of paying that a programme may choose from. Each bill that occurs takes shares that add up to 1."""

    keys: Indices
    runs: Indices

    def where(self, chosen: Any) -> "Choices":
        return Choices(self.keys[chosen], self.runs[chosen])


class _OwnCash(NamedTuple):
    """Each level of the firm's own cash between two runs: its run, the level, and how many days it lasts."""

    runs: Indices
    levels: Cents
    days: Integers


def _own_cash(budget: Budget) -> _OwnCash:
    model = budget.model
    if not model.cash.extra_credit_rate:  # the levels matter only where borrowing costs something
        nothing = np.zeros(0, np.int64)
        return _OwnCash(nothing, nothing, nothing)
    levels = model.cash.own - model.by_day(model.spent_by_run(budget.obligations.catching_up))
    pairs = np.column_stack([model.by_day(np.arange(model.runs)), levels])
    distinct, days = np.unique(pairs, axis=0, return_counts=True)
    return _OwnCash(distinct[:, 0], distinct[:, 1], days)


class CashPrices:
    """What one more cent of each of the budget's ceilings would save. `of_ceilings` is (limit, run)."""

    def __init__(self, budget: Budget, of_ceilings: Floats) -> None:
        self._budget = budget
        self._of_ceilings = of_ceilings

    @cached_property
    def _of_sending(self) -> Floats:
        """As (kind, run). A cent that is sent counts against the ceilings of that run and of every later one."""
        from_then_on = np.cumsum(self._of_ceilings[:, ::-1], axis=1)[:, ::-1]
        return np.pad(BINDS.T @ from_then_on, ((0, 0), (0, 1)))

    def priced_losses(self, keys: Any, runs: Any) -> Floats:
        """The loss of paying these bills in these runs, with the price of the cash that it takes."""
        model = self._budget.model
        if not self._of_ceilings.any():
            return model.losses[runs, keys]
        price = self._of_sending[self._budget.kinds[runs, keys], runs]
        return model.losses[runs, keys] + price * model.sent(keys, runs)

    def value_of_the_budget(self) -> float:
        """The most that the budget can be worth at these prices, after the cost of borrowing.

        The sum of each bill's least priced loss, less this, is a lower bound at any prices.
        """
        ceilings = self._budget.relaxed_ceilings
        own_cash = _own_cash(self._budget)
        value = sum(self._of_ceilings[limit] @ ceilings[limit] for limit in Limit if limit != Limit.CASH)
        for run in np.flatnonzero(self._of_ceilings[Limit.CASH]):
            most = ceilings[Limit.CASH, run]
            levels = own_cash.levels[own_cash.runs == run]
            amounts = np.clip([0, most, *levels], 0, most)
            borrowed = np.maximum(amounts[:, None] - levels, 0) @ own_cash.days[own_cash.runs == run]
            interest = self._budget.model.cash.extra_credit_rate * borrowed
            value += (self._of_ceilings[Limit.CASH, run] * amounts - interest).max()
        return float(value)


class Solution(NamedTuple):
    shares: Floats
    prices: CashPrices
    #: What an integer programme's search proved that its least loss is, or -inf.
    bound: float


def solve(
    budget: Budget,
    choices: Choices,
    *,
    weights: Any = 1.0,
    whole: Flags | None = None,
    tolerance: float = 0.0,
    **options: Any,
) -> Solution:
    """Choose the shares with the least loss. A choice counts `weights` times, and is all or nothing where `whole`.

    A search for whole numbers stops within `tolerance` cents of the least.
    """
    model = budget.model
    runs = model.runs
    unit = float(model.amounts[choices.keys].mean())
    sent = weights * model.sent(*choices) / unit
    losses = weights * model.losses[choices.runs, choices.keys] / unit
    bills, owners = np.unique(choices.keys, return_inverse=True)
    programme = LinearProgramme(mip_abs_gap=tolerance / unit, **options)

    # The first rows are: for each run, sent by then = sent by the one before + sent in it; a spare one for what stays
    # unpaid; and each bill's shares.
    lower = np.concatenate([np.zeros(runs), [-np.inf], np.ones(len(bills))])
    programme.add_empty_constraints(lower, np.abs(lower))
    each_run = np.arange(runs)
    spent = programme.add_variables(
        np.zeros(runs), rows=np.column_stack([each_run, each_run + 1]), coefficients=np.tile([-1.0, 1.0], (runs, 1))
    )
    shares = programme.add_variables(
        losses,
        rows=np.column_stack([choices.runs, runs + 1 + owners]),
        coefficients=np.column_stack([sent, np.ones(len(sent))]),
    )

    # Each further row sets the price of one ceiling. Those that are no lower than the cash need none.
    priced_ceilings = []
    ceilings = budget.relaxed_ceilings
    kinds = budget.kinds[choices.runs, choices.keys]
    is_last_chance = choices.runs == budget.last_runs[choices.keys]
    for limit in Limit:
        is_bound = BINDS[limit, kinds]
        for run in range(runs):
            if limit == Limit.CASH or ceilings[limit, run] < ceilings[Limit.CASH, run]:
                bound = np.flatnonzero(is_bound & (choices.runs <= run))
                unbound = np.flatnonzero(~is_bound & (choices.runs <= run))
                # In a sample, the payments that cannot wait may come to a little more than they really do.
                at_most = max(ceilings[limit, run] / unit, sent[bound[is_last_chance[bound]]].sum())
                # All that is sent less the unbound payments is the same sum, and often a much shorter one.
                if len(unbound) <= len(bound):
                    variables = [spent[run], *(shares.start + unbound)]
                    programme.add_constraint(variables, [1.0, *-sent[unbound]], at_most=at_most)
                else:
                    programme.add_constraint(shares.start + bound, sent[bound], at_most=at_most)
                priced_ceilings.append((limit, run))
    own_cash = _own_cash(budget)
    borrowed = programme.add_variables(model.cash.extra_credit_rate * own_cash.days)
    for variable, run, level in zip(borrowed, own_cash.runs, own_cash.levels, strict=True):
        programme.add_constraint([spent[run], variable], [1.0, -1.0], at_most=level / unit)
        priced_ceilings.append((Limit.CASH, run))

    if whole is not None:
        programme.make_whole(np.array(shares)[whole])
    programme.solve()  # a schedule that is not proved best will do, because the budget checks it in cents
    duals = programme.duals(len(lower) + len(priced_ceilings))[len(lower) :]
    prices = np.zeros(ceilings.shape)
    for ceiling, dual in zip(priced_ceilings, duals, strict=True):
        prices[ceiling] += max(-dual, 0)
    least_loss = -np.inf if whole is None else unit * programme.proven_bound()
    return Solution(programme.values()[shares.start : shares.stop], CashPrices(budget, prices), least_loss)
