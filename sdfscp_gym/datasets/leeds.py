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
# A firm is kept if its first year has this many weeks with receipts, and this many pence. Nothing later decides.
_YEAR = 52
_FEWEST_RECEIPTS = 8
_LEAST_PENCE = 2_000_000

#: Each firm's pounds in each week, by the ordinal of the week's Monday.
Payments = dict[str, dict[int, float]]


@dataclass(frozen=True)
class Split:
    """Half of the firms, over some weeks."""

    #: The CRC-32 of a firm's name, modulo 2.
    parity: int
    first_monday: date
    weeks: int
    #: The SHA-256 of the series as they are cached. Nothing else is ever played under the split's name.
    checksum: str


SPLITS = {
    "leeds-train": Split(1, date(2014, 1, 6), 260, "8b0f7d66b70fa69db21c5c452957b9bb266eb7233d133c41b1c183ab0bae1545"),
    "leeds-test": Split(0, date(2018, 1, 1), 242, "6eb5b78ac941015852f15a555e4a86eb8faaa206b2ca8b6da44c514fc2c249cb"),
}


def source_files() -> SourceFiles:
    """The monthly files, as they were at one commit of the publisher's repository."""
    lines = Path(__file__).with_name("leeds-checksums.txt").read_text().splitlines()
    address = f"https://raw.githubusercontent.com/odileeds/council-spending-data/{_COMMIT}/leeds/processed/"
    return SourceFiles(address, dict(map(str.split, lines)))


def weekly_receipts(name: str) -> Floats:
    """The split of this name in pounds, as (firm, week). It is built on first use, and then cached."""
    import platformdirs

    folder = platformdirs.user_cache_path("sdfscp", appauthor=False) / "leeds"
    content = _cached(name, folder) or _built_once(name, folder)
    return np.frombuffer(content, _PENCE).reshape(-1, SPLITS[name].weeks) / 100


def _cache_file(name: str, folder: Path) -> Path:
    return folder / f"{name}.format-{_CACHE_FORMAT}.bin"


def _is_split(name: str, content: bytes) -> bool:
    return hashlib.sha256(content).hexdigest() == SPLITS[name].checksum


def _cached(name: str, folder: Path) -> bytes | None:
    """The cached series, or None if they are missing or damaged."""
    with suppress(InputError):
        content = read_bytes(_cache_file(name, folder))
        if _is_split(name, content):
            return content
    return None


def _built_once(name: str, folder: Path) -> bytes:
    """Build and cache every split. A process that finds another at that work waits, and takes its result."""
    from filelock import FileLock

    with ExitStack() as stack:
        with suppress(InputError, OSError):  # with the user's own files, the work can go on without a cache
            stack.enter_context(FileLock(make_folder(folder) / ".lock"))
        if content := _cached(name, folder):
            return content
        payments = _read_payments(folder / "downloads")
        built = {own: _pence_of(payments, split).tobytes() for own, split in SPLITS.items()}
        if not all(_is_split(own, content) for own, content in built.items()):
            raise InputError(
                "the source files are right, but the series built from them are not those of the benchmark. "
                "Reinstall sdfscp-gym, and report this with your version of Python if it happens again."
            )
        try:
            for own, content in built.items():
                write_atomically(_cache_file(own, folder), content)
        except InputError as error:
            warnings.warn(f"the series could not be cached, so each use builds them again: {error}", stacklevel=1)
        return built[name]


def _read_payments(downloads: Path) -> Payments:
    from rich.console import Console
    from rich.progress import track

    files = source_files()
    payments: Payments = defaultdict(lambda: defaultdict(float))
    console = Console(stderr=True, markup=False, highlight=False)
    console.print(f"Getting {len(files.checksums)} files, once. {CREDIT}", soft_wrap=True)
    for name in track(files.checksums, "Leeds payments", console=console):
        # Many of the files are not UTF-8, and the firms' names are defined by this reading.
        _add_payments(files.read(name, downloads).decode("latin-1"), payments)
    return payments


def _add_payments(text: str, payments: Payments) -> None:
    rows = csv.reader(io.StringIO(text, newline=""))
    headers = next(rows)
    date_column, amount_column, name_column = map(headers.index, ("Payment Date", "Amount", "Beneficiary Name"))
    for row in rows:
        try:
            day = date.fromisoformat(row[date_column])
            amount = float(row[amount_column])
            firm = " ".join(row[name_column].upper().split())
        except (ValueError, IndexError):  # the recipe leaves such a row out
            continue
        if firm and "REDACT" not in firm and math.isfinite(amount):
            payments[firm][day.toordinal() - day.weekday()] += amount


def _pence_of(payments: Payments, split: Split) -> Integers:
    """As (firm, week), with the firms in order of name. A week of net refunds counts as empty."""
    mondays = [split.first_monday.toordinal() + 7 * week for week in range(split.weeks)]
    kept = []
    for firm in sorted(payments):
        weeks = payments[firm]
        if zlib.crc32(firm.encode()) % 2 != split.parity or len(weeks) < _FEWEST_RECEIPTS:
            continue
        pence = [max(round(100 * round(weeks.get(monday, 0.0), 2)), 0) for monday in mondays]
        first_year = pence[:_YEAR]
        if np.count_nonzero(first_year) >= _FEWEST_RECEIPTS and sum(first_year) >= _LEAST_PENCE:
            kept.append(pence)
    return np.array(kept, _PENCE)
