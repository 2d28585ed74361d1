"""A payment run for a company's ledger: what to pay now, what to hold cash for, and what goes overdue."""

from sdfscp_baselines.payment_run.planner import plan_payments
from sdfscp_baselines.payment_run.records import Cost, Plan, PlanLine, Run

__all__ = ["Cost", "Plan", "PlanLine", "Run", "plan_payments"]
