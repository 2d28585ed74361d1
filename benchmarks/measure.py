"""What the benchmark scripts share: timing beside a yardstick, and printing the outcome."""

import platform
import statistics
import sys
import time
from collections.abc import Callable, Iterable, Sequence
from pathlib import Path

from sdfscp_gym.engine.threads import available_cores


def print_hardware() -> None:
    cpuinfo = Path("/proc/cpuinfo")
    names = [line for line in cpuinfo.read_text().splitlines() if "model name" in line] if cpuinfo.exists() else []
    processor = names[0].partition(": ")[2] if names else platform.processor()
    print(f"{processor}, {available_cores()} cores, Python {platform.python_version()}")


def seconds_in_turn(*works: Callable[[], object], rounds: int = 9) -> list[float]:
    """Each work's median time. They take turns, so that a busy moment hits all alike. A first round warms up."""
    times: list[list[float]] = [[] for _ in works]
    for _ in range(rounds + 1):
        for work, durations in zip(works, times, strict=True):
            start = time.perf_counter()
            work()
            durations.append(time.perf_counter() - start)
    return [statistics.median(durations[1:]) for durations in times]


def verdict(label: str, value: float, *, at_least: float | None = None, at_most: float | None = None) -> bool:
    met = (at_least is None or value >= at_least) and (at_most is None or value <= at_most)
    target = f"at least {at_least:g}" if at_most is None else f"at most {at_most:g}"
    print(f"{label}: {value:.3g} (target: {target}) {'met' if met else 'MISSED'}")
    return met


def finish(*met: bool) -> None:
    sys.exit(0 if all(met) else 1)


def print_markdown(title: str, headers: Sequence[str], rows: Iterable[Sequence[str]]) -> None:
    lines = [headers, ["---", *["---:"] * (len(headers) - 1)], *rows]
    print(f"\n### {title}\n", *(f"| {' | '.join(cells)} |" for cells in lines), sep="\n")
