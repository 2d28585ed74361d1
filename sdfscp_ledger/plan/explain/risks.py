"""Where the cash fails what must be paid: as expected, and if receipts are late or short."""

from collections.abc import Sequence
from decimal import Decimal

import numpy as np

from sdfscp_gym.common.arguments import option
from sdfscp_ledger.plan.inputs.options import Caution
from sdfscp_ledger.plan.model.cash import DAYS_IN_VIEW, Cash, cut, delayed
from sdfscp_ledger.plan.model.cents import Cents, to_money
from sdfscp_ledger.plan.model.model import Model, Payments
from sdfscp_ledger.plan.model.obligations import Obligations, obligation_days
from sdfscp_ledger.plan.records import Shortfall, StressTest
from sdfscp_ledger.text import count, quote

_MOST_NAMED = 3


def _shortfall(model: Model, obligations: Obligations, spare: Cents) -> Shortfall | None:
    """`spare` is what is left each day after the obligations."""
    short_days = np.flatnonzero(obligation_days(model, obligations) & (spare < 0))
    if not len(short_days):
        return None
    first = short_days[0]
    worst = short_days[np.argmin(spare[short_days])]
    due_then = np.flatnonzero(obligations.must_pay & (model.calendar.days[obligations.runs] == first)).tolist()
    names = [quote(name) for name in dict.fromkeys(model.bills[key].vendor for key in due_then)]
    if len(names) > _MOST_NAMED:
        names[_MOST_NAMED:] = ["others"]
    if model.cash.outflows[first]:
        names.append("outflows or direct debits")
    date_of = model.calendar.date_of
    return Shortfall(
        date_of(first), to_money(-spare[first]), " and ".join(names), date_of(worst), to_money(-spare[worst])
    )


def spare_after_this_run(model: Model, obligations: Obligations, payments: Payments, cash: Cash) -> Cents:
    """What is left each day, if this run is made as planned and later ones meet only the obligations."""
    now = payments.where(
        (payments.runs == 0) & (obligations.runs[payments.keys] > 0) & ~obligations.short[payments.keys]
    )
    # A bill that must be paid, and is paid now, needs nothing on its own date.
    spared = now._replace(runs=obligations.runs[now.keys])
    spent = model.by_day(model.sent(*now, False).sum() - model.spent_by_run(spared))
    return cash.spendable - model.by_day(obligations.needed) - spent


def shortfall_of(model: Model, obligations: Obligations, payments: Payments, cash: Cash) -> Shortfall | None:
    """What must be paid and cannot be, if this run is made as planned and later ones pay nothing else."""
    return _shortfall(model, obligations, spare_after_this_run(model, obligations, payments, cash))


def _stress_test(model: Model, obligations: Obligations, payments: Payments, name: str, cash: Cash) -> StressTest:
    # Only as far as the plan itself would not fall short.
    expected = np.minimum(model.cash.spendable - (spent := model.by_day(model.spent_by_run(payments))), 0)
    lacking = np.maximum(expected - (cash.spendable - spent), 0)
    first = model.calendar.date_of(np.argmax(lacking > 0)) if lacking.any() else None
    return StressTest(name, shortfall_of(model, obligations, payments, cash), first, to_money(lacking.max()))


def stress_tests(
    model: Model, obligations: Obligations, payments: Payments, caution: Caution
) -> tuple[StressTest, ...]:
    """What breaks if receipts come late, and if they come short. With no receipts there is nothing to test."""
    receipts = model.cash.receipts
    cases = {
        f"Receipts come {count(caution.days_late, 'day')} late": delayed(receipts, caution.days_late),
        f"Receipts are {100 * caution.share_short:.4g}% short": cut(receipts, caution.share_short),
    }
    if not receipts.any():
        return ()
    return tuple(
        _stress_test(model, obligations, payments, name, model.cash.with_receipts(own)) for name, own in cases.items()
    )


def describe(shortfall: Shortfall, floor: Decimal) -> str:
    """A clause on when the cash falls short, by how much, and how far that grows."""
    amount = shortfall.amount
    day = shortfall.date
    if floor and amount > floor:
        gap = f"{amount - floor:,} short on {day}, which is {amount:,} below the floor"
    else:
        gap = f"{amount:,} short{' above the floor' if floor else ''} on {day}"
    text = f"the cash for {shortfall.what} is {gap}"
    if shortfall.most > shortfall.amount:
        text += f", and by {shortfall.worst_date} the gap{' to the floor' if floor else ''} grows to {shortfall.most:,}"
    return text


def _with_remedies(model: Model, shortfall: Shortfall) -> str:
    cash = model.cash
    floor = to_money(model.cash.floor)
    remedies = [f"{shortfall.most:,} more cash or earlier receipts"]
    if shortfall.most <= floor:
        remedies.append(f"a floor of {floor - shortfall.most:,} ({option('floor')})")
    remedies.append(f"a credit line of {to_money(cash.credit_limit) + shortfall.most:,} ({option('credit_limit')})")
    meanwhile = (
        "Until then, only what must be paid is paid"
        if model.calendar.day_of(shortfall.date) < DAYS_IN_VIEW
        else "That is months away, and would happen even if no bill were paid, so this run goes ahead"
    )
    clause = describe(shortfall, floor)
    return f"{clause[0].upper()}{clause[1:]}. {meanwhile}. It would take {', or '.join(remedies)}."


def shortfalls_in_words(
    model: Model, obligations: Obligations, payments: Payments, shortfall: Shortfall | None
) -> list[str]:
    """The warnings on what goes wrong even if receipts come as expected."""
    warnings = _late_vendors(model, obligations)
    cash = model.cash
    if shortfall:
        warnings.append(_with_remedies(model, shortfall))
    warnings += _after_the_end(model, obligations, payments)
    if (lacking := cash.floor - cash.credit_limit - cash.opening) > 0:
        limit = "the floor" if cash.floor else "the credit limit" if cash.credit_limit else "zero"
        warnings.append(f"The cash is {to_money(lacking):,} below {limit}, so nothing is paid until that is made up.")
    return warnings


def failed_tests(tests: Sequence[StressTest], expected: Shortfall | None, cash: Cash) -> list[str]:
    """A warning for each stress test that fails an obligation in another way than is `expected`."""
    return [
        f"If {test.case.lower()}, {describe(test.shortfall, to_money(cash.floor))}, "
        "even if later runs pay nothing else."
        for test in tests
        if test.shortfall and test.shortfall != expected
    ]


def _late_vendors(model: Model, obligations: Obligations) -> list[str]:
    """A warning for each vendor who must be paid on time, and is not."""
    late: dict[str, int] = {}
    for key in np.flatnonzero(obligations.short).tolist():
        late[model.bills[key].vendor] = late.get(model.bills[key].vendor, 0) + 1
    return [
        f"{quote(vendor)} must be paid on time, but the cash and the run dates leave {count(number, 'invoice')} late."
        for vendor, number in late.items()
    ]


def _after_the_end(model: Model, obligations: Obligations, payments: Payments) -> list[str]:
    """A warning if the plan leaves less than what must be paid after its end."""
    unpaid = payments.where((payments.runs == model.runs) & obligations.must_pay_later[payments.keys])
    owed_later = model.cash.later_outflows + int(unpaid.settled.sum())
    left = max(int(model.cash.spendable[-1] - model.spent_by_run(payments)[-1]), 0)
    if owed_later <= left:
        return []
    return [
        f"{to_money(owed_later):,} must be paid after the plan ends on "
        f"{model.calendar.date_of(model.calendar.length)}, "
        f"and the plan leaves {to_money(left):,} for it. To keep cash for it, raise {option('periods')}."
    ]
