"""The invoices that a plan expects: their terms, and when each arrives.

They are written relative to the forecast, so the same ones serve in any period. Each has a place, and arrives once the
expected invoices from now on add up to more than that.
"""

from typing import Any

import numpy as np

from sdfscp_baselines.seeds import PLANNING_SEED
from sdfscp_gym import Scenario
from sdfscp_gym.common.arrays import Floats32, Records
from sdfscp_gym.common.jit import compiled, helper
from sdfscp_gym.engine.state import OpenInvoices, terms_at
from sdfscp_gym.limits import MAX_INVOICES
from sdfscp_gym.model.invoice import INVOICE

#: Its deadlines count from its arrival, and money is in the observation's unit.
COMING_INVOICE = np.dtype(
    [(name, np.float64) for name in ("place", "face", "discount", "discount_until", "due", "penalty")]
)
#: A scenario with more invoices than this has them pooled into this many.
MOST_COMING = 200


def with_terms_of(invoices: Records) -> Records:
    """Coming invoices like these `INVOICE` records, which have no places yet."""
    coming = np.zeros(len(invoices), COMING_INVOICE)
    for name in ("face", "discount", "penalty"):
        coming[name] = invoices[name]
    for name in ("discount_until", "due"):
        coming[name] = invoices[name] - invoices["arrival"]
    return coming


def coming_invoices(scenario: Scenario, futures: int, most: int = MOST_COMING, *, even: bool = False) -> Records:
    """Invoices for each future. If they are pooled or `even`, they are of one size and evenly spaced."""
    count = most if even else min(scenario.invoices, most)
    generator = np.random.default_rng(PLANNING_SEED)
    sizes = [min(MAX_INVOICES, futures * count - first) for first in range(0, max(futures * count, 1), MAX_INVOICES)]
    plain = scenario.replace(tightness=0.0, arrival=0)
    drawn = np.concatenate([plain.replace(invoices=size).sample(generator).table for size in sizes])
    coming = with_terms_of(drawn).reshape(futures, count)
    if even or count < scenario.invoices:
        coming["face"] = scenario.invoices / count
        coming["place"] = (np.arange(count) + 0.5) * scenario.invoices / count
    else:
        coming["face"] /= scenario.mean_face
        coming["place"] = np.sort(generator.uniform(0, count, coming.shape))
    return coming


@helper
def imitate_book(book: OpenInvoices, count: int, expected: Floats32, coming: Records) -> None:
    """Spread the expected invoices evenly over the terms of the newest open ones. None arrives overdue."""
    face = 0.0
    for period in range(len(expected)):
        face += expected[period] / len(coming)
    for index in range(len(coming)):
        terms = terms_at(book, count - 1 - index % count)
        invoice = coming[index]
        invoice.place = (index + 0.5) * face
        invoice.face = face
        invoice.discount = terms.discount
        invoice.penalty = terms.penalty
        invoice.discount_until = max(terms.discount_left, -1)
        invoice.due = max(terms.due_in, 0)


@helper
def enter_coming(invoices: Records, rows: int, coming: Records, expected: Any, scale: float, periods_left: int) -> int:
    """After `rows` of the `invoices`, enter those that arrive in time. Returns how many rows there then are.

    From period 1 on, `scale` × `expected` are expected.
    """
    index = 0
    so_far = 0.0
    for period in range(1, periods_left):
        so_far += scale * expected[period - 1]
        while index < len(coming) and coming[index].place < so_far:
            given = coming[index]
            invoice = invoices[rows + index]
            invoice.face = given.face
            invoice.discount = given.discount
            invoice.penalty = given.penalty
            invoice.arrival = period
            invoice.discount_until = period + given.discount_until
            invoice.due = period + given.due
            index += 1
    return rows + index


def evenly_scheduled(like: Records, expected: Floats32) -> Records:
    """Equal `INVOICE` records with the terms of these, which arrive in step with the `expected` ones."""
    coming = with_terms_of(like)
    total = expected.astype(np.float64).sum()
    coming["face"] = total / max(len(like), 1)
    # One whose place is exactly a period's total arrives in that period.
    coming["place"] = np.nextafter((np.arange(len(like)) + 0.5) * total / max(len(like), 1), 0)
    invoices = np.zeros(len(like), INVOICE)
    return invoices[: _schedule(invoices, coming, expected)]


@compiled
def _schedule(invoices: Records, coming: Records, expected: Floats32) -> int:
    return enter_coming(invoices, 0, coming, expected, 1.0, len(expected) + 1)
