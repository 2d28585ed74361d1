import highspy
import pytest
from hypothesis import given

from oracle import Oracle
from sdfscp_baselines import hindsight_bound
from sdfscp_baselines.bounds import payment_lp
from sdfscp_baselines.highs import LinearProgramme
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


def test_a_schedule_that_duality_does_not_prove_best_is_refused(monkeypatch):
    """The solver is made to leave everything unpaid, which is feasible but is no lower bound."""
    values = LinearProgramme.values
    monkeypatch.setattr(LinearProgramme, "values", lambda self: 0 * values(self))
    with pytest.raises(InputError, match="duality gap"):
        hindsight_bound(Scenario().sample(0))


@pytest.mark.parametrize(
    ("status", "error", "message"),
    [("kMemoryLimit", MemoryError, "memory"), ("kSolveError", InputError, "solve error")],
)
def test_a_failure_of_the_solver_is_not_blamed_on_the_rates(monkeypatch, status, error, message):
    monkeypatch.setattr(highspy.Highs, "run", lambda self: None)
    monkeypatch.setattr(highspy.Highs, "getModelStatus", lambda self: getattr(highspy.HighsModelStatus, status))
    with pytest.raises(error, match=message) as raised:
        hindsight_bound(Scenario().sample(0))
    assert "rates" not in str(raised.value)


@pytest.mark.parametrize(
    "changes", [{}, {"tightness": 1.6}, {"inflow_pool": [0, 0, 1], "face_sigma": 1.5}, {"tightness": 0}]
)
def test_grouping_many_invoices_gives_the_same_bound(monkeypatch, changes):
    instance = Scenario(invoices=1500, horizon=14, discount_window=(0, 3), due_window=(0, 3), **changes).sample(0)
    separate = hindsight_bound(instance)
    monkeypatch.setattr(payment_lp, "_MAX_UNGROUPED_INVOICES", 0)
    grouped = hindsight_bound(instance)
    assert grouped.total_payment == pytest.approx(separate.total_payment, rel=1e-8)
    assert grouped.shares.sum(axis=0).max() <= 1 + 1e-9
