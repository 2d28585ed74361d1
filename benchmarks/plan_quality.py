"""How close plans with whole payments come to the optimum, and how fast, on ledgers with heavy-tailed amounts.

Where a plan's own proven gap is over the target, the whole integer programme gets a minute to give a better bound.
"""

import argparse
import random
import statistics
import tempfile
import time
from datetime import date, timedelta
from decimal import Decimal
from pathlib import Path
from typing import Any
from unittest import mock

from measure import finish, print_hardware, print_markdown, verdict
from sdfscp_cli.views.terminal import progress_bar
from sdfscp_ledger import DatedAmount, Inflows, Ledger, Plan, plan_payments, read_ledger
from sdfscp_ledger.plan.solve import search

AS_OF = date(2026, 3, 16)
TERMS = ("net 15", "net 30", "2/10 net 30", "1/10 net 30", "3/10, 2/20, n/60", "net 60")
#: The invoices, the spread of their logarithms, and further options.
KINDS: list[tuple[int, float, dict[str, Any]]] = [
    *((size, 1.8, {}) for size in (10, 30, 60, 100, 200)),
    (200, 0.8, {}),
    *((size, 1.8, {"runs": "daily"}) for size in (12, 30, 200)),
    (200, 1.8, {"late_fee": 40, "must_pay": "V1", "credit_limit": 20_000, "credit_rate": "9%"}),
]
TARGET = 0.01


def invented_ledger(draw: random.Random, size: int, sigma: float) -> Ledger:
    rows = [
        f'V{number % 20},{number},{AS_OF - timedelta(draw.randrange(50))},"{draw.choice(TERMS)}",'
        f"{draw.choice((1, 1.5, 2, 3))}%,{draw.lognormvariate(6.5, sigma) + 1:.2f}"
        for number in range(size)
    ]
    with tempfile.TemporaryDirectory() as folder:
        (path := Path(folder, "ledger.csv")).write_text(
            "\n".join(["Vendor,Invoice,Date,Terms,Late Penalty,Amount", *rows])
        )
        return read_ledger(path)


def least_possible(plan: Plan) -> float:
    return float(plan.costs[0].cost) * (1 - (plan.gap or 0))


def measure(seed: int, size: int, sigma: float, options: dict[str, Any]) -> tuple[float, float, float]:
    """The plan's own gap, its gap to the best known bound, and its seconds."""
    draw = random.Random(seed * 1000 + size)
    ledger = invented_ledger(draw, size, sigma)
    owed = float(ledger.total)
    runs_a_week = 5 if "runs" in options else 1
    cash = round(owed * draw.uniform(0.05, 0.5))
    inflow = round(owed * draw.uniform(0.02, 0.1) / runs_a_week)
    start = time.perf_counter()
    plan = plan_payments(ledger, cash, AS_OF, inflows=inflow, **options)
    seconds = time.perf_counter() - start
    bound = least_possible(plan)
    if (plan.gap or 0) > TARGET:
        thorough: dict[str, Any] = {
            "_ROUNDS": (size,),
            "_FIRST_ROUND_CHOICES": 10**6,
            "_OPTIONS": {"time_limit": 60.0, "mip_rel_gap": 0.0, "mip_max_nodes": 10**9},
        }
        with mock.patch.multiple(search, **thorough):
            bound = max(bound, least_possible(plan_payments(ledger, cash, AS_OF, inflows=inflow, **options)))
    return plan.gap or 0, float(plan.costs[0].cost) / bound - 1, seconds


def seconds_with_history(seed: int) -> float:
    """For 200 bills, on a year of uneven receipts and with a payroll."""
    draw = random.Random(seed)
    ledger = invented_ledger(draw, 200, 1.8)
    owed = float(ledger.total)
    amounts = [Decimal(round(owed * 0.15 * draw.expovariate(1)) + 1) for _ in range(52)]
    history = Inflows(tuple(DatedAmount(AS_OF - timedelta(weeks=back), amount) for back, amount in enumerate(amounts)))
    start = time.perf_counter()
    plan_payments(ledger, round(owed * draw.uniform(0.2, 0.5)), AS_OF, history=history, outflows=round(owed * 0.03))
    return time.perf_counter() - start


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("ledgers", nargs="?", type=int, default=10, help="how many ledgers of each kind")
    count = parser.parse_args().ledgers
    rows = []
    found = []
    print_hardware()
    with progress_bar("Planning") as progress:
        for size, sigma, options in KINDS:
            for seed in range(count):
                found.append(measure(seed, size, sigma, options))
                progress(len(found), count * len(KINDS))
            proven, true, seconds = zip(*found[-count:], strict=True)
            figures = (statistics.mean(true), max(true), max(proven))
            rows.append(
                [
                    f"{size}, σ = {sigma}",
                    ", ".join(options),
                    *(f"{100 * gap:.2f}" for gap in figures),
                    f"{max(seconds):.1f}",
                ]
            )
    print_markdown(
        "Plans", ["invoices", "options", "mean excess, %", "worst, %", "worst printed gap, %", "most seconds"], rows
    )
    finish(
        verdict("the worst excess over the optimum", max(true for _, true, _ in found), at_most=TARGET),
        verdict("the most seconds", max(seconds for *_, seconds in found), at_most=10),
        verdict("the most seconds with a history", max(map(seconds_with_history, range(count))), at_most=10),
    )
