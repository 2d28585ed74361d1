"""Finding the schedule with the least loss, and proving how close to the best it is.

A linear programme sets prices of cash, and each bill takes its best run at those prices as far as it fits. That is all
but exact for many small bills. A few large ones do not fit so well, so an integer programme then decides them. Every
limit is on work and none on time, so the same input gives the same plan.
"""

from collections.abc import Mapping
from enum import IntEnum
from typing import Any, NamedTuple

import numpy as np

from sdfscp_gym.common.arrays import Flags, Floats, Indices
from sdfscp_ledger.plan.model.budget import Budget
from sdfscp_ledger.plan.model.model import Payments
from sdfscp_ledger.plan.solve.programme import CashPrices, Choices, solve
from sdfscp_ledger.plan.solve.rounding import DECIDED, rounded

# A larger ledger is priced through a sample that has about this many choices.
_MOST_LINEAR_CHOICES = 40_000
# Each round of the integer programme decides this many more bills whole, the largest first, and treats the smaller
# ones as divisible.
_ROUNDS = (30, 60, 120)
# The first round stops adding bills at this many choices, which 30 bills have in 13 weekly runs.
_FIRST_ROUND_CHOICES = 420
# After the first round, a bill may move this many runs from where that round put it.
_NEARBY_RUNS = 2
# The search stops at this share of the cost, or at none for a ledger that one round decides.
_GOOD_ENOUGH = 0.002
# A schedule within this many cents of the bound differs from it only by rounding.
_ROUNDING = 0.5
# The nodes that one round may search. Later ones seldom find a better schedule, and mostly tighten the bound.
_NODES = 150
# A plan that is further from its bound than this share of its cost gets a second search. It is just under 1%, so that
# a printed gap of more than that is rare.
_TOO_FAR = 0.009
# The second search has this many times the choices and the nodes, which keeps it to some seconds.
_MORE_EFFORT = 3
_OPTIONS: dict[str, Any] = {
    "mip_allow_restart": False,
    "mip_pscost_minreliable": 2,
    "mip_heuristic_run_feasibility_jump": False,
    "mip_heuristic_run_rins": False,
    "mip_heuristic_run_root_reduced_cost": False,
    "mip_rel_gap": 0.0,
}


class Found(NamedTuple):
    payments: Payments
    loss: float
    #: No schedule within the budget has a lower loss.
    bound: float
    method: str


class _Search:
    def __init__(self, budget: Budget) -> None:
        self._budget = budget
        self._model = budget.model
        self._free = np.flatnonzero(~budget.obligations.short)
        catching_up = budget.obligations.catching_up
        self._fixed_loss = float(self._model.loss(*catching_up, catching_up.are_last).sum())
        self._set_prices(CashPrices(budget, np.zeros(budget.ceilings.shape)))

    def _set_prices(self, prices: CashPrices) -> None:
        """Find each bill's best run at these prices, by how much it beats the next best, and the bound."""
        model = self._model
        least = np.full(len(model.keys), np.inf)
        second = least.copy()
        best_runs = self._budget.last_runs.copy()
        for run in range(model.runs, -1, -1):
            keys = np.flatnonzero(np.isfinite(model.losses[run]) & (run <= self._budget.last_runs))
            priced = prices.priced_losses(keys, run)
            is_better = priced < least[keys]
            keys = keys[is_better]
            second[keys] = least[keys]  # only a later run can take its place
            least[keys] = priced[is_better]
            best_runs[keys] = run
        self._prices = prices
        self._least = least
        self._best_runs = best_runs
        self._margins = (second[self._free] - least[self._free]) / model.amounts[self._free]
        self._bound_at_prices = self._fixed_loss + least[self._free].sum() - prices.value_of_the_budget()
        self.bound = self._bound_at_prices

    def _choices(self, keys: Indices) -> Choices:
        runs, places = np.nonzero(np.isfinite(self._model.losses[:, keys]))
        choices = Choices(keys[places], runs)
        return choices.where(choices.runs <= self._budget.last_runs[choices.keys])

    def fits_as_it_is(self) -> bool:
        """Whether every bill can have its best run without borrowing."""
        model = self._model
        wanted = Payments(model.keys, self._best_runs, model.amounts).where(self._free)
        return self._budget.allows_schedule(wanted) and not model.credit_loss(model.spent_by_run(wanted))

    def at_prices(self, method: str) -> Found:
        """Each bill in its best run, the clearest cases first."""
        keys = self._free[np.argsort(-self._margins, kind="stable")]
        return self.from_shares(Choices(keys, self._best_runs[keys]), np.ones(len(keys)), method)

    def from_shares(self, choices: Choices, shares: Floats, method: str) -> Found:
        """A programme's solution in whole cents."""
        each_run = np.arange(self._model.runs + 1)
        payments = rounded(self._budget, choices, shares, lambda key: self._prices.priced_losses(key, each_run))
        return Found(payments, self._model.total_loss(payments), self.bound, method)

    def relax(self) -> tuple[Choices, Floats] | None:
        """Set the prices by the linear programme. Returns its solution, unless it was of a sample."""
        model = self._model
        size = _MOST_LINEAR_CHOICES // (self._model.runs + 1)
        keys = self._free
        weights = np.ones(len(model.keys))
        if is_sample := len(keys) > size:
            keys, weights = model.sample(keys, size, self._best_runs, self._budget.last_runs)
        choices = self._choices(keys)
        solution = solve(self._budget, choices, weights=weights[choices.keys])
        self._set_prices(solution.prices)
        return None if is_sample else (choices, solution.shares)

    def in_whole_numbers(
        self, choices: Choices, best: Found, undecided: Indices, tolerance: float, effort: int
    ) -> Found:
        """Improve on `best` and its bound, until they are within `tolerance` cents. `undecided` are paid whole."""
        model = self._model
        # Taking a choice costs at least its excess over the bill's best, so some can be no part of a better schedule.
        excess = self._prices.priced_losses(*choices) - self._least[choices.keys]
        choices = choices.where(
            (excess <= best.loss - self._bound_at_prices + 1) | (choices.runs == self._budget.last_runs[choices.keys])
        )
        undecided = undecided[np.argsort(-model.amounts[undecided], kind="stable")]
        counts = np.cumsum(np.bincount(choices.keys, minlength=len(model.keys))[undecided[: _ROUNDS[0]]])
        first = max(int(np.searchsorted(counts, effort * _FIRST_ROUND_CHOICES, side="right")), 1)
        options = {"mip_max_nodes": effort * _NODES} | _OPTIONS
        for number, size in enumerate((first, *_ROUNDS[first == _ROUNDS[0] :])):
            whole = np.isin(choices.keys, undecided[:size])
            solution = solve(self._budget, choices, whole=whole, tolerance=tolerance / 2, **options)
            if number == 0 and not model.divisible[undecided].any():  # nothing is ruled out yet, so its proof holds
                self.bound = max(self.bound, min(self._fixed_loss + solution.bound, best.loss))
            best = min(
                best, self.from_shares(choices, solution.shares, "an integer programme"), key=lambda found: found.loss
            )
            undecided = undecided[size:]
            if best.loss - self.bound <= tolerance or not len(undecided) or not solution.shares.any():
                break
            choices = choices.where(np.where(whole, solution.shares > 0.5, self._near(choices, solution.shares)))
        return best._replace(bound=self.bound)

    def _near(self, choices: Choices, shares: Floats) -> Flags:
        """Which choices are on time, or leave the bill until last, or lie near a run in which it has a share."""
        model = self._model
        used = choices.where(shares > 1 - DECIDED)
        is_near = np.zeros((model.runs + 1, len(model.keys)), bool)
        for shift in range(-_NEARBY_RUNS, _NEARBY_RUNS + 1):
            is_near[np.clip(used.runs + shift, 0, model.runs), used.keys] = True
        return (
            is_near[choices.runs, choices.keys]
            | (choices.runs <= model.due_runs[choices.keys])
            | (choices.runs == model.runs)
        )


class Effort(IntEnum):
    """How far a search goes."""

    LINEAR = 0
    ONE_INTEGER_SEARCH = 1
    FULL = 2


def search(budget: Budget, effort: Effort = Effort.FULL) -> Found:
    """The best schedule that is found within the budget."""
    model = budget.model
    short = budget.obligations.short
    work = _Search(budget)
    # With no price on cash, every bill has its cheapest run. If all of that fits, nothing is better.
    if work.fits_as_it_is() or short.all():
        return work.at_prices("each bill's cheapest run")
    relaxed = work.relax()
    if relaxed is None:
        return work.at_prices("prices of cash")
    best = work.from_shares(*relaxed, "a linear programme")
    if best.loss - best.bound > _ROUNDING:
        best = min(best, work.at_prices("prices of cash"), key=lambda found: found.loss)
    # A part payment does not avoid a fixed fee, so a bill that has one is tried whole too.
    whole = np.flatnonzero((~model.divisible | (model.prices.fees > 0)) & ~short & (model.keys < model.known))
    least_cost = best.bound + model.discounts_on_offer
    tolerance = _GOOD_ENOUGH * least_cost if len(whole) > _ROUNDS[0] else _ROUNDING
    if effort > Effort.LINEAR and len(whole) and best.loss - best.bound > tolerance:
        best = work.in_whole_numbers(relaxed[0], best, whole, tolerance, effort=1)
        if effort == Effort.FULL and best.loss - best.bound > max(_TOO_FAR * least_cost, 1):
            best = work.in_whole_numbers(relaxed[0], best, whole, _TOO_FAR * least_cost, _MORE_EFFORT)
    return best


def best_with_rules(budget: Budget, found: Found, rules: Mapping[str, Payments]) -> Found:
    """`found`, unless a rule's schedule has a lower loss once its payments are put off as far as they cost the same."""
    model = budget.model
    for name, (keys, runs, settled) in rules.items():
        later = runs.copy()
        waiting = np.arange(len(later))
        while len(waiting := waiting[np.isinf(model.losses[later[waiting], keys[waiting]])]):
            later[waiting] += 1
        postponed = Payments.joined([(keys, later, settled)])
        loss = model.total_loss(postponed)
        if loss < found.loss - 1 and budget.allows_schedule(postponed):
            found = Found(postponed, loss, found.bound, name)
    return found
