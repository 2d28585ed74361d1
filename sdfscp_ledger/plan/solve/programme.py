"""The model as a linear or integer programme on HiGHS, and the Lagrangian lower bound from its shadow prices."""

from functools import cached_property
from typing import Any, NamedTuple

import numpy as np

from sdfscp_baselines.highs import LinearProgramme
from sdfscp_gym.common.arrays import Flags, Floats, Indices, Integers
from sdfscp_ledger.plan.model.budget import BINDS, Budget, Limit
from sdfscp_ledger.plan.model.cents import Cents


class Choices(NamedTuple):
    """A programme's variables: each is the share of one bill that is paid in one run. A bill's shares add up to 1."""

    keys: Indices
    runs: Indices

    def where(self, selection: Any) -> "Choices":
        return Choices(self.keys[selection], self.runs[selection])


class _BorrowingThresholds(NamedTuple):
    """The levels of cumulative spending above which the firm borrows. A run has one for each balance until the next."""

    runs: Indices
    levels: Cents
    #: For how many days each level holds.
    days: Integers


def _borrowing_thresholds(budget: Budget) -> _BorrowingThresholds:
    model = budget.model
    if not model.cash.extra_credit_rate:  # They matter only if borrowing costs something.
        empty = np.zeros(0, np.int64)
        return _BorrowingThresholds(empty, empty, empty)

    catching_up = model.spent_by_run(budget.obligations.catching_up)
    daily_levels = model.cash.without_credit - model.by_day(catching_up)
    daily_runs = model.by_day(np.arange(model.runs))
    distinct, days = np.unique(np.column_stack([daily_runs, daily_levels]), axis=0, return_counts=True)
    return _BorrowingThresholds(runs=distinct[:, 0], levels=distinct[:, 1], days=days)


class CashPrices:
    """The shadow prices of the budget: the loss that one more cent of each ceiling would save, as (limit, run)."""

    def __init__(self, budget: Budget, ceiling_prices: Floats) -> None:
        self._budget = budget
        self._ceiling_prices = ceiling_prices

    @cached_property
    def _sending_prices(self) -> Floats:
        """The price of sending a cent, as (kind, run). It counts against the ceilings from that run on."""
        from_then_on = np.cumsum(self._ceiling_prices[:, ::-1], axis=1)[:, ::-1]
        by_kind = BINDS.T @ from_then_on
        return np.pad(by_kind, ((0, 0), (0, 1)))  # Leaving a bill unpaid takes no cash.

    def priced_losses(self, keys: Any, runs: Any) -> Floats:
        """The loss of paying these bills in these runs, plus the price of the cash that it takes."""
        model = self._budget.model
        if not self._ceiling_prices.any():
            return model.losses[runs, keys]
        price = self._sending_prices[self._budget.kinds[runs, keys], runs]
        return model.losses[runs, keys] + price * model.sent(keys, runs)

    def value_of_the_budget(self) -> float:
        """The most that the budget can be worth at these prices, after the cost of borrowing.

        The sum of each bill's least priced loss, less this, is the Lagrangian lower bound. It holds at any prices.
        """
        prices = self._ceiling_prices
        ceilings = self._budget.relaxed_ceilings
        value = sum(prices[limit] @ ceilings[limit] for limit in Limit if limit != Limit.CASH)

        # The value of a run's cash, net of interest, is piecewise linear, so its maximum is at a breakpoint.
        thresholds = _borrowing_thresholds(self._budget)
        for run in np.flatnonzero(prices[Limit.CASH]):
            ceiling = ceilings[Limit.CASH, run]
            in_run = thresholds.runs == run
            levels = thresholds.levels[in_run]
            breakpoints = np.clip([0, ceiling, *levels], 0, ceiling)
            cent_days_borrowed = np.maximum(breakpoints[:, None] - levels, 0) @ thresholds.days[in_run]
            interest = self._budget.model.cash.extra_credit_rate * cent_days_borrowed
            value += (prices[Limit.CASH, run] * breakpoints - interest).max()
        return float(value)


class Solution(NamedTuple):
    #: The value of each of the `Choices`.
    shares: Floats
    prices: CashPrices
    #: The lower bound on the loss that branch and bound proved, or -inf for a linear programme.
    bound: float


class _Formulation:
    """Builds the programme. Money is in units of the mean bill, which keeps the coefficients near 1."""

    def __init__(self, budget: Budget, choices: Choices, weights: Any, tolerance: float, options: Any) -> None:
        model = budget.model
        self._budget = budget
        self._choices = choices
        self.unit = float(model.amounts[choices.keys].mean())
        self._sent = weights * model.sent(*choices) / self.unit
        self.programme = LinearProgramme(mip_abs_gap=tolerance / self.unit, **options)

        # The first rows are a balance for each run (spent by then = spent by the run before + sent in it), then a free
        # row for what stays unpaid, and then one for each bill, whose shares add up to 1.
        bills, bill_of_choice = np.unique(choices.keys, return_inverse=True)
        lower = np.concatenate([np.zeros(model.runs), [-np.inf], np.ones(len(bills))])
        upper = np.concatenate([np.zeros(model.runs), [np.inf], np.ones(len(bills))])
        self.programme.add_empty_constraints(lower, upper)
        self._first_ceiling_row = len(lower)
        #: For each row from that one on: the limit and the run of the ceiling whose price its dual adds to.
        self._ceiling_of_row: list[tuple[Limit, int]] = []

        balance_rows = np.arange(model.runs)
        #: The variables for the cumulative spending by each run.
        self._spent = self.programme.add_variables(
            np.zeros(model.runs),
            rows=np.column_stack([balance_rows, balance_rows + 1]),
            coefficients=np.tile([-1.0, 1.0], (model.runs, 1)),
        )
        losses = weights * model.losses[choices.runs, choices.keys] / self.unit
        bill_rows = model.runs + 1 + bill_of_choice
        #: The variables for the choices.
        self.shares = self.programme.add_variables(
            losses,
            rows=np.column_stack([choices.runs, bill_rows]),
            coefficients=np.column_stack([self._sent, np.ones(len(self._sent))]),
        )

        self._add_ceilings()
        self._add_borrowing()

    def _add_ceilings(self) -> None:
        """Add a row for each ceiling, except those that the cash ceiling makes redundant."""
        choices = self._choices
        sent = self._sent
        ceilings = self._budget.relaxed_ceilings
        kinds = self._budget.kinds[choices.runs, choices.keys]
        is_last_chance = choices.runs == self._budget.last_runs[choices.keys]

        for limit in Limit:
            is_bound = BINDS[limit, kinds]
            for run in range(self._budget.model.runs):
                if limit != Limit.CASH and ceilings[limit, run] >= ceilings[Limit.CASH, run]:
                    continue
                bound = np.flatnonzero(is_bound & (choices.runs <= run))
                exempt = np.flatnonzero(~is_bound & (choices.runs <= run))

                # In a sample, the payments that cannot wait may come to a little more than they really do. The ceiling
                # is raised to cover them, so that the programme stays feasible.
                unavoidable = sent[bound[is_last_chance[bound]]].sum()
                at_most = max(ceilings[limit, run] / self.unit, unavoidable)

                # All the spending less the exempt payments is the same sum, and often has far fewer terms.
                if len(exempt) <= len(bound):
                    variables = [self._spent[run], *(self.shares.start + exempt)]
                    self.programme.add_constraint(variables, [1.0, *-sent[exempt]], at_most=at_most)
                else:
                    self.programme.add_constraint(self.shares.start + bound, sent[bound], at_most=at_most)
                self._ceiling_of_row.append((limit, run))

    def _add_borrowing(self) -> None:
        """Add a variable for the spending above each borrowing threshold, which costs interest."""
        thresholds = _borrowing_thresholds(self._budget)
        borrowed = self.programme.add_variables(self._budget.model.cash.extra_credit_rate * thresholds.days)
        for variable, run, level in zip(borrowed, thresholds.runs, thresholds.levels, strict=True):
            self.programme.add_constraint([self._spent[run], variable], [1.0, -1.0], at_most=level / self.unit)
            self._ceiling_of_row.append((Limit.CASH, run))

    def cash_prices(self) -> CashPrices:
        """Read the shadow prices from the duals of the solved programme."""
        num_rows = self._first_ceiling_row + len(self._ceiling_of_row)
        duals = self.programme.duals(num_rows)[self._first_ceiling_row :]
        prices = np.zeros(self._budget.ceilings.shape)
        for (limit, run), dual in zip(self._ceiling_of_row, duals, strict=True):
            prices[limit, run] += max(-dual, 0)
        return CashPrices(self._budget, prices)


def solve(
    budget: Budget,
    choices: Choices,
    *,
    weights: Any = 1.0,
    whole: Flags | None = None,
    tolerance: float = 0.0,
    **options: Any,
) -> Solution:
    """Choose the shares with the least loss.

    Args:
        budget: the constraints, whose relaxed ceilings are used.
        choices: the bills and runs to choose from.
        weights: how many times each choice counts, if the bills are a sample.
        whole: which choices are binary. Without it, the programme is linear.
        tolerance: the gap in cents at which branch and bound stops.
        options: further options for HiGHS.
    """
    formulation = _Formulation(budget, choices, weights, tolerance, options)
    programme = formulation.programme
    variables = formulation.shares
    if whole is not None:
        programme.make_whole(np.array(variables)[whole])
    programme.solve()  # The status is ignored: a solution that is not optimal will do, since the budget checks it.

    prices = formulation.cash_prices()
    bound = -np.inf if whole is None else formulation.unit * programme.proven_bound()
    shares = programme.values()[variables.start : variables.stop]
    return Solution(shares, prices, bound)
