"""The differentiable env against the kernel: its values exactly, and its gradients by finite differences."""

import numpy as np
import pytest
import torch
from hypothesis import given, settings
from numpy.testing import assert_allclose, assert_equal

from sdfscp_agents import DifferentiableEnv
from sdfscp_baselines import make
from sdfscp_gym import SCENARIOS, InputError, Scenario, SDFSCPEnv
from support import CASES, episode, instance_data, instances, invoice, random_actions, total_payment

SHORT = Scenario(horizon=6, invoices=7, interest=0.01, discount_window=(0, 2), due_window=(0, 2), penalty=(0.02, 0.1))
WITH_RECEIPTS = SHORT.replace(history=8, receipts=[[900, 0, 40, 0] * 6, [5, 7, 0] * 8])


def assert_plays_as_the_kernel(rows, policy, **options):
    env = DifferentiableEnv(rows, **options)
    played = [episode(SDFSCPEnv(**options), policy(row), seed=7 + row) for row in range(rows)]
    observations, info = env.reset(seed=7)
    for period in range(max(map(len, played))):
        steps = [own[min(period, len(own) - 1)] for own in played]
        if period > 0:
            actions = torch.tensor(np.array([action for _, action, _, _ in steps]), requires_grad=True)
            observations, rewards, terminated, truncated, info = env.step(actions)
            wanted = [own[period][2] if period < len(own) else 0.0 for own in played]
            assert_allclose(rewards.detach(), wanted, rtol=1e-10, atol=1e-7)
            assert terminated.tolist() == [period >= len(own) - 1 for own in played] and not truncated.any()
        assert list(observations) == list(steps[0][0])
        for key, values in observations.items():
            assert values.dtype == torch.float32 and (key in ("discount_left", "due_in") or (values >= 0).all())
            assert_allclose(values.detach(), [step[0][key] for step in steps], rtol=1e-6, atol=1e-9, err_msg=key)
    assert_allclose(info["total_payment"].detach(), [own[-1][3]["total_payment"] for own in played], rtol=1e-11)


@pytest.mark.parametrize("scenario", [*SCENARIOS, "random", ["small", SHORT, "firms"], WITH_RECEIPTS], ids=str)
def test_every_scenario_plays_as_in_the_kernel(scenario):
    rows = 1 if scenario in ("large", "daily") else 3
    assert_plays_as_the_kernel(rows, random_actions, scenario=scenario, reward="payment")


def test_actions_that_spend_exactly_the_cash_play_as_in_the_kernel():
    opbh = make("opbh", SDFSCPEnv())
    assert_plays_as_the_kernel(3, lambda row: lambda obs: opbh.predict(obs)[0], opening_cash=20_000)


def test_entries_that_only_just_differ_are_served_in_the_kernels_order():
    def policy(row):
        generator = np.random.default_rng(row)
        return lambda obs: 0.9 + 1e-10 * generator.uniform(0, 5, obs["mask"].shape)

    assert_plays_as_the_kernel(2, policy)


@settings(max_examples=25)
@given(instances())
def test_any_instance_plays_as_in_the_kernel(data):
    assert_plays_as_the_kernel(1, random_actions, instance=data)


def played(env, actions, seed=0):
    """The sum of the rewards, and the last observations and info, when `actions` are (period, row, slot)."""
    env.reset(seed=seed)
    steps = [env.step(own) for own in actions]
    return sum(step[1] for step in steps), steps[-1][0], steps[-1][4]


def finite_differences(function, point, step=1e-6):
    slopes = np.zeros(point.shape)
    for index in np.ndindex(point.shape):
        nudge = np.zeros(point.shape)
        nudge[index] = step
        slopes[index] = (function(point + nudge) - function(point - nudge)) / (2 * step)
    return slopes


@pytest.mark.parametrize(
    "scenario", [SHORT, SHORT.replace(tightness=0.6), SHORT.replace(tightness=3.0), WITH_RECEIPTS], ids=range(4)
)
def test_the_gradient_is_the_kernels_finite_difference(scenario):
    entries = np.random.default_rng(1).uniform(-0.3, 1.3, (6, 2, 7))
    actions = torch.tensor(entries, requires_grad=True)
    returns, _, info = played(DifferentiableEnv(2, scenario), actions)
    (of_total,) = torch.autograd.grad(info["total_payment"].sum(), actions, retain_graph=True)
    (of_return,) = torch.autograd.grad(returns.sum(), actions)
    kernel = SDFSCPEnv(scenario)
    for row in range(2):

        def kernels_total(own, row=row):
            return total_payment(kernel, lambda obs: own[kernel.period], seed=row)

        assert_allclose(of_total[:, row], finite_differences(kernels_total, entries[:, row]), atol=1e-3)
    assert (of_total.abs() > 1).sum() >= 3
    assert_allclose(of_return, -of_total)


def test_the_gradient_flows_through_a_policys_observations():
    def policy(weights, observations, sigmoid):
        return sigmoid(weights[0] * observations["balance"] + weights[1] * observations["cash"] + weights[2])

    def kernels_total(own):
        return total_payment(SDFSCPEnv(SHORT), lambda obs: policy(own, obs, lambda x: 1 / (1 + np.exp(-x))), seed=3)

    weights = torch.tensor([-0.8, 0.6, -0.5], dtype=torch.float64, requires_grad=True)
    env = DifferentiableEnv(1, SHORT)
    observations, _ = env.reset(seed=3)
    for _ in range(6):
        observations, _, _, _, info = env.step(policy(weights, observations, torch.sigmoid))
    info["total_payment"].backward()
    assert_allclose(weights.grad, finite_differences(kernels_total, weights.detach().numpy(), 1e-3), rtol=5e-3)


@pytest.mark.parametrize(
    ("entry", "cash", "slope"), [(0.0, 500, 98 - 101), (0.5, 500, 98 - 101), (1.0, 500, 0), (0.0, 0, 0), (0.9, 20, 0)]
)
def test_at_a_kink_the_gradient_is_that_of_a_larger_entry(entry, cash, slope):
    data = instance_data(invoice(discount_until=0, due=0), inflows=[cash], interest=0.0)
    actions = torch.tensor([[[entry]]], requires_grad=True)
    played(DifferentiableEnv(instance=data), actions)[2]["total_payment"].backward()
    assert actions.grad.item() == pytest.approx(slope)


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"payments": "whole"}, "all or nothing"),
        ({"action_mode": "priority"}, "only ranks"),
        ({"reward": "hindsight"}, "reward='hindsight'"),
        ({"observation_mode": "flat"}, "Leave it out"),
        ({"num_envs": 39, "scenario": "large"}, "20,000,000"),
        ({"num_envs": 0}, "num_envs"),
        ({"tightnes": 1}, "Did you mean 'tightness'"),
        ({"autoreset_mode": "SameStep"}, "autoreset_mode"),
        ({"max_episode_steps": 5}, "when the episode ends"),
    ],
)
def test_what_it_cannot_do_is_refused_with_the_reason(options, message):
    with pytest.raises(InputError, match=message):
        DifferentiableEnv(**options)


def test_a_bad_step_is_refused_and_changes_nothing():
    env = DifferentiableEnv(2, instance=CASES["three-invoices"]["instance"])
    actions = torch.full((env.config.horizon, 2, 3), 0.3)
    with pytest.raises(InputError, match="call reset"):
        env.step(actions[0])
    wanted = played(env, actions)[2]["total_payment"]
    with pytest.raises(InputError, match="call reset"):
        env.step(actions[0])
    env.reset()
    for bad, message in [(torch.zeros(3), "shape"), (torch.full((2, 3), torch.nan), "finite"), ("all", "numbers")]:
        with pytest.raises(InputError, match=message):
            env.step(bad)
    assert_equal([env.step(own.numpy()) for own in actions][-1][4]["total_payment"].numpy(), wanted.numpy())
