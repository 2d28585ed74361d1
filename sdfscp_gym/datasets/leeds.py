"""The payments of Leeds City Council, as the weekly receipts of its payees.

Some payees are people, so their names serve only to group and to order the rows. No name is kept or shown.
"""

import csv
import hashlib
import io
import math
import warnings
import zlib
from collections import defaultdict
from contextlib import ExitStack, suppress
from dataclasses import dataclass
from datetime import date
from pathlib import Path

import numpy as np

from sdfscp_gym.common.arrays import Floats, Integers
from sdfscp_gym.common.files import make_folder, read_bytes, write_atomically
from sdfscp_gym.datasets.sources import SourceFiles
from sdfscp_gym.errors import InputError

CREDIT = (
    "The receipts are the published payments of Leeds City Council, by way of "
    "github.com/odileeds/council-spending-data. They contain public sector information licensed under the Open "
    "Government Licence v3.0."
)
_COMMIT = "791774c21f07d5388f88502fe9275abe3e3914a4"
# The cached series are pence, as little-endian 64-bit integers, firm after firm. Another layout takes a new format.
_CACHE_FORMAT = 1
_PENCE = np.dtype("<i8")
# A firm is included if its first year has this many weeks with receipts, and this many pence. Later years play no part,
# so that the choice of firms has no survivorship bias.
_YEAR = 52
_FEWEST_RECEIPTS = 8
_LEAST_PENCE = 2_000_000

#: Each firm's pounds in each week, by the ordinal of the week's Monday.
Payments = dict[str, dict[int, float]]


@dataclass(frozen=True)
class Split:
    """The train or the test split: half of the firms, over a range of weeks."""

    #: A firm is in the split if the CRC-32 of its name, modulo 2, equals this.
    parity: int
    first_monday: date
    weeks: int
    #: The SHA-256 of the series as they are cached. It ensures that the split's name always means the same data.
    checksum: str


SPLITS = {
    "leeds-train": Split(1, date(2014, 1, 6), 260, "8b0f7d66b70fa69db21c5c452957b9bb266eb7233d133c41b1c183ab0bae1545"),
    "leeds-test": Split(0, date(2018, 1, 1), 242, "6eb5b78ac941015852f15a555e4a86eb8faaa206b2ca8b6da44c514fc2c249cb"),
}


def source_files() -> SourceFiles:
    """The monthly files, as they were at one commit of the publisher's repository."""
    lines = Path(__file__).with_name("leeds-checksums.txt").read_text().splitlines()
    address = f"https://raw.githubusercontent.com/odileeds/council-spending-data/{_COMMIT}/leeds/processed/"
    checksums = dict(line.split() for line in lines)
    return SourceFiles(address, checksums)


def weekly_receipts(name: str) -> Floats:
    """The split of this name in pounds, as (firm, week). It is built on first use, and then cached."""
    import platformdirs

    folder = platformdirs.user_cache_path("sdfscp", appauthor=False) / "leeds"
    content = _read_cache(name, folder) or _build_and_cache(name, folder)
    pence = np.frombuffer(content, _PENCE).reshape(-1, SPLITS[name].weeks)
    return pence / 100


def _cache_file(name: str, folder: Path) -> Path:
    return folder / f"{name}.format-{_CACHE_FORMAT}.bin"


def _has_checksum(name: str, content: bytes) -> bool:
    return hashlib.sha256(content).hexdigest() == SPLITS[name].checksum


def _read_cache(name: str, folder: Path) -> bytes | None:
    """The cached series, or None if they are missing or damaged."""
    with suppress(InputError):
        content = read_bytes(_cache_file(name, folder))
        if _has_checksum(name, content):
            return content
    return None


def _build_and_cache(name: str, folder: Path) -> bytes:
    """Build and cache every split, and return the one of this name.

    A process that finds another one building waits for it, and then reads its cache.
    """
    from filelock import FileLock

    with ExitStack() as stack:
        # The cache folder may not be writable. With the user's own source files, the work can go on without it.
        with suppress(InputError, OSError):
            stack.enter_context(FileLock(make_folder(folder) / ".lock"))
        cached = _read_cache(name, folder)
        if cached:
            return cached

        contents = _build_splits(folder / "downloads")
        try:
            for split_name, content in contents.items():
                write_atomically(_cache_file(split_name, folder), content)
        except InputError as error:
            warnings.warn(f"the series could not be cached, so each use builds them again: {error}", stacklevel=1)
        return contents[name]


def _build_splits(downloads: Path) -> dict[str, bytes]:
    """Return every split by its name, in the layout of the cache."""
    payments = _read_payments(downloads)
    contents = {name: _pence_of(payments, split).tobytes() for name, split in SPLITS.items()}
    if not all(_has_checksum(name, content) for name, content in contents.items()):
        raise InputError(
            "the source files are right, but the series built from them are not those of the benchmark. "
            "Reinstall sdfscp-gym, and report this with your version of Python if it happens again."
        )
    return contents


def _read_payments(downloads: Path) -> Payments:
    from rich.console import Console
    from rich.progress import track

    files = source_files()
    payments: Payments = defaultdict(lambda: defaultdict(float))
    console = Console(stderr=True, markup=False, highlight=False)
    console.print(f"Getting {len(files.checksums)} files, once. {CREDIT}", soft_wrap=True)
    for name in track(files.checksums, "Leeds payments", console=console):
        # Many of the files are not UTF-8. The firms' names decide their split and order, so the encoding is fixed.
        text = files.read(name, downloads).decode("latin-1")
        _add_payments(text, payments)
    return payments


def _add_payments(text: str, payments: Payments) -> None:
    """Add the rows of one CSV file to each firm's weekly totals."""
    rows = csv.reader(io.StringIO(text, newline=""))
    headers = next(rows)
    date_column = headers.index("Payment Date")
    amount_column = headers.index("Amount")
    name_column = headers.index("Beneficiary Name")

    for row in rows:
        try:
            day = date.fromisoformat(row[date_column])
            amount = float(row[amount_column])
            firm = " ".join(row[name_column].upper().split())
        except (ValueError, IndexError):
            # The benchmark is defined without the rows that cannot be read.
            continue
        if firm and "REDACT" not in firm and math.isfinite(amount):
            monday = day.toordinal() - day.weekday()
            payments[firm][monday] += amount


def _pence_of(payments: Payments, split: Split) -> Integers:
    """Return a split's receipts in pence, as (firm, week), with the firms in order of name."""
    mondays = [split.first_monday.toordinal() + 7 * week for week in range(split.weeks)]
    all_series = []
    for firm in sorted(payments):
        pounds_by_week = payments[firm]
        is_in_split = zlib.crc32(firm.encode()) % 2 == split.parity
        if not is_in_split or len(pounds_by_week) < _FEWEST_RECEIPTS:
            continue

        pence = [_receipt_in_pence(pounds_by_week.get(monday, 0.0)) for monday in mondays]
        first_year = pence[:_YEAR]
        if np.count_nonzero(first_year) >= _FEWEST_RECEIPTS and sum(first_year) >= _LEAST_PENCE:
            all_series.append(pence)
    return np.array(all_series, _PENCE)


def _receipt_in_pence(pounds: float) -> int:
    """Convert a week's total to pence. A week of net refunds counts as empty."""
    pence = round(100 * round(pounds, 2))
    return max(pence, 0)
