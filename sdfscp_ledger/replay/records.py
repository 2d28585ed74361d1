"""What a backtest finds. Money is `Decimal`, in whole cents."""

from dataclasses import dataclass
from datetime import date
from decimal import Decimal
from typing import Any, NamedTuple

from sdfscp_ledger.parse.amounts import ZERO
from sdfscp_ledger.plan.records import plain

FORMAT = 1
THE_FIRM = "what the firm did"


class Outcome(NamedTuple):
    """What one way of paying came to.

    Args:
        policy: its name.
        cost: the sum of the next three, by the backtest's end.
        discounts_lost: the discounts that were on offer and not taken.
        late_charges: the charges that the bills' terms set for the days on which they were overdue.
        interest_forgone: what the cash that was paid out would have earned, or costs on the credit line.
        saving: how much less the plan cost.
        obligations_missed: the days on which the cash and credit did not cover the outflows, plus the bills of
            `must_pay` vendors that were late. It is None for the firm itself, which may have had other money.
        lowest_cash: the lowest cash at the end of any day.
        left_overdue: what is overdue at the end.
        paid: what was sent in each run, or between it and the next.
        cash: the cash at the end of each day.
        avoidable: the discounts lost and the late charges by the end of each run's period.
        assumed_charges: the part of `late_charges` on bills that state no penalty, at the rate that is assumed.
        saving_on_stated_terms: `saving` without those charges.
    """

    policy: str
    cost: Decimal
    discounts_lost: Decimal
    late_charges: Decimal
    interest_forgone: Decimal
    saving: Decimal
    obligations_missed: int | None
    lowest_cash: Decimal
    left_overdue: Decimal
    paid: tuple[Decimal, ...]
    cash: tuple[Decimal, ...]
    avoidable: tuple[Decimal, ...]
    assumed_charges: Decimal = ZERO
    saving_on_stated_terms: Decimal = ZERO

    def beside(self, plan: "Outcome") -> "Outcome":
        """Return this outcome with the savings of `plan` over it."""
        saving = self.cost - plan.cost
        assumed = self.assumed_charges - plan.assumed_charges
        return self._replace(saving=saving, saving_on_stated_terms=saving - assumed)


@dataclass(frozen=True, repr=False)
class Backtest:
    """What `backtest` returns.

    Args:
        runs: the date of each run.
        end: the date up to which costs are counted.
        currency: the ledger's currency, if it names one.
        bills: how many bills were replayed.
        billed: their sum.
        outcomes: that of the plan, and then of OPBH, of paying on due dates, and of the firm if its ledger has
            payment dates.
        warnings: what may make the comparison misleading.
        notes: every default and assumption.
        obligations: how many there were to meet: the days with outflows, plus the bills of `must_pay` vendors.
    """

    runs: tuple[date, ...]
    end: date
    currency: str | None
    bills: int
    billed: Decimal
    outcomes: tuple[Outcome, ...]
    warnings: tuple[str, ...]
    notes: tuple[str, ...]
    obligations: int = 0

    def to_dict(self) -> dict[str, Any]:
        """Return the backtest as plain values, ready for JSON."""
        return {"format": FORMAT, **plain(vars(self))}

    def __repr__(self) -> str:
        savings = ", ".join(f"{other.saving_on_stated_terms:,} beside {other.policy}" for other in self.outcomes[1:])
        return f"<Backtest from {self.runs[0]} to {self.end}: the plan saves {savings}>"
