"""From entries, which are single rows, to documents: whole invoices, credits and instalments."""
