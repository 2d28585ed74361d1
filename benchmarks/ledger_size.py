"""Time and memory of `sdfscp plan` as a ledger grows: python benchmarks/ledger_size.py [--format xlsx] [--runs daily]

Each size runs in a new process, from reading the file to writing the plan. Every row is an open invoice.
It needs Linux or macOS, and exits with 1 if a file of up to 100,000 rows takes over 30 s or 1 GB.
"""

import argparse
import csv
import os
import random
import subprocess
import sys
import tempfile
import time
from collections.abc import Iterator
from datetime import date, timedelta
from pathlib import Path
from typing import NamedTuple

from sdfscp_cli.views.terminal import print_table, say

AS_OF = date(2026, 3, 16)
PROMISED_ROWS = 100_000
MOST_SECONDS = 30
MOST_MEGABYTES = 1000
START_UP_ROWS = 100
MEAN_AMOUNT = 1800
HEADERS = ("Vendor", "Invoice No", "Type", "Invoice Date", "Due Date", "Terms", "Late Penalty", "Total", "Open Balance")
TERMS = (("Net 30", 30), ("2/10 Net 30", 30), ("1/10 Net 45", 45), ("3/20 Net 60", 60), ("Net 15", 15), ("Net 90", 90))


class Usage(NamedTuple):
    seconds: float
    cpu_seconds: float
    megabytes: float


def invented_rows(count: int) -> Iterator[tuple[object, ...]]:
    draw = random.Random(0)
    yield (*HEADERS, "Currency", "Status", "Memo")
    for number in range(count):
        vendor = draw.randrange(2000)
        terms, days = TERMS[vendor % len(TERMS)]
        issued = AS_OF - timedelta(draw.randrange(75))
        total = round(draw.lognormvariate(7, 1) + 1, 2)
        dates = (issued, issued + timedelta(days))
        penalty = f"{1 + vendor % 5 / 4}%/month"
        still_open = total if number % 10 else round(total / 2, 2)
        names = f"Vendor {vendor}", f"INV-{number}", "Bill"
        yield (*names, *dates, terms, penalty, total, still_open, "USD", "Open", f"Order {draw.randrange(10**6)}")


def write_ledger(path: Path, count: int) -> None:
    if path.suffix == ".csv":
        with path.open("w", newline="") as file:
            csv.writer(file).writerows(invented_rows(count))
        return
    from openpyxl import Workbook

    book = Workbook(write_only=True)
    sheet = book.create_sheet()
    for row in invented_rows(count):
        sheet.append(row)
    book.save(path)


def write_history(path: Path, weekly: float) -> Path:
    draw = random.Random(0)
    rows = [(AS_OF - timedelta(weeks=back), round(weekly * draw.expovariate(1))) for back in range(52)]
    with path.open("w", newline="") as file:
        csv.writer(file).writerows([("Date", "Amount"), *rows])
    return path


def measure(path: Path, count: int, runs: str, payments: str, with_history: bool) -> Usage:
    """Cash covers 30% of the ledger, and each week brings in 6% more."""
    owed = count * MEAN_AMOUNT
    weeks = 1 / 7 if runs == "daily" else 1
    options = {"cash": round(0.3 * owed), "inflows": round(0.06 * owed * weeks), "as-of": AS_OF, "runs": runs}
    options |= {"payments": payments, "csv": path.with_name("plan.csv")}
    if with_history:
        del options["inflows"]
        options["history"] = write_history(path.with_name("history.csv"), 0.06 * owed)
    command = [sys.executable, "-m", "sdfscp_cli", "plan", str(path), *(f"--{k}={v}" for k, v in options.items())]
    started = time.perf_counter()
    with subprocess.Popen(command, stdout=subprocess.DEVNULL, stderr=subprocess.PIPE, text=True) as process:
        errors = process.stderr.read() if process.stderr else ""
        _, status, usage = os.wait4(process.pid, 0)
    if status:
        sys.exit(errors or f"sdfscp plan ended with status {status}")
    peak_bytes = usage.ru_maxrss * (1 if sys.platform == "darwin" else 1024)
    return Usage(time.perf_counter() - started, usage.ru_utime + usage.ru_stime, peak_bytes / 1e6)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--rows", type=int, nargs="+", default=[25_000, 50_000, 100_000])
    parser.add_argument("--format", choices=("csv", "xlsx"), default="csv")
    parser.add_argument("--runs", choices=("weekly", "daily"), default="weekly")
    parser.add_argument("--payments", choices=("whole", "partial"), default="whole")
    parser.add_argument("--history", action="store_true", help="plan on a year of past receipts")
    options = parser.parse_args()
    if min(options.rows) <= START_UP_ROWS:
        parser.error(f"--rows must be over {START_UP_ROWS}")
    usages = {}
    with tempfile.TemporaryDirectory() as folder:
        path = Path(folder, f"ledger.{options.format}")
        # The first run fills Numba's cache, and the second replaces it as the cost of starting up.
        for count in (START_UP_ROWS, START_UP_ROWS, *sorted(options.rows)):
            say(f"Planning {count:,} rows", stderr=True)
            write_ledger(path, count)
            usages[count] = measure(path, count, options.runs, options.payments, options.history)
    start_up = usages.pop(START_UP_ROWS)
    per_row = {count: (usage.cpu_seconds - start_up.cpu_seconds) / count for count, usage in usages.items()}
    print_table(
        ("Rows", "Seconds", "CPU seconds", "Peak MB", "CPU per row, against the first"),
        [
            (f"{count:,}", f"{wall:.1f}", f"{cpu:.1f}", f"{peak:.0f}", f"{per_row[count] / per_row[min(per_row)]:.2f}")
            for count, (wall, cpu, peak) in usages.items()
        ],
        left=(),
    )
    say(f"The last column leaves out {start_up.cpu_seconds:.1f} s of start-up. Linear growth keeps it near 1.")
    for count, usage in usages.items():
        if count <= PROMISED_ROWS and (usage.seconds > MOST_SECONDS or usage.megabytes > MOST_MEGABYTES):
            sys.exit(f"{count:,} rows took over {MOST_SECONDS} s or {MOST_MEGABYTES:,} MB.")


if __name__ == "__main__":
    main()
