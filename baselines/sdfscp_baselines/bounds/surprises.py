"""How much each period's news changed the worth of cash, and the cost of each invoice that was left unpaid.

A period's news is what becomes known in it: its inflow, its new invoices, and the revised forecast. A surprise is a
value after the actual news, less the mean of the same value after news that is drawn from the scenario, given the past.
It is thus a martingale difference: whatever the value is, its mean given the past is exactly zero. So rough prices make
the information bound looser, and never wrong.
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

# The drawn news is a stratified sample from this many times more draws, which takes out most of its noise.
_DRAWS_PER_STRATUM = 8
# This stands in for a divisor of 0.
_TINY = 1e-300


class Path(NamedTuple):
    """Where a policy stood after paying in each period."""

    #: (period,): the cash that it kept, in currency.
    cash: Floats
    #: (period, invoice): the share of the face that was unpaid, with the oldest invoice first; 0 before its arrival.
    unpaid: Floats


class Surprises(NamedTuple):
    """How much each period's values, taken at the horizon, were changed by the next period's news."""

    #: (period,): the change in the price of the cash that was kept.
    cash: Floats
    #: (period, invoice): the change in the cost of a whole invoice, in currency.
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
    """Yield the next period's cash for each period but the last, in a scenario that hides nothing."""
    unit = scenario.mean_face
    horizon = scenario.horizon
    multiples = sample_futures(scenario, futures).multiples
    if instance.sales is None:
        expected_inflows = np.divide(scenario.forecast.expected_inflow, unit, dtype=np.float32)
        forecasts = np.tile(expected_inflows, (horizon, 1))
        sales = None
    else:
        forecasts = instance.sales.forecasts(unit)
        sales = instance.sales.records

    for now in range(horizon - 1):
        keys = generator.bit_generator.random_raw(_DRAWS_PER_STRATUM * futures)
        drawn_inflows, drawn_forecasts = scenario.sampler.draw_next(keys, sales, now, unit)
        yield _NextCash(forecasts[now + 1], drawn_inflows, drawn_forecasts, multiples)


def _cash_of_firm(
    firms: Firms, key: np.uint64, unit: float, futures: int, generator: np.random.Generator
) -> Iterator[_NextCash]:
    """Like `_cash_of_scenario`, for the hidden firm of `key`. Its news is the inflow alone, with no new forecast."""
    for now in range(firms.horizon - 1):
        # The futures on which news is valued must be independent of the news that is drawn.
        news_keys, valuation_keys = generator.bit_generator.random_raw((2, _DRAWS_PER_STRATUM * futures))
        news = firms.oracle_futures(key, now, news_keys) / unit
        valuation_futures = firms.oracle_futures(key, now, valuation_keys) / unit

        later_inflows = representative(valuation_futures[:, 1:], futures)
        mean_inflows = later_inflows.mean(axis=0)
        forecast = np.pad(mean_inflows, (now + 2, 0)).astype(np.float32)
        multiples = as_multiples(later_inflows, mean_inflows)
        yield _NextCash(
            forecast=forecast,
            drawn_inflows=news[:, 0],
            drawn_forecasts=np.tile(forecast, (len(news), 1)),
            multiples=np.array([multiples, multiples]),  # the same for either outlook
        )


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
    sheet = tuple(valuation.new_worksheet(len(table), len(table) + MOST_COMING, horizon))

    firms = scenario.cash_with_history
    if isinstance(firms, Firms):
        cash_by_period = _cash_of_firm(firms, key_from(seed), unit, futures, generator)
    else:
        cash_by_period = _cash_of_scenario(scenario, instance, futures, generator)

    surprises = Surprises(np.zeros(horizon), np.zeros((horizon, len(table))))
    for now, cash in enumerate(cash_by_period):
        arrived, arrived_by_next = np.searchsorted(table["arrival"], [now, now + 1], side="right")
        books, episode = _state_on_path(table[:arrived], path, now, scenario)

        actual_inflow = instance.inflows[now + 1] / unit
        new_invoices = table[arrived:arrived_by_next]
        actual = _actual_news(scenario, now, actual_inflow, cash.forecast, new_invoices, futures)
        drawn = _drawn_news(scenario, cash, now, len(table) - arrived, generator)

        arrival_shares = _arrival_shares(scenario, now)
        for news, sign in ((actual, 1), (drawn, -1)):
            costs = np.zeros(arrived)
            worth = _mean_values(books, episode, tuple(news), cash.multiples, coming, arrival_shares, sheet, costs)
            surprises.cash[now] += sign * worth / pricing.growth(scenario.interest, horizon - now)
            surprises.invoices[now, :arrived] += sign * costs * unit
    return surprises


def _state_on_path(arrived: Records, path: Path, now: int, scenario: Scenario) -> tuple[Floats, Records]:
    """The engine's state after `path` has paid in period `now`, as a book and an `EPISODE` record.

    The book holds all the invoices so far, paid or not. Its `unpaid` is the balance, rather than the unpaid face.
    """
    books = np.zeros((BOOK_FIELDS, 1, len(arrived)))
    book = book_in(books, 0)
    book.discount[:] = arrived["discount"]
    book.penalty[:] = arrived["penalty"]
    book.discount_left[:] = arrived["discount_until"] - now
    book.due_in[:] = arrived["due"] - now
    book.price[:] = [pricing.unit_price(terms_at(book, slot)) for slot in range(len(arrived))]
    book.face[:] = arrived["face"] / scenario.mean_face
    book.unpaid[:] = path.unpaid[now, : len(arrived)] * book.face * book.price

    episode = np.zeros(1, EPISODE)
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
    return (shares / max(shares.sum(), _TINY)).astype(np.float32)


def _news(
    scenario: Scenario,
    now: int,
    inflows: Floats,
    forecasts: Floats32,
    invoices: Records,
    starts: Integers,
    counts: Integers,
) -> _News:
    """Make a `_News` from forecasts that start with period 0."""
    ahead = np.ascontiguousarray(forecasts[:, now + 1 :])
    periods_ahead = ahead.shape[1]
    # An outlook is read from the period after the next, where there is one.
    following = min(1, periods_ahead - 1)
    outlooks = outlook_of(scenario, ahead[:, following], periods_ahead)
    return _News(inflows, ahead, outlooks, invoices, starts, counts)


def _actual_news(
    scenario: Scenario, now: int, inflow: float, forecast: Floats32, invoices: Records, futures: int
) -> _News:
    """The news that really comes, repeated for every future."""
    inflows = np.full(futures, inflow)
    forecasts = np.tile(forecast, (futures, 1))
    starts = np.zeros(futures, np.int64)
    counts = np.full(futures, len(invoices), np.int64)
    return _news(scenario, now, inflows, forecasts, invoices.copy(), starts, counts)


def _drawn_news(
    scenario: Scenario, next_cash: _NextCash, now: int, to_come: int, generator: np.random.Generator
) -> _News:
    """Draw news for each future. Each draw, taken alone, has the distribution of the next period given the past."""
    inflows = next_cash.drawn_inflows
    forecasts = next_cash.drawn_forecasts
    draws = len(inflows)
    total_cash = inflows + forecasts[:, now + 2 :].sum(axis=1)
    cash_picks = _stratified_sample(total_cash, generator)

    # Each invoice that is still to come is as likely to arrive in any period that is left of the arrival range.
    first_arrival, last_arrival = scenario.arrival_range
    arrival_chance = 1 / (last_arrival - now) if first_arrival <= now + 1 <= last_arrival else 0.0
    counts = generator.binomial(to_come, arrival_chance, draws)
    starts = counts.cumsum() - counts

    # The invoices of all the draws are sampled at once, as one instance in which all arrive in the next period.
    distribution = scenario.sampler.distribution._replace(invoices=int(counts.sum()), arrival=(now + 1.0, now + 1.0))
    key = np.uint64(generator.bit_generator.random_raw())
    invoices = Sampler(distribution, None).draw_one(key)[0]
    draw_of_invoice = np.repeat(np.arange(draws), counts)
    total_face = np.bincount(draw_of_invoice, invoices["face"], draws)
    invoice_picks = _stratified_sample(total_face, generator)

    return _news(
        scenario,
        now,
        inflows[cash_picks],
        forecasts[cash_picks],
        invoices,
        starts[invoice_picks],
        counts[invoice_picks],
    )


def _stratified_sample(sizes: NDArray[Any], generator: np.random.Generator) -> Integers:
    """Sort the draws by size into strata, and return the index of one from each, shuffled.

    Every draw is equally likely to be picked, so the sample is unbiased.
    """
    strata = np.argsort(sizes, kind="stable").reshape(-1, _DRAWS_PER_STRATUM)
    positions = generator.integers(_DRAWS_PER_STRATUM, size=len(strata))
    picks = strata[np.arange(len(strata)), positions]
    return generator.permutation(picks)


@compiled
def _mean_values(
    books: Floats,
    episodes: Records,
    news_fields: Any,
    multiples: Floats,
    coming: Records,
    arrival_shares: Floats32,
    sheet_fields: Any,
    costs: Floats,
) -> float:
    """The mean worth of the kept cash over the futures. Each invoice's mean cost is added to `costs`."""
    book = book_in(books, 0)
    episode = episodes[0]
    news = _News(*news_fields)
    sheet = valuation.Worksheet(*sheet_fields)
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
        # The number of later invoices is known, so this future's first `taken` are spread over the remaining periods.
        last_place = coming[future, taken].place if taken < coming.shape[1] else episode.invoices
        rows = enter_coming(
            sheet.invoices, open_rows + count, coming[future, :taken], arrival_shares, last_place, periods_left
        )

        # Period 1's inflow is the news itself, so the forecast is used from period 2 on.
        future_multiples = multiples[news.outlooks[future], future]
        valuation.enter_inflows(sheet, episode.cash, news.forecasts[future], 2, future_multiples, periods_left)
        sheet.inflows[1] = news.inflows[future]

        valuation.price_cash(sheet, rows, episode.interest, periods_left)
        worth += valuation.worth_of_cash(sheet, episode.interest, 0) / futures
        _add_costs(sheet, book, periods_left, 1.0 / futures, costs)
    return worth


@helper
def _enter_news(sheet: valuation.Worksheet, rows: int, invoices: Records, episode: Any) -> None:
    """Enter the invoices that arrive in the next period, after the sheet's first `rows`."""
    for index in range(len(invoices)):
        source = invoices[index]
        invoice = sheet.invoices[rows + index]
        invoice.face = source.face / episode.unit
        invoice.discount = source.discount
        invoice.penalty = source.penalty
        invoice.arrival = 1
        invoice.discount_until = source.discount_until - episode.period
        invoice.due = source.due - episode.period


@helper
def _add_costs(sheet: valuation.Worksheet, book: Book, periods_left: int, weight: float, costs: Floats) -> None:
    """Add `weight` × what each whole invoice costs if it is left until the next period or later."""
    for slot in range(len(costs)):
        balance = book.face[slot] * book.price[slot]
        costs[slot] += weight * balance * valuation.cost_of_leaving(sheet, terms_at(book, slot), periods_left, 1)
