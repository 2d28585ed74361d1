"""From entries to invoices, credits and instalments."""
