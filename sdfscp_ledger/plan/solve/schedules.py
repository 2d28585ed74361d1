"""The plan's own schedule, and the budgets under which it is found."""

from typing import NamedTuple

from sdfscp_ledger.plan.inputs.setting import Setting
from sdfscp_ledger.plan.model.budget import Budget
from sdfscp_ledger.plan.model.model import Payments
from sdfscp_ledger.plan.solve.caution import with_caution
from sdfscp_ledger.plan.solve.first_run import with_first_run_chosen
from sdfscp_ledger.plan.solve.lateness import with_lateness_limited
from sdfscp_ledger.plan.solve.search import Effort, Found, search


class Schedules(NamedTuple):
    found: Found
    #: The budget with caution, which the rules keep too; and that of the plan, which may also fix its first run.
    shared_budget: Budget
    plans_budget: Budget
    #: The best schedule that is found if receipts are sure to come as expected.
    if_certain: Payments


def best_schedule(setting: Setting, budget: Budget, effort: Effort = Effort.FULL) -> Schedules:
    """With a history the first run is chosen on futures, and the search only projects the later ones."""
    prospects = setting.prospects
    caution = setting.options.caution
    has_history = prospects.futures is not None
    max_days_late = setting.options.orders.max_days_late
    if_certain = search(with_lateness_limited(budget, max_days_late), Effort.LINEAR if has_history else effort)
    if caution.is_on and (has_history or budget.model.cash.receipts.any()):
        budget = with_caution(budget, prospects, caution)
    budget = with_lateness_limited(budget, max_days_late)
    if not has_history:
        is_cautious_too = budget.allows_schedule(if_certain.payments)
        found = if_certain if is_cautious_too else search(budget, effort)
        return Schedules(found, budget, budget, if_certain.payments)
    plans_budget = with_first_run_chosen(budget, prospects, if_certain.payments)
    found = search(plans_budget, min(effort, Effort.ONE_INTEGER_SEARCH))
    found = found._replace(method=f"sampled futures, and then {found.method}")
    return Schedules(found, budget, plans_budget, if_certain.payments)
