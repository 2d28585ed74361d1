import pytest
from hypothesis import given

from oracle import Oracle
from sdfscp_baselines import hindsight_bound
from sdfscp_gym import SCENARIOS, InputError, Scenario, SDFSCPEnv
from support import instances, total_payment


def replayed_total(instance, bound):
    env = SDFSCPEnv(instance=instance)
    return total_payment(env, lambda obs: bound.action(env))


@given(instances())
def test_it_equals_the_plain_lp_and_its_schedule_costs_what_it_says(data):
    bound = hindsight_bound(data)
    assert bound.total_payment == pytest.approx(Oracle(data).bound(), rel=1e-7)
    assert replayed_total(data, bound) == pytest.approx(bound.total_payment, rel=1e-7)


@pytest.mark.parametrize("name", [name for name in SCENARIOS if name != "large"])
def test_the_schedule_replays_on_named_scenarios(name):
    instance = SCENARIOS[name].sample(0)
    bound = hindsight_bound(instance)
    assert replayed_total(instance, bound) == pytest.approx(bound.total_payment, rel=1e-9)
    if name != "daily":
        assert bound.total_payment == pytest.approx(Oracle(instance.to_dict()).bound(), rel=1e-8)


def test_a_problem_past_the_limit_is_refused():
    with pytest.raises(InputError, match="limit"):
        hindsight_bound(Scenario(invoices=20_000, horizon=1000).sample(0))
