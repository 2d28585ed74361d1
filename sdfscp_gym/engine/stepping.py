"""The compiled entry point through which Python moves a batch on and observes it."""

from typing import Any

import numpy as np
from numpy.typing import NDArray

from sdfscp_gym.common.arrays import Floats32, Records
from sdfscp_gym.common.jit import compiled, helper
from sdfscp_gym.engine import kernel
from sdfscp_gym.engine.observation import observe_book, observe_forecast
from sdfscp_gym.engine.serving import Claims
from sdfscp_gym.engine.state import NOT_STARTED, BatchArrays, Modes, book_in, latest_revision

Actions = NDArray[np.floating]
#: The fields of `BatchArrays`, `Modes` and `Claims`, each as a plain tuple, and then a layout's `starts`.
#: Numba reads plain tuples several times faster than named ones, so the names are put back inside.
Workspace = tuple[tuple[Any, ...], tuple[Any, ...], tuple[Any, ...], Records]


@compiled
def play_periods(workspace: Workspace, actions: Actions, buffer: Floats32, first: int, stop: int) -> int:
    """Move rows `first` to `stop` on, and write their observations into `buffer`.

    A row that is `NOT_STARTED` starts. Another plays one period, unless it is over or `actions` has no rows.
    In a batch of one it returns `first_bad_row`, and moves nothing if there is one. That saves a second call.

    Starting, stepping and observing share this entry point because each further one would be compiled in full.
    """
    batch, stated_modes, claimed, starts = workspace
    arrays = BatchArrays(*batch)
    modes = Modes(*stated_modes)
    claims = Claims(*claimed)
    bad_row = _first_bad_row(arrays.episodes, actions) if len(actions) == 1 else -1
    if bad_row >= 0:
        return bad_row

    for row in range(first, stop):
        episode = arrays.episodes[row]
        report = arrays.reports[row]
        book = book_in(arrays.books, row)
        starting = episode.period == NOT_STARTED
        playing = not starting and len(actions) > 0 and episode.period < episode.horizon
        first_settled = kernel.abandon(episode, book, report) if starting else 0
        if playing:
            kernel.rank_action(actions[row], episode, book, modes, claims)
            first_settled = kernel.pay(claims, episode, book, modes, report)
        if starting or playing:
            kernel.close_settled(first_settled, episode, book, arrays.books, row)
            kernel.age(episode, book)
            kernel.admit(arrays.invoices[row], arrays.inflows[row], episode, book)
            kernel.report_position(episode, book, modes, report)
        observe_book(book, episode, starts[row], buffer)
        expected_inflow = arrays.expected_inflow[row, latest_revision(episode)]
        observe_forecast(expected_inflow, episode, starts[row].expected_inflow, buffer)
        observe_forecast(arrays.expected_invoices[row], episode, starts[row].expected_invoices, buffer)
    return -1


@compiled
def first_bad_row(episodes: Records, actions: Actions) -> int:
    """The first row in play whose action is not finite, or -1."""
    return _first_bad_row(episodes, actions)


@helper
def _first_bad_row(episodes: Records, actions: Actions) -> int:
    for row in range(len(actions)):
        not_finite = 0
        for slot in range(actions.shape[1]):
            not_finite += not abs(actions[row, slot]) < np.inf
        if not_finite and NOT_STARTED < episodes[row].period < episodes[row].horizon:
            return row
    return -1
