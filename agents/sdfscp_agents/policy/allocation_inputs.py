"""The inputs of the gradient method's network: the observation's fields, each scaled to about unit size.

Nothing here ranks an invoice or says when to pay it. Money enters only as ratios, so the inputs do not depend on the
currency or on the number of slots. Saved weights depend on every line here: a change takes a new agent format.
"""

from typing import NamedTuple

import numpy as np

from sdfscp_gym.common.arrays import Floats, Floats32, Integers
from sdfscp_gym.engine.observation import Observation
from sdfscp_gym.model.scales import TYPICAL_DISCOUNT, contrast

INVOICE_INPUTS = 12
CONTEXT_INPUTS = 16
CASH_SCALES = 4
_TYPICAL_PENALTY = 0.008
_TYPICAL_INTEREST = 0.002
# The forecasts are summed up to this many periods ahead.
_PERIODS_AHEAD = np.array([1, 3, 8, 20])
# Keeps a ratio finite where there is no cash at all. It is in the observation's unit.
_CASH_EPSILON = 1e-9


class Inputs(NamedTuple):
    """The open invoices of the episodes in play, packed row after row."""

    #: (invoice, input)
    invoices: Floats32
    #: (row, input): the time, the cash and the forecasts.
    context: Floats32
    #: (row, scale): the cash on hand, and with all that is expected within 3 periods, 8 periods, and the horizon.
    cash_scales: Floats32
    #: Each invoice's balance, its row, and its index in a flattened (row, slot) array.
    balances: Floats32
    rows: Integers
    cells: Integers


def inputs_of(observations: Observation) -> Inputs:
    """Return the network's inputs for a batch of observations."""
    cells = np.flatnonzero(observations["mask"] * observations["periods_left"])
    rows = cells // observations["mask"].shape[1]
    balances = observations["balance"].take(cells)

    periods_left = np.maximum(observations["periods_left"][:, 0], 1.0)
    cash = observations["cash"][:, 0] + _CASH_EPSILON
    inflow_ahead, inflow_to_come = _sums_ahead(observations["expected_inflow"])
    invoices_ahead, invoices_to_come = _sums_ahead(observations["expected_invoices"])
    # The supply is the cash on hand plus all the inflow that is expected.
    supply = cash + inflow_to_come
    supply_per_period = supply / periods_left
    cash_ahead = cash[:, None] + inflow_ahead
    backlog = np.bincount(rows, balances, len(cash))

    context = [
        contrast(periods_left, 4),
        contrast(periods_left, 20),
        2 * contrast(periods_left, 52),
        np.arcsinh(observations["interest"][:, 0] / _TYPICAL_INTEREST),
        contrast(cash, supply_per_period),
        contrast(cash, 4 * supply_per_period),
        2 * contrast(backlog, supply),
        contrast(invoices_to_come, supply / 2),
        contrast(inflow_ahead, supply_per_period[:, None] * _PERIODS_AHEAD),
        contrast(invoices_ahead, cash_ahead),
    ]
    invoices = [
        *_payment_term_inputs(observations, cells, periods_left[rows]),
        contrast(balances, supply_per_period[rows]),
    ]
    return Inputs(
        invoices=np.column_stack(invoices).astype(np.float32),
        context=np.column_stack(context).astype(np.float32),
        cash_scales=np.column_stack([cash, cash_ahead[:, 1], cash_ahead[:, 2], supply]),
        balances=balances,
        rows=rows,
        cells=cells,
    )


def _sums_ahead(forecast: Floats32) -> tuple[Floats32, Floats32]:
    """Return a forecast's cumulative sums at each of `_PERIODS_AHEAD`, and its total up to the horizon."""
    sums = forecast.cumsum(axis=1)
    return sums.take(_PERIODS_AHEAD - 1, axis=1, mode="clip"), sums[:, -1]


def _payment_term_inputs(observations: Observation, cells: Integers, periods_left: Floats32) -> list[Floats]:
    """Return the inputs that describe each open invoice's rates and deadlines.

    Rates go through arcsinh, since some are far from typical. The factors and offsets only centre and scale each input.
    """
    discount_left = observations["discount_left"].take(cells)
    due_in = observations["due_in"].take(cells)
    has_discount = discount_left >= 0
    discount = np.arcsinh(observations["discount"].take(cells) / TYPICAL_DISCOUNT) * has_discount
    penalty = np.arcsinh(observations["penalty"].take(cells) / _TYPICAL_PENALTY)
    is_last_day_of_discount = discount_left == 0
    until_discount_ends = np.maximum(discount_left, 0)
    until_due = np.maximum(due_in, 0)
    return [
        2.5 * discount - 1,
        2.5 * discount * is_last_day_of_discount,
        4 * penalty - 3.4,
        2.0 * is_last_day_of_discount,
        np.where(due_in <= 0, 1.0, -1.0),
        np.where(discount_left > 0, 1.0, -1.0),
        2 * contrast(until_discount_ends, 3),
        2 * contrast(until_due, 6),
        2 * contrast(until_due - until_discount_ends, 6),
        2 * np.minimum(until_due / periods_left, 1) - 1,
        2 * contrast(periods_left, 20),
    ]
