"""The invented company whose books ship with the package."""

from pathlib import Path

_FOLDER = Path(__file__).with_name("example_books")

EXAMPLE_LEDGER = _FOLDER / "payables.csv"
EXAMPLE_INFLOWS = _FOLDER / "receipts.csv"
