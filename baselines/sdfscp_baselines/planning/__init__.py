"""Samples futures, and values cash and open invoices in them. The futures come from the scenario, never the episode."""
