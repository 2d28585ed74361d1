"""From rows of cells to bills and receipts, in stages. `payables.py` shows their order."""
