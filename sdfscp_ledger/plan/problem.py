"""A ledger, cash and expectations as an instance of the model."""

from collections.abc import Collection, Sequence
from dataclasses import dataclass, replace
from decimal import Decimal
from functools import cached_property

import numpy as np

from sdfscp_gym import Forecast, InputError, Instance, Invoice
from sdfscp_gym.model.pricing import log_growth
from sdfscp_ledger.episodes import issue_date
from sdfscp_ledger.parse.amounts import MAX_AMOUNT
from sdfscp_ledger.plan.cents import Cents, cost_in_cents, in_cents
from sdfscp_ledger.plan.commitments import Commitment, commit, spendable
from sdfscp_ledger.records import Bill, Ledger
from sdfscp_ledger.runs import RunCalendar

_NEW_BILLS_PER_RUN = 8


@dataclass(frozen=True)
class PlanningProblem:
    """`invoices` holds one entry a bill, then the expected new bills. Keys are indices into it."""

    calendar: RunCalendar
    bills: Sequence[Bill]
    invoices: Sequence[Invoice]
    income: Cents
    """The cash that comes in by each run, starting with today's."""
    commitments: dict[int, Commitment]
    instance: Instance
    """What is left for a policy to decide, oldest first, with the cash that it may spend."""
    keys: Cents
    """The key of each of the instance's invoices."""

    @property
    def horizon(self) -> int:
        return len(self.income)

    @property
    def spendable_inflows(self) -> Cents:
        """The instance's inflows: the income, less the floor and the commitments."""
        return np.rint(self.instance.inflows * 100).astype(np.int64)

    @cached_property
    def discounts_offered(self) -> int:
        """In cents, the discounts that some run of the plan could still take."""
        offers = [
            (round(item.face * 100), item.price(item.arrival))
            for item in self.invoices
            if item.arrival <= min(item.discount_until, self.horizon - 1)
        ]
        face, price = np.array(offers).reshape(-1, 2).T
        return int((face - cost_in_cents(face, price)).sum())


def _new_bills(ledger: Ledger, calendar: RunCalendar, per_run: Decimal, horizon: int) -> list[Invoice]:
    """Stand-ins for bills still to come: equal parts, whose terms follow the ledger's, weighted by amount."""
    if not per_run or not ledger.history:
        return []
    models = sorted(ledger.history, key=lambda bill: (bill.discount, bill.due_date - issue_date(bill)))
    weights = np.cumsum([float(bill.original_amount) for bill in models])
    typical = weights[-1] / len(models)
    parts = min(max(round(float(per_run) / typical), 1), _NEW_BILLS_PER_RUN)
    share, spare = divmod(in_cents(per_run), parts)
    invoices = []
    for run in range(1, horizon):
        for part in range(parts):
            # The golden ratio spreads the picks evenly, with no randomness.
            quantile = (part + run * 0.618034 % 1) / parts
            bill = models[int(np.searchsorted(weights, quantile * weights[-1]))]
            face = Decimal(share + (part < spare)) / 100
            item = RunCalendar(issue_date(bill), calendar.days).invoice(bill, face, issue_date(bill))
            due = max(item.due, 0) + run
            invoices.append(replace(item, arrival=run, discount_until=item.discount_until + run, due=due))
    return invoices


def _check_range(invoices: Sequence[Invoice], income: Sequence[Decimal]) -> None:
    late_growth = log_growth([item.penalty for item in invoices], [len(income) - item.due for item in invoices])
    owed = float(np.dot([item.face for item in invoices], np.exp(np.minimum(late_growth, 100))))
    if max(owed, sum(income)) >= MAX_AMOUNT:
        raise InputError(
            f"the cash, or the invoices with their late charges, would pass the limit of {MAX_AMOUNT:,}. "
            "Check the amounts, the oldest due dates and the late penalty."
        )


def build_problem(
    ledger: Ledger,
    calendar: RunCalendar,
    income: Sequence[Decimal],
    *,
    floor: Decimal,
    new_bills: Decimal,
    must_pay: Collection[str],
    interest: float,
) -> PlanningProblem:
    horizon = len(income)
    bills = sorted(ledger.invoices, key=issue_date)
    invoices = [calendar.invoice(bill, bill.amount, bill.invoice_date) for bill in bills]
    invoices += _new_bills(ledger, calendar, new_bills, horizon)
    _check_range(invoices, income)
    cents = np.array([in_cents(amount) for amount in income], np.int64)
    room = np.cumsum(cents) - in_cents(floor)
    protected = {
        key: invoices[key]
        for key, bill in enumerate(bills)
        if bill.vendor in must_pay and max(invoices[key].due, invoices[key].arrival) < horizon
    }
    commitments = commit(protected, room, interest)
    keys = [key for key, item in enumerate(invoices) if key not in commitments and item.arrival < horizon]
    keys.sort(key=lambda key: invoices[key].arrival)
    left = [invoices[key] for key in keys]
    # Everything here is the caller's own expectation, so the forecast may hold all of it.
    inflows = np.diff(spendable(room), prepend=0) / 100
    faces = [item.face for item in left]
    arriving = np.bincount(np.array([item.arrival for item in left], np.intp), faces, horizon)
    forecast = Forecast(float(np.mean(faces or [1.0])), tuple(inflows.tolist()), tuple(arriving.tolist()))
    instance = Instance(interest, inflows, left, forecast)
    return PlanningProblem(
        calendar=calendar,
        bills=bills,
        invoices=invoices,
        income=cents,
        commitments=commitments,
        instance=instance,
        keys=np.array(keys, np.int64),
    )
