"""The compiled entry point of `SDFSCP-v0`, through which Python steps a batch and observes it."""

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
#: Numba takes plain tuples from Python several times faster than named ones, so compiled code restores the names.
Workspace = tuple[tuple[Any, ...], tuple[Any, ...], tuple[Any, ...], Records]

#: Returned in place of a row's index when every action is valid.
NO_BAD_ROW = -1


@compiled
def step_rows(workspace: Workspace, actions: Actions, buffer: Floats32, first: int, stop: int) -> int:
    """Step rows `first` to `stop`, and write their observations into `buffer`.

    A row that is `NOT_STARTED` starts. Any other row plays one period, unless it is over or `actions` is empty.
    Starting, stepping and observing share one entry point because each further one would be compiled in full.

    For a batch of one it also checks the action, which saves the single env a second call. It returns what
    `first_bad_row` would, and changes nothing if the action is bad.
    """
    array_fields, mode_fields, claim_fields, starts = workspace
    arrays = BatchArrays(*array_fields)
    modes = Modes(*mode_fields)
    claims = Claims(*claim_fields)

    if len(actions) == 1:
        bad_row = _first_bad_row(arrays.episodes, actions)
        if bad_row != NO_BAD_ROW:
            return bad_row

    for row in range(first, stop):
        episode = arrays.episodes[row]
        book = book_in(arrays.books, row)

        starting = episode.period == NOT_STARTED
        acting = not starting and len(actions) > 0 and episode.period < episode.horizon
        if acting:
            kernel.fill_claims(actions[row], episode, book, modes, claims)
        if starting or acting:
            kernel.play_period(arrays, row, claims, modes)

        expected_inflow = arrays.expected_inflow[row, latest_revision(episode)]
        observe_book(book, episode, starts[row], buffer)
        observe_forecast(expected_inflow, episode, starts[row].expected_inflow, buffer)
        observe_forecast(arrays.expected_invoices[row], episode, starts[row].expected_invoices, buffer)
    return NO_BAD_ROW


@compiled
def first_bad_row(episodes: Records, actions: Actions) -> int:
    """The first row in play whose action has an entry that is not finite, or `NO_BAD_ROW`."""
    return _first_bad_row(episodes, actions)


@helper
def _first_bad_row(episodes: Records, actions: Actions) -> int:
    for row in range(len(actions)):
        # Counting, with no early exit, lets the loop be vectorised. NaN fails the comparison too.
        bad_entries = 0
        for slot in range(actions.shape[1]):
            is_finite = abs(actions[row, slot]) < np.inf
            bad_entries += 0 if is_finite else 1
        if bad_entries > 0 and NOT_STARTED < episodes[row].period < episodes[row].horizon:
            return row
    return NO_BAD_ROW
