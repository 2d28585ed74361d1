"""A company's own payables: reading an export, turning it into an environment, and planning a payment run."""

from sdfscp_ledger.episodes import to_instance, to_scenario
from sdfscp_ledger.example import EXAMPLE_INFLOWS, EXAMPLE_LEDGER
from sdfscp_ledger.plan import Plan, plan_payments
from sdfscp_ledger.read.doubts import Doubt, UnclearFileError
from sdfscp_ledger.read.inflows import read_inflows
from sdfscp_ledger.read.payables import read_ledger
from sdfscp_ledger.read.profile import Profile
from sdfscp_ledger.records import AppliedCredit, Bill, DatedAmount, Inflows, Ledger, SkippedRow

__all__ = [
    "EXAMPLE_INFLOWS",
    "EXAMPLE_LEDGER",
    "AppliedCredit",
    "Bill",
    "DatedAmount",
    "Doubt",
    "Inflows",
    "Ledger",
    "Plan",
    "Profile",
    "SkippedRow",
    "UnclearFileError",
    "plan_payments",
    "read_inflows",
    "read_ledger",
    "to_instance",
    "to_scenario",
]
