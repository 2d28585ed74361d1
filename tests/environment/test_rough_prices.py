"""The fast prices of the hindsight reward, beside the plain solver that they restate."""

import numpy as np
import pytest
from hypothesis import given

from sdfscp_baselines import hindsight_bound
from sdfscp_gym import SDFSCPEnv
from sdfscp_gym.engine.cash_prices import solve_prices
from sdfscp_gym.model.pricing import growth_to_horizon, projected_costs
from support import episode, instance_data, instances, invoice, sampled_actions


def rough_bound(env, **reset):
    """The total payment plus the hindsight return is the LP's dual value at the reward's prices."""
    steps = episode(env, sampled_actions(env), **reset)
    rewards = np.array([reward for _, _, reward, _ in steps])
    total = steps[-1][3]["total_payment"]
    assert np.isfinite(rewards).all() and rewards.max() <= 1e-6 * total
    return total + rewards.sum()


def plain_bound(instance):
    costs = projected_costs(instance.table, instance.interest, instance.horizon)
    cash = instance.inflows * growth_to_horizon(instance.interest, instance.horizon)
    prices = solve_prices(costs, cash, 1 / 512)[0]
    return np.where(costs > 0, costs * prices, np.inf).min(axis=1).sum() - cash @ (prices[:-1] - 1)


@pytest.mark.parametrize("scenario", ["paper", "steady", "skewed", "abundant", "heavy-tail"])
def test_they_prove_nearly_as_good_a_bound(scenario):
    env = SDFSCPEnv(scenario, reward="hindsight")
    ratios = [rough_bound(env, seed=seed) / plain_bound(env.instance) for seed in range(10)]
    assert np.mean(ratios) == pytest.approx(1, abs=5e-4)


@given(instances())
def test_they_are_valid_prices_for_any_instance(data):
    assert (
        rough_bound(SDFSCPEnv(instance=data, reward="hindsight"))
        <= hindsight_bound(data).total_payment * (1 + 1e-6) + 1e-9
    )


@pytest.mark.parametrize(
    "data",
    [
        instance_data(invoice(penalty=9), invoice(face=1e-9), inflows=[0] * 20 + [1e9]),
        instance_data(invoice(face=1e20, discount=0.999999), inflows=[1e25, 0], interest=2),
        instance_data(invoice(face=0), inflows=[0]),
        instance_data(invoice(discount_until=-900, due=-900, penalty=0.05), inflows=[0.0] * 50),
    ],
)
def test_extreme_terms_give_a_finite_reward(data):
    assert np.isfinite(rough_bound(SDFSCPEnv(instance=data, reward="hindsight")))
