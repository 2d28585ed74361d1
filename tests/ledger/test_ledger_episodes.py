"""A ledger as an environment."""

import gymnasium as gym
import numpy as np
import pytest

import sdfscp_baselines
from sdfscp_gym import InputError
from sdfscp_ledger import EXAMPLE_INFLOWS, EXAMPLE_LEDGER, read_inflows, read_ledger, to_instance, to_scenario

LINES = (
    "Vendor,Date,Terms,Late Penalty,Amount,Status",
    "Ash,2026-03-02,2/10 net 30,1%/week,100,Paid",
    "Birch,2026-03-11,net 14,2%/week,300,Open",
)


def test_the_history_replays_on_the_calendar_of_runs(read, write):
    receipts = read_inflows(write("Date,Amount", "2026-03-03,50", "2026-03-09,5", "2026-03-10,70", name="in.csv"))
    instance = to_instance(read(*LINES), receipts, cash=20)
    assert instance.inflows.tolist() == [20, 55, 70, 0, 0, 0]
    assert instance.terms.tolist() == [[100, 0, 0.02, 1, 4, 0.01], [300, 2, 0, 1, 3, 0.02]]


def test_daily_runs_keep_the_days_and_the_yearly_rates(read):
    instance = to_instance(read(*LINES), 10, runs="daily", interest="10%/year")
    first = instance.invoices[0]
    assert (first.discount_until, first.due, instance.horizon) == (10, 30, 31)
    assert ((1 + first.penalty) ** 7, (1 + instance.interest) ** 365) == pytest.approx((1.01, 1.1))


def test_the_forecast_comes_only_from_before_the_start(read):
    larger = (*LINES[:2], LINES[2].replace("300", "9000"))
    first, second = (to_instance(read(*lines), 10, start="2026-03-09") for lines in (LINES, larger))
    assert len(first.invoices) == 1
    assert first.forecast == second.forecast
    assert first.forecast.expected_invoices[1] == 100


def test_the_scenario_draws_the_ledgers_invoices_at_its_pace():
    ledger = read_ledger(EXAMPLE_LEDGER)
    scenario = to_scenario(ledger, 9000, periods=26)
    assert scenario.invoices == pytest.approx(len(ledger.history), rel=0.05)
    instance = scenario.sample(0)
    assert {invoice.face for invoice in instance.invoices} <= {float(bill.original_amount) for bill in ledger.history}
    assert np.allclose(instance.inflows, 9000)


@pytest.mark.parametrize(("keyword", "convert"), [("instance", to_instance), ("scenario", to_scenario)])
def test_both_play_in_the_env(keyword, convert):
    problem = convert(read_ledger(EXAMPLE_LEDGER), read_inflows(EXAMPLE_INFLOWS), cash=5000)
    env = gym.make("SDFSCP-v0", **{keyword: problem})
    agent, done = sdfscp_baselines.make("opbh", env), False
    observation, info = env.reset(seed=0)
    while not done:
        observation, _, done, _, info = env.step(agent.predict(observation)[0])
    bound = sdfscp_baselines.hindsight_bound(env.unwrapped.instance).total_payment
    assert bound * (1 - 1e-9) <= info["total_payment"] < bound * 1.02


def test_dates_that_hold_nothing_are_refused(read, write):
    with pytest.raises(InputError, match="Widen `start`"):
        to_scenario(read(*LINES), 10, start="2027-01-01")
    with pytest.raises(InputError, match="no inflow is dated"):
        to_instance(read(*LINES), read_inflows(write("Date,Amount", "2020-01-01,5", name="in.csv")))
