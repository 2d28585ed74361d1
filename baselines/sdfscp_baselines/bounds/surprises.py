"""How much each period's news changed the worth of cash, and the cost of each invoice that was left unpaid.

A surprise is a value after the news that came, less the mean of the same value after news that is drawn from the
scenario, given the past. Whatever the value is, a surprise then has a mean of exactly zero given the past. So rough
prices make the information bound looser, and never wrong.
"""

from collections.abc import Iterator
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from sdfscp_baselines.planning import valuation
from sdfscp_baselines.planning.coming import MOST_COMING, enter_coming
from sdfscp_baselines.planning.futures import as_multiples, outlook_of, representative, sample_futures
from sdfscp_gym import Instance, Scenario
from sdfscp_gym.common.arrays import Floats, Floats32, Integers, Records
from sdfscp_gym.common.jit import compiled, helper
from sdfscp_gym.engine.state import BOOK_FIELDS, EPISODE, Book, book_in, terms_at
from sdfscp_gym.model import pricing
from sdfscp_gym.model.firms import Firms
from sdfscp_gym.model.generator import Sampler, key_from

# The drawn news is an evenly spread choice from this many times more draws, which takes out most of its noise.
_DRAWS_A_CHOICE = 8


class Path(NamedTuple):
    """Where a policy stood after paying in each period."""

    #: (period,): the cash that it kept, in currency.
    cash: Floats
    #: (period, invoice): the share of the face that was unpaid, with the oldest invoice first; 0 before its arrival.
    unpaid: Floats


class Surprises(NamedTuple):
    """What the news of the next period did to values at the horizon."""

    #: (period,): to the price of the cash that was kept.
    cash: Floats
    #: (period, invoice): to the cost of a whole invoice, in currency.
    invoices: Floats


class _News(NamedTuple):
    """What may happen in the next period, once for each future. Money is in mean faces."""

    inflows: Floats
    #: (future, periods ahead): the forecast of cash after that inflow, and its `outlook_of`.
    forecasts: Floats32
    outlooks: Integers
    #: The invoices that arrive in future `i` are `counts[i]` of these `INVOICE` records, from `starts[i]`.
    invoices: Records
    starts: Integers
    counts: Integers


class _NextCash(NamedTuple):
    """The cash of the next period, in mean faces."""

    #: The forecast that follows the inflow that really comes.
    forecast: Floats32
    #: Draws of that inflow given the past, and as (draw, period) the forecast that would follow each.
    drawn_inflows: Floats
    drawn_forecasts: Floats32
    #: The `Futures.multiples` on which either is valued.
    multiples: Floats


def _cash_of_scenario(
    scenario: Scenario, instance: Instance, futures: int, generator: np.random.Generator
) -> Iterator[_NextCash]:
    """For each period but the last, in turn."""
    unit = scenario.mean_face
    horizon = scenario.horizon
    multiples = sample_futures(scenario, futures).multiples
    expected = np.tile(np.divide(scenario.forecast.expected_inflow, unit, dtype=np.float32), (horizon, 1))
    expected = expected if instance.sales is None else instance.sales.forecasts(unit)
    sales = None if instance.sales is None else instance.sales.records
    for now in range(horizon - 1):
        keys = generator.bit_generator.random_raw(_DRAWS_A_CHOICE * futures)
        yield _NextCash(expected[now + 1], *scenario.sampler.draw_next(keys, sales, now, unit), multiples)


def _cash_of_firm(
    firms: Firms, key: np.uint64, unit: float, futures: int, generator: np.random.Generator
) -> Iterator[_NextCash]:
    """The same for the hidden firm of `key`. The news is the inflow alone, and leaves the forecast as it is."""
    for now in range(firms.horizon - 1):
        # The futures on which news is valued must be independent of the news that is drawn.
        keys = generator.bit_generator.random_raw((2, _DRAWS_A_CHOICE * futures))
        news, valued_on = (firms.told_futures(key, now, own) / unit for own in keys)
        later = representative(valued_on[:, 1:], futures)
        forecast = np.pad(later.mean(axis=0), (now + 2, 0)).astype(np.float32)
        multiples = as_multiples(later, later.mean(axis=0))
        yield _NextCash(forecast, news[:, 0], np.tile(forecast, (len(news), 1)), np.array([multiples, multiples]))


def surprises_along(
    scenario: Scenario, instance: Instance, path: Path, futures: int, generator: np.random.Generator, seed: int = 0
) -> Surprises:
    """The surprises of `instance` at the states of `path`. `generator` must know nothing of the instance's future.

    With hidden firms, `seed` must be the one that drew the instance.
    """
    table = instance.table[instance.arrival_order()]
    unit = scenario.mean_face
    horizon = scenario.horizon
    coming = sample_futures(scenario, futures).invoices
    firms = scenario.cash_with_history
    sheet = tuple(valuation.new_worksheet(len(table), len(table) + MOST_COMING, horizon))
    found = Surprises(np.zeros(horizon), np.zeros((horizon, len(table))))
    for now, cash in enumerate(
        _cash_of_firm(firms, key_from(seed), unit, futures, generator)
        if isinstance(firms, Firms)
        else _cash_of_scenario(scenario, instance, futures, generator)
    ):
        arrived, by_next = np.searchsorted(table["arrival"], [now, now + 1], side="right")
        books, episode = _state(table[:arrived], path, now, scenario)
        actual = _repeated(
            scenario, now, instance.inflows[now + 1] / unit, cash.forecast, table[arrived:by_next], futures
        )
        drawn = _drawn_news(scenario, cash, now, len(table) - arrived, generator)
        later = (cash.multiples, coming)
        arrival_shares = _arrival_shares(scenario, now)
        for news, sign in ((actual, 1), (drawn, -1)):
            costs = np.zeros(arrived)
            worth = _mean_values(books, episode, tuple(news), (later, arrival_shares), sheet, costs)
            found.cash[now] += sign * worth / pricing.growth(scenario.interest, horizon - now)
            found.invoices[now, :arrived] += sign * costs * unit
    return found


def _state(arrived: Records, path: Path, now: int, scenario: Scenario) -> tuple[Floats, Records]:
    """A book of all the invoices so far, paid or not, whose `unpaid` is the balance; and an `EPISODE` record."""
    books = np.zeros((BOOK_FIELDS, 1, len(arrived)))
    episode = np.zeros(1, EPISODE)
    book = book_in(books, 0)
    book.discount[:] = arrived["discount"]
    book.penalty[:] = arrived["penalty"]
    book.discount_left[:] = arrived["discount_until"] - now
    book.due_in[:] = arrived["due"] - now
    book.price[:] = [pricing.unit_price(terms_at(book, slot)) for slot in range(len(arrived))]
    book.face[:] = arrived["face"] / scenario.mean_face
    book.unpaid[:] = path.unpaid[now, : len(arrived)] * book.face * book.price
    episode["period"] = now
    episode["horizon"] = scenario.horizon
    episode["interest"] = scenario.interest
    episode["open"] = len(arrived)
    episode["invoices"] = scenario.invoices
    episode["cash"] = path.cash[now] / scenario.mean_face
    episode["unit"] = scenario.mean_face
    return books, episode


def _arrival_shares(scenario: Scenario, now: int) -> Floats32:
    """For each period ahead, its share of the invoices that come after the next period."""
    shares = np.array(scenario.forecast.expected_invoices[now + 1 :])
    shares[0] = 0.0
    return (shares / max(shares.sum(), 1e-300)).astype(np.float32)


def _news(scenario: Scenario, now: int, inflows: Floats, forecasts: Floats32, *invoices: Any) -> _News:
    ahead = np.ascontiguousarray(forecasts[:, now + 1 :])
    outlooks = outlook_of(scenario, ahead[:, min(1, ahead.shape[1] - 1)], ahead.shape[1])
    return _News(inflows, ahead, outlooks, *invoices)


def _repeated(
    scenario: Scenario, now: int, inflow: float, forecast: Floats32, invoices: Records, futures: int
) -> _News:
    """The same news in every future."""
    places = np.zeros(futures, np.int64), np.full(futures, len(invoices), np.int64)
    return _news(scenario, now, np.full(futures, inflow), np.tile(forecast, (futures, 1)), invoices.copy(), *places)


def _drawn_news(
    scenario: Scenario, next_cash: _NextCash, now: int, to_come: int, generator: np.random.Generator
) -> _News:
    """News of which each one, taken alone, has the law of the next period given the past."""
    inflows = next_cash.drawn_inflows
    forecasts = next_cash.drawn_forecasts
    draws, (first, last) = len(inflows), scenario.arrival_range
    cash = _spread_choice(inflows + forecasts[:, now + 2 :].sum(axis=1), generator)

    counts = generator.binomial(to_come, 1 / (last - now) if first <= now + 1 <= last else 0.0, draws)
    next_only = scenario.sampler.distribution._replace(invoices=int(counts.sum()), arrival=(now + 1.0, now + 1.0))
    invoices = Sampler(next_only, None).draw_one(np.uint64(generator.bit_generator.random_raw()))[0]
    bills = _spread_choice(np.bincount(np.repeat(np.arange(draws), counts), invoices["face"], draws), generator)
    return _news(
        scenario, now, inflows[cash], forecasts[cash], invoices, (counts.cumsum() - counts)[bills], counts[bills]
    )


def _spread_choice(sizes: NDArray[Any], generator: np.random.Generator) -> Integers:
    """One draw from each run of `_DRAWS_A_CHOICE` in order of size, shuffled. Every draw is as likely to be chosen."""
    runs = np.argsort(sizes, kind="stable").reshape(-1, _DRAWS_A_CHOICE)
    return generator.permutation(runs[np.arange(len(runs)), generator.integers(_DRAWS_A_CHOICE, size=len(runs))])


@compiled
def _mean_values(
    books: Floats, episodes: Records, news_fields: Any, later: tuple[Any, Floats32], sheet_fields: Any, costs: Floats
) -> float:
    """The mean worth of the kept cash over the futures. Each invoice's mean cost is added to `costs`."""
    book = book_in(books, 0)
    episode = episodes[0]
    news = _News(*news_fields)
    sheet = valuation.Worksheet(*sheet_fields)
    (multiples, coming), arrival_shares = later
    periods_left = episode.horizon - episode.period
    futures = len(coming)
    worth = 0.0
    open_rows = valuation.enter_open(sheet, book, book.unpaid, episode.open, 1)
    for future in range(futures):
        start = news.starts[future]
        count = news.counts[future]
        _enter_news(sheet, open_rows, news.invoices[start : start + count], episode)
        share_to_come = (episode.invoices - episode.open - count) / episode.invoices
        taken = round(share_to_come * coming.shape[1])
        # Their number is known, so the first so many are stretched over all the periods that are left.
        last_place = coming[future, taken].place if taken < coming.shape[1] else episode.invoices
        rows = enter_coming(
            sheet.invoices, open_rows + count, coming[future, :taken], arrival_shares, last_place, periods_left
        )
        valuation.enter_inflows(
            sheet, episode.cash, news.forecasts[future], 2, multiples[news.outlooks[future], future], periods_left
        )
        sheet.inflows[1] = news.inflows[future]
        valuation.price_cash(sheet, rows, episode.interest, periods_left)
        worth += valuation.worth_of_cash(sheet, episode.interest, 0) / futures
        _add_costs(sheet, book, periods_left, 1.0 / futures, costs)
    return worth


@helper
def _enter_news(sheet: valuation.Worksheet, rows: int, invoices: Records, episode: Any) -> None:
    for index in range(len(invoices)):
        given = invoices[index]
        invoice = sheet.invoices[rows + index]
        invoice.face = given.face / episode.unit
        invoice.discount = given.discount
        invoice.penalty = given.penalty
        invoice.arrival = 1
        invoice.discount_until = given.discount_until - episode.period
        invoice.due = given.due - episode.period


@helper
def _add_costs(sheet: valuation.Worksheet, book: Book, periods_left: int, weight: float, costs: Floats) -> None:
    for slot in range(len(costs)):
        balance = book.face[slot] * book.price[slot]
        costs[slot] += weight * balance * valuation.cost_of_leaving(sheet, terms_at(book, slot), periods_left, 1)
