"""`sdfscp ledger` and `sdfscp plan`."""

import csv
import io
import json
import sys
from decimal import Decimal

import pytest

from sdfscp_baselines.evaluation.safe_csv import csv_text
from sdfscp_gym import Instance, Scenario

PLAN = ("--cash", "25000", "--as-of", "2026-03-16")
AWKWARD_NAMES = ("=1+1", "[red]", "[/bold]", "<script>alert(1)</script>", "{{ 7*7 }}", "\x1b[2JAsh")


@pytest.fixture
def run(sdfscp):
    def run_expecting(*arguments, status=0):
        code, printed = sdfscp(*arguments)
        assert code == status, printed
        return printed

    return run_expecting


def test_ledger_json(run, write):
    path = write("Who,Invoice,Date,Terms,Amount,Notes", "Ash,7,01/02/2026,2/10 net 30,100.25,", "Total,,,,100.25,")
    options = ("--column", "vendor=Who", "--date-order", "dmy")
    printed = json.loads(run("ledger", path, "--json", *options))
    assert printed["invoices"] == [
        {
            "id": "7",
            "vendor": "Ash",
            "amount": 100.25,
            "invoice_date": "2026-02-01",
            "due_date": "2026-03-03",
            "discount": 0.02,
            "discount_date": "2026-02-11",
        }
    ]
    assert printed["skipped"] == [{"row": 3, "reason": 'a total: "Total 100.25"'}]
    shown = run("ledger", path, *options)
    assert all(text in shown for text in ("1 open invoice, 100.25", "Columns not used: Notes", "1.5% a month is used"))


def test_both_commands_take_the_reading_options(run, write):
    path = write("Vendor,Due Date,Amount", "Ash,01/02/2026,10", "Birch,01/02/2026,lots")
    for command in (("ledger", path), ("plan", path, *PLAN, "--details")):
        assert "--skip-unreadable" in run(*command, "--date-order", "dmy", status=2)
        assert "Row 3: unreadable" in run(*command, "--date-order", "dmy", "--skip-unreadable")


def test_ledger_saves_an_instance_and_a_scenario(run):
    saving = ("--save-instance", "books.json", "--save-scenario", "books.toml")
    run("ledger", "example", "--inflows", "example", "--cash", "5000", "--periods", "26", *saving)
    instance, scenario = Instance.load("books.json"), Scenario.load("books.toml")
    assert len(instance.invoices) == len(scenario.invoice_pool) == 119
    assert (instance.inflows[0], scenario.opening_cash, scenario.horizon) == (5000, 5000, 26)


def test_plan_agrees_across_its_outputs(run, tmp_path):
    printed = json.loads(run("plan", "example", *PLAN, "--inflows", "example", "--json"))
    shown = run("plan", "example", *PLAN, "--inflows", "example", "--csv", "run.csv", "--details")
    rows = list(csv.DictReader(io.StringIO((tmp_path / "run.csv").read_text("utf-8-sig"))))
    paid = sum(Decimal(row["payment"]) for row in rows if row["action"] == "pay")
    assert (float(paid), len(rows), printed["format"]) == (printed["paid_now"], len(printed["lines"]), 1)
    titles = ("Hold cash for", "overdue", "Projected schedule", "snowball", "avalanche", "due-date order")
    assert all(text in shown for text in (f"Send {paid:,} USD", *titles))


def test_a_narrow_terminal_gets_a_paragraph_for_each_invoice(run, write, monkeypatch):
    monkeypatch.setenv("COLUMNS", "80")
    monkeypatch.setattr(sys.stdout, "isatty", lambda: True)
    shown = run("plan", write("Vendor,Invoice,Due Date,Amount", "Ash,7,2026-03-16,10"), *PLAN, "--details")
    assert "  Ash  7\n    Pay: 10.00; Open: 10.00; Why: Due 2026-03-16: pay now" in shown


def test_names_stay_text_everywhere(run, write, tmp_path):
    path = write("Vendor,Due Date,Amount", *(f"{name},2026-03-16,10" for name in AWKWARD_NAMES))
    for shown in (run("ledger", path), run("plan", path, *PLAN, "--csv", "run.csv", "--report", "run.html")):
        assert all(name in shown for name in AWKWARD_NAMES[:-1])
        assert "\x1b" not in shown
    assert ",'=1+1," in (tmp_path / "run.csv").read_text("utf-8")
    page = (tmp_path / "run.html").read_text("utf-8")
    assert "<script" not in page
    assert all(text in page for text in ("&lt;script&gt;", "{{ 7*7 }}", "Pay in this run: 6 invoices, 60.00"))
    assert page.count("<img") == 2


@pytest.mark.parametrize(
    ("cell", "written"),
    [
        *((text, f"'{text}") for text in ("=1+1", "+1", "-1", "@A1", " =1")),
        ("a;=1", "a;'=1"),
        ("a-b", "a-b"),
        (-1.5, "-1.5"),
    ],
)
def test_csv_cells_are_never_formulas(cell, written):
    assert list(csv.reader(io.StringIO(csv_text([[cell]])))) == [[written]]


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        (("ledger", "missing.csv"), "cannot read missing.csv"),
        (("ledger", "example", "--column", "vendor"), "lacks an equals sign"),
        (("ledger", "example", "--cash", "5"), "--cash has no effect without --save-instance"),
        (("ledger", "example", "--save-instance", "a.json"), "Pass --inflows"),
        (
            ("ledger", "example", "--inflows", "9", "--save-instance", "a", "--save-scenario", "b", "--periods", "0"),
            "--periods",
        ),
        (("plan", "example", "--cash", "lots", "--csv", "run.csv"), "--cash must be an amount"),
        (("plan", "example", *PLAN, "--csv", "run.csv", "--report", "none/run.html"), "cannot write"),
        (("plan", "books.csv", *PLAN, "--csv", "books.csv"), "already uses that file"),
    ],
)
def test_bad_input_gets_one_line_and_leaves_no_file(run, tmp_path, arguments, message):
    error = run(*arguments, status=2)
    assert message in error
    assert error.count("\n") == 1
    assert not list(tmp_path.iterdir())
