"""Choosing this run on sampled futures of the receipts, as `sampled-lookahead` does, but at the plan's own prices."""

import numpy as np

from sdfscp_baselines.planning.first_stage import best_payments
from sdfscp_baselines.planning.futures import representative
from sdfscp_gym.common.arrays import Floats, Indices
from sdfscp_gym.engine.cash_prices import solve_prices
from sdfscp_ledger.plan.model.budget import BINDS, COUNTS, Budget, Kind, Limit, least_in_view, on_other_bills
from sdfscp_ledger.plan.model.cash import Prospects
from sdfscp_ledger.plan.model.model import Model, Payments
from sdfscp_ledger.plan.solve.draft import Draft

# Each future is priced several times, so fewer of them serve here than for the odds.
_FUTURES = 64
_FEWEST_FUTURES = 12
# A larger ledger is priced through a sample of this many bills.
_MOST_PRICED = 400
# A problem gets fewer futures once their number × bills × runs passes these, for pricing and for valuing.
_PRICED_CELLS = 1_000_000
_VALUED_CELLS = 100_000_000
# Costs that differ by less than this share, for each day between runs, count as much the same.
_SOFTNESS = 3e-4 / 7
# With no cash at all its price has no limit, so every future gets this share of the mean bill.
_TRICKLE = 0.02
# Knowing each future makes waiting look better than it is, so kept cash is marked down by this share of its spread.
_MARKDOWN = 0.13


def _costs_if_left(budget: Budget, keys: Indices) -> Floats:
    """As (run after the first, bill): the cost at the plan's end, or infinity where the budget rules that run out.

    Late charges that have already accrued count only if they take cash.
    """
    model = budget.model
    costs = _cost_today(model, keys) + model.losses[1:, keys] - model.loss(keys, 0)
    is_over_the_risk = np.append(budget.ceilings[Limit.RISK, 1:] <= 0, False)
    costs[is_over_the_risk[:, None] & (budget.kinds[1:, keys] == Kind.EARLY)] = np.inf
    costs[np.arange(1, model.runs + 1)[:, None] > budget.last_runs[keys]] = np.inf
    return costs


def _later_costs(budget: Budget, keys: Indices) -> Floats:
    """The same as `solve_prices` takes it: as (bill, run), with 0 where it cannot be paid or is cheaper later."""
    # The prices need a way out for every bill, which is to leave it unpaid.
    costs = _costs_if_left(budget.with_last_runs(budget.obligations.runs), keys)
    cheapest_later = np.minimum.accumulate(costs[::-1])[::-1]
    costs[:-1][costs[:-1] >= cheapest_later[1:]] = 0.0
    return np.ascontiguousarray(costs.T)


def _cost_today(model: Model, keys: Indices) -> Floats:
    return model.sent(keys, 0) * (1 + model.forgone[0])


def _cash_for_other_bills(budget: Budget, prospects: Prospects, count: int) -> Floats:
    """As (future, run after the first): what may have gone on the other bills by then."""
    assert prospects.futures is not None
    model = budget.model
    calendar = model.calendar
    receipts = representative(prospects.futures[:, : calendar.length].astype(np.float64), count).astype(np.int64)
    surpluses = prospects._replace(futures=receipts).surpluses(calendar.length)
    spare = least_in_view(model, calendar.least_by_run(model.cash.spendable + surpluses) - budget.obligations.needed)
    allowed = np.minimum(spare, budget.ceilings[Limit.RESERVE] + surpluses[:, calendar.days[:-1]])
    return np.maximum.accumulate(allowed, axis=1)[:, 1:].astype(np.float64)


class _Futures:
    """What leaving each of the `candidates` costs, and what kept cash is worth, on average over the futures."""

    def __init__(self, draft: Draft, prospects: Prospects, candidates: Indices) -> None:
        budget = draft.budget
        self._model = model = budget.model
        self._candidates = candidates
        self._obliged_now = budget.obligations.needed[0]
        self._booked_now = int(on_other_bills(draft.spending)[0])
        keys = np.flatnonzero(~budget.obligations.must_pay & (budget.last_runs > 0))
        weights = np.ones(len(model.keys))
        if len(keys) > _MOST_PRICED:
            keys, weights = model.sample(keys, _MOST_PRICED, model.first_runs)
        self._priced = keys
        self._costs = _later_costs(budget, keys) * weights[keys, None]
        self._costs_if_left = _costs_if_left(budget, candidates)
        most = min(_PRICED_CELLS // (self._costs.size + 1), _VALUED_CELLS // self._costs_if_left.size, _FUTURES)
        self._cash = _cash_for_other_bills(budget, prospects, max(most, _FEWEST_FUTURES))

    def _prices(self, left: Floats, spent: float) -> Floats:
        """As (future, run after the first): the price of cash, if these shares of the bills are left."""
        model = self._model
        cash = self._model.cash
        costs = (self._costs * left[self._priced, None])[left[self._priced] > 0]
        if cash.extra_credit_rate:
            # The credit line counts as drawn in full, and as one more bill, whose cost grows at its rate.
            growth = 1 + model.forgone[0] + cash.extra_credit_rate * (model.calendar.days[1:] - model.calendar.days[1])
            costs = np.vstack([costs, cash.credit_limit * growth])
        arriving = np.diff(np.maximum(self._cash - spent, 0), prepend=0) * (1 + model.forgone[1:-1])
        arriving[:, 0] += _TRICKLE * model.amounts.mean()
        softness = _SOFTNESS * model.calendar.length / model.runs
        return np.array([solve_prices(costs, own, softness)[0] for own in arriving])

    def gains_after(self, paid: Floats) -> Floats:
        """Each candidate's log gain from one more cent, over keeping it, once they have been sent this much."""
        model = self._model
        left = np.ones(len(self._model.keys))
        left[self._candidates] = 1 - paid / model.sent(self._candidates, 0)
        prices = self._prices(left, self._booked_now + paid.sum())
        worth = prices[:, 0].mean() - _MARKDOWN * prices[:, 0].std()
        if paid.sum() + self._booked_now + self._obliged_now > model.cash.own[0]:
            worth += model.cash.extra_credit_rate * model.calendar.days[1]
        if_left = sum((self._costs_if_left * own[:, None]).min(axis=0) for own in prices) / len(prices)
        return np.log(if_left / (worth * _cost_today(model, self._candidates)))


def _candidates(budget: Budget, cash: int, room_for_early: int) -> Indices:
    """The bills that are cheapest in this run, and that it could pay, at least in part."""
    model = budget.model
    keys = np.flatnonzero(np.isfinite(model.losses[0]) & (budget.last_runs > 0) & ~budget.obligations.short)
    keys = keys[model.losses[0, keys] < model.losses[1:, keys].min(axis=0)]
    most = np.where(BINDS[Limit.RISK, budget.kinds[0, keys]], min(cash, room_for_early), cash)
    return keys[np.where(model.divisible[keys], 1, model.sent(keys, 0)) <= most]


def _paid_in_order(budget: Budget, keys: Indices) -> Draft:
    draft = Draft(budget)
    draft.pay_in_order(keys, 0, budget, may_split=np.zeros(len(keys), bool))
    return draft


def _fixed(budget: Budget, draft: Draft, for_a_part: int) -> Budget:
    """The budget under which the first run makes the draft's payments, and sends only so much more."""
    sent = int(COUNTS[Limit.FIRST_RUN] @ draft.spending[:, 0])
    return budget.with_last_runs(draft.runs).with_first_run_within(sent + for_a_part)


def with_first_run_chosen(budget: Budget, prospects: Prospects, if_certain: Payments) -> Budget:
    """The budget with this run fixed to what is best over the futures. `if_certain` is best on the expected ones."""
    model = budget.model
    if model.runs == 1:  # nothing that comes in can be spent
        return budget
    draft = Draft(budget)
    # A bill that the budget has booked for a later run needs room only until then.
    soonest = budget.last_runs[(budget.last_runs > 0) & ~budget.obligations.must_pay].min(initial=model.runs)
    cash = max(int(budget.room(draft.spending).from_run(0)[Kind.DUE, soonest]), 0)
    room_for_early = int(budget.slack(draft.spending)[Limit.RISK, 0])
    keys = _candidates(budget, cash, room_for_early)
    if not len(keys):
        return _fixed(budget, draft, 0)
    needs = model.sent(keys, 0)
    gains, paid = best_payments(_Futures(draft, prospects, keys).gains_after, needs.astype(np.float64), cash)
    is_wanted = np.where(model.divisible[keys], paid >= needs, (paid > needs / 2) | (gains > 0))
    # What due bills may add to the risk cannot be saved up for a later run. Where that is most of the room, it is used.
    if room_for_early < cash / 2:
        is_wanted |= budget.kinds[0, keys] == Kind.DUE
    order = np.argsort(-gains, kind="stable")
    wanted = keys[order[is_wanted[order]]]
    draft = _paid_in_order(budget, wanted)
    if room_for_early < cash:
        # One discount holds the whole run within the risk, so it may be better to pay what is due first.
        due_first = _paid_in_order(budget, wanted[np.argsort(budget.kinds[0, wanted] != Kind.DUE, kind="stable")])
        draft = max(draft, due_first, key=lambda each: (gains * needs)[each.runs[keys] == 0].sum())
    spent = int(needs[draft.runs[keys] == 0].sum())
    left = max(cash - spent, 0)
    may_have_a_part = model.divisible[keys] & (draft.runs[keys] > 0)
    for_a_part = min(int(np.where(is_wanted, needs, paid)[may_have_a_part].sum()), left)

    # What this run keeps against uncertain receipts, later runs will keep too, so the projection must not promise it.
    is_declined = np.isin(keys, if_certain.keys[if_certain.runs == 0]) & ~is_wanted & (needs <= left)
    beyond_this_run = int(on_other_bills(budget.spending_of(if_certain))[0]) - spent
    kept = min(int(needs[is_declined].sum()), beyond_this_run, left) - for_a_part
    if kept > 0:
        ceilings = np.maximum(budget.free_for_other_bills - kept, on_other_bills(draft.spending))
        budget = budget.lowered(Limit.RESERVE, ceilings)
    return _fixed(budget, draft, for_a_part)
