"""A company's own payables: reading an export, turning it into an environment, and planning a payment run."""

from sdfscp_ledger.episodes import to_instance, to_scenario
from sdfscp_ledger.example import EXAMPLE_INFLOWS, EXAMPLE_LEDGER
from sdfscp_ledger.plan import Plan, plan_payments
from sdfscp_ledger.read.flows.inflows import read_inflows
from sdfscp_ledger.read.flows.receipts import Receipts, read_receipts
from sdfscp_ledger.read.payables import read_ledger
from sdfscp_ledger.read.questions.findings import Choice, Question
from sdfscp_ledger.read.questions.profile import Profile
from sdfscp_ledger.read.questions.unclear import Doubt, UnclearFileError
from sdfscp_ledger.records import AppliedCredit, Bill, DatedAmount, Flow, Inflows, Ledger, SetAside, SkippedRow
from sdfscp_ledger.replay import Backtest, Outcome, backtest

__all__ = [
    "EXAMPLE_INFLOWS",
    "EXAMPLE_LEDGER",
    "AppliedCredit",
    "Backtest",
    "Bill",
    "Choice",
    "DatedAmount",
    "Doubt",
    "Flow",
    "Inflows",
    "Ledger",
    "Outcome",
    "Plan",
    "Profile",
    "Question",
    "Receipts",
    "SetAside",
    "SkippedRow",
    "UnclearFileError",
    "backtest",
    "plan_payments",
    "read_inflows",
    "read_ledger",
    "read_receipts",
    "to_instance",
    "to_scenario",
]
