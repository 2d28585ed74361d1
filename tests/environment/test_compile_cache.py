"""Compiled code is never stale, and a damaged cache heals. Each test works on a copy of the package."""

import os
import shutil
import subprocess
import sys

import pytest

from support import ROOT, python

# `compiled_unit_price` calls helpers, so an edit to one shows whether the whole source is in the cache's key.
PRICE = """
from sdfscp_gym import Invoice
from sdfscp_gym.model.pricing import compiled_unit_price
print(Invoice(100, 0, 0.5, 1, 2, 1.0).price(4), len(compiled_unit_price.stats.cache_hits))
"""
PROBE = """
from sdfscp_gym.common.jit import compiled
from sdfscp_gym.engine.kernel import ROUNDING
from sdfscp_gym.model.pricing import growth

@compiled
def probe():
    return growth(1.0, 2), ROUNDING
"""


@pytest.fixture
def package(tmp_path, monkeypatch):
    monkeypatch.delenv("NUMBA_CACHE_DIR", raising=False)
    monkeypatch.chdir(tmp_path)
    return shutil.copytree(ROOT / "sdfscp_gym", tmp_path / "sdfscp_gym", ignore=shutil.ignore_patterns("__pycache__"))


def edit(path, old, new):
    assert old in path.read_text()
    path.write_text(path.read_text().replace(old, new))


def test_an_edit_to_a_helper_or_a_constant_in_another_file_is_compiled(package):
    (package / "probe.py").write_text(PROBE)
    run = "from sdfscp_gym.probe import probe; print(*probe(), len(probe.stats.cache_hits))"
    assert [python(run).split() for _ in range(2)] == [["4.0", "1e-12", "0"], ["4.0", "1e-12", "1"]]
    edit(package / "model" / "pricing.py", "(1.0 + rate) ** periods", "(1.0 + rate) ** periods + (rate == 1) * 5")
    assert python(run).split() == ["9.0", "1e-12", "0"]
    edit(package / "engine" / "kernel.py", "ROUNDING = 1e-12", "ROUNDING = 1e-3")
    assert python(run).split() == ["9.0", "0.001", "0"]


def test_code_that_was_edited_after_the_start_is_not_cached(package):
    (package / "probe.py").write_text(PROBE)
    run = "from sdfscp_gym.probe import probe; print(probe()[0])"
    edited = PROBE.replace("growth(1.0, 2)", "growth(1.0, 10)")
    assert python(f"import sdfscp_gym; open('sdfscp_gym/probe.py', 'w').write({edited!r}); {run}") == "1024.0\n"
    (package / "probe.py").write_text(PROBE)
    assert python(run) == "4.0\n"


def flip_a_byte(data):
    middle = len(data) // 2
    return data[:middle] + bytes([data[middle] ^ 0xFF]) + data[middle + 1 :]


def test_a_damaged_cache_is_compiled_again_and_then_used(package):
    assert python(PRICE) == "4.0 0\n"
    for pattern, damage in (("*.nbi", lambda data: b""), ("*.nbc", lambda data: b""), ("*.nbc", flip_a_byte)):
        (path,) = package.rglob(pattern)
        path.write_bytes(damage(path.read_bytes()))
        assert [python(PRICE), python(PRICE)] == ["4.0 0\n", "4.0 1\n"]


def test_code_that_is_filed_under_another_signature_is_not_run(package):
    """Two processes that save different signatures at the same moment can leave the files like this."""
    run = "from sdfscp_gym.model.pricing import compiled_unit_price as price\n"
    run += "print(price(0.5, -3, -2, 1), price(0.5, -3, -2, 0.5))"
    assert python(run) == "4.0 2.25\n"
    for_integers, for_floats = sorted(package.rglob("*.nbc"))
    for_floats.write_bytes(for_integers.read_bytes())
    assert python(run) == "4.0 2.25\n"


def test_a_terminal_is_told_of_compiling_and_only_then(package):
    pty = pytest.importorskip("pty", reason="Windows has no pseudo-terminals")

    def shown():
        reader, terminal = pty.openpty()
        subprocess.run([sys.executable, "-c", PRICE], stderr=terminal, stdout=terminal, check=True)
        return os.read(reader, 4096).decode()

    assert shown().count("Compiling") == 1
    assert "Compiling" not in shown()


def test_it_compiles_each_time_if_numba_has_renamed_its_cache_classes():
    renamed = "import numba; del numba.core.caching.IndexDataCacheFile\n"
    assert python(renamed + PRICE).split() == [python(PRICE).split()[0], "0"]


def test_switching_the_compiler_off_is_refused_with_the_reason():
    code = "import sdfscp_gym\ntry: sdfscp_gym.SDFSCPDiscreteEnv().reset()\nexcept ValueError as error: print(error)"
    assert "NUMBA_DISABLE_JIT is set" in python(code, env=os.environ | {"NUMBA_DISABLE_JIT": "1"})
