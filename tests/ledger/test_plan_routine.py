"""From one week to the next: earlier remittances, single invoices, and the first screen."""

import re
import sys
from datetime import date

import pytest

from sdfscp_gym import InputError
from sdfscp_ledger import EXAMPLE_LEDGER, plan_payments, read_ledger
from support import ROOT

AS_OF = date(2026, 3, 16)
NEXT_WEEK = date(2026, 3, 23)
HEADER = "Vendor,Invoice,Date,Due Date,Open Balance"


def paid(plan):
    return {(line.bill.id, str(line.bill.due_date)[5:]): line.settles for line in plan.lines_to("pay")}


@pytest.fixture
def remittance(tmp_path):
    def of(ledger, cash, name="send.csv", **options):
        plan_payments(ledger, cash, AS_OF, **options).save_remittances(tmp_path / name)
        return tmp_path / name

    return of


@pytest.mark.parametrize("vendor", ["Ash", "=Ash; -1", '"O\'Neil, ""Ash"""', ""])
@pytest.mark.parametrize("number", ["A1", "", '"@1: 2.00, B"'])
def test_a_stale_export_pays_nothing_twice(read, remittance, vendor, number):
    ledger = read(HEADER, f"{vendor},{number},2026-02-16,2026-03-18,800")
    again = plan_payments(ledger, 9000, NEXT_WEEK, sent=remittance(ledger, 9000))
    assert again.lines == () and "still shows 800.00" in again.warnings[0]


@pytest.mark.parametrize(("shown", "is_doubtful"), [(1000, False), (400, False), (700, True)])
def test_a_part_payment_counts_once_whether_or_not_the_export_has_it(read, remittance, shown, is_doubtful):
    sent = remittance(read(HEADER, "Ash,1,2026-02-16,2026-03-18,1000"), 600, payments="partial")
    again = plan_payments(read(HEADER, f"Ash,1,2026-02-16,2026-03-18,{shown}"), 9000, NEXT_WEEK, sent=[sent, sent])
    assert again.paid_now == 400 and any("check that" in warning for warning in again.warnings) == is_doubtful


def test_next_months_bill_and_the_next_instalment_are_still_paid(read, remittance):
    rent = "Ash,RENT,2026-02-16,2026-03-18,800"
    terms = "Vendor,Invoice,Date,Terms,Amount,Amount Paid"
    sent = remittance(read(HEADER, rent), 9000)
    both = read(HEADER, rent, "Ash,RENT,2026-03-16,2026-03-25,800")
    assert paid(plan_payments(both, 9000, NEXT_WEEK, sent=sent)) == {("RENT", "03-25"): 800}
    sent = remittance(read(terms, 'Elm,7,2026-03-11,"50% in 7 days, 50% in 14 days",1000,0'), 9000)
    booked = read(terms, 'Elm,7,2026-03-11,"50% in 7 days, 50% in 14 days",1000,500')
    assert paid(plan_payments(booked, 9000, NEXT_WEEK, sent=sent)) == {("7", "03-25"): 500}


def test_an_invoice_is_known_again_after_its_due_date_was_corrected(read, remittance):
    sent = remittance(read(HEADER, "Ash,1,2026-02-16,2026-03-18,800"), 9000)
    assert not plan_payments(read(HEADER, "ASH,1,2026-02-16,2026-03-24,800"), 9000, NEXT_WEEK, sent=sent).lines


@pytest.mark.parametrize("version", [1, 2])
def test_a_stored_remittance_of_each_format_is_read(version):
    ledger = read_ledger(EXAMPLE_LEDGER)
    sent = ROOT / "tests" / "stored" / f"remittance-{version}.csv"
    owed = sum(line.settles for line in plan_payments(ledger, 0, NEXT_WEEK, sent=sent).lines)
    assert ledger.total - owed == sum(line.settles for line in plan_payments(ledger, 25_000, AS_OF).lines_to("pay"))


@pytest.mark.parametrize(
    ("change", "message"),
    [
        (lambda text: "Vendor,Amount\nAsh,5\n", "not a remittance"),
        (lambda text: text.replace(",2,", ",3,"), "[Uu]pgrade"),
        (lambda text: text[:-12], "row 2.*damaged"),
        (lambda text: text.replace('""settles"":""800.00', '""settles"":""NaN'), "damaged"),
        (lambda text: text.replace('""settles"":""800.00', '""settles"":""900.00'), "edited"),
        (lambda text: text.replace("Ash,800.00", "Ash,300.00"), "edited"),
    ],
)
def test_a_file_that_is_no_sound_remittance_is_refused(read, remittance, change, message):
    ledger = read(HEADER, "Ash,1,2026-02-16,2026-03-18,800")
    path = remittance(ledger, 9000)
    path.write_text(change(path.read_text("utf-8-sig")))
    with pytest.raises(InputError, match=message):
        plan_payments(ledger, 9000, NEXT_WEEK, sent=path)


@pytest.fixture
def three(read):
    rows = ["Ash,1,2026-02-16,2026-03-18,800", "Elm,1,2026-03-10,2026-04-09,500", "Oak,9,2026-03-10,2026-04-09,300"]
    return read(HEADER, *rows)


@pytest.mark.parametrize("must_pay", [(), "Ash"])
def test_an_invoice_that_is_held_back_waits_for_the_next_run(three, must_pay):
    result = plan_payments(three, 9000, AS_OF, hold_back="ash/1", must_pay=must_pay)
    (line,) = (line for line in result.lines if line.bill.vendor == "Ash")
    assert (result.paid_now, line.pay_date) == (0, NEXT_WEEK) and "you hold it back" in line.reason


def test_a_forced_invoice_goes_first(three):
    result = plan_payments(three, 900, AS_OF, pay_now=["row 3", "9"])
    assert paid(result) == {("1", "04-09"): 500, ("9", "04-09"): 300} and "as you asked" in result.lines[0].reason


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"pay_now": "1"}, '2 invoices.*"Ash/1", "Elm/1"'),
        ({"hold_back": "99"}, 'Did you mean "9"'),
        ({"pay_now": "9", "hold_back": "Oak/9"}, "in both"),
        ({"pay_now": "Ash/1", "floor": 200}, r"takes 800\.00, but only 700\.00"),
    ],
)
def test_an_order_that_cannot_be_followed_is_refused(three, options, message):
    with pytest.raises(InputError, match=message):
        plan_payments(three, 900, AS_OF, **options)


def test_the_command_keeps_a_weekly_routine(sdfscp):
    command = ["plan", "example", "--cash", 25_000, "--as-of", AS_OF]
    output = sdfscp(*command, "--hold", "RENT-3629", "--pay", "OS-3684", "--remittance", "send.csv")[1]
    assert "RENT-3629" in re.search("Overdue.*", output)[0]
    status, output = sdfscp(*command, "--sent", "send.csv", "--remittance", "send.csv")
    assert status == 2 and "already uses" in output
    output = sdfscp(*command, "--sent", "send.csv")[1]
    assert "5,200.00  RENT-3629" in output and "OS-3684" not in output and "GD2431" not in output


@pytest.mark.parametrize("flows", [["--history", "example"], ["--inflows", 4000], []])
def test_the_first_screen_fits_and_has_every_answer(sdfscp, monkeypatch, flows):
    monkeypatch.setenv("COLUMNS", "80")
    monkeypatch.setattr(sys.stdout, "isatty", lambda: True)
    options = ["--outflows", 9000, "--floor", 2000, "--must-pay", "Greenfield Dairy", "--csv", "lines.csv", *flows]
    lines = sdfscp("plan", "example", "--cash", 25_000, "--as-of", AS_OF, *options)[1].splitlines()
    assert len(lines) < 24 and max(map(len, lines)) <= 80 and lines[0].startswith("Send ")
    openings = ("Obligations are", "The firm", "Overdue by", "On the ledger's bills", "Warning")
    for words in openings:
        assert any(line.startswith(words) for line in lines)


@pytest.mark.parametrize(
    ("row", "is_the_same"),
    [
        ("Ash Ltd,0012,2026-02-16,2026-03-18,800", True),
        ("Ash,12,2026-02-16,2026-03-18,800", True),
        ("Ash,,2026-02-16,2026-03-18,800", True),
        ("Ash,0012,2026-02-17,2026-03-19,800", True),
        ("Ash,0013,2026-02-16,2026-03-18,800", False),
        ("Ash,0012,2026-02-23,2026-03-25,800", False),
        ("Elm,0012,2026-02-16,2026-03-18,801", False),
    ],
)
def test_an_invoice_is_known_again_after_one_correction(read, remittance, row, is_the_same):
    sent = remittance(read(HEADER, "Ash,0012,2026-02-16,2026-03-18,800"), 9000)
    again = plan_payments(read(HEADER, row), 9000, NEXT_WEEK, sent=sent)
    assert (not again.paid_now) == any("is taken to be" in warning for warning in again.warnings) == is_the_same


def test_a_payment_that_the_ledger_set_against_another_invoice_brings_a_warning(read, remittance):
    row = "Ash,2,2026-02-16,2026-03-18,800"
    sent = remittance(read(HEADER, row), 9000)
    ledger = read(
        f"{HEADER},Type", "Ash,1,2026-01-16,2026-02-18,1000,Bill", f"{row},Bill", "Ash,P,2026-03-16,,-800,Payment"
    )
    assert "counts twice" in plan_payments(ledger, 9000, NEXT_WEEK, sent=sent).warnings[0]


def test_a_remittance_may_have_gained_a_title_and_a_total(read, remittance):
    ledger = read(HEADER, "Ash,1,2026-02-16,2026-03-18,800")
    path = remittance(ledger, 9000)
    path.write_text(f"Run of 16 March\n\n{path.read_text('utf-8-sig')}Total,800.00\n")
    assert not plan_payments(ledger, 9000, NEXT_WEEK, sent=path).lines


@pytest.mark.parametrize(
    ("options", "warning"),
    [({"pay_now": "9", "outflows": 100}, "sends 300.00 that"), ({"hold_back": "Ash/1", "must_pay": "Ash"}, '"1" late')],
)
def test_an_order_that_works_against_an_obligation_is_named(three, options, warning):
    assert any(warning in each for each in plan_payments(three, 1300, AS_OF, **options).warnings)


def test_every_remittance_is_booked(read, remittance):
    rows = ["Ash,1,2026-02-16,2026-03-18,800", "Elm,2,2026-02-16,2026-03-18,500", "Fir,3,2026-02-16,2026-03-18,70"]
    files = [remittance(read(HEADER, row), 9000, name=f"{row[:3]}.csv") for row in rows[:2]]
    assert paid(plan_payments(read(HEADER, *rows), 9000, NEXT_WEEK, sent=files)) == {("3", "03-18"): 70}


def test_a_remittance_that_is_given_twice_is_booked_once(read, remittance, tmp_path):
    row = "Ash,,2026-02-16,2026-03-18,800"
    first = remittance(read(HEADER, row), 9000)
    copy = tmp_path / "copy.csv"
    copy.write_bytes(first.read_bytes())
    two_alike = read(HEADER, row, row)
    assert two_alike.total == 1600
    assert plan_payments(two_alike, 9000, NEXT_WEEK, sent=[first, copy, first]).paid_now == 800


def test_an_earlier_remittance_is_kept_under_its_date_and_paying_it_again_is_named(sdfscp, write, tmp_path):
    ledger = write(HEADER, "Ash,1,2026-02-16,2026-03-18,800", "Elm,2,2026-02-23,2026-03-25,500")
    command = ["plan", ledger, "--cash", 9000, "--remittance", "send.csv", "--as-of"]
    sdfscp(*command, AS_OF)
    first = (tmp_path / "send.csv").read_bytes()
    assert "Kept" not in sdfscp(*command, AS_OF)[1]

    output = sdfscp(*command, NEXT_WEEK)[1]
    assert "Kept the earlier remittance as send-2026-03-16.csv" in output
    assert "pays 800.00 on 1 invoice that the remittance of 2026-03-16" in output
    assert (tmp_path / "send-2026-03-16.csv").read_bytes() == first

    output = sdfscp(*command, NEXT_WEEK, "--sent", "send-2026-03-16.csv")[1]
    assert "Send 500.00" in output and "send-2026-03-23.csv" in output and "plan again" not in output


def test_no_earlier_file_is_ever_lost(read, remittance, tmp_path):
    (tmp_path / "send.csv").write_text("not a remittance")
    contents = {b"not a remittance"}
    for amount in (100, 200, 300):
        contents.add(remittance(read(HEADER, f"Ash,1,2026-02-16,2026-03-18,{amount}"), 9000).read_bytes())
    assert {path.read_bytes() for path in tmp_path.glob("send*.csv")} == contents
    assert (tmp_path / "send-2026-03-16-2.csv").exists()


def test_a_copy_is_held_back_after_its_original_was_sent_and_left_the_export(read, remittance):
    sent = remittance(read(HEADER, "Ash,A7,2026-02-16,2026-03-18,800"), 9000)
    again = plan_payments(read(HEADER, "Ash,A7,2026-02-26,2026-03-28,800"), 9000, NEXT_WEEK, sent=sent)
    assert again.paid_now == 0 and any("row 2 and a remittance" in warning for warning in again.warnings)
