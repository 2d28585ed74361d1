"""Reading receipts and outflows, with the same layout stage as a ledger. `rows.read_flows` is the entry point."""
