"""Invoices that must be paid on time. They get their cash before any policy sees the rest."""

from collections.abc import Mapping
from typing import NamedTuple

import numpy as np

from sdfscp_gym import Invoice
from sdfscp_gym.model.pricing import growth
from sdfscp_ledger.plan.cents import Cents, cost_in_cents


class Commitment(NamedTuple):
    run: int
    cost: int


def spendable(room: Cents) -> Cents:
    """How much may be spent in all by each run, if `room` is to stay at or above zero from then on."""
    return np.maximum(np.minimum.accumulate(room[::-1])[::-1], 0)


def commit(invoices: Mapping[int, Invoice], room: Cents, interest: float) -> dict[int, Commitment]:
    """Give each invoice a run, and take its cost out of `room`, the cumulative cash above the floor.

    Those that no run can afford are left out.
    """
    chosen: dict[int, Commitment] = {}

    def book(key: int, run: int) -> bool:
        invoice = invoices[key]
        cost = int(cost_in_cents(round(invoice.face * 100), invoice.price(run)))
        if room[run:].min() < cost:
            return False
        room[run:] -= cost
        chosen[key] = Commitment(run, cost)
        return True

    def last_on_time(invoice: Invoice) -> int:
        return max(invoice.due, invoice.arrival)

    def discount_run(invoice: Invoice) -> int | None:
        offered = invoice.discount and invoice.discount_until >= invoice.arrival
        return invoice.discount_until if offered else None

    by_due_date = sorted(invoices, key=lambda key: invoices[key].due)
    for key in by_due_date:
        # The discount may bring within reach an invoice that is unaffordable without it.
        if not book(key, last_on_time(invoices[key])) and (early := discount_run(invoices[key])) is not None:
            book(key, early)
    for key in by_due_date:
        if key not in chosen:
            affordable = np.flatnonzero(spendable(room) >= round(invoices[key].face * 100)).tolist()
            for run in affordable:
                if run > last_on_time(invoices[key]) and book(key, run):
                    break
    for key in sorted(chosen, key=lambda key: -invoices[key].discount):
        (run, cost), early = chosen[key], discount_run(invoices[key])
        if (
            early is not None
            and early < run
            and invoices[key].price(early) * growth(interest, run - early) < invoices[key].price(run)
        ):
            room[run:] += cost
            if not book(key, early):
                room[run:] -= cost
    return chosen
