"""Finding the plan's schedule, and playing the usual rules, within the budget."""
