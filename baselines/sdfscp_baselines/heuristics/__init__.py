"""The policies that need no training, and the lookup of a policy by its name.

To write a policy, start from `rules.py` or `opbh.py`. Both score the open invoices, and let `Agent.serve` turn the
scores into an action.
"""
