"""What each bill costs in each run, the cash, and the budget that every schedule keeps to."""
