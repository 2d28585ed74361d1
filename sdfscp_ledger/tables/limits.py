"""Limits on the size of an input file, which keep the reader's memory bounded."""

from sdfscp_gym.common.files import PathLike
from sdfscp_gym.errors import InputError

MAX_ROWS = 250_000
MAX_CELLS = 10_000_000
MAX_BYTES = 100 * 2**20
MAX_UNPACKED_BYTES = 400 * 2**20


def check_extent(path: PathLike, rows: int, cells: int) -> None:
    """Refuse a table with too many rows or cells."""
    if rows > MAX_ROWS:
        raise InputError(f"{path} is over the limit of {MAX_ROWS:,} rows. Export fewer dates or open items only.")
    if cells > MAX_CELLS:
        raise InputError(f"{path} is over the limit of {MAX_CELLS:,} cells. Delete the columns that you don't need.")
