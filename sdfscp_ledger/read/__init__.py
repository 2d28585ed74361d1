"""From rows of cells to bills and receipts."""
