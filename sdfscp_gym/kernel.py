"""The dynamics, over a batch of episodes. They exist here and nowhere else.

`book[row, invoice]` holds an invoice's terms, unpaid face and current price, oldest invoice first.
`slots[row]` lists the open invoices, and `state[row]` holds the episode's scalars.
"""

import numpy as np
from numpy.typing import NDArray

from sdfscp_gym.invoice import ARRIVAL, DISCOUNT, DISCOUNT_UNTIL, DUE, FACE, PENALTY
from sdfscp_gym.jit import compiled
from sdfscp_gym.pricing import WORTHWHILE_RATIO, unit_price, waiting_ratio
from sdfscp_gym.ranking import heapify, pop_best

Floats = NDArray[np.float64]
Slots = NDArray[np.int32]

UNPAID, PRICE, BOOK_COLUMNS = 6, 7, 8
PERIOD, HORIZON, INVOICES, ARRIVED, OPEN, CASH, RATE, SPENT, STATE_COLUMNS = range(9)
# The rows of a step's report: `INFO_KEYS`, then what the last step adds, then the reward.
INFO_KEYS = ("paid", "discounts_taken", "penalties", "interest", "cash", "open_balance", "open_penalties")
PAID, DISCOUNTS, PENALTIES, INTEREST, CASH_NOW, OPEN_BALANCE, OPEN_PENALTIES = range(7)
TOTAL_PAYMENT, REWARD, REPORT_ROWS = 7, 8, 9
# Bits of `modes`.
WHOLE, PRIORITY, REGRET = 1, 2, 4
# Cash that falls short by this share of itself still settles a bill: the gap is rounding.
ROUNDING = 1e-12


@compiled
def _waiting_ratio(book: Floats, k: int, period: int, periods_left: int, decay: float) -> float:
    discount_left, due_in = int(book[k, DISCOUNT_UNTIL]) - period, int(book[k, DUE]) - period
    return waiting_ratio(book[k, DISCOUNT], discount_left, due_in, book[k, PENALTY], decay, periods_left)


@compiled
def _pay(
    book: Floats,
    slots: Slots,
    state: Floats,
    action: Floats,
    modes: int,
    keys: Floats,
    heap: NDArray[np.int64],
) -> tuple[float, float, float, float]:
    """Serve the requests. Returns the amount paid, its discounts, its penalties, and its cost of paying early."""
    period, periods_left = int(state[PERIOD]), int(state[HORIZON] - state[PERIOD])
    decay = 1.0 / (1.0 + state[RATE])
    requests = 0
    for slot in range(int(state[OPEN])):
        keys[slot] = min(action[slot], 1.0)
        heap[requests] = slot
        requests += action[slot] > 0.0
    heapify(keys, heap, requests)

    free = state[CASH]
    slack = ROUNDING * free
    paid = discounts = penalties = haste = 0.0
    while requests > 0 and free > 0.0:
        slot = pop_best(keys, heap, requests)
        requests -= 1
        k = slots[slot]
        price = book[k, PRICE]
        balance = book[k, UNPAID] * price
        ratio = _waiting_ratio(book, k, period, periods_left, decay) if modes & (PRIORITY | REGRET) else 1.0
        if modes & PRIORITY and ratio <= WORTHWHILE_RATIO:
            free -= min(free, balance * ratio)
            continue
        amount = balance if modes & (PRIORITY | WHOLE) else balance * keys[slot]
        if amount > free + slack:
            if modes & WHOLE:
                continue
            amount = free
        cleared = book[k, UNPAID] if amount >= balance else min(amount / price, book[k, UNPAID])
        book[k, UNPAID] -= cleared
        free -= amount
        paid += amount
        discounts += max(cleared * (1.0 - price), 0.0)
        penalties += max(cleared * (price - 1.0), 0.0)
        haste += amount * max(1.0 - ratio, 0.0)
    return paid, discounts, penalties, haste


@compiled
def _cost_of_delay(book: Floats, slots: Slots, state: Floats) -> float:
    """By how much leaving the open invoices unpaid raises their cheapest cost, in today's money."""
    period, periods_left = int(state[PERIOD]), int(state[HORIZON] - state[PERIOD])
    decay = 1.0 / (1.0 + state[RATE])
    delay = 0.0
    for slot in range(int(state[OPEN])):
        k = slots[slot]
        ratio = _waiting_ratio(book, k, period, periods_left, decay)
        delay += book[k, UNPAID] * book[k, PRICE] * max(ratio - 1.0, 0.0)
    return delay


@compiled
def _enter_period(book: Floats, slots: Slots, state: Floats, period: int) -> tuple[float, float]:
    """Close paid invoices, reprice the rest and admit new ones. Returns the open balance and its penalties."""
    count = 0
    balance = penalties = 0.0
    for slot in range(int(state[OPEN])):
        k = slots[slot]
        late_price = max(book[k, PRICE], 1.0) * (1.0 + book[k, PENALTY])
        price = book[k, PRICE] if period <= book[k, DISCOUNT_UNTIL] else 1.0
        price = late_price if period > book[k, DUE] else price
        book[k, PRICE] = price
        balance += book[k, UNPAID] * price
        penalties += book[k, UNPAID] * max(price - 1.0, 0.0)
        slots[count] = k
        count += book[k, UNPAID] > 0.0
    k = int(state[ARRIVED])
    while k < state[INVOICES] and book[k, ARRIVAL] <= period:
        discount_left, due_in = int(book[k, DISCOUNT_UNTIL]) - period, int(book[k, DUE]) - period
        price = unit_price(book[k, DISCOUNT], discount_left, due_in, book[k, PENALTY])
        book[k, UNPAID], book[k, PRICE] = book[k, FACE], price
        balance += book[k, FACE] * price
        penalties += book[k, FACE] * max(price - 1.0, 0.0)
        slots[count] = k
        count += book[k, FACE] > 0.0
        k += 1
    state[PERIOD], state[OPEN], state[ARRIVED] = period, count, k
    return balance, penalties


@compiled
def begin(
    book: Floats,
    slots: Slots,
    state: Floats,
    inflows: Floats,
    rows: NDArray[np.intp],
    terms: Floats,
    new_inflows: Floats,
    interest: float,
    report: Floats,
) -> None:
    """Start an episode in each of `rows`, from `terms[i, term, invoice]` and `new_inflows[i]`."""
    count, horizon = terms.shape[2], new_inflows.shape[1]
    for i in range(len(rows)):
        row = rows[i]
        for k in range(count):
            for column in range(UNPAID):
                book[row, k, column] = terms[i, column, k]
        for period in range(horizon):
            inflows[row, period] = new_inflows[i, period]
        state[row, HORIZON], state[row, INVOICES], state[row, RATE] = horizon, count, interest
        state[row, ARRIVED] = state[row, OPEN] = state[row, SPENT] = 0.0
        for line in range(REPORT_ROWS):
            report[line, row] = 0.0
        state[row, CASH] = report[CASH_NOW, row] = inflows[row, 0]
        report[OPEN_BALANCE, row], report[OPEN_PENALTIES, row] = _enter_period(
            book[row], slots[row], state[row], 0
        )


@compiled
def advance(
    book: Floats,
    slots: Slots,
    state: Floats,
    inflows: Floats,
    actions: Floats,
    modes: int,
    report: Floats,
    first: int,
    stop: int,
) -> None:
    """Play one period of rows `first` to `stop`. Rows whose episode is over are left as they are."""
    keys = np.empty(slots.shape[1])
    heap = np.empty(slots.shape[1], np.int64)
    for row in range(first, stop):
        own_book, own_slots, own = book[row], slots[row], state[row]
        period, horizon = int(own[PERIOD]), int(own[HORIZON])
        if period >= horizon:
            continue
        paid, discounts, penalties, haste = _pay(own_book, own_slots, own, actions[row], modes, keys, heap)
        regret = haste + _cost_of_delay(own_book, own_slots, own) if modes & REGRET else 0.0
        kept = max(own[CASH] - paid, 0.0)
        interest = kept * own[RATE]
        last = period + 1 == horizon
        own[CASH] = kept + interest + (0.0 if last else inflows[row, period + 1])
        balance, open_penalties = _enter_period(own_book, own_slots, own, period + 1)

        growth = (1.0 + own[RATE]) ** (horizon - period)
        charge = paid * growth + (balance if last else 0.0)
        own[SPENT] += charge
        report[PAID, row], report[DISCOUNTS, row], report[PENALTIES, row] = paid, discounts, penalties
        report[INTEREST, row], report[CASH_NOW, row] = interest, own[CASH]
        report[OPEN_BALANCE, row], report[OPEN_PENALTIES, row] = balance, open_penalties
        report[TOTAL_PAYMENT, row] = own[SPENT] if last else 0.0
        report[REWARD, row] = 0.0 - (regret * growth if modes & REGRET else charge)


@compiled
def first_bad_row(state: Floats, actions: Floats) -> int:
    """The first row in play whose action is not finite, or -1."""
    for row in range(len(actions)):
        bad = False
        for slot in range(actions.shape[1]):
            bad |= not abs(actions[row, slot]) < np.inf
        if bad and state[row, PERIOD] < state[row, HORIZON]:
            return row
    return -1
