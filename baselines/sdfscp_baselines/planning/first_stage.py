"""The first stage of the two-stage programme: today's payments, given the mean worth of cash and invoices later on.

An invoice is worth paying if leaving it unpaid costs more than the cash is worth when it is kept. Both depend on how
much is paid today, so the amount to spend is found by bisection.
"""

from collections.abc import Callable

import numpy as np

from sdfscp_gym.common.arrays import Floats

#: Each future is priced with perfect foresight, which makes waiting look better than it is. To offset that, the mean
#: worth of kept cash is lowered by this many of its standard deviations over the futures. The markdown is larger with a
#: history, where waiting would also seem to reveal the firm's level of receipts. Both values were chosen on validation
#: seeds, the second on the train split of the real benchmark.
MARKDOWN = 0.025
MARKDOWN_WITH_HISTORY = 0.07
# Each bisection prices every future again, so there are only a few.
_BISECTIONS = 3
# The search ends early once its interval is this share of the cash, which is the rounding of a float32 observation.
_TOLERANCE = 2.5e-7


def best_payments(
    gains_after: Callable[[Floats], Floats], payable: Floats, cash: float, guess: Floats | None = None
) -> tuple[Floats, Floats]:
    """Search for the best payments to make today.

    An invoice's gain is the log of what one more unit of cash saves on it, over what that unit is worth if it is kept.
    So a gain above 0 means that paying more is better.

    Args:
        gains_after: a function from today's payments to each invoice's gain after them.
        payable: the most that may be paid on each invoice.
        cash: the most that may be paid in total.
        guess: a cheaper estimate of the gains before any payment, to start from.

    Returns:
        The last gains that were computed, and the payment on each invoice.
    """
    gains = gains_after(np.zeros(len(payable))) if guess is None else guess
    budget = min(cash, payable[gains > 0].sum())

    # Paying makes cash scarcer, and so lowers every gain. What is worth paying before any payment is therefore an upper
    # bound on the best budget. That holds only for exact gains, so with a guess the interval stays fully open.
    low = 0.0
    high = budget if guess is None else min(cash, payable.sum())

    for _ in range(_BISECTIONS):
        if high - low <= _TOLERANCE * cash:
            break
        gains = gains_after(_allocate(budget, gains, payable))
        worth_paying = payable[gains > 0].sum()
        # For the same reason, the best budget lies between this budget and what is worth paying after it is spent.
        if worth_paying >= budget:
            low = budget
            high = min(high, worth_paying)
        else:
            low = max(low, worth_paying)
            high = budget
        budget = (low + high) / 2

    return gains, _allocate(budget, gains, payable)


def _allocate(budget: float, gains: Floats, payable: Floats) -> Floats:
    """Return the payments that spend `budget` on the `payable` balances, from the highest gain down."""
    order = (-gains).argsort(kind="stable")
    balances = payable[order]
    spent_before = balances.cumsum() - balances
    available = np.maximum(budget - spent_before, 0)

    payments = np.empty(len(payable))
    payments[order] = np.minimum(available, balances)
    return payments
