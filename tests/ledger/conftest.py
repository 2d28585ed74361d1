import pytest

from sdfscp_ledger import read_ledger


@pytest.fixture
def write(tmp_path):
    """Save lines of text as a file, and return its path."""

    def write_lines(*lines, name="ledger.csv", encoding="utf-8"):
        path = tmp_path / name
        path.write_bytes("\n".join(lines).encode(encoding))
        return path

    return write_lines


@pytest.fixture
def read(write):
    return lambda *lines, **options: read_ledger(write(*lines), **options)
