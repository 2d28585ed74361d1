"""Whole exports in the shapes of real systems, each with its right reading."""

import json
from pathlib import Path

import pytest

from sdfscp_ledger import UnclearFileError, read_ledger

FILES = Path(__file__).with_name("files")


EXPECTED = {
    f"{folder}/{name}": expected
    for folder in ("misread", "guessed")
    for name, expected in json.loads((FILES / folder / "expected.json").read_text()).items()
}


# What the firm would answer, where the file does not prove it.
ANSWERS = {
    "misread/paid_pay_date.csv": {"columns": {"paid_date": "Pay Date"}},
    "misread/terms_late_fee_as_discount.csv": {"terms": {"Net 30, 2% after 30 days": "net 30"}},
    "misread/undated_bill_taken_for_total.csv": {"skip_unreadable": True},
    "guessed/already_in_payment_order.csv": {"columns": {"blocked": "Payment Order"}},
}


TO_BE_EXPORTED_AGAIN = {
    "guessed/datev_day_month.csv": "DATEV",
    "guessed/guess_skips_every_row.csv": "Most rows are unreadable",
    "guessed/paid_history_refused.csv": "already paid",
}


@pytest.mark.parametrize(("name", "message"), TO_BE_EXPORTED_AGAIN.items())
def test_a_file_that_no_answer_can_mend_gets_no_command(sdfscp, name, message):
    for flags in ((), ("--skip-unreadable",)):
        code, output = sdfscp("ledger", FILES / name, *flags)
        assert (code, message in output, output.count("\n")) == (2, True, 1)


@pytest.mark.parametrize("name", [name for name in EXPECTED if name not in TO_BE_EXPORTED_AGAIN])
def test_each_file_is_read_rightly_or_its_question_is_asked(name):
    expected = {key: value for key, value in EXPECTED[name].items() if key != "why"}
    naming = expected.pop("or_message_naming", None)
    try:
        ledger = read_ledger(FILES / name)
    except UnclearFileError as error:
        assert naming and naming.strip("-") in str(error)
        ledger = read_ledger(FILES / name, **error.guesses, **ANSWERS.get(name, {}))
    else:
        assert expected
    bills = [bill.to_dict() for bill in ledger.invoices]
    found = {
        f"{key}s": [bill[key] for bill in bills] for key in ("due_date", "discount", "discount_date", "amount", "id")
    }
    found |= {"open_invoices": len(bills), "total_open": str(ledger.total)}
    assert {key: found[key] for key in expected} == expected
