"""Sorting a ledger's rows into entries, totals and headings, and reading the entries."""
