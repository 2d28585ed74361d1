"""Replaying a firm's own past, to see what the plan would have saved."""

from sdfscp_ledger.replay.play import backtest
from sdfscp_ledger.replay.records import Backtest, Outcome

__all__ = ["Backtest", "Outcome", "backtest"]
