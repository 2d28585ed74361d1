"""Where the cash does not cover the obligations: if receipts come as expected, and if they are late or short."""

from collections import Counter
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

_MAX_VENDORS_NAMED = 3


def _obligations_on(model: Model, obligations: Obligations, day: int) -> str:
    """Name what must be paid on a day."""
    keys = np.flatnonzero(obligations.must_pay & (model.calendar.days[obligations.runs] == day))
    vendors = dict.fromkeys(model.bills[key].vendor for key in keys.tolist())
    names = [quote(vendor) for vendor in vendors]
    if len(names) > _MAX_VENDORS_NAMED:
        names[_MAX_VENDORS_NAMED:] = ["others"]
    if model.cash.outflows[day]:
        names.append("outflows or direct debits")
    return " and ".join(names)


def spare_after_this_run(model: Model, obligations: Obligations, payments: Payments, cash: Cash) -> Cents:
    """What is left each day, if this run is made as planned and later ones meet only the obligations."""
    # `obligations.needed` already counts what this run must pay, so only its other payments are taken off.
    could_be_later = (obligations.runs[payments.keys] > 0) & ~obligations.unaffordable[payments.keys]
    optional = payments.where((payments.runs == 0) & could_be_later)
    sent_now = model.sent(*optional, with_fee=False).sum()

    # An obligation that is paid early needs nothing in the run for which it was booked.
    as_booked = optional._replace(runs=obligations.runs[optional.keys])
    extra_spending = model.by_day(sent_now - model.spent_by_run(as_booked))
    return cash.spendable - model.by_day(obligations.needed) - extra_spending


def shortfall_of(model: Model, obligations: Obligations, payments: Payments, cash: Cash) -> Shortfall | None:
    """What must be paid and cannot be, if this run is made as planned and later ones pay nothing else."""
    spare = spare_after_this_run(model, obligations, payments, cash)
    short_days = np.flatnonzero(obligation_days(model, obligations) & (spare < 0))
    if not len(short_days):
        return None

    first_day = short_days[0]
    worst_day = short_days[np.argmin(spare[short_days])]
    return Shortfall(
        date=model.calendar.date_of(first_day),
        amount=to_money(-spare[first_day]),
        what=_obligations_on(model, obligations, first_day),
        worst_date=model.calendar.date_of(worst_day),
        most=to_money(-spare[worst_day]),
    )


def _stress_test(model: Model, obligations: Obligations, payments: Payments, name: str, cash: Cash) -> StressTest:
    """Follow the schedule with the stressed `cash`. Any deficit that it has even on expected receipts is left out."""
    spent = model.by_day(model.spent_by_run(payments))
    expected_deficit = np.maximum(spent - model.cash.spendable, 0)
    lacking = np.maximum(spent - cash.spendable - expected_deficit, 0)

    first_date = model.calendar.date_of(np.argmax(lacking > 0)) if lacking.any() else None
    shortfall = shortfall_of(model, obligations, payments, cash)
    return StressTest(name, shortfall, first_date, to_money(lacking.max()))


def stress_tests(
    model: Model, obligations: Obligations, payments: Payments, caution: Caution
) -> tuple[StressTest, ...]:
    """What breaks if receipts come late, and if they come short. With no receipts there is nothing to test."""
    receipts = model.cash.receipts
    if not receipts.any():
        return ()

    cases = {
        f"Receipts come {count(caution.days_late, 'day')} late": delayed(receipts, caution.days_late),
        f"Receipts are {100 * caution.share_short:.4g}% short": cut(receipts, caution.share_short),
    }
    return tuple(
        _stress_test(model, obligations, payments, name, model.cash.with_receipts(stressed_receipts))
        for name, stressed_receipts in cases.items()
    )


def describe(shortfall: Shortfall, floor: Decimal) -> str:
    """A clause on when the cash falls short, by how much, and how far that grows."""
    amount = shortfall.amount
    if not floor:
        gap = f"{amount:,} short on {shortfall.date}"
    elif amount > floor:
        gap = f"{amount - floor:,} short on {shortfall.date}, which is {amount:,} below the floor"
    else:
        gap = f"{amount:,} short above the floor on {shortfall.date}"

    clause = f"the cash for {shortfall.what} is {gap}"
    if shortfall.most > amount:
        which_gap = "the gap to the floor" if floor else "the gap"
        clause += f", and by {shortfall.worst_date} {which_gap} grows to {shortfall.most:,}"
    return clause


def _with_remedies(model: Model, shortfall: Shortfall) -> str:
    """Describe a shortfall, what the plan does about it, and what would close it."""
    floor = to_money(model.cash.floor)
    credit_needed = to_money(model.cash.credit_limit) + shortfall.most
    remedies = [f"{shortfall.most:,} more cash or earlier receipts"]
    if shortfall.most <= floor:
        remedies.append(f"a floor of {floor - shortfall.most:,} ({option('floor')})")
    remedies.append(f"a credit line of {credit_needed:,} ({option('credit_limit')})")

    if model.calendar.day_of(shortfall.date) < DAYS_IN_VIEW:
        meanwhile = "Until then, only what must be paid is paid"
    else:
        meanwhile = "That is months away, and would happen even if no bill were paid, so this run goes ahead"
    clause = describe(shortfall, floor)
    return f"{clause[0].upper()}{clause[1:]}. {meanwhile}. It would take {', or '.join(remedies)}."


def shortfall_warnings(
    model: Model, obligations: Obligations, payments: Payments, shortfall: Shortfall | None
) -> list[str]:
    """Warn of what goes wrong even if receipts come as expected."""
    warnings = _late_vendors(model, obligations)
    if shortfall:
        warnings.append(_with_remedies(model, shortfall))
    warnings += _after_the_end(model, obligations, payments)
    warnings += _opening_deficit(model.cash)
    return warnings


def failed_tests(tests: Sequence[StressTest], expected: Shortfall | None, cash: Cash) -> list[str]:
    """Warn of each stress test that fails an obligation, unless that is just the `expected` shortfall."""
    warnings = []
    for test in tests:
        if test.shortfall and test.shortfall != expected:
            clause = describe(test.shortfall, to_money(cash.floor))
            warnings.append(f"If {test.case.lower()}, {clause}, even if later runs pay nothing else.")
    return warnings


def _late_vendors(model: Model, obligations: Obligations) -> list[str]:
    """Warn of each vendor who must be paid on time, and is not."""
    late_keys = np.flatnonzero(obligations.unaffordable).tolist()
    late_invoices = Counter(model.bills[key].vendor for key in late_keys)
    return [
        f"{quote(vendor)} must be paid on time, but the cash and the run dates leave {count(number, 'invoice')} late."
        for vendor, number in late_invoices.items()
    ]


def _after_the_end(model: Model, obligations: Obligations, payments: Payments) -> list[str]:
    """Warn if the plan leaves less than what must be paid after its end."""
    unpaid = payments.where((payments.runs == model.runs) & obligations.must_pay_later[payments.keys])
    owed_later = model.cash.later_outflows + int(unpaid.settled.sum())
    final_cash = max(int(model.cash.spendable[-1] - model.spent_by_run(payments)[-1]), 0)
    if owed_later <= final_cash:
        return []

    end = model.calendar.date_of(model.calendar.length)
    return [
        f"{to_money(owed_later):,} must be paid after the plan ends on {end}, and the plan leaves "
        f"{to_money(final_cash):,} for it. To keep cash for it, raise {option('periods')}."
    ]


def _opening_deficit(cash: Cash) -> list[str]:
    """Warn if the opening cash is already below the lowest balance that is allowed."""
    deficit = cash.floor - cash.credit_limit - cash.opening
    if deficit <= 0:
        return []

    if cash.floor:
        limit = "the floor"
    elif cash.credit_limit:
        limit = "the credit limit"
    else:
        limit = "zero"
    return [f"The cash is {to_money(deficit):,} below {limit}, so nothing is paid until that is made up."]
