"""What cash and open invoices are worth in futures that are drawn from the scenario, never from the episode."""
