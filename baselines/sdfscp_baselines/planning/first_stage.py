"""Today's payments, given what cash and invoices are worth on average over some futures.

An invoice is worth paying if leaving it costs more than its cash is worth when kept. Both depend on what is paid, so
the amount to spend is found by bisection.
"""

from collections.abc import Callable

import numpy as np

from sdfscp_gym.common.arrays import Floats

#: Knowing each future makes waiting look better than it is. So kept cash is marked down by this share of the spread of
#: its worth. The share is larger with a history, where waiting would also seem to reveal the firm's level. Both were
#: chosen on validation seeds, the second on the train split of the real benchmark.
MARKDOWN = 0.025
MARKDOWN_WITH_HISTORY = 0.07
_BISECTIONS = 3
# The search ends once it has narrowed to this share of the cash, which is an observation's rounding.
_CLOSE_ENOUGH = 2.5e-7


def best_payments(
    gains_after: Callable[[Floats], Floats], payable: Floats, cash: float, guess: Floats | None = None
) -> tuple[Floats, Floats]:
    """The invoices' gains, and how much of its `payable` balance to pay of each.

    `gains_after` takes today's payments, and gives each invoice's log gain from one more unit of cash, over keeping it.
    `guess` stands in for its answer before any payment, if a rough one is to be had more cheaply.
    """

    def spending(budget: float) -> Floats:
        order = (-gains).argsort(kind="stable")
        paid = np.empty(len(payable))
        in_order = payable[order]
        paid[order] = np.minimum(np.maximum(budget - (in_order.cumsum() - in_order), 0), in_order)
        return paid

    # Paying makes cash dearer, so what is worth paying after a guess bounds the answer from the other side.
    gains = gains_after(np.zeros(len(payable))) if guess is None else guess
    low = 0.0
    budget = high = min(cash, payable[gains > 0].sum())
    if guess is not None:  # it bounds nothing
        high = min(cash, payable.sum())
    for _ in range(_BISECTIONS):
        if high - low <= _CLOSE_ENOUGH * cash:
            break
        gains = gains_after(spending(budget))
        wanted = payable[gains > 0].sum()
        low, high = (budget, min(high, wanted)) if wanted >= budget else (max(low, wanted), budget)
        budget = (low + high) / 2
    return gains, spending(budget)
