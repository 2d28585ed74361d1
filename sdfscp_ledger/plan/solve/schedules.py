"""The plan's schedule, and the budgets under which it is found."""

from typing import NamedTuple

from sdfscp_ledger.plan.inputs.setting import Setting
from sdfscp_ledger.plan.model.budget import Budget
from sdfscp_ledger.plan.model.model import Payments
from sdfscp_ledger.plan.solve.caution import with_caution
from sdfscp_ledger.plan.solve.first_run import with_first_run_chosen
from sdfscp_ledger.plan.solve.lateness import with_lateness_limited
from sdfscp_ledger.plan.solve.search import Effort, SearchResult, search


class Schedules(NamedTuple):
    best: SearchResult
    #: The budget with caution and the limit on lateness. The usual rules keep to it too.
    shared_budget: Budget
    #: The budget that `best` was found under. With a history it also fixes the first run.
    plan_budget: Budget
    #: The best schedule that is found if receipts are sure to come as expected.
    if_certain: Payments


def best_schedule(setting: Setting, budget: Budget, effort: Effort = Effort.FULL) -> Schedules:
    """Tighten the budget by the caller's caution and limit on lateness, and search it for the best schedule.

    With a history, the first run is chosen on sampled futures, and the search only projects the later runs.
    """
    forecast = setting.forecast
    caution = setting.options.caution
    max_days_late = setting.options.orders.max_days_late
    has_history = forecast.futures is not None

    effort_if_certain = Effort.LINEAR if has_history else effort
    if_certain = search(with_lateness_limited(budget, max_days_late), effort_if_certain)

    receipts_may_fail = has_history or budget.model.cash.receipts.any()
    if caution.is_on and receipts_may_fail:
        budget = with_caution(budget, forecast, caution)
    budget = with_lateness_limited(budget, max_days_late)

    if has_history:
        plan_budget = with_first_run_chosen(budget, forecast, if_certain.payments)
        best = search(plan_budget, min(effort, Effort.ONE_INTEGER_SEARCH))
        best = best._replace(method=f"sampled futures, and then {best.method}")
    else:
        plan_budget = budget
        is_cautious_enough = budget.allows_schedule(if_certain.payments)
        best = if_certain if is_cautious_enough else search(budget, effort)
    return Schedules(best, budget, plan_budget, if_certain.payments)
