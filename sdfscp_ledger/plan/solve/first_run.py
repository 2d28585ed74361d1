"""Choosing the first run on sampled futures of the receipts, as `sampled-lookahead` does, but at the plan's prices.

This is a two-stage stochastic programme. In each future, the bills that are left set a shadow price on the cash of
each later run. A bill is paid in the first run if that is cheaper than leaving it, on average at those prices.
"""

import numpy as np

from sdfscp_baselines.planning.first_stage import best_payments
from sdfscp_baselines.planning.futures import representative
from sdfscp_gym.common.arrays import Floats, Indices
from sdfscp_gym.engine.cash_prices import solve_prices
from sdfscp_ledger.plan.model.budget import BINDS, COUNTS, Budget, Kind, Limit, min_in_view, on_other_bills
from sdfscp_ledger.plan.model.cash import Forecast
from sdfscp_ledger.plan.model.model import Model, Payments
from sdfscp_ledger.plan.solve.draft import Draft

# Each future is priced several times, so fewer of them are used here than for the chance of a shortfall.
_MAX_FUTURES = 64
_MIN_FUTURES = 12
# A larger ledger is priced through a sample of this many bills.
_MAX_PRICED_BILLS = 400
# Limits on futures × bills × runs, for pricing the cash and for valuing the candidates. Larger problems get fewer
# futures.
_MAX_PRICING_CELLS = 1_000_000
_MAX_VALUATION_CELLS = 100_000_000
# Smooths the choice between runs: costs that differ by less than this share, for each day between runs, count as
# nearly equal.
_SOFTNESS_PER_DAY = 3e-4 / 7
# With no cash at all its price would be unbounded, so every future gets this share of the mean bill as extra cash.
_MIN_CASH_SHARE = 0.02
# Perfect foresight within each future makes waiting look better than it is. So the value of unspent cash is marked
# down by this many standard deviations of its price over the futures.
_FORESIGHT_MARKDOWN = 0.13


def _cost_today(model: Model, keys: Indices) -> Floats:
    """What paying these bills in the first run costs by the plan's end, with the interest that is forgone."""
    return model.sent(keys, 0) * (1 + model.forgone_interest[0])


def _costs_if_deferred(budget: Budget, keys: Indices) -> Floats:
    """What paying later costs by the plan's end, as (run after the first, bill), or infinity where it is not allowed.

    Late charges that have already accrued count only if they take cash.
    """
    model = budget.model
    costs = _cost_today(model, keys) + model.losses[1:, keys] - model.loss(keys, 0)

    is_over_the_risk = np.append(budget.ceilings[Limit.RISK, 1:] <= 0, False)
    is_early = budget.kinds[1:, keys] == Kind.EARLY
    costs[is_over_the_risk[:, None] & is_early] = np.inf

    later_runs = np.arange(1, model.runs + 1)
    costs[later_runs[:, None] > budget.last_runs[keys]] = np.inf
    return costs


def _costs_for_pricing(budget: Budget, keys: Indices) -> Floats:
    """`_costs_if_deferred` for `solve_prices`: as (bill, run), with 0 where it cannot be paid or is cheaper later."""
    # The pricing problem is feasible only if every bill may stay unpaid, so any limit on lateness is lifted.
    costs = _costs_if_deferred(budget.with_last_runs(budget.obligations.runs), keys)

    cheapest_from = np.minimum.accumulate(costs[::-1])[::-1]
    is_dominated = costs[:-1] >= cheapest_from[1:]
    costs[:-1][is_dominated] = 0.0
    return np.ascontiguousarray(costs.T)


def _cash_for_other_bills(budget: Budget, forecast: Forecast, num_futures: int) -> Floats:
    """The ceiling on the cumulative spending on the other bills, as (future, run after the first)."""
    assert forecast.futures is not None
    model = budget.model
    calendar = model.calendar

    all_futures = forecast.futures[:, : calendar.length].astype(np.float64)
    futures = representative(all_futures, num_futures).astype(np.int64)
    surpluses = forecast._replace(futures=futures).surpluses(calendar.length)

    after_obligations = calendar.min_by_run(model.cash.spendable + surpluses) - budget.obligations.needed
    reserve_ceilings = budget.ceilings[Limit.RESERVE] + surpluses[:, calendar.days[:-1]]
    ceilings = np.minimum(min_in_view(model, after_obligations), reserve_ceilings)
    return np.maximum.accumulate(ceilings, axis=1)[:, 1:].astype(np.float64)


class _SecondStage:
    """What deferring each of the `candidates` costs, and what unspent cash is worth, on average over the futures."""

    def __init__(self, draft: Draft, forecast: Forecast, candidates: Indices) -> None:
        budget = draft.budget
        model = budget.model
        self._model = model
        self._candidates = candidates
        self._costs_if_deferred = _costs_if_deferred(budget, candidates)

        # The first run sends these two amounts whichever candidates it pays.
        self._obligations_now = budget.obligations.needed[0]
        self._booked_now = int(on_other_bills(draft.spending)[0])

        keys = np.flatnonzero(~budget.obligations.must_pay & (budget.last_runs > 0))
        weights = np.ones(len(model.keys))
        if len(keys) > _MAX_PRICED_BILLS:
            keys, weights = model.sample(keys, _MAX_PRICED_BILLS, model.first_runs)
        self._priced_keys = keys
        self._costs = _costs_for_pricing(budget, keys) * weights[keys, None]

        pricing_limit = _MAX_PRICING_CELLS // (self._costs.size + 1)
        valuation_limit = _MAX_VALUATION_CELLS // self._costs_if_deferred.size
        num_futures = max(min(pricing_limit, valuation_limit, _MAX_FUTURES), _MIN_FUTURES)
        self._cash = _cash_for_other_bills(budget, forecast, num_futures)

    def _cash_prices(self, unpaid_shares: Floats, spent: float) -> Floats:
        """The shadow price of cash, as (future, run after the first), once the first run has sent `spent`."""
        model = self._model
        cash = model.cash

        shares = unpaid_shares[self._priced_keys]
        costs = (self._costs * shares[:, None])[shares > 0]
        if cash.extra_credit_rate:
            # The credit line counts as drawn in full, and as one more bill, whose cost grows at its rate.
            days_borrowed = model.calendar.days[1:] - model.calendar.days[1]
            growth = 1 + model.forgone_interest[0] + cash.extra_credit_rate * days_borrowed
            costs = np.vstack([costs, cash.credit_limit * growth])

        cumulative_cash = np.maximum(self._cash - spent, 0)
        inflows = np.diff(cumulative_cash, prepend=0) * (1 + model.forgone_interest[1:-1])
        inflows[:, 0] += _MIN_CASH_SHARE * model.amounts.mean()

        softness = _SOFTNESS_PER_DAY * model.calendar.length / model.runs
        return np.array([solve_prices(costs, future_inflows, softness)[0] for future_inflows in inflows])

    def gains_after(self, paid: Floats) -> Floats:
        """Each candidate's log gain from being sent one more cent, over keeping that cent, after sending `paid`."""
        model = self._model
        unpaid_shares = np.ones(len(model.keys))
        unpaid_shares[self._candidates] = 1 - paid / model.sent(self._candidates, 0)
        spent = self._booked_now + paid.sum()
        prices = self._cash_prices(unpaid_shares, spent)

        next_run_prices = prices[:, 0]
        cash_value = next_run_prices.mean() - _FORESIGHT_MARKDOWN * next_run_prices.std()
        is_borrowing = spent + self._obligations_now > model.cash.without_credit[0]
        if is_borrowing:
            cash_value += model.cash.extra_credit_rate * model.calendar.days[1]

        # In each future, a deferred bill is paid in the run that is cheapest at that future's prices.
        cheapest = ((self._costs_if_deferred * future_prices[:, None]).min(axis=0) for future_prices in prices)
        mean_cost_if_deferred = sum(cheapest) / len(prices)
        cost_if_paid = cash_value * _cost_today(model, self._candidates)
        return np.log(mean_cost_if_deferred / cost_if_paid)


def _candidates(budget: Budget, cash: int, room_for_early: int) -> Indices:
    """The bills that are cheapest in the first run, and that it could pay, at least in part."""
    model = budget.model
    keys = np.flatnonzero(np.isfinite(model.losses[0]) & (budget.last_runs > 0) & ~budget.obligations.unaffordable)
    is_cheapest_now = model.losses[0, keys] < model.losses[1:, keys].min(axis=0)
    keys = keys[is_cheapest_now]

    could_wait = BINDS[Limit.RISK, budget.kinds[0, keys]]
    available = np.where(could_wait, min(cash, room_for_early), cash)
    smallest_payments = np.where(model.divisible[keys], 1, model.sent(keys, 0))
    return keys[smallest_payments <= available]


def _draft_paying(budget: Budget, keys: Indices) -> Draft:
    """A draft whose first run pays in full each of these bills that still fits, in order."""
    draft = Draft(budget)
    draft.pay_in_order(keys, 0, budget, may_split=np.zeros(len(keys), bool))
    return draft


def _with_first_run_fixed(budget: Budget, draft: Draft, cash_for_parts: int) -> Budget:
    """The budget under which the first run makes the draft's payments, and sends at most `cash_for_parts` more."""
    sent = int(COUNTS[Limit.FIRST_RUN] @ draft.spending[:, 0])
    return budget.with_last_runs(draft.runs).with_first_run_within(sent + cash_for_parts)


def _cash_for_first_run(draft: Draft) -> int:
    """The most that the first run may add to the draft, in payments on other bills that are due."""
    budget = draft.budget
    # A bill that the budget has booked for a later run needs room only until then.
    is_deferred = (budget.last_runs > 0) & ~budget.obligations.must_pay
    soonest_run = budget.last_runs[is_deferred].min(initial=budget.model.runs)
    room = budget.room(draft.spending).from_run(0)
    return max(int(room[Kind.DUE, soonest_run]), 0)


def with_first_run_chosen(budget: Budget, forecast: Forecast, if_certain: Payments) -> Budget:
    """The budget with the first run fixed to the payments that are best on average over the futures.

    `if_certain` is the best schedule if the receipts are sure to come as expected.
    """
    model = budget.model
    if model.runs == 1:  # No later run could spend the receipts, so the futures do not matter.
        return budget

    draft = Draft(budget)
    cash = _cash_for_first_run(draft)
    room_for_early = int(budget.slack(draft.spending)[Limit.RISK, 0])
    keys = _candidates(budget, cash, room_for_early)
    if not len(keys):
        return _with_first_run_fixed(budget, draft, cash_for_parts=0)

    # Solve with fractional payments, and then decide which bills to pay in full.
    needs = model.sent(keys, 0)
    second_stage = _SecondStage(draft, forecast, keys)
    gains, paid = best_payments(second_stage.gains_after, needs.astype(np.float64), cash)
    is_wanted = np.where(model.divisible[keys], paid >= needs, (paid > needs / 2) | (gains > 0))
    # The extra risk that due bills may take cannot be saved up for a later run. If it is most of the room, it is used.
    if room_for_early < cash / 2:
        is_wanted |= budget.kinds[0, keys] == Kind.DUE

    def total_gain(candidate: Draft) -> float:
        is_paid = candidate.runs[keys] == 0
        return (gains * needs)[is_paid].sum()

    order = np.argsort(-gains, kind="stable")
    wanted = keys[order[is_wanted[order]]]
    draft = _draft_paying(budget, wanted)
    if room_for_early < cash:
        # One early payment puts the whole run under the risk limit, so it may be better to pay what is due first.
        due_first = wanted[np.argsort(budget.kinds[0, wanted] != Kind.DUE, kind="stable")]
        draft = max(draft, _draft_paying(budget, due_first), key=total_gain)

    # What the whole payments leave may go on part payments.
    spent = int(needs[draft.runs[keys] == 0].sum())
    unspent = max(cash - spent, 0)
    may_get_a_part = model.divisible[keys] & (draft.runs[keys] > 0)
    wanted_amounts = np.where(is_wanted, needs, paid)
    cash_for_parts = min(int(wanted_amounts[may_get_a_part].sum()), unspent)

    # Later runs will keep the same buffer against uncertain receipts as this one, so the projection must not spend it.
    is_paid_if_certain = np.isin(keys, if_certain.keys[if_certain.runs == 0])
    is_declined = is_paid_if_certain & ~is_wanted & (needs <= unspent)
    spent_if_certain = int(on_other_bills(budget.spending_of(if_certain))[0])
    buffer = min(int(needs[is_declined].sum()), spent_if_certain - spent, unspent) - cash_for_parts
    if buffer > 0:
        ceilings = np.maximum(budget.free_for_other_bills - buffer, on_other_bills(draft.spending))
        budget = budget.lowered(Limit.RESERVE, ceilings)
    return _with_first_run_fixed(budget, draft, cash_for_parts)
