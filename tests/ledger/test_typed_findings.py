"""Decisions rest on the code of a finding, so its message can be reworded."""

import copy
import pickle
from dataclasses import replace

import pytest

from sdfscp_gym import InputError
from sdfscp_ledger import (
    EXAMPLE_INFLOWS,
    EXAMPLE_LEDGER,
    SkippedRow,
    backtest,
    plan_payments,
    read_inflows,
    read_ledger,
)
from sdfscp_ledger.plan.inputs.history import ShortHistoryError
from sdfscp_ledger.read.checks import words
from sdfscp_ledger.records import SkipCode
from sdfscp_ledger.replay import play
from small_ledger import HEADER, ROWS, warned, with_column

AS_OF = "2026-03-16"


def reworded(file, reason="reworded"):
    return replace(file, skipped=tuple(row._replace(reason=reason) for row in file.skipped))


def test_an_unreadable_bill_is_warned_of_whatever_its_reason_says(read):
    ledger = read(HEADER, *ROWS, "Elm,E1,2026-03-06,soon,10.00", skip_unreadable=True)
    warnings = plan_payments(reworded(ledger), 1000, AS_OF).warnings
    assert warnings == plan_payments(ledger, 1000, AS_OF).warnings
    assert any("could not be read" in warning for warning in warnings)


def test_a_total_is_not_warned_of_whatever_its_reason_says(read):
    ledger = read(HEADER, *ROWS, "Total,,,,835.00")
    assert [row.code for row in ledger.skipped] == [SkipCode.TOTAL]
    assert not warned(plan_payments(reworded(ledger, "unreadable"), 1000, AS_OF), "could not be read")


@pytest.mark.parametrize(
    ("line", "code"),
    [
        (",50,EUR", SkipCode.NO_DATE),
        ("2026-03-25,,EUR", SkipCode.NO_AMOUNT),
        ("2026-03-25,lots,EUR", SkipCode.UNREADABLE),
        ("2026-03-25,50,USD", SkipCode.OTHER_CURRENCY),
    ],
)
def test_an_uncounted_outflow_is_warned_of_whatever_its_reason_says(read, write, line, code):
    path = write("Date,Amount,Currency", "2026-03-20,10,EUR", "2026-03-21,20,EUR", line, name="outflows.csv")
    outflows = read_inflows(path, currency="EUR", skip_unreadable=True)
    assert [row.code for row in outflows.skipped] == [code]
    plan = plan_payments(read(HEADER, *ROWS), 1000, AS_OF, outflows=reworded(outflows))
    assert warned(plan, "No cash is kept for row 4", "(reworded)")


def test_a_backtest_warns_of_paid_outflows_whatever_their_reason_says(read, write):
    ledger = read("Vendor,Invoice,Date,Terms,Amount", "Ash,1,2026-01-05,Net 30,1000", "Elm,2,2026-02-20,Net 30,500")
    tax = read_inflows(write("Due Date,Amount,Open Balance", "2026-02-10,700,0", "2026-02-12,300,300"))
    result = backtest(ledger, 2000, read_inflows(EXAMPLE_INFLOWS), start="2026-02-02", outflows=reworded(tax))
    assert warned(result, "lacks 1 paid row")


def test_a_backtest_replaces_the_remedy_for_a_short_history_whatever_it_says(monkeypatch):
    def refuse(*arguments):
        raise ShortHistoryError("too few weeks.", remedy="Reworded remedy.")

    monkeypatch.setattr(play, "setting_for", refuse)
    with pytest.raises(InputError, match=r"too few weeks\. Export more, or give a later"):
        backtest(read_ledger(EXAMPLE_LEDGER), 5000, read_inflows(EXAMPLE_INFLOWS), start="2026-02-23")


def test_the_same_rows_get_a_note_whatever_a_hint_is_called(read, monkeypatch):
    file = with_column("Description", "Purchase return;Paid search;Paper")

    def noted_rows():
        return [note.partition(":")[0] for note in read(*file).notes if "Check that it is not" in note]

    before = noted_rows()
    monkeypatch.setattr(words, "_HINT_IN_WORDS", dict.fromkeys(words._HINT_IN_WORDS, "reworded"))
    assert before and noted_rows() == before


def test_a_skipped_row_is_still_a_pair():
    skipped = SkippedRow(3, "why", SkipCode.TOTAL)
    row, reason = skipped
    assert (row, reason) == skipped == SkippedRow(3, "why")
    assert hash(skipped) == hash((3, "why"))
    assert skipped._asdict() == {"row": 3, "reason": "why"}
    assert repr(skipped) == "SkippedRow(row=3, reason='why')"
    for copied in (pickle.loads(pickle.dumps(skipped)), copy.deepcopy(skipped), skipped._replace(row=4)):
        assert copied.code is SkipCode.TOTAL


def test_a_skipped_row_that_was_pickled_without_a_code_gets_one():
    released = b"\x80\x02csdfscp_ledger.records\nSkippedRow\nK\x03X\r\x00\x00\x00unreadable: x\x86\x81."
    skipped = pickle.loads(released)
    assert skipped == (3, "unreadable: x")
    assert skipped.code is SkipCode.UNREADABLE
