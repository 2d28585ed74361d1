import gymnasium as gym
import pytest

from sdfscp_baselines import hindsight_bound, make
from support import CASES, acting, total_payment


def known_figures():
    """Yield every (case, mode, policy, total payment) that has been worked out independently."""
    for case, data in CASES.items():
        for mode, totals in data["expected_total_payment"].items():
            for policy, total in totals.items():
                yield case, mode, policy, total


def total_of(case, mode, policy, action_mode="allocation"):
    instance = CASES[case]["instance"]
    if policy == "bound":
        return hindsight_bound(instance).total_payment
    env = gym.make("SDFSCP-v0", instance=instance, payments=mode.removesuffix("-wait"), action_mode=action_mode)
    options = {"wait": True} if mode == "whole-wait" else {}
    agent = make(policy, env, **options)
    return total_payment(env, acting(agent))


@pytest.mark.parametrize(("case", "mode", "policy", "expected"), list(known_figures()))
def test_the_independent_figures(case, mode, policy, expected):
    assert total_of(case, mode, policy) == pytest.approx(expected, rel=1e-6)
    if policy == "opbh":
        assert total_of(case, mode, policy, "priority") == pytest.approx(expected, rel=1e-6)


@pytest.mark.parametrize(
    ("mode", "policy", "printed"),
    [("partial", "bound", 7020.77), ("whole", "opbh", 7020.77), ("whole-wait", "snowball-face", 9411.96)],
)
def test_the_papers_opening_example(mode, policy, printed):
    assert total_of("three-invoices", mode, policy) / 1.001**52 == pytest.approx(printed, abs=0.005)
