"""The same mistake names an argument in Python, and a flag at the command line."""

import pytest

from sdfscp_agents import TrainingSettings
from sdfscp_baselines import compare
from sdfscp_gym import InputError
from sdfscp_ledger import EXAMPLE_LEDGER, plan_payments, read_inflows, read_ledger

PLAN = ("plan", "example", "--cash", 5)


@pytest.mark.parametrize(
    ("call", "in_python", "command", "as_flag"),
    [
        (lambda: compare(episodes=0), "episodes must", ("benchmark", "--episodes", 0), "--episodes must"),
        (lambda: compare(action_mode="x"), "action_mode", ("benchmark", "--action-mode", "x"), "--action-mode"),
        (
            lambda: TrainingSettings(validation_episodes=0),
            "validation_episodes",
            ("train", "--validation-episodes", 0),
            "--validation-episodes",
        ),
        (lambda: read_ledger("dates.csv"), 'date_order="dmy"', ("ledger", "dates.csv"), "--date-order dmy"),
        (
            lambda: read_ledger("odd.csv"),
            'columns={"amount": "Zork"}',
            ("ledger", "odd.csv"),
            '--column "amount=Zork"',
        ),
        (
            lambda: read_inflows("dates.csv"),
            'date_order="dmy"',
            (*PLAN, "--inflows", "dates.csv"),
            "--inflows-date-order dmy",
        ),
        (
            lambda: plan_payments(read_ledger(EXAMPLE_LEDGER), 5, new_bills="x"),
            "new_bills must",
            (*PLAN, "--new-bills", "x"),
            "--new-bills must",
        ),
    ],
)
def test_an_error_speaks_the_callers_language(sdfscp, tmp_path, call, in_python, command, as_flag):
    (tmp_path / "dates.csv").write_text("Vendor,Amount,Due date\nAsh,5.00,01/02/2026\n")
    (tmp_path / "odd.csv").write_text("Vendor,Zork,Due date\nAsh,5.00,2026-01-02\n")
    status, output = sdfscp(*command)
    assert status == 2 and as_flag in output
    with pytest.raises(InputError) as raised:
        call()
    assert in_python in str(raised.value) and "--" not in str(raised.value)


def test_a_plans_notes_name_no_flags_in_python():
    notes = " ".join(plan_payments(read_ledger(EXAMPLE_LEDGER), 5, "2026-03-16").notes)
    assert "`new_bills`" in notes and "--" not in notes
