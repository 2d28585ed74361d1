"""A payment run for a company's ledger: what to pay now, what to hold cash for, and what goes overdue."""

from sdfscp_ledger.plan.planner import plan_payments
from sdfscp_ledger.plan.records import (
    Cost,
    DailyCash,
    KeepingUp,
    Plan,
    PlanLine,
    Remittance,
    Run,
    Saving,
    Shortfall,
    StressTest,
)

__all__ = [
    "Cost",
    "DailyCash",
    "KeepingUp",
    "Plan",
    "PlanLine",
    "Remittance",
    "Run",
    "Saving",
    "Shortfall",
    "StressTest",
    "plan_payments",
]
