"""From one cell to its value: an amount, a date, a rate, a status or payment terms."""
