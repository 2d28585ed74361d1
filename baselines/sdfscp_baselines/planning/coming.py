"""The future invoices that a plan expects: their terms, and when each arrives.

Their arrivals are stored relative to the forecast, so that one sample serves in any period. Each invoice has a `place`
on the axis of cumulative face. It arrives in the first period by which the face that is expected from now on adds up
to more than its place.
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

#: One future invoice. Its deadlines count from its arrival, and its money is in the observation's unit.
COMING_INVOICE = np.dtype(
    [(name, np.float64) for name in ("place", "face", "discount", "discount_until", "due", "penalty")]
)
#: A scenario with more invoices than this has them pooled into this many.
MOST_COMING = 200


def with_terms_of(invoices: Records) -> Records:
    """Return `COMING_INVOICE` records with the faces and terms of these `INVOICE` records. Their places are 0."""
    coming = np.zeros(len(invoices), COMING_INVOICE)
    for name in ("face", "discount", "penalty"):
        coming[name] = invoices[name]
    for name in ("discount_until", "due"):
        coming[name] = invoices[name] - invoices["arrival"]
    return coming


def coming_invoices(scenario: Scenario, futures: int, most: int = MOST_COMING, *, even: bool = False) -> Records:
    """Draw the invoices of each future, as (future, invoice) of `COMING_INVOICE` in order of place.

    If `even` is set, or the scenario has more than `most` invoices, each future has `most` invoices of one size, which
    are evenly spaced.
    """
    count = most if even else min(scenario.invoices, most)
    generator = np.random.default_rng(PLANNING_SEED)
    drawn = _draw_invoices(scenario, futures * count, generator)
    coming = with_terms_of(drawn).reshape(futures, count)

    if even or count < scenario.invoices:
        coming["face"] = scenario.invoices / count
        coming["place"] = (np.arange(count) + 0.5) * scenario.invoices / count
    else:
        coming["face"] /= scenario.mean_face
        coming["place"] = np.sort(generator.uniform(0, count, coming.shape))
    return coming


def _draw_invoices(scenario: Scenario, count: int, generator: np.random.Generator) -> Records:
    """Draw invoices with the scenario's terms, in as many instances as the limit on an instance's size requires."""
    terms_only = scenario.replace(tightness=0.0, arrival=0)
    tables = []
    for first in range(0, max(count, 1), MAX_INVOICES):
        size = min(MAX_INVOICES, count - first)
        instance = terms_only.replace(invoices=size).sample(generator)
        tables.append(instance.table)
    return np.concatenate(tables)


@helper
def imitate_book(book: OpenInvoices, count: int, expected: Floats32, coming: Records) -> None:
    """Fill `coming` with equal invoices that copy the terms of the `count` open ones, newest first.

    Their faces add up to the `expected` faces, and none arrives overdue. This serves where there is no scenario.
    """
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
    """Write the `coming` invoices that arrive before the horizon into `invoices`, after its first `rows` rows.

    `scale` × `expected` is the face that is expected in each period from period 1 on. Returns the new number of rows.
    """
    index = 0
    cumulative_face = 0.0
    for period in range(1, periods_left):
        cumulative_face += scale * expected[period - 1]
        while index < len(coming) and coming[index].place < cumulative_face:
            template = coming[index]
            invoice = invoices[rows + index]
            invoice.face = template.face
            invoice.discount = template.discount
            invoice.penalty = template.penalty
            invoice.arrival = period
            invoice.discount_until = period + template.discount_until
            invoice.due = period + template.due
            index += 1
    return rows + index


def evenly_scheduled(templates: Records, expected: Floats32) -> Records:
    """Return `INVOICE` records of equal face with the templates' terms, which arrive as the `expected` faces do."""
    count = len(templates)
    total_face = expected.astype(np.float64).sum()
    coming = with_terms_of(templates)
    coming["face"] = total_face / max(count, 1)
    places = (np.arange(count) + 0.5) * total_face / max(count, 1)
    # Rounding down makes an invoice whose place equals a period's cumulative face arrive in that period.
    coming["place"] = np.nextafter(places, 0)

    invoices = np.zeros(count, INVOICE)
    arrived = _schedule(invoices, coming, expected)
    return invoices[:arrived]


@compiled
def _schedule(invoices: Records, coming: Records, expected: Floats32) -> int:
    return enter_coming(invoices, 0, coming, expected, 1.0, len(expected) + 1)
