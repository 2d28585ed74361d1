"""Receipts and outflows, on the same layout as a ledger."""
