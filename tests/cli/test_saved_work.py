"""Runs never lose or mix results."""

import errno
import os
import subprocess
import sys

import pytest
from filelock import FileLock

from sdfscp_baselines import Comparison
from sdfscp_cli.commands.checkpoints import checkpoint_folder

POLICY = """
from functools import partial
from pathlib import Path
import helper

def pay(obs, scale):
    return obs["mask"] * scale * helper.SHARE * float(Path("share.txt").read_text())

def fail(obs):
    Path("fixed").read_text()
    return obs["mask"]

act = partial(pay, scale=1.0)
"""
RUN = (
    "benchmark",
    "--scenario",
    "small",
    "--episodes",
    2,
    "--policy",
    "mine:act",
    "--policy",
    "mine:fail",
    "--out",
    "r.json",
)


@pytest.fixture
def benchmark(sdfscp, tmp_path, monkeypatch):
    """Runs with the policy's modules loaded afresh, and gives the total of `act`, if any, and the output."""
    monkeypatch.setattr(sys, "dont_write_bytecode", True)
    for name, text in {"mine.py": POLICY, "helper.py": "SHARE = 1.0", "share.txt": "1"}.items():
        (tmp_path / name).write_text(text)

    def run(*more):
        code, output = sdfscp(*RUN, *more)
        for module in ("mine", "helper"):
            sys.modules.pop(module, None)
        return None if code else Comparison.load(tmp_path / "r.json").policies["mine:act"].total_payment.sum(), output

    return run


@pytest.mark.parametrize("resume", [False, True])
def test_a_failed_runs_results_of_a_users_policy_are_reused_only_when_asked(benchmark, tmp_path, resume):
    (tmp_path / "fixed").touch()
    before, _ = benchmark()
    (tmp_path / "fixed").unlink()
    assert benchmark()[0] is None
    (tmp_path / "fixed").touch()
    (tmp_path / "share.txt").write_text("0.1")
    after, output = benchmark(*["--resume"] * resume)
    assert (after == before) == resume
    assert (
        ("reused 1 of 4 tasks" in output and "includes results of mine:act" in output)
        if resume
        else "--resume" in output
    )


@pytest.mark.parametrize(("file", "old", "new"), [("helper.py", "1.0", "0.1"), ("mine.py", "* scale", "* scale / 9")])
def test_an_edit_to_a_policys_code_is_noticed_even_then(benchmark, tmp_path, file, old, new):
    (tmp_path / "fixed").touch()
    before, _ = benchmark("--checkpoint", "kept")
    assert "reused 4 of 4 tasks" in benchmark("--checkpoint", "kept")[1]
    (tmp_path / file).write_text((tmp_path / file).read_text().replace(old, new))
    after, output = benchmark("--checkpoint", "kept")
    assert after != before and "reused 2 of 4 tasks" in output


def test_a_run_never_removes_the_folder_of_another(tmp_path, monkeypatch):
    monkeypatch.setenv("XDG_CACHE_HOME", str(tmp_path))
    with checkpoint_folder(None, "benchmark", 100) as first:
        (first / "task.json").touch()
        with checkpoint_folder(None, "benchmark", 100) as same, checkpoint_folder(None, "benchmark", 5) as other:
            assert same is None and other != first
        assert (first / "task.json").exists()
    assert not first.exists()


TRAIN = ("train", "--out", "mine", "--scenario", "small", "--steps", 100, "--validation-episodes", 1)


def test_a_second_training_into_one_folder_is_refused(sdfscp, tmp_path):
    (tmp_path / "mine").mkdir()
    with FileLock(tmp_path / "mine" / ".lock"):
        code, output = sdfscp(*TRAIN)
    assert code == 2 and "another run is training into mine" in output


def test_training_goes_on_without_tensorboard(sdfscp, monkeypatch):
    monkeypatch.setitem(sys.modules, "torch.utils.tensorboard", None)
    code, output = sdfscp(*TRAIN)
    assert code == 0 and "pip install tensorboard" in output


@pytest.mark.parametrize(
    "arguments",
    [
        "benchmark --scenario small --episodes 2 --policy opbh --out saved.json",
        "reproduce --only opening --report saved.html",
        "plan example --cash 5 --json --remittance saved.csv",
    ],
)
def test_files_are_written_even_if_no_one_reads_the_output(arguments, tmp_path):
    reading, writing = os.pipe()
    os.close(reading)
    command, environment = (
        [sys.executable, "-m", "sdfscp_cli", *arguments.split()],
        os.environ | {"XDG_CACHE_HOME": str(tmp_path)},
    )
    subprocess.run(command, cwd=tmp_path, env=environment, stdout=writing, stderr=writing, check=False)
    os.close(writing)
    assert (tmp_path / arguments.split()[-1]).stat().st_size > 0


def test_a_full_cache_disk_brings_one_warning_and_the_run_goes_on(sdfscp, monkeypatch):
    def full(*arguments):
        raise OSError(errno.ENOSPC, "No space left on device")

    monkeypatch.setattr(os, "replace", full)
    status, output = sdfscp("benchmark", "--scenario", "small", "--policy", "snowball-face", "--episodes", 2)
    assert status == 0 and output.count("the run goes on") == 1 and "hindsight bound" in output
