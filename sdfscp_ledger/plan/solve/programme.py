"""The model as a linear or integer programme on HiGHS, and the lower bound that prices of cash prove."""

from typing import Any, NamedTuple

import numpy as np

from sdfscp_baselines.highs import LinearProgramme
from sdfscp_gym.common.arrays import Flags, Floats, Indices, Integers
from sdfscp_ledger.plan.model.cents import Cents
from sdfscp_ledger.plan.model.model import Model
from sdfscp_ledger.plan.model.obligations import Limits


class Choices(NamedTuple):
    """The ways of paying that a programme may choose from. Each bill that occurs takes shares that add up to 1."""

    keys: Indices
    runs: Indices

    def where(self, chosen: Any) -> "Choices":
        return Choices(self.keys[chosen], self.runs[chosen])


class CashPrices(NamedTuple):
    """What one more cent of each limit would save."""

    #: (run,): of the limit on all that is sent by that run.
    of_limits: Floats
    #: (run,): of the limit on what goes on the other bills by that run.
    of_others: Floats
    of_caution: float

    def of_sending(self, limits: Limits, keys: Any, runs: Any) -> Floats:
        """What a cent costs that is sent on these bills in these runs."""
        of_all, of_others = (np.append(np.cumsum(own[::-1])[::-1], 0.0) for own in (self.of_limits, self.of_others))
        of_caution = self.of_caution * ((runs == 0) & limits.under_caution[keys])
        return of_all[runs] + of_others[runs] * ~limits.must_pay[keys] + of_caution


class Solution(NamedTuple):
    shares: Floats
    prices: CashPrices
    #: What an integer programme's search proved that its least loss is, or -inf.
    bound: float


def _own_cash(model: Model, limits: Limits) -> tuple[Indices, Cents, Integers]:
    """Each level of the firm's own cash between two runs: its run, the level, and how many days it lasts."""
    levels = model.cash.own - model.by_day(model.spent_by_run(limits.catching_up))
    pairs = np.column_stack([model.by_day(np.arange(model.runs)), levels])
    # The levels matter only where borrowing costs something.
    distinct, days = np.unique(pairs if model.cash.extra_credit_rate else pairs[:0], axis=0, return_counts=True)
    return distinct[:, 0], distinct[:, 1], days


def solve(
    model: Model,
    limits: Limits,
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
    runs, unit = model.runs, float(model.amounts[choices.keys].mean())
    sent = weights * model.sent(*choices) / unit
    losses = weights * model.losses[choices.runs, choices.keys] / unit
    bills, owners = np.unique(choices.keys, return_inverse=True)
    level_runs, levels, level_days = _own_cash(model, limits)
    programme = LinearProgramme(mip_abs_gap=tolerance / unit, **options)
    # The rows are: for each run, sent by then = sent by the one before + sent in it; a spare one for what stays
    # unpaid; the caution; and each bill's shares.
    lower = np.concatenate([np.zeros(runs), [-np.inf, -np.inf], np.ones(len(bills))])
    programme.add_empty_constraints(
        lower, np.concatenate([lower[:runs], [np.inf, limits.caution / unit], lower[runs + 2 :]])
    )
    each_run = np.arange(runs)
    spent = programme.add_variables(
        np.zeros(runs), rows=np.column_stack([each_run, each_run + 1]), coefficients=np.tile([-1.0, 1.0], (runs, 1))
    )
    shares = programme.add_variables(
        losses,
        rows=np.column_stack([choices.runs, np.full(len(sent), runs + 1), runs + 2 + owners]),
        coefficients=np.column_stack(
            [sent, sent * (choices.runs == 0) * limits.under_caution[choices.keys], np.ones(len(sent))]
        ),
    )
    for run in range(runs):
        programme.add_constraint([spent[run]], [1.0], at_most=limits.most[run] / unit)
    borrowed = programme.add_variables(model.cash.extra_credit_rate * level_days)
    for variable, run, level in zip(borrowed, level_runs, levels, strict=True):
        programme.add_constraint([spent[run], variable], [1.0, -1.0], at_most=level / unit)
    # What has gone on the other bills is all that is sent, less what must be paid.
    most_on_others = limits.most_on_others
    tight_runs = np.flatnonzero(most_on_others < limits.most)
    for run in tight_runs.tolist():
        must = np.flatnonzero(limits.must_pay[choices.keys] & (choices.runs <= run))
        variables = [spent[run], *(shares.start + must)]
        programme.add_constraint(variables, [1.0, *-sent[must]], at_most=most_on_others[run] / unit)
    if whole is not None:
        programme.make_whole(np.array(shares)[whole])
    programme.solve()  # a schedule that is not proved best will do, because it is checked in cents
    ends = np.cumsum([len(lower), runs, len(levels), len(tight_runs)])
    duals, of_limits, of_levels, of_tight_runs = np.split(np.maximum(-programme.duals(int(ends[-1])), 0), ends[:-1])
    np.add.at(of_limits, level_runs, of_levels)
    of_others = np.zeros(runs)
    of_others[tight_runs] = of_tight_runs
    prices = CashPrices(of_limits, of_others, duals[runs + 1])
    bound = -np.inf if whole is None else unit * programme.proven_bound()
    return Solution(programme.values()[shares.start : shares.stop], prices, bound)


def priced_losses(model: Model, limits: Limits, prices: CashPrices, run: int) -> Floats:
    """Each bill's loss in this run with the price of its cash, or infinity where it may not be paid then."""
    keys = np.flatnonzero(np.isfinite(model.losses[run]) & (run <= limits.last_runs) & ~limits.short)
    priced = np.full(len(model.keys), np.inf)
    priced[keys] = model.losses[run, keys] + prices.of_sending(limits, keys, run) * model.sent(keys, run)
    return priced


def value_of_cash(model: Model, limits: Limits, prices: CashPrices) -> float:
    """The most that the cash can be worth at these prices, after the cost of borrowing it.

    The sum of each bill's least priced loss, less this, is a lower bound at any prices.
    """
    level_runs, levels, level_days = _own_cash(model, limits)
    value = prices.of_caution * limits.caution + prices.of_others @ limits.most_on_others
    for run in range(model.runs):
        own = level_runs == run
        amounts = np.clip([0, limits.most[run], *levels[own]], 0, limits.most[run])
        interest = model.cash.extra_credit_rate * (np.maximum(amounts[:, None] - levels[own], 0) @ level_days[own])
        value += (prices.of_limits[run] * amounts - interest).max()
    return float(value)
