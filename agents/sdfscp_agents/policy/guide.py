"""The guided policy's extra features: how two quick plans value each invoice, and how uncertain the cash is.

One plan assumes that the cash comes as forecast, and the other assumes a cautious share of it. Each plan gives a
shadow price of cash for every period, against which the invoices are valued. Both use only the observation and the
scenario. With a history, the forecast and its uncertainty come from the forecaster.

Saved weights depend on every line here: a change takes a new agent format.
"""

import math
from typing import Any

import numpy as np
from gymnasium import spaces

from sdfscp_agents.policy.outlook import (
    CASH_RISKS,
    CAUTIOUS_PLAN,
    PLANS,
    RISK_FEATURES,
    TYPICAL_INVOICES,
    Outlooks,
    cash_outlook,
)
from sdfscp_agents.policy.past import PAST_FEATURES, past_features
from sdfscp_baselines.heuristics.observed import Observed, observed_book, observed_fields
from sdfscp_baselines.planning import valuation
from sdfscp_baselines.planning.coming import enter_coming, imitate_book
from sdfscp_baselines.planning.futures import forecast_inflows, past_inflows_of
from sdfscp_baselines.planning.valuation import Worksheet
from sdfscp_gym.common.arrays import Flags, Floats, Floats32, Integers, Records
from sdfscp_gym.common.jit import compiled, helper
from sdfscp_gym.engine.observation import Observation
from sdfscp_gym.engine.state import terms_at
from sdfscp_gym.model import pricing
from sdfscp_gym.model.scales import TYPICAL_DISCOUNT, TYPICAL_WEEKLY_RATE, WEEKS, compress, contrast

# The number of futures of the cash that are drawn from a history.
_FUTURES = 64
# Futures are drawn for this many rows at a time, which limits the memory that they take.
_ROWS_AT_ONCE = 32
# The fall in the price of cash is measured over these spans.
_WEEKS_AHEAD = (3.0, 8.0)
# Keeps the unit of rates above 0 where there are no penalties, discounts or interest.
_MIN_TYPICAL_RATE = 1e-6
# A discount counts towards the unit of rates as if it were earned over this many weeks.
_WEEKS_OF_A_DISCOUNT = 15.0

_INVOICE_FIELDS = np.dtype(
    [
        # For each plan, what paying at the invoice's best date gains:
        ("gain", np.float32, (PLANS,)),  # over spending the cash on others then
        ("gain_over_keeping", np.float32, (PLANS,)),  # over keeping it for a period
        ("gain_in_periods", np.float32, (PLANS,)),  # the same, relative to a period's typical penalty
    ]
)
_CONTEXT_FIELDS = np.dtype(
    [
        ("rate_unit", np.float32),  # the problem's rates relative to `paper`'s; it only scales other features
        # For each plan, how far the price of cash falls: by the next period, then in `_WEEKS_AHEAD`, then in all.
        ("price_falls", np.float32, (PLANS, len(_WEEKS_AHEAD) + 2)),
        ("risks", np.float32, (RISK_FEATURES,)),
        ("period_length", np.float32),
        # The mean payment terms of the invoices to come.
        ("penalty", np.float32),
        ("discount", np.float32),
        ("discount_window", np.float32),
        ("due_window", np.float32),
        # These stay last, because agents of format 4 and before have no weights for them.
        ("past", np.float32, (PAST_FEATURES,)),
    ]
)
GUIDE_INVOICE_FEATURES = _INVOICE_FIELDS.itemsize // np.float32().itemsize
#: `rate_unit` is not counted, because the network does not see it.
GUIDE_CONTEXT_FEATURES = _CONTEXT_FIELDS.itemsize // np.float32().itemsize - 1
#: The columns of `gain_over_keeping`.
GAINS_OVER_KEEPING = slice(PLANS, 2 * PLANS)
#: The keys that `guidance` adds to an observation. The context's first entry is the unit of rates.
INVOICES_KEY = "guide_invoices"
CONTEXT_KEY = "guide_context"


def guide_spaces(slots: int) -> dict[str, spaces.Space[Any]]:
    """Return the spaces of the keys that `guidance` adds."""
    sizes = {INVOICES_KEY: slots * GUIDE_INVOICE_FEATURES, CONTEXT_KEY: GUIDE_CONTEXT_FEATURES + 1}
    return {key: spaces.Box(-np.inf, np.inf, (size,), np.float32) for key, size in sizes.items()}


def guidance(observations: Observation, outlooks: Outlooks, scenario_of_row: Integers) -> Observation:
    """Return the keys to merge into a batch of observations: the guide's features, and the forecast that it used.

    `scenario_of_row` gives the index in `outlooks` of each row's scenario.
    """
    rows, slots = observations["mask"].shape
    horizon = observations["expected_inflow"].shape[1]
    invoices = np.zeros((rows, slots), _INVOICE_FIELDS)
    context = np.zeros(rows, _CONTEXT_FIELDS)
    expected_inflow, multiples = _describe_cash(observations, outlooks, scenario_of_row, context)

    forecasts = (expected_inflow, observations["expected_invoices"], multiples)
    scenarios = (outlooks.invoices, outlooks.has_invoices, outlooks.weeks, scenario_of_row)
    worksheet = valuation.new_worksheet(slots, TYPICAL_INVOICES, horizon)
    scratch = (tuple(worksheet), outlooks.invoices[0].copy())
    _fill_guidance(observed_fields(observations), forecasts, scenarios, scratch, invoices, context)

    return {
        INVOICES_KEY: invoices.view(np.float32),
        CONTEXT_KEY: context.view(np.float32).reshape(rows, -1),
        "expected_inflow": expected_inflow,
    }


def _describe_cash(
    observations: Observation, outlooks: Outlooks, scenario_of_row: Integers, context: Records
) -> tuple[Floats32, Floats]:
    """Set the context's `risks` and `past`. Return each row's forecast, and the multiples of it that the plans use."""
    expected = observations["expected_inflow"].copy()
    horizon = expected.shape[1]
    context["risks"] = outlooks.risks[scenario_of_row]
    multiples = outlooks.multiples[scenario_of_row]
    missing_periods = horizon - multiples.shape[2]
    if missing_periods > 0:
        multiples = np.pad(multiples, [(0, 0), (0, 0), (0, missing_periods)], "edge")
    if outlooks.histories is None:
        return expected, multiples

    # For a row with a history, the forecaster replaces all of the above. Rows are forecast together if they need the
    # same lengths. A padded row needs only its scenario's horizon, which is rounded up to make fewer such groups.
    histories = outlooks.histories[scenario_of_row]
    weeks = outlooks.weeks[scenario_of_row]
    lengths = np.minimum(WEEKS * np.ceil(weeks), horizon).astype(np.int64)
    for history, length in set(zip(histories.tolist(), lengths.tolist(), strict=True)):
        if not history:
            continue
        group = np.flatnonzero((histories == history) & (lengths == length))
        pasts = past_inflows_of(observations, history)
        context["past"][group] = past_features(pasts[group])
        for start in range(0, len(group), _ROWS_AT_ONCE):
            rows = group[start : start + _ROWS_AT_ONCE]
            inflows = forecast_inflows(pasts[rows], length, _FUTURES)
            outlook = cash_outlook(inflows, weeks[rows])
            expected[rows, :length] = outlook.forecast
            multiples[rows, CAUTIOUS_PLAN, :length] = outlook.cautious_multiples
            context["risks"][rows[:, None], CASH_RISKS] = outlook.risks
    return expected, multiples


@compiled
def _fill_guidance(
    fields: tuple[Any, ...],
    forecasts: tuple[Floats32, Floats32, Floats],
    scenarios: tuple[Records, Flags, Floats, Integers],
    scratch: tuple[Any, Records],
    invoices: Records,
    contexts: Records,
) -> None:
    """Make both plans for every row, and write the features that they give into `invoices` and `contexts`."""
    expected_inflow, expected_invoices, multiples = forecasts
    typical_invoices, has_invoices, weeks, scenario_of_row = scenarios
    worksheet_fields, imitated_invoices = scratch
    observed = Observed(*fields)
    sheet = Worksheet(*worksheet_fields)

    for row in range(len(contexts)):
        episode = observed.episodes[row]
        book = observed_book(observed, row)
        scenario = scenario_of_row[row]
        week = weeks[scenario]
        context = contexts[row]

        # The invoices to come are the scenario's typical ones. Failing those, they resemble the open ones.
        coming = typical_invoices[scenario]
        fits_scenario = has_invoices[scenario] and _covers_forecast(coming, expected_invoices[row])
        if episode.open and not fits_scenario:
            coming = imitated_invoices
            imitate_book(book, episode.open, expected_invoices[row], coming)
        _describe_terms(coming, episode.interest, week, context)
        if not valuation.has_a_choice(episode, book):
            continue

        rows = valuation.enter_open(sheet, book, book.unpaid, episode.open, 0)
        rows = enter_coming(sheet.invoices, rows, coming, expected_invoices[row], 1.0, episode.horizon)
        for plan in range(PLANS):
            valuation.enter_inflows(sheet, episode.cash, expected_inflow[row], 1, multiples[row, plan], episode.horizon)
            valuation.price_cash(sheet, rows, episode.interest, episode.horizon)
            _describe_prices(sheet, episode, week, context.rate_unit, context.price_falls[plan])
            for slot in range(episode.open):
                terms = terms_at(book, slot)
                _describe_gains(sheet, episode, terms, week, context.rate_unit, plan, invoices[row, slot])


@helper
def _covers_forecast(coming: Records, expected: Floats32) -> bool:
    """Return whether the typical invoices add up to the expected ones. If not, the env is on another scenario."""
    total = 0.0
    for period in range(len(expected)):
        total += expected[period]
    return total <= coming[0].face * (len(coming) + 1)


@helper
def _describe_terms(coming: Records, interest: float, week: float, context: Any) -> None:
    """Set the unit of rates, and the features that give the mean payment terms of the invoices to come."""
    penalty = 0.0
    discount = 0.0
    discount_window = 0.0
    due_window = 0.0
    for index in range(len(coming)):
        invoice = coming[index]
        share = 1.0 / len(coming)
        discount_periods = max(invoice.discount_until, 0.0)
        penalty += share * invoice.penalty * week
        if invoice.discount_until >= 0:
            discount += share * invoice.discount
        discount_window += share * discount_periods
        due_window += share * max(invoice.due - discount_periods, 0.0)

    typical_rate = max(penalty + discount / _WEEKS_OF_A_DISCOUNT, interest * week, _MIN_TYPICAL_RATE)
    context.rate_unit = typical_rate / (2 * TYPICAL_WEEKLY_RATE)
    context.penalty = 2 * penalty / typical_rate - 1
    context.discount = contrast(discount, TYPICAL_DISCOUNT * context.rate_unit)
    context.discount_window = contrast(discount_window, 4 * week)
    context.due_window = contrast(due_window, 4 * week)
    context.period_length = contrast(1.0, week)


@helper
def _describe_prices(sheet: Worksheet, episode: Any, week: float, rate_unit: float, falls: Floats32) -> None:
    """Set how fast one plan's price of cash falls, beyond what interest explains. A fall means that cash is short."""
    log_interest = math.log1p(episode.interest)
    unit = TYPICAL_WEEKLY_RATE * rate_unit
    costs = sheet.cash_costs
    next_fall = math.log(costs[0] / costs[1]) - log_interest
    falls[0] = compress(next_fall / unit * max(week, 1.0)) / 2

    # The other entries start at the next period. They span each of `_WEEKS_AHEAD`, and then run to the horizon.
    for entry in range(len(_WEEKS_AHEAD) + 1):
        stop = episode.horizon
        if entry < len(_WEEKS_AHEAD):
            span = max(round(_WEEKS_AHEAD[entry] * week), 1)
            stop = min(1 + span, stop)
        fall = math.log(costs[1] / costs[stop]) - log_interest * (stop - 1)
        falls[entry + 1] = compress(fall * week / (max(stop - 1, 1) * unit))


@helper
def _describe_gains(
    sheet: Worksheet, episode: Any, terms: pricing.PaymentTerms, week: float, rate_unit: float, plan: int, features: Any
) -> None:
    """Set what one plan gains by paying an invoice at its best date: the discount's last period, or its due date."""
    until_best_date = terms.discount_left if terms.discount_left >= 0 else max(terms.due_in, 0)
    wait = min(until_best_date, episode.horizon - 1)
    cost_later = valuation.cost_of_leaving(sheet, terms, episode.horizon, wait + 1)
    over_others = math.log(cost_later / sheet.cash_costs[wait])
    over_keeping = math.log(cost_later / valuation.worth_of_cash(sheet, episode.interest, wait))

    unit = TYPICAL_WEEKLY_RATE * rate_unit
    features.gain[plan] = compress(over_others / unit) / 2
    features.gain_over_keeping[plan] = compress(over_keeping / unit) / 2
    features.gain_in_periods[plan] = 2 * over_keeping / (abs(over_keeping) + 0.5 * unit / week)
