import gymnasium as gym
import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from oracle import Oracle
from sdfscp_baselines import hindsight_bound
from sdfscp_gym import SDFSCPEnv
from support import ACTION_MODES, PAYMENTS, episode, instance_data, instances, invoice, random_actions, total_payment

modes = st.fixed_dictionaries({"payments": st.sampled_from(PAYMENTS), "action_mode": st.sampled_from(ACTION_MODES)})
seeds = st.integers(0, 1000)


@given(instances(), modes, seeds)
def test_every_step_matches_the_oracle(data, mode, seed):
    env = SDFSCPEnv(instance=data, **mode)
    oracle = Oracle(data, mode["payments"] == "whole", mode["action_mode"] == "priority")
    unit = env.config.forecast.unit
    for obs, action, _, info in episode(env, random_actions(seed)):
        if action is not None:
            assert info["paid"] == pytest.approx(oracle.step(action), abs=1e-8)
        assert info["cash"] == pytest.approx(oracle.cash, abs=1e-8)
        assert obs["cash"] * unit == pytest.approx(oracle.cash, rel=1e-6, abs=1e-8)
        assert obs["periods_left"] == oracle.horizon - oracle.t
        expected = np.zeros((7, len(obs["mask"])))
        for slot, k in enumerate(oracle.open()):
            terms = data["invoices"][k]
            money = oracle.balance(k) / unit, terms["face"] / unit
            deadlines = terms["discount_until"] - oracle.t, terms["due"] - oracle.t
            expected[:, slot] = 1, *money, terms["discount"], *deadlines, terms["penalty"]
        keys = ("mask", "balance", "face", "discount", "discount_left", "due_in", "penalty")
        np.testing.assert_allclose([obs[key] for key in keys], expected, rtol=1e-6, atol=1e-9)
    assert info["total_payment"] == pytest.approx(oracle.total_payment())


@given(instances(), modes, seeds)
def test_money_is_conserved_and_never_negative(data, mode, seed):
    env = SDFSCPEnv(instance=data, **mode)
    steps = episode(env, random_actions(seed))
    for obs, _, _, info in steps:
        assert min(info.values()) >= 0
        assert obs in env.observation_space
    flows = {key: sum(info[key] for *_, info in steps) for key in ("paid", "interest", "discounts_taken", "penalties")}
    assert sum(data["inflows"]) + flows["interest"] - flows["paid"] == pytest.approx(info["cash"], abs=1e-7)
    oracle = Oracle(data, mode["payments"] == "whole", mode["action_mode"] == "priority")
    for _, action, *_ in steps[1:]:
        oracle.step(action)
    cleared = sum(item["face"] for item in data["invoices"]) - sum(oracle.unpaid)
    assert flows["paid"] + flows["discounts_taken"] - flows["penalties"] == pytest.approx(cleared, abs=1e-7)


@given(instances(), modes, seeds)
def test_returns_add_up_to_the_money_and_never_beat_the_bound(data, mode, seed):
    oracle = Oracle(data)
    cheapest = sum(
        item["face"] * min(oracle.cost(k, s) for s in range(item["arrival"], oracle.horizon + 1))
        for k, item in enumerate(data["invoices"])
    )
    for reward, shift in (("payment", 0), ("regret", cheapest)):
        steps = episode(SDFSCPEnv(instance=data, reward=reward, **mode), random_actions(seed))
        total = steps[-1][3]["total_payment"]
        assert sum(step[2] for step in steps) == pytest.approx(shift - total, abs=1e-7)
        assert max(step[2] for step in steps) <= 0
    assert total >= hindsight_bound(data).total_payment * (1 - 1e-9)


def test_an_action_can_pay_nothing_or_exactly_one_invoice():
    env = SDFSCPEnv(instance=instance_data(invoice(face=10), invoice(face=20), invoice(face=30)))
    env.reset()
    assert env.step(np.array([0, -1, 0]))[4]["paid"] == 0
    assert env.step(np.array([0, 1, 0]))[4]["paid"] == pytest.approx(19.6)
    assert env.open_invoices.tolist() == [0, 2]


def test_deadlines_are_inclusive_and_a_penalty_is_charged_once():
    env = SDFSCPEnv(instance=instance_data(invoice(face=1200), interest=0))
    balances = [info["open_balance"] for *_, info in episode(env, lambda obs: [0.0])]
    assert balances == pytest.approx([1176, 1176, 1200, 1212, 1224.12])


@pytest.mark.parametrize("payments", PAYMENTS)
def test_cash_that_is_short_by_rounding_still_settles(payments):
    data = instance_data(invoice(face=0.1, discount=0), invoice(face=0.2, discount=0), inflows=[0.3, 0])
    env = SDFSCPEnv(instance=data, payments=payments)
    env.reset()
    obs, *_, info = env.step(np.ones(2))
    assert (obs["mask"].sum(), info["cash"]) == (0, 0)


def test_entries_outside_the_box_are_clipped():
    env = SDFSCPEnv()
    wild = np.random.default_rng(0).normal(0, 1e6, 100)
    assert total_payment(env, lambda obs: wild, seed=0) == total_payment(env, lambda obs: wild.clip(-1, 1), seed=0)


@pytest.mark.parametrize(
    ("data", "expected"),
    [
        (instance_data(), 0),
        (instance_data(invoice(), inflows=[0, 0, 0]), 101),
        (instance_data(invoice(), interest=0), 98),
        (instance_data(invoice(), inflows=[200]), 98 * 1.001),
    ],
    ids=["no invoices", "no cash", "no interest", "one period"],
)
def test_degenerate_problems_work(data, expected):
    env = gym.make("SDFSCP-v0", instance=data)
    assert total_payment(env, lambda obs: np.ones(1, np.float32)) == pytest.approx(expected)


@pytest.mark.parametrize("payments", PAYMENTS)
def test_a_long_queue_is_served_in_order(payments):
    """Enough requests are served for the ranking to go on to its heap."""
    data = instance_data(*(invoice(face=10 + k % 7) for k in range(200)), inflows=[700.0, 500.0])
    oracle = Oracle(data, whole=payments == "whole")
    env = SDFSCPEnv(instance=data, payments=payments)
    for obs, action, *_ in episode(env, random_actions(0))[1:]:
        oracle.step(action)
        balances = obs["balance"][obs["mask"] > 0] * env.config.forecast.unit
        assert balances == pytest.approx([oracle.balance(k) for k in oracle.open()], rel=1e-6)
