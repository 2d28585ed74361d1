"""A payment run for a company's ledger: what to pay now, what to hold cash for, and what goes overdue."""

from sdfscp_ledger.plan.planner import plan_payments
from sdfscp_ledger.plan.records import Cost, Plan, PlanLine, Run

__all__ = ["Cost", "Plan", "PlanLine", "Run", "plan_payments"]
