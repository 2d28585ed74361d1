"""The problem's data: invoices, instances, scenarios and forecasts, and what an invoice costs."""
