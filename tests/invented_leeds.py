"""Invented payments in the form of the Leeds files, and the series that they must give."""

import hashlib
import zlib
from dataclasses import replace
from datetime import date, timedelta

import numpy as np

from sdfscp_gym.datasets import leeds
from sdfscp_gym.datasets.sources import SourceFiles
from sdfscp_gym.model import receipts

FIRST_MONDAY, WEEKS = date(2014, 1, 6), 450
NAMES = [f"PAYEE {number:02}" for number in range(20)]
_generator = np.random.default_rng(0)
PENCE = _generator.integers(10**5, 10**6, (len(NAMES), WEEKS)) * (_generator.random((len(NAMES), WEEKS)) < 0.5)


def _file(weeks):
    rows = [
        f"{FIRST_MONDAY + timedelta(weeks=week, days=firm % 7)},{PENCE[firm, week] / 100},Parks,{name.title()},,"
        for week in weeks
        for firm, name in enumerate(NAMES)
        if PENCE[firm, week]
    ]
    header = "Payment Date,Amount,Organisational Unit,Beneficiary Name,Company Number,Charity Number"
    return "\n".join([header, *rows]).encode()


def _pence_of(split):
    first = (split.first_monday - FIRST_MONDAY).days // 7
    firms = [zlib.crc32(name.encode()) % 2 == split.parity for name in NAMES]
    return PENCE[firms, first : first + split.weeks].astype("<i8")


FILES = {f"part-{first:03}.csv": _file(range(first, first + 150)) for first in (0, 150, 300)}
SERIES = {name: _pence_of(split) / 100 for name, split in leeds.SPLITS.items()}


def stand_in(folder, monkeypatch):
    """Write the files into `folder`, and pin them and their series in place of the real ones."""
    folder.mkdir()
    for name, content in FILES.items():
        (folder / name).write_bytes(content)
    checksums = {name: hashlib.sha256(content).hexdigest() for name, content in FILES.items()}
    monkeypatch.setattr(leeds, "source_files", lambda: SourceFiles("unused:", checksums))
    for name, split in leeds.SPLITS.items():
        checksum = hashlib.sha256(_pence_of(split).tobytes()).hexdigest()
        monkeypatch.setitem(leeds.SPLITS, name, replace(split, checksum=checksum))
    monkeypatch.setenv("SDFSCP_DATA", str(folder))
    receipts._named_series.cache_clear()
