"""The dynamics, over a batch of episodes. They exist here and nowhere else.

`terms[row, term, invoice]` holds an episode's invoices, oldest first, and `state[row]` its scalars.
`book[column, row, slot]` holds the open ones, packed to the front, with zeros behind. A column of many rows
is then one flat array, which the processor's vector units can sweep. Indices are cast to unsigned in such
loops, because the test for a negative index would stop that.
"""

import numpy as np
from numpy.typing import NDArray

from sdfscp_gym.common.jit import compiled, inlined, reduction
from sdfscp_gym.engine.ranking import UNRANKED, rank_key, take_best
from sdfscp_gym.model.invoice import ARRIVAL, DISCOUNT, DISCOUNT_UNTIL, DUE, FACE, PENALTY
from sdfscp_gym.model.pricing import WORTHWHILE_RATIO, unit_price, waiting_ratio

Floats = NDArray[np.float64]
Actions = NDArray[np.floating]
Keys = NDArray[np.int64]

# The book has the columns of the terms and two more. It holds an invoice's position in place of its
# arrival, and counts the deadlines from now.
POSITION, DISCOUNT_LEFT, DUE_IN = ARRIVAL, DISCOUNT_UNTIL, DUE
UNPAID, PRICE, BOOK_COLUMNS = 6, 7, 8
PERIOD, HORIZON, INVOICES, RATE, ARRIVED, OPEN, CASH, SPENT, STATE_COLUMNS = range(9)
# The lines of a step's report: `INFO_KEYS`, then what the last step adds, then the reward.
INFO_KEYS = ("paid", "discounts_taken", "penalties", "interest", "cash", "open_balance", "open_penalties")
PAID, DISCOUNTS, PENALTIES, INTEREST, CASH_NOW, OPEN_BALANCE, OPEN_PENALTIES = range(7)
TOTAL_PAYMENT, REWARD, REPORT_LINES = 7, 8, 9
# Bits of `modes`.
WHOLE, PRIORITY, REGRET = 1, 2, 4
# Cash that falls short by this share of itself still settles a bill: the gap is rounding.
ROUNDING = 1e-12


@inlined
def _waiting_ratio(book: Floats, state: Floats, row: int, slot: int) -> float:
    return waiting_ratio(
        book[DISCOUNT, row, slot],
        int(book[DISCOUNT_LEFT, row, slot]),
        int(book[DUE_IN, row, slot]),
        book[PENALTY, row, slot],
        1.0 / (1.0 + state[row, RATE]),
        int(state[row, HORIZON] - state[row, PERIOD]),
    )


@inlined
def _pay(
    book: Floats, state: Floats, row: int, actions: Actions, modes: int, keys: Keys
) -> tuple[float, float, float, float, int]:
    """Serve the requests.

    Returns the amount paid, its discounts, its penalties, what waiting would have saved on it, and the
    first slot that it settled.
    """
    count = int(state[row, OPEN])
    free = state[row, CASH]
    slack = ROUNDING * free
    for slot in range(count):
        entry = min(actions[row, slot], np.float32(1))
        keys[slot] = rank_key(entry, slot) if entry > 0 else UNRANKED
    if modes & (WHOLE | PRIORITY) == WHOLE:  # a shortcut: these would be skipped one by one
        for slot in range(count):
            affordable = book[UNPAID, row, slot] * book[PRICE, row, slot] <= free + slack
            keys[slot] = keys[slot] if affordable else UNRANKED

    paid = discounts = penalties = haste = 0.0
    first_settled = count
    for taken in range(count):
        slot = take_best(keys, count, taken) if free > 0.0 else -1
        if slot < 0:
            break
        unpaid, price = book[UNPAID, row, slot], book[PRICE, row, slot]
        balance = unpaid * price
        ratio = _waiting_ratio(book, state, row, slot) if modes & (PRIORITY | REGRET) else 1.0
        if modes & PRIORITY and ratio <= WORTHWHILE_RATIO:
            free -= balance * ratio
            continue
        amount = balance if modes & (PRIORITY | WHOLE) else balance * min(actions[row, slot], 1.0)
        if amount > free + slack:
            if modes & WHOLE:
                continue
            amount = free
        cleared = unpaid if amount >= balance else min(amount / price, unpaid)
        book[UNPAID, row, slot] = unpaid - cleared
        if cleared == unpaid:
            first_settled = min(first_settled, slot)
        free -= amount
        paid += amount
        discounts += max(cleared * (1.0 - price), 0.0)
        penalties += max(cleared * (price - 1.0), 0.0)
        haste += amount * max(1.0 - ratio, 0.0)
    return paid, discounts, penalties, haste, first_settled


@inlined
def _cost_of_delay(book: Floats, state: Floats, row: int) -> float:
    """By how much leaving the open invoices unpaid raises their cheapest cost, in today's money."""
    delay = 0.0
    for slot in range(int(state[row, OPEN])):
        ratio = _waiting_ratio(book, state, row, slot)
        delay += book[UNPAID, row, slot] * book[PRICE, row, slot] * max(ratio - 1.0, 0.0)
    return delay


@inlined
def _truncate(book: Floats, state: Floats, row: int, count: int) -> None:
    for slot in range(count, int(state[row, OPEN])):
        for column in range(BOOK_COLUMNS):
            book[column, row, np.uintp(slot)] = 0.0
    state[row, OPEN] = count


@inlined
def _close_settled(book: Floats, state: Floats, row: int, first_settled: int) -> None:
    count, start, stop = first_settled, first_settled + 1, int(state[row, OPEN])
    while start < stop:
        end = start
        while end < stop and book[UNPAID, row, np.uintp(end)] > 0.0:
            end += 1
        for column in range(BOOK_COLUMNS):
            for offset in range(end - start):
                book[column, row, np.uintp(count + offset)] = book[column, row, np.uintp(start + offset)]
        count += end - start
        start = end + 1
    _truncate(book, state, row, count)


@inlined
def _age(flat_book: Floats, first: int, stop: int) -> None:
    """Move the book's entries `first` to `stop` one period on. Empty slots stay zero."""
    for at in range(np.uintp(first), np.uintp(stop)):
        price = flat_book[PRICE, at]
        filled = 1.0 if price > 0.0 else 0.0
        discount_left, due_in = flat_book[DISCOUNT_LEFT, at] - filled, flat_book[DUE_IN, at] - filled
        late = max(price, 1.0) * (1.0 + flat_book[PENALTY, at])
        on_time = price if discount_left >= 0.0 else 1.0
        flat_book[PRICE, at] = late if due_in < 0.0 else on_time
        flat_book[DISCOUNT_LEFT, at], flat_book[DUE_IN, at] = discount_left, due_in


@inlined
def _admit(terms: Floats, book: Floats, state: Floats, row: int) -> None:
    """Open the invoices that have arrived."""
    period, count, k = state[row, PERIOD], int(state[row, OPEN]), int(state[row, ARRIVED])
    while k < state[row, INVOICES] and terms[row, ARRIVAL, k] <= period:
        if terms[row, FACE, k] > 0.0:
            discount, penalty = terms[row, DISCOUNT, k], terms[row, PENALTY, k]
            discount_left, due_in = terms[row, DISCOUNT_UNTIL, k] - period, terms[row, DUE, k] - period
            book[FACE, row, count] = book[UNPAID, row, count] = terms[row, FACE, k]
            book[DISCOUNT, row, count], book[PENALTY, row, count] = discount, penalty
            book[DISCOUNT_LEFT, row, count], book[DUE_IN, row, count] = discount_left, due_in
            book[PRICE, row, count] = unit_price(discount, int(discount_left), int(due_in), penalty)
            book[POSITION, row, count] = k
            count += 1
        k += 1
    state[row, OPEN], state[row, ARRIVED] = count, k


@reduction
def _report_position(book: Floats, state: Floats, report: Floats, row: int) -> None:
    balance = penalties = 0.0
    for slot in range(int(state[row, OPEN])):
        unpaid, price = book[UNPAID, row, slot], book[PRICE, row, slot]
        balance += unpaid * price
        penalties += unpaid * max(price - 1.0, 0.0)
    report[CASH_NOW, row], report[OPEN_BALANCE, row] = state[row, CASH], balance
    report[OPEN_PENALTIES, row] = penalties


@inlined
def _end_period(
    book: Floats, state: Floats, report: Floats, row: int, actions: Actions, modes: int, keys: Keys
) -> None:
    """Pay, charge the reward, and earn interest on the cash that is left."""
    paid, discounts, penalties, haste, first_settled = _pay(book, state, row, actions, modes, keys)
    _close_settled(book, state, row, first_settled)
    growth = (1.0 + state[row, RATE]) ** int(state[row, HORIZON] - state[row, PERIOD])
    charge = haste + _cost_of_delay(book, state, row) if modes & REGRET else paid
    kept = max(state[row, CASH] - paid, 0.0)
    state[row, CASH] = kept * (1.0 + state[row, RATE])
    state[row, SPENT] += paid * growth
    report[PAID, row], report[DISCOUNTS, row], report[PENALTIES, row] = paid, discounts, penalties
    report[INTEREST, row], report[REWARD, row] = kept * state[row, RATE], 0.0 - charge * growth


@inlined
def _start_period(
    terms: Floats, book: Floats, state: Floats, inflows: Floats, report: Floats, row: int, modes: int
) -> None:
    """Take in the next period's invoices and cash, or at the horizon charge what is still open."""
    state[row, PERIOD] += 1.0
    over = state[row, PERIOD] == state[row, HORIZON]
    state[row, CASH] += 0.0 if over else inflows[row, int(state[row, PERIOD])]
    _admit(terms, book, state, row)
    _report_position(book, state, report, row)
    if over:
        report[TOTAL_PAYMENT, row] = state[row, SPENT] + report[OPEN_BALANCE, row]
        report[REWARD, row] -= 0.0 if modes & REGRET else report[OPEN_BALANCE, row]


@compiled
def begin(terms: Floats, book: Floats, state: Floats, inflows: Floats, report: Floats, rows: NDArray[np.intp]) -> None:
    """Start an episode in each of `rows`, whose terms, inflows, horizon, invoice count and rate are in place."""
    for row in rows:
        _truncate(book, state, row, 0)
        state[row, PERIOD], state[row, ARRIVED], state[row, CASH], state[row, SPENT] = -1.0, 0.0, 0.0, 0.0
        for line in range(REPORT_LINES):
            report[line, row] = 0.0
        _start_period(terms, book, state, inflows, report, row, 0)


@compiled
def advance(
    terms: Floats,
    book: Floats,
    state: Floats,
    inflows: Floats,
    report: Floats,
    actions: Actions,
    modes: int,
    first: int,
    stop: int,
) -> None:
    """Play one period of rows `first` to `stop`. Rows whose episode is over are left as they are."""
    slots = book.shape[2]
    keys = np.empty(slots, np.int64)
    flat_book = book.reshape(BOOK_COLUMNS, -1)
    start = first
    while start < stop:
        end = start
        while end < stop and state[end, PERIOD] < state[end, HORIZON]:
            _end_period(book, state, report, end, actions, modes, keys)
            end += 1
        _age(flat_book, start * slots, end * slots)
        for row in range(start, end):
            _start_period(terms, book, state, inflows, report, row, modes)
        start = end + 1


@compiled
def first_bad_row(state: Floats, actions: Actions) -> int:
    """The first row in play whose action is not finite, or -1."""
    for row in range(len(actions)):
        bad = 0
        for slot in range(actions.shape[1]):
            bad += not abs(actions[row, slot]) < np.inf
        if bad and state[row, PERIOD] < state[row, HORIZON]:
            return row
    return -1
