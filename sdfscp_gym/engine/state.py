"""The arrays of a batch of episodes, with the name, shape and meaning of every field.

A *row* is one episode of the batch. Its *book* is its open invoices, each of which fills one *slot*. Money is in
currency, unless a field says that it is in the episode's `unit`.
"""

from typing import Any, NamedTuple

import numpy as np

from sdfscp_gym.common.arrays import Floats, Floats32, Records
from sdfscp_gym.common.jit import helper
from sdfscp_gym.model.pricing import PaymentTerms

#: The state of one episode, apart from its book.
EPISODE = np.dtype(
    [
        ("period", np.int64),  # the period to decide; the episode is over when it equals the horizon
        ("horizon", np.int64),
        ("invoices", np.int64),  # how many the episode has in all
        ("arrived", np.int64),  # how many of them have arrived
        ("open", np.int64),  # how many of those are still open
        ("revised", np.int64),  # 1 if the forecast of inflows is revised every period, and 0 if it is fixed
        ("interest", np.float64),
        ("cash", np.float64),
        ("spent", np.float64),  # the payments so far, grown with interest to the horizon
        ("unit", np.float64),  # the amount that the observation shows as 1
    ]
)


#: The period of an episode that has been loaded but has not yet started.
NOT_STARTED = -1


class Book(NamedTuple):
    """Open invoices, stored as one array for each field so that loops over them can be vectorised.

    Each row of a batch has `slots` entries: its open invoices, oldest first, and then zeros.
    """

    face: Floats
    #: The part of the face that is still owed.
    unpaid: Floats
    #: What one unit of face costs now.
    price: Floats
    #: These four are the invoice's `PaymentTerms`.
    discount: Floats
    discount_left: Floats
    due_in: Floats
    penalty: Floats
    #: The invoice's place among all those of its episode, oldest first.
    position: Floats


BOOK_FIELDS = len(Book._fields)


class ObservedBook(NamedTuple):
    """What an observation shows of a `Book`. It has no prices, so `unpaid` is each balance."""

    unpaid: Floats32
    discount: Floats32
    discount_left: Floats32
    due_in: Floats32
    penalty: Floats32


OpenInvoices = Book | ObservedBook


@helper
def book_in(books: Floats, row: int) -> Book:
    """A view of one row of a (field, row, slot) array as a `Book`."""
    return Book(
        face=books[0, row],
        unpaid=books[1, row],
        price=books[2, row],
        discount=books[3, row],
        discount_left=books[4, row],
        due_in=books[5, row],
        penalty=books[6, row],
        position=books[7, row],
    )


@helper
def terms_at(book: OpenInvoices, slot: int) -> PaymentTerms:
    """The terms of the invoice in `slot`."""
    return PaymentTerms(
        discount=np.float64(book.discount[slot]),
        discount_left=int(book.discount_left[slot]),
        due_in=int(book.due_in[slot]),
        penalty=np.float64(book.penalty[slot]),
    )


#: The money that a step's `info` reports.
INFO_KEYS = ("paid", "discounts_taken", "penalties", "interest", "cash", "open_balance", "open_penalties")
#: The same money and the total, under names that no observation has. Every step and reset reports all of them.
UNIFORM_INFO_KEYS = (
    "paid",
    "discounts_taken",
    "penalties",
    "interest_earned",
    "cash_on_hand",
    "open_balance",
    "open_penalties",
    "total_payment",
)
REPORT_FIELDS = (*INFO_KEYS, "total_payment", "reward")
#: What the latest step did. Until the episode is over, `total_payment` holds only the payments so far.
REPORT = np.dtype([(name, np.float64) for name in REPORT_FIELDS])
#: The single envs read a report as a plain tuple, for speed. These are indices into it.
TOTAL_PAYMENT_INDEX = REPORT_FIELDS.index("total_payment")
REWARD_INDEX = REPORT_FIELDS.index("reward")


class BatchArrays(NamedTuple):
    """Everything that the kernel reads and writes. A row is one episode."""

    #: (row,) of `EPISODE`.
    episodes: Records
    #: (row,) of `REPORT`.
    reports: Records
    #: (field, row, slot): the fields of `Book`, which `book_in` names.
    books: Floats
    #: (row, position) of `INVOICE`: all the episode's invoices, oldest first, future ones included.
    invoices: Records
    #: (row, period): all the episode's inflows, future ones included.
    inflows: Floats
    #: (row, `latest_revision`, period): the forecast of inflows, in the episode's unit.
    expected_inflow: Floats32
    #: (row, period): the forecast of new invoices' total face, in the episode's unit.
    expected_invoices: Floats32


@helper
def latest_revision(episode: Any) -> np.uintp:
    """The period in which the current forecast of inflows was made. A fixed forecast is stored under period 0."""
    latest_period = min(episode.period, episode.horizon - 1)
    return np.uintp(latest_period if episode.revised else 0)


class Modes(NamedTuple):
    """The env's options that change a step."""

    whole_payments: bool
    priority_actions: bool
    regret_reward: bool
