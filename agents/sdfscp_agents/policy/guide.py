"""The guided policy's further features: what two quick plans make of each invoice, and how uncertain the cash is.

One plan counts on the forecast of cash, and the other on a cautious share of it. Both are made from the observation
and the scenario alone. With a history, the forecast and its uncertainty are the forecaster's.
Saved weights depend on every line here: a change takes a new agent format.
"""

import math
from typing import Any

import numpy as np
from gymnasium import spaces

from sdfscp_agents.policy.outlook import CASH_RISKS, RISK_FEATURES, TYPICAL_INVOICES, Outlooks, cash_outlook
from sdfscp_agents.policy.past import PAST_FEATURES, past_features
from sdfscp_baselines.heuristics.observed import Observed, observed_book, observed_fields
from sdfscp_baselines.planning import valuation
from sdfscp_baselines.planning.coming import enter_coming, imitate_book
from sdfscp_baselines.planning.futures import inflows_after, pasts_of
from sdfscp_baselines.planning.valuation import Worksheet
from sdfscp_gym.common.arrays import Flags, Floats, Floats32, Integers, Records
from sdfscp_gym.common.jit import compiled, helper
from sdfscp_gym.engine.observation import Observation
from sdfscp_gym.engine.state import terms_at
from sdfscp_gym.model import pricing
from sdfscp_gym.model.scales import TYPICAL_DISCOUNT, TYPICAL_WEEKLY_RATE, WEEKS, compress, contrast

_PLANS = 2
# How many futures of the cash are drawn from a history, and how many rows of them are held at once.
_PATHS = 64
_ROWS_AT_ONCE = 32
_WEEKS_AHEAD = (3.0, 8.0)
# A discount counts towards the unit of rates as if it were earned over this many weeks.
_WEEKS_OF_A_DISCOUNT = 15.0

_INVOICE_FIELDS = np.dtype(
    [
        # For each plan, what paying at the invoice's best date gains:
        ("gain", np.float32, (_PLANS,)),  # over spending the cash on others then
        ("gain_over_keeping", np.float32, (_PLANS,)),  # over keeping it for a period
        ("gain_in_periods", np.float32, (_PLANS,)),  # the same, beside a period's typical penalty
    ]
)
_CONTEXT_FIELDS = np.dtype(
    [
        ("rate_unit", np.float32),  # the problem's rates beside those of `paper`; it only scales other features
        # For each plan, how far the price of cash falls: by the next period, then in `_WEEKS_AHEAD`, then in all.
        ("price_falls", np.float32, (_PLANS, len(_WEEKS_AHEAD) + 2)),
        ("risks", np.float32, (RISK_FEATURES,)),
        ("period_length", np.float32),
        # Of the invoices to come.
        ("penalty", np.float32),
        ("discount", np.float32),
        ("discount_window", np.float32),
        ("due_window", np.float32),
        # These stay last, because agents of format 4 and before have no weights for them.
        ("past", np.float32, (PAST_FEATURES,)),
    ]
)
GUIDE_INVOICE_FEATURES = _INVOICE_FIELDS.itemsize // 4
GUIDE_CONTEXT_FEATURES = _CONTEXT_FIELDS.itemsize // 4 - 1
#: The columns of `gain_over_keeping`.
GAINS_OVER_KEEPING = slice(_PLANS, 2 * _PLANS)
#: The keys that `guidance` adds to an observation. The context's first entry is the unit of rates.
INVOICES_KEY = "guide_invoices"
CONTEXT_KEY = "guide_context"


def guide_spaces(slots: int) -> dict[str, spaces.Space[Any]]:
    """The spaces of the added keys."""
    sizes = {INVOICES_KEY: slots * GUIDE_INVOICE_FEATURES, CONTEXT_KEY: GUIDE_CONTEXT_FEATURES + 1}
    return {key: spaces.Box(-np.inf, np.inf, (size,), np.float32) for key, size in sizes.items()}


def guidance(observations: Observation, outlooks: Outlooks, scenario_of_row: Integers) -> Observation:
    """The keys to set in a batch of observations. Each row is of the scenario that has its index in `outlooks`."""
    (rows, slots), horizon = observations["mask"].shape, observations["expected_inflow"].shape[1]
    invoices = np.zeros((rows, slots), _INVOICE_FIELDS)
    context = np.zeros(rows, _CONTEXT_FIELDS)
    expected, multiples = _describe_cash(observations, outlooks, scenario_of_row, context)
    forecasts = expected, observations["expected_invoices"], multiples
    scenarios = outlooks.invoices, outlooks.has_invoices, outlooks.weeks, scenario_of_row
    scratch = tuple(valuation.new_worksheet(slots, TYPICAL_INVOICES, horizon)), outlooks.invoices[0].copy()
    _fill_guidance(observed_fields(observations), forecasts, scenarios, scratch, invoices, context)
    added = {INVOICES_KEY: invoices.view(np.float32), CONTEXT_KEY: context.view(np.float32).reshape(rows, -1)}
    return added | {"expected_inflow": expected}


def _describe_cash(
    observations: Observation, outlooks: Outlooks, scenario_of_row: Integers, context: Records
) -> tuple[Floats32, Floats]:
    """Set the context's risks and past. Returns each row's forecast, and the plans' multiples of it."""
    expected = observations["expected_inflow"].copy()
    horizon = expected.shape[1]
    context["risks"] = outlooks.risks[scenario_of_row]
    multiples = outlooks.multiples[scenario_of_row]
    if horizon > (known := multiples.shape[2]):
        multiples = np.pad(multiples, [(0, 0), (0, 0), (0, horizon - known)], "edge")
    histories = np.zeros_like(scenario_of_row) if outlooks.histories is None else outlooks.histories[scenario_of_row]
    # Where scenarios are padded to one horizon, a row's own is enough. Whole years keep the kinds of rows few.
    lengths = np.minimum(WEEKS * np.ceil(outlooks.weeks[scenario_of_row]), horizon).astype(np.int64)
    for history, length in set(zip(histories.tolist(), lengths.tolist(), strict=True)):
        if not history:
            continue
        alike = np.flatnonzero((histories == history) & (lengths == length))
        pasts = pasts_of(observations, history)
        context["past"][alike] = past_features(pasts[alike])
        for rows in np.split(alike, range(_ROWS_AT_ONCE, len(alike), _ROWS_AT_ONCE)):
            inflows = inflows_after(pasts[rows], length, _PATHS)
            forecast, cautious, risks = cash_outlook(inflows, outlooks.weeks[scenario_of_row[rows]])
            expected[rows, :length] = forecast
            multiples[rows, 1, :length] = cautious
            context["risks"][rows[:, None], CASH_RISKS] = risks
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
    observed = Observed(*fields)
    sheet = Worksheet(*scratch[0])
    (expected_inflow, expected_invoices, multiples), (typical, has_invoices, weeks, scenario_of_row) = (
        forecasts,
        scenarios,
    )
    for row in range(len(contexts)):
        episode = observed.episodes[row]
        book = observed_book(observed, row)
        scenario = scenario_of_row[row]
        coming = typical[scenario]
        week = weeks[scenario]
        context = contexts[row]
        if episode.open and not (has_invoices[scenario] and _can_cover(coming, expected_invoices[row])):
            coming = scratch[1]
            imitate_book(book, episode.open, expected_invoices[row], coming)
        _describe_terms(coming, episode.interest, week, context)
        if not valuation.has_a_choice(episode, book):
            continue
        rows = valuation.enter_open(sheet, book, book.unpaid, episode.open, 0)
        rows = enter_coming(sheet.invoices, rows, coming, expected_invoices[row], 1.0, episode.horizon)
        for plan in range(_PLANS):
            valuation.enter_inflows(sheet, episode.cash, expected_inflow[row], 1, multiples[row, plan], episode.horizon)
            valuation.price_cash(sheet, rows, episode.interest, episode.horizon)
            _describe_prices(sheet, episode, week, context.rate_unit, context.price_falls[plan])
            for slot in range(episode.open):
                _describe_gains(
                    sheet, episode, terms_at(book, slot), week, context.rate_unit, plan, invoices[row, slot]
                )


@helper
def _can_cover(coming: Records, expected: Floats32) -> bool:
    """Whether the scenario's invoices amount to the expected ones. If not, the env has gone on to another scenario."""
    total = 0.0
    for period in range(len(expected)):
        total += expected[period]
    return total <= coming[0].face * (len(coming) + 1)


@helper
def _describe_terms(coming: Records, interest: float, week: float, context: Any) -> None:
    penalty = discount = discount_window = due_window = 0.0
    for index in range(len(coming)):
        invoice = coming[index]
        share = 1.0 / len(coming)
        penalty += share * invoice.penalty * week
        discount += share * invoice.discount * (invoice.discount_until >= 0)
        discount_window += share * max(invoice.discount_until, 0.0)
        due_window += share * max(invoice.due - max(invoice.discount_until, 0.0), 0.0)
    typical_rate = max(penalty + discount / _WEEKS_OF_A_DISCOUNT, interest * week, 1e-6)
    context.rate_unit = typical_rate / (2 * TYPICAL_WEEKLY_RATE)
    context.penalty = 2 * penalty / typical_rate - 1
    context.discount = contrast(discount, TYPICAL_DISCOUNT * context.rate_unit)
    context.discount_window = contrast(discount_window, 4 * week)
    context.due_window = contrast(due_window, 4 * week)
    context.period_length = contrast(1.0, week)


@helper
def _describe_prices(sheet: Worksheet, episode: Any, week: float, rate_unit: float, falls: Floats32) -> None:
    interest = math.log1p(episode.interest)
    unit = TYPICAL_WEEKLY_RATE * rate_unit
    costs = sheet.cash_costs
    falls[0] = compress((math.log(costs[0] / costs[1]) - interest) / unit * max(week, 1.0)) / 2
    for entry in range(len(_WEEKS_AHEAD) + 1):
        stop = episode.horizon
        if entry < len(_WEEKS_AHEAD):
            stop = min(1 + max(round(_WEEKS_AHEAD[entry] * week), 1), stop)
        fall = math.log(costs[1] / costs[stop]) - interest * (stop - 1)
        falls[entry + 1] = compress(fall * week / (max(stop - 1, 1) * unit))


@helper
def _describe_gains(
    sheet: Worksheet, episode: Any, terms: pricing.PaymentTerms, week: float, rate_unit: float, plan: int, features: Any
) -> None:
    wait = min(terms.discount_left if terms.discount_left >= 0 else max(terms.due_in, 0), episode.horizon - 1)
    cost_later = valuation.cost_of_leaving(sheet, terms, episode.horizon, wait + 1)
    unit = TYPICAL_WEEKLY_RATE * rate_unit
    over_keeping = math.log(cost_later / valuation.worth_of_cash(sheet, episode.interest, wait))
    features.gain[plan] = compress(math.log(cost_later / sheet.cash_costs[wait]) / unit) / 2
    features.gain_over_keeping[plan] = compress(over_keeping / unit) / 2
    features.gain_in_periods[plan] = 2 * over_keeping / (abs(over_keeping) + 0.5 * unit / week)
