import dataclasses
import hashlib

import numpy as np
import pytest

from sdfscp_gym import SCENARIOS, Instance, Scenario, get_scenario
from support import CASES

CHANGES = {
    "horizon": 30,
    "interest": 0.002,
    "invoices": 7,
    "face": (5, 6),
    "face_sigma": 1.0,
    "discount": (0.1, 0.2),
    "penalty": 0.05,
    "arrival": (3, 40),
    "discount_window": (0, 1),
    "due_window": 20,
    "tightness": 1.1,
    "inflow_spread": 0.2,
    "skew": 0.7,
    "skew_periods": 9,
    "opening_cash": 500,
    "invoice_pool": [[10, 0.02, 1, 2, 0.01], [30, 0, -1, 4, 0.02]],
    "inflow_pool": [0, 1, 5],
    "inflow_sigma": 0.8,
    "regime_swing": 0.2,
    "regime_switch": 0.6,
    "receipt_delays": [0, 2, 1],
    "history": 9,
    "hidden_firms": True,
    "receipts": [list(range(70))],
}


# `receipts_start` changes no episode, and has a test of its own.
PARAMETERS = [field.name for field in dataclasses.fields(Scenario) if field.name != "receipts_start"]


@pytest.mark.parametrize("name", PARAMETERS)
def test_every_parameter_has_an_effect_and_survives_a_file(name, tmp_path):
    if name in ("history", "hidden_firms", "receipts"):
        base = Scenario(history=8)
    else:
        base = Scenario(regime_swing=0.5, skew=None if name == "receipt_delays" else 0.5)
    changed = base.replace(**{name: CHANGES[name]})
    drawn = changed.sample(0).to_dict()
    before = base.sample(0).to_dict()
    assert any(drawn.get(key) != before.get(key) for key in ("interest", "inflows", "invoices", "history"))
    changed.save(tmp_path / "own.toml")
    assert get_scenario(str(tmp_path / "own.toml")) == changed


@pytest.mark.parametrize("name", ["paper", "worst-case", "steady", "heavy-tail", "daily"])
def test_the_forecast_is_the_mean_of_the_draws(name):
    scenario = SCENARIOS[name]
    drawn = [scenario.sample(seed) for seed in range(1500)]
    inflows = np.mean([instance.inflows for instance in drawn], axis=0)
    terms = np.concatenate([instance.terms for instance in drawn])
    faces = np.bincount(terms[:, 1].astype(int), terms[:, 0], scenario.horizon) / len(drawn)
    np.testing.assert_allclose(inflows, scenario.forecast.expected_inflow, rtol=0.07)
    np.testing.assert_allclose(faces.cumsum()[9:], np.cumsum(scenario.forecast.expected_invoices)[9:], rtol=0.08)
    assert inflows.sum() / faces.sum() == pytest.approx(scenario.tightness, rel=0.04)


def test_paper_draws_cover_their_stated_ranges():
    face, arrival, discount, until, due, penalty = Scenario(invoices=50_000).sample(0).terms.T
    assert set(arrival) == set(range(26))
    assert set(until - arrival) == set(due - until) == set(range(1, 13))
    for values, bounds in ((face, (1000, 10000)), (discount, (0.01, 0.05)), (penalty, (0.003, 0.013))):
        assert (values.min(), values.max()) == pytest.approx(bounds, rel=0.01)
    correlations = np.corrcoef([face, arrival, discount, until - arrival, due - until, penalty])
    assert abs(correlations - np.eye(6)).max() < 0.02


def test_v0_seeds_keep_their_instances():
    """If this fails, the change belongs in a new env version."""
    drawn = [scenario.sample(0) for scenario in list(SCENARIOS.values())[:10]]
    numbers = np.concatenate([np.append(instance.terms, instance.inflows) for instance in drawn])
    assert hashlib.sha256(numbers.astype("<f4").tobytes()).hexdigest()[:16] == "3c75fea775b38e4f"


@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "utf-16", "utf-16-le", "utf-16-be", "cp1252"])
def test_files_saved_on_windows_read_the_same(encoding, tmp_path):
    path = tmp_path / "own.toml"
    path.write_bytes('# café\r\nbase = "steady"\r\nface = [10, 20]\r\n'.encode(encoding))
    assert Scenario.load(path) == SCENARIOS["steady"].replace(face=(10, 20))


@pytest.mark.parametrize("instance", [Scenario().sample(1), Instance.from_dict(CASES["edge-terms"]["instance"])])
def test_an_instance_survives_a_file(instance, tmp_path):
    instance.save(tmp_path / "own.json")
    assert Instance.load(tmp_path / "own.json") == instance
