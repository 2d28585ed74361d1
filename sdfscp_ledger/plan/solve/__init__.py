"""Finding the plan's schedule, and simulating the usual payment rules, within the budget.

Start at `schedules.best_schedule`. It tightens the budget with `caution`, `lateness` and `first_run`, and then calls
`search`, which solves a `programme` and passes the solution to `rounding`. Every schedule is built in a `draft`.
"""
