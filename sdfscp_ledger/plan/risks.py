"""Where the cash fails what must be paid: as expected, and if receipts are late or short."""

import numpy as np

from sdfscp_gym.common.arguments import option
from sdfscp_ledger.plan.cash import Cash
from sdfscp_ledger.plan.cents import Cents, to_money
from sdfscp_ledger.plan.model import Model, Payments
from sdfscp_ledger.plan.obligations import Limits, obligation_days, spare_by_day
from sdfscp_ledger.plan.records import Shortfall, StressTest
from sdfscp_ledger.text import count, quote

_MOST_NAMED = 3


def _shortfall(model: Model, limits: Limits, spare: Cents) -> Shortfall | None:
    """`spare` is what is left each day after the obligations."""
    short_days = np.flatnonzero(obligation_days(model, limits) & (spare < 0))
    if not len(short_days):
        return None
    first, worst = short_days[0], short_days[np.argmin(spare[short_days])]
    due_then = np.flatnonzero(limits.must_pay & (model.calendar.days[limits.last_runs] == first)).tolist()
    names = [quote(name) for name in dict.fromkeys(model.bills[key].vendor for key in due_then)]
    names = [
        *names[:_MOST_NAMED],
        *["others"] * (len(names) > _MOST_NAMED),
        *["outflows or direct debits"] * bool(model.cash.outflows[first]),
    ]
    date_of = model.calendar.date_of
    return Shortfall(
        date_of(first), to_money(-spare[first]), " and ".join(names), date_of(worst), to_money(-spare[worst])
    )


def shortfall_of(model: Model, limits: Limits, payments: Payments, cash: Cash) -> Shortfall | None:
    """What must be paid and cannot be, if this run is made as planned and later ones pay nothing else."""
    now = payments.where((payments.runs == 0) & (limits.last_runs[payments.keys] > 0) & ~limits.short[payments.keys])
    # A bill that must be paid, and is paid now, needs nothing on its own date.
    spared = now._replace(runs=limits.last_runs[now.keys])
    spent = model.by_day(model.sent(*now, False).sum() - model.spent_by_run(spared))
    return _shortfall(model, limits, spare_by_day(model, limits, cash) - spent)


def stress_test(model: Model, limits: Limits, payments: Payments, name: str, cash: Cash) -> StressTest:
    """What breaks if the cash is `cash`."""
    # Only as far as the plan itself would not fall short.
    expected = np.minimum(model.cash.room - (spent := model.by_day(model.spent_by_run(payments))), 0)
    lacking = np.maximum(expected - (cash.room - spent), 0)
    first = model.calendar.date_of(np.argmax(lacking > 0)) if lacking.any() else None
    return StressTest(name, shortfall_of(model, limits, payments, cash), first, to_money(lacking.max()))


def shortfall_in_words(shortfall: Shortfall, cash: Cash) -> str:
    """By how much, on which date, and what would close the gap."""
    above = " above the floor" if cash.floor else ""
    text = f"On {shortfall.date} the cash for {shortfall.what} is {shortfall.amount:,} short{above}"
    if shortfall.most > shortfall.amount:
        text += f", and by {shortfall.worst_date} the gap grows to {shortfall.most:,}"
    remedies = [f"{shortfall.most:,} more cash or earlier receipts"]
    if shortfall.most <= (floor := to_money(cash.floor)):
        remedies.append(f"a floor of {floor - shortfall.most:,} ({option('floor')})")
    remedies.append(f"a credit line of {to_money(cash.credit_limit) + shortfall.most:,} ({option('credit_limit')})")
    return f"{text}. Until then, only what must be paid is paid. It would take {', or '.join(remedies)}."


def late_vendors(model: Model, limits: Limits) -> list[str]:
    """A warning for each vendor who must be paid on time, and is not."""
    late: dict[str, int] = {}
    for key in np.flatnonzero(limits.short).tolist():
        late[model.bills[key].vendor] = late.get(model.bills[key].vendor, 0) + 1
    return [
        f"{quote(vendor)} must be paid on time, but the cash and the run dates leave {count(number, 'invoice')} late."
        for vendor, number in late.items()
    ]


def after_the_end(model: Model, limits: Limits, payments: Payments) -> list[str]:
    """A warning if the plan leaves less than what must be paid after its end."""
    unpaid = payments.where((payments.runs == model.runs) & limits.must_pay_later[payments.keys])
    owed_later = model.cash.later_outflows + int(unpaid.settled.sum())
    left = max(int(model.cash.room[-1] - model.spent_by_run(payments)[-1]), 0)
    if owed_later <= left:
        return []
    return [
        f"{to_money(owed_later):,} must be paid after the plan ends on "
        f"{model.calendar.date_of(model.calendar.length)}, "
        f"and the plan leaves {to_money(left):,} for it. To keep cash for it, raise {option('periods')}."
    ]
