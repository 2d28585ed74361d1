"""The built distribution, in a venv of its own with no extras, away from the checkout."""

import os
import subprocess
import sys
import tomllib
import venv
import zipfile

import pytest

from support import ROOT

pytestmark = pytest.mark.release


def run(*command, **options):
    done = subprocess.run(list(map(str, command)), capture_output=True, text=True, check=False, **options)
    assert done.returncode == 0, done.stdout + done.stderr
    return done.stdout


def new_venv(folder):
    venv.create(folder, with_pip=True)
    return folder / "bin"


def check_the_main_jobs(commands, folder):
    """They must work with no torch."""
    options = {"cwd": folder, "env": os.environ | {"XDG_CACHE_HOME": str(folder)}}
    assert "torch" not in run(commands / "pip", "list")
    output = run(commands / "sdfscp", "benchmark", "--episodes", 3, "--certify", "--report", "r.html", **options)
    assert "sampled-lookahead" in output and " ppo " in output
    assert (folder / "r.html").stat().st_size > 10_000
    plan = "plan", "example", "--cash", 9000, "--as-of", "2026-03-16", "--inflows", "example", "--country", "US"
    assert "Proven gap: 0.0" in run(commands / "sdfscp", *plan, "--details", "--report", "plan.html", **options)
    backtest = "backtest", "example", "--history", "example", "--cash", 5000, "--start", "2026-02-23"
    assert "OPBH" in run(commands / "sdfscp", *backtest, "--report", "backtest.html", **options)


def test_a_copy_from_a_wheel_runs_the_main_jobs(tmp_path):
    bare = new_venv(tmp_path / "venv")
    run(sys.executable, "-m", "build", "--outdir", tmp_path, ROOT)
    (wheel,) = tmp_path.glob("*.whl")
    wanted = {"sdfscp_agents/shipped/agent.safetensors", "sdfscp_gym/py.typed", "sdfscp_ledger/languages/de.toml"}
    assert wanted <= set(zipfile.ZipFile(wheel).namelist())
    run(bare / "pip", "install", wheel)
    check_the_main_jobs(bare, tmp_path)


def test_a_copy_from_git_runs_them_on_the_declared_lower_bounds(tmp_path):
    declared = tomllib.loads((ROOT / "pyproject.toml").read_text())["project"]["dependencies"]
    commands = new_venv(tmp_path / "venv")
    run(
        commands / "pip",
        "install",
        f"git+{ROOT.as_uri()}",
        *(requirement.replace(">=", "==") for requirement in declared),
    )
    check_the_main_jobs(commands, tmp_path)
