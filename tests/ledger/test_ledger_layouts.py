"""Invented ledgers in the layouts of accounting systems, with the many columns that change nothing."""

from pathlib import Path

import pytest

from sdfscp_ledger import read_ledger

TOTALS = {
    "business-central": 60,
    "erpnext-payables": 260,
    "netsuite-bills": 100,
    "odoo-bills": 120,
    "oracle-invoices": 100,
    "oracle-schedules": 600,
    "sage-200": 50,
    "sage-50-aged": 100,
    "sage-intacct": 110,
    "tally-bills-payable": 13800,
    "xero-aged-payables": 150,
    "xero-bills": 180,
    "zoho-bills": 980,
}


@pytest.mark.parametrize(("name", "total"), TOTALS.items())
def test_a_usual_layout_needs_no_option(name, total):
    ledger = read_ledger(Path(__file__).with_name("files") / "layouts" / f"{name}.csv")
    assert (ledger.total, ledger.invoices[0].vendor[0]) == (total, "A")
