"""Finding the schedule with the least loss, and proving how close to the best it is.

A linear programme sets shadow prices of cash, and each bill takes its best run at those prices as far as it fits. That
is nearly optimal for many small bills. A few large ones do not fit so well, so an integer programme then decides them.
The search is limited by counts of work and never by time, so the same input gives the same plan.
"""

from collections.abc import Mapping
from enum import IntEnum
from functools import partial
from typing import Any, NamedTuple

import numpy as np

from sdfscp_gym.common.arrays import Flags, Floats, Indices
from sdfscp_ledger.plan.model.budget import Budget
from sdfscp_ledger.plan.model.model import Model, Payments
from sdfscp_ledger.plan.solve.programme import CashPrices, Choices, solve
from sdfscp_ledger.plan.solve.rounding import ZERO_SHARE, round_to_schedule

# A larger ledger is priced through a sample that has about this many choices.
_MAX_LINEAR_CHOICES = 40_000
# The integer search is a relax-and-fix heuristic. Each round makes this many more bills binary, the largest first,
# treats the smaller ones as divisible, and fixes its decisions for the next round.
_ROUNDS = (30, 60, 120)
# The first round stops adding bills at this many choices, which 30 bills have in 13 weekly runs.
_FIRST_ROUND_CHOICES = 420
# After the first round, a bill may move this many runs from where that round put it.
_NEARBY_RUNS = 2
# The search stops at this gap, as a share of the cost. A ledger that one round decides is searched to the cent.
_TARGET_GAP = 0.002
# A schedule within this many cents of the bound differs from it only by rounding.
_ROUNDING_CENTS = 0.5
# The branch-and-bound nodes of one round. Later ones seldom find a better schedule, and mostly tighten the bound.
_MAX_NODES = 150
# A plan whose gap is over this share of its cost gets a second search. It is just under 1%, so that a printed gap of
# more than that is rare.
_RETRY_GAP = 0.009
# The second search has this many times the choices and the nodes, which keeps it to some seconds.
_RETRY_WORK_FACTOR = 3
# The options of HiGHS for the integer programme.
_OPTIONS: dict[str, Any] = {
    "mip_allow_restart": False,
    "mip_pscost_minreliable": 2,
    "mip_heuristic_run_feasibility_jump": False,
    "mip_heuristic_run_rins": False,
    "mip_heuristic_run_root_reduced_cost": False,
    "mip_rel_gap": 0.0,
}


class Effort(IntEnum):
    """How far a search goes."""

    LINEAR = 0
    ONE_INTEGER_SEARCH = 1
    FULL = 2


class SearchResult(NamedTuple):
    payments: Payments
    loss: float
    #: No schedule within the budget has a lower loss.
    bound: float
    #: How the schedule was found, in words for the user.
    method: str

    @property
    def gap(self) -> float:
        """The most cents that a better schedule could save."""
        return self.loss - self.bound


def _better(incumbent: SearchResult, challenger: SearchResult) -> SearchResult:
    return challenger if challenger.loss < incumbent.loss else incumbent


class _Search:
    """The current shadow prices and lower bound, and the ways to build a schedule from them."""

    def __init__(self, budget: Budget) -> None:
        self._budget = budget
        self._model = budget.model

        # The payments on unaffordable obligations are already fixed. The search decides all the other bills.
        self._free_keys = np.flatnonzero(~budget.obligations.unaffordable)
        catching_up = budget.obligations.catching_up
        self._fixed_loss = float(self._model.loss(*catching_up, with_fee=catching_up.are_last).sum())

        self._set_prices(CashPrices(budget, np.zeros(budget.ceilings.shape)))

    def _set_prices(self, prices: CashPrices) -> None:
        """Find each bill's best run at these prices, its margin over the best later run, and the Lagrangian bound."""
        model = self._model
        best_losses = np.full(len(model.keys), np.inf)
        best_later_losses = best_losses.copy()
        best_runs = self._budget.last_runs.copy()
        for run in range(model.runs, -1, -1):
            keys = np.flatnonzero(np.isfinite(model.losses[run]) & (run <= self._budget.last_runs))
            losses = prices.priced_losses(keys, run)
            is_better = losses < best_losses[keys]
            keys = keys[is_better]
            best_later_losses[keys] = best_losses[keys]  # A bill that does not fit can only fall back to a later run.
            best_losses[keys] = losses[is_better]
            best_runs[keys] = run

        free = self._free_keys
        self._prices = prices
        self._best_losses = best_losses
        self._best_runs = best_runs
        self._margins = (best_later_losses[free] - best_losses[free]) / model.amounts[free]
        self._lagrangian_bound = self._fixed_loss + best_losses[free].sum() - prices.value_of_the_budget()
        self.bound = self._lagrangian_bound

    def _choices(self, keys: Indices) -> Choices:
        """Every run that is worth considering for these bills."""
        runs, positions = np.nonzero(np.isfinite(self._model.losses[:, keys]))
        choices = Choices(keys[positions], runs)
        return choices.where(choices.runs <= self._budget.last_runs[choices.keys])

    def best_runs_fit(self) -> bool:
        """Whether every bill can have its best run without paying for credit."""
        model = self._model
        ideal = Payments(model.keys, self._best_runs, model.amounts).where(self._free_keys)
        return self._budget.allows_schedule(ideal) and not model.credit_loss(model.spent_by_run(ideal))

    def schedule_at_prices(self, method: str) -> SearchResult:
        """Place each bill in its best run at the current prices. Those that would lose most by waiting go first."""
        keys = self._free_keys[np.argsort(-self._margins, kind="stable")]
        choices = Choices(keys, self._best_runs[keys])
        return self.schedule_from_shares(choices, np.ones(len(keys)), method)

    def schedule_from_shares(self, choices: Choices, shares: Floats, method: str) -> SearchResult:
        """Round a programme's solution to whole cents."""
        all_runs = np.arange(self._model.runs + 1)
        priced_losses = partial(self._prices.priced_losses, runs=all_runs)
        payments = round_to_schedule(self._budget, choices, shares, priced_losses)
        return SearchResult(payments, self._model.total_loss(payments), self.bound, method)

    def solve_relaxation(self) -> tuple[Choices, Floats] | None:
        """Set the prices by the linear programme. Returns its choices and shares, or None if it had to use a sample."""
        model = self._model
        max_bills = _MAX_LINEAR_CHOICES // (model.runs + 1)
        keys = self._free_keys
        weights = np.ones(len(model.keys))
        is_sampled = len(keys) > max_bills
        if is_sampled:
            keys, weights = model.sample(keys, max_bills, self._best_runs, self._budget.last_runs)

        choices = self._choices(keys)
        solution = solve(self._budget, choices, weights=weights[choices.keys])
        self._set_prices(solution.prices)
        return None if is_sampled else (choices, solution.shares)

    def integer_search(
        self, choices: Choices, best: SearchResult, undecided: Indices, tolerance: float, work_factor: int
    ) -> SearchResult:
        """Improve on `best` and its bound by relax-and-fix, until the gap is within `tolerance` cents.

        `undecided` are the bills to pay whole. `work_factor` multiplies the limits on choices and nodes.
        """
        model = self._model
        choices = self._promising(choices, best.loss)
        undecided = undecided[np.argsort(-model.amounts[undecided], kind="stable")]
        options = {"mip_max_nodes": work_factor * _MAX_NODES} | _OPTIONS

        for round_number, size in enumerate(self._round_sizes(choices, undecided, work_factor)):
            is_binary = np.isin(choices.keys, undecided[:size])
            solution = solve(self._budget, choices, whole=is_binary, tolerance=tolerance / 2, **options)

            # The solver's bound holds for the whole problem only while no bill is fixed, and no part payment ruled out.
            if round_number == 0 and not model.divisible[undecided].any():
                proved_bound = min(self._fixed_loss + solution.bound, best.loss)
                self.bound = max(self.bound, proved_bound)
            best = _better(best, self.schedule_from_shares(choices, solution.shares, "an integer programme"))

            undecided = undecided[size:]
            if best.loss - self.bound <= tolerance or not len(undecided) or not solution.shares.any():
                break
            is_chosen = solution.shares > 0.5
            choices = choices.where(np.where(is_binary, is_chosen, self._neighbourhood(choices, solution.shares)))
        return best._replace(bound=self.bound)

    def _promising(self, choices: Choices, loss_to_beat: float) -> Choices:
        """Drop the choices whose reduced cost alone exceeds the gap, since no better schedule can use them.

        Each bill keeps its last run, so that the programme stays feasible.
        """
        reduced_costs = self._prices.priced_losses(*choices) - self._best_losses[choices.keys]
        gap = loss_to_beat - self._lagrangian_bound
        is_last_run = choices.runs == self._budget.last_runs[choices.keys]
        return choices.where((reduced_costs <= gap + 1) | is_last_run)

    def _round_sizes(self, choices: Choices, undecided: Indices, work_factor: int) -> tuple[int, ...]:
        """How many bills each round decides. If the first would have too many choices, a smaller one precedes it."""
        choices_per_bill = np.bincount(choices.keys, minlength=len(self._model.keys))
        cumulative_choices = np.cumsum(choices_per_bill[undecided[: _ROUNDS[0]]])
        num_fitting = int(np.searchsorted(cumulative_choices, work_factor * _FIRST_ROUND_CHOICES, side="right"))
        first_size = max(num_fitting, 1)
        if first_size == _ROUNDS[0]:
            return _ROUNDS
        return (first_size, *_ROUNDS)

    def _neighbourhood(self, choices: Choices, shares: Floats) -> Flags:
        """Which choices are on time, or leave the bill unpaid, or lie near a run in which it has a share."""
        model = self._model
        used = choices.where(shares > ZERO_SHARE)
        is_near = np.zeros((model.runs + 1, len(model.keys)), bool)
        for shift in range(-_NEARBY_RUNS, _NEARBY_RUNS + 1):
            is_near[np.clip(used.runs + shift, 0, model.runs), used.keys] = True

        is_on_time = choices.runs <= model.due_runs[choices.keys]
        is_unpaid = choices.runs == model.runs
        return is_near[choices.runs, choices.keys] | is_on_time | is_unpaid


def search(budget: Budget, effort: Effort = Effort.FULL) -> SearchResult:
    """Return the best schedule that is found within the budget, with a lower bound on the loss of any schedule."""
    model = budget.model
    unaffordable = budget.obligations.unaffordable
    state = _Search(budget)

    # With no price on cash, every bill has its cheapest run. If all of that fits, nothing is better.
    if state.best_runs_fit() or unaffordable.all():
        return state.schedule_at_prices("each bill's cheapest run")

    relaxation = state.solve_relaxation()
    if relaxation is None:
        return state.schedule_at_prices("prices of cash")
    choices, shares = relaxation
    best = state.schedule_from_shares(choices, shares, "a linear programme")
    if best.gap > _ROUNDING_CENTS:
        best = _better(best, state.schedule_at_prices("prices of cash"))

    # A part payment does not avoid a fixed fee, so a bill that has one is tried whole too.
    is_all_or_nothing = ~model.divisible | (model.prices.fees > 0)
    whole_keys = np.flatnonzero(is_all_or_nothing & ~unaffordable & (model.keys < model.num_known))
    # The loss counts the discounts taken as gains, while the cost that the user sees counts those that are lost.
    min_cost = best.bound + model.discounts_on_offer
    tolerance = _TARGET_GAP * min_cost if len(whole_keys) > _ROUNDS[0] else _ROUNDING_CENTS

    if effort > Effort.LINEAR and len(whole_keys) and best.gap > tolerance:
        best = state.integer_search(choices, best, whole_keys, tolerance, work_factor=1)
        retry_tolerance = _RETRY_GAP * min_cost
        if effort == Effort.FULL and best.gap > max(retry_tolerance, 1):
            best = state.integer_search(choices, best, whole_keys, retry_tolerance, _RETRY_WORK_FACTOR)
    return best


def _postponed(model: Model, payments: Payments) -> Payments:
    """The schedule with each payment put off for as long as that loses no discount and does not make it late."""
    runs = payments.runs.copy()
    pending = np.arange(len(runs))
    while len(pending):
        can_wait = np.isinf(model.losses[runs[pending], payments.keys[pending]])
        pending = pending[can_wait]
        runs[pending] += 1
    return Payments.joined([payments._replace(runs=runs)])


def best_with_rules(budget: Budget, best: SearchResult, rules: Mapping[str, Payments]) -> SearchResult:
    """Return `best`, unless a rule's schedule beats it by over a cent once its early payments are `_postponed`."""
    model = budget.model
    for name, payments in rules.items():
        postponed = _postponed(model, payments)
        loss = model.total_loss(postponed)
        if loss < best.loss - 1 and budget.allows_schedule(postponed):
            best = SearchResult(postponed, loss, best.bound, name)
    return best
