"""Control characters in a ledger reach no CSV file, and do not stop a remittance from being booked."""

import csv
import io
import json

import pytest

from sdfscp_baselines.evaluation.safe_csv import csv_text

PLAN = ("--cash", "100", "--as-of", "2026-03-16")
CONTROLS = ("\x07", "\x1b", "\x7f", "\x85", "\x9b", "\u061c", "\u202e", "\u2066")


@pytest.mark.parametrize(
    ("cell", "written"),
    [
        *((f"a{control}b", "a b") for control in (*CONTROLS, "\x00", "\t", "\r", "\n", "\u200f", "\u2028")),
        *((f"{control}=1", "' =1") for control in CONTROLS),
        ("a;\x1b@b", "a;' @b"),
        ("\u200b=1", "'\u200b=1"),
        # Persian needs its non-joiner.
        ("می\u200cشود", "می\u200cشود"),
    ],
)
def test_a_control_becomes_a_space_and_hides_no_formula(cell, written):
    assert list(csv.reader(io.StringIO(csv_text([[cell]])))) == [[written]]


@pytest.mark.parametrize("control", CONTROLS)
def test_a_remittance_has_no_controls_and_is_booked(sdfscp, write, tmp_path, control):
    path = write("Vendor,Invoice No,Due Date,Amount", f"{control}=Ash{control}Ltd,A{control}1,2026-03-16,10")
    assert sdfscp("plan", path, *PLAN, "--csv", "run.csv", "--remittance", "sent.csv")[0] == 0
    for name in ("run.csv", "sent.csv"):
        assert all(line.isprintable() for line in (tmp_path / name).read_text("utf-8-sig").split("\n"))
    assert json.loads(sdfscp("plan", path, *PLAN, "--sent", "sent.csv", "--json")[1])["paid_now"] == 0


@pytest.mark.parametrize("written", ["\x1b", " "])
def test_a_remittance_of_format_1_is_booked_with_or_without_its_controls(sdfscp, write, written):
    path = write("Vendor,Invoice No,Due Date,Amount", "Ash\x1bLtd,A\x1b1,2026-03-16,10")
    row = f"Ash{written}Ltd,10.00,A{written}1: 10.00,,2026-03-16,,1"
    sent = write("vendor,total,invoices,credit_notes,date,currency,format", row, name="sent.csv")
    assert json.loads(sdfscp("plan", path, *PLAN, "--sent", sent, "--json")[1])["paid_now"] == 0


def test_a_status_can_be_named_as_the_terminal_shows_it(read):
    file = "Vendor,Due Date,Amount,Status", "Ash,2026-03-16,10,Z\x1bZ"
    assert read(*file, statuses={"Z Z": "paid"}).total == 0
