"""Each fast form of the price formula equals the plain one, and the plain one equals the oracle's."""

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

import oracle
from sdfscp_gym import Instance
from sdfscp_gym.model import pricing
from support import instances


def curves(data):
    """Each invoice's terms and cost curve, as seen from each period in which it can be paid."""
    instance = Instance.from_dict(data)
    for invoice in instance.invoices:
        for period in range(invoice.arrival, instance.horizon):
            curve = pricing.cost_curve(invoice, period, instance.interest, instance.horizon)
            yield pricing.terms_in(invoice, period), curve


@given(instances())
def test_the_price_is_the_oracles_by_every_route(data):
    instance = Instance.from_dict(data)
    for invoice, plain, first in zip(
        instance.invoices, data["invoices"], pricing.prices_on_arrival(instance.table), strict=True
    ):
        assert first == min(oracle.price(plain, invoice.arrival), 1)
        for period in range(instance.horizon):
            terms = pricing.terms_in(invoice, period)
            price = oracle.price(plain, period)
            stepped = pricing.next_price(invoice.price(period - 1), terms.discount_left, terms.due_in, terms.penalty)
            assert [invoice.price(period), stepped] == pytest.approx([price, price], rel=1e-12)


@given(instances())
def test_the_closed_forms_equal_the_minimum_and_the_sum_of_the_curve(data):
    decay = pricing.decay_of(data["interest"])
    for terms, curve in curves(data):
        assert pricing.waiting_ratio(terms, decay, len(curve) - 1) == pytest.approx(curve[1:].min() / curve[0])
        assert pricing.price_may_rise(terms) or curve[1] <= curve[0] * pricing.WORTHWHILE_RATIO
        assert pricing.cost_area(terms, decay, len(curve) - 1) == pytest.approx(curve.sum() / curve[0])


@given(instances())
def test_the_cost_matrix_keeps_the_periods_that_no_later_one_matches(data):
    instance = Instance.from_dict(data)
    costs = pricing.projected_costs(instance.table, instance.interest, instance.horizon)
    for invoice, row in zip(instance.invoices, costs, strict=True):
        curve = invoice.face * pricing.cost_curve(invoice, invoice.arrival, instance.interest, instance.horizon)
        kept = [cost if pricing.best_wait(curve[wait:]) == 0 else 0 for wait, cost in enumerate(curve)]
        assert row == pytest.approx([0] * invoice.arrival + kept)


@given(instances(), st.sampled_from([0.0, 0.02, 0.1]), st.sampled_from([0, 1]))
def test_the_cheapest_wait_is_the_least_of_the_priced_curve(data, fall, least_wait):
    for terms, curve in curves(data):
        periods_left = np.arange(len(curve))[::-1]
        prices = 1 + fall * np.sqrt(periods_left)
        cash_costs = prices * pricing.growth(data["interest"], periods_left)
        wait, cost = pricing.cheapest_wait(terms, pricing.unit_price(terms), cash_costs, least_wait)
        assert wait >= least_wait
        assert [cost, (curve * prices)[wait]] == pytest.approx([(curve * prices)[least_wait:].min()] * 2)


def test_the_forms_of_growth_agree():
    assert pricing.growth_to_horizon(0.1, 3) == pytest.approx([1.331, 1.21, 1.1])
    assert pricing.compounded_rate(0.1, 3) == pytest.approx(0.331)
    assert np.exp(pricing.log_growth(0.1, np.array([3, -2]))) == pytest.approx([1.331, 1])
