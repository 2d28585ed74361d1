import gymnasium as gym
import pytest

from sdfscp_baselines import hindsight_bound, make
from support import CASES, acting, total_payment

FIGURES = [
    (case, mode, policy, total)
    for case, data in CASES.items()
    for mode, totals in data["expected_total_payment"].items()
    for policy, total in totals.items()
]


def total_of(case, mode, policy, action_mode="allocation"):
    instance = CASES[case]["instance"]
    if policy == "bound":
        return hindsight_bound(instance).total_payment
    env = gym.make("SDFSCP-v0", instance=instance, payments=mode.removesuffix("-wait"), action_mode=action_mode)
    return total_payment(env, acting(make(policy, env, **({"wait": True} if mode == "whole-wait" else {}))))


@pytest.mark.parametrize(("case", "mode", "policy", "expected"), FIGURES)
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
