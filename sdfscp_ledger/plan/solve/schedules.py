"""The plan's own schedule, and those of the rules beside it."""

from typing import NamedTuple

from sdfscp_ledger.plan.inputs.setting import Setting
from sdfscp_ledger.plan.model.model import Model, Payments
from sdfscp_ledger.plan.model.obligations import Limits
from sdfscp_ledger.plan.solve.caution import put_off_as_needed, with_caution
from sdfscp_ledger.plan.solve.first_run import with_first_run_chosen
from sdfscp_ledger.plan.solve.search import Effort, Found, search


class Schedules(NamedTuple):
    found: Found
    #: The limits with caution, which the rules keep too; and those of the plan, which may also fix its first run.
    shared_limits: Limits
    own_limits: Limits
    #: The best schedule that is found if receipts are sure to come as expected.
    if_certain: Payments


def _permitted(model: Model, limits: Limits, found: Found) -> Found:
    payments = put_off_as_needed(model, limits, found.payments)
    return found if payments is found.payments else found._replace(payments=payments, loss=model.total_loss(payments))


def best_schedule(setting: Setting, model: Model, limits: Limits, effort: Effort = Effort.FULL) -> Schedules:
    """With a history the first run is chosen on futures, and the search only projects the later ones."""
    prospects, caution = setting.prospects, setting.options.caution
    has_history = prospects.futures is not None
    bold = _permitted(model, limits, search(model, limits, Effort.LINEAR if has_history else effort))
    if caution.is_on and (has_history or model.cash.receipts.any()):
        limits = with_caution(model, limits, prospects, caution)
    if not has_history:
        found = bold if limits.are_kept_by(model, bold.payments) else search(model, limits, effort)
        return Schedules(_permitted(model, limits, found), limits, limits, bold.payments)
    own = with_first_run_chosen(model, limits, prospects, bold.payments)
    found = _permitted(model, own, search(model, own, min(effort, Effort.ONE_INTEGER_SEARCH)))
    return Schedules(found._replace(method=f"sampled futures, and then {found.method}"), limits, own, bold.payments)
