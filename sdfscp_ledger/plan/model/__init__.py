"""The optimisation model: what each bill costs in each run, the cash, and the constraints on every schedule.

Conventions that hold throughout the payment planner:

- Money is in whole cents, and days are counted from the first payment run.
- A bill's *key* is its index in the model's arrays.
- Run number `model.runs`, one past the last real run, stands for leaving a bill unpaid at the plan's end.
- A payment *settles* part of a bill's face value. What it *sends* is that, less the discount, plus any late charges.
- *Obligations* are the fixed outflows and the bills that must be paid on time. The *other bills* may be paid late.
- A comment such as "(run, bill)" gives the axes of an array.
"""
