import os
import signal
import subprocess
import sys
import time

import psutil
import pytest


@pytest.mark.skipif(os.name != "posix", reason="needs process groups")
@pytest.mark.parametrize(
    ("arguments", "saved"),
    [
        ("train --scenario small --steps 100000000 --validation-episodes 2", "runs/ppo/agent.json"),
        ("benchmark --policy opbh --episodes 100000 --jobs 2", "sdfscp/*/*.json"),
    ],
)
def test_ctrl_c_saves_the_work_and_prints_no_traceback(arguments, saved, tmp_path):
    with subprocess.Popen(
        [sys.executable, "-m", "sdfscp_cli", *arguments.split()],
        cwd=tmp_path,
        env=os.environ | {"XDG_CACHE_HOME": str(tmp_path)},
        stderr=subprocess.PIPE,
        text=True,
        start_new_session=True,
        preexec_fn=lambda: signal.signal(signal.SIGINT, signal.SIG_DFL),
    ) as process:
        while process.poll() is None and len(list(tmp_path.glob(saved))) < (1 if "train" in arguments else 6):
            time.sleep(0.1)
        os.killpg(process.pid, signal.SIGINT)
        errors = process.communicate(timeout=120)[1]
    assert process.returncode == 130
    assert "to resume" in errors and "Traceback" not in errors
    assert list(tmp_path.glob(saved))


@pytest.mark.skipif(os.name != "posix", reason="needs process groups")
@pytest.mark.parametrize("moment", ["importing", "compiling", "starting workers"])
def test_an_early_ctrl_c_prints_no_traceback(moment, tmp_path):
    environment = os.environ | {"XDG_CACHE_HOME": str(tmp_path), "NUMBA_CACHE_DIR": str(tmp_path / "compiled")}
    jobs = "2" if moment == "starting workers" else "1"
    command = [
        sys.executable,
        "-m",
        "sdfscp_cli",
        "benchmark",
        "--policy",
        "opbh",
        "--episodes",
        "100000",
        "--jobs",
        jobs,
    ]
    with subprocess.Popen(
        command, env=environment, stderr=subprocess.PIPE, text=True, start_new_session=True,
        preexec_fn=lambda: signal.signal(signal.SIGINT, signal.SIG_DFL),
    ) as process:  # fmt: skip
        watched = psutil.Process(process.pid)
        has_come = {
            "importing": lambda: watched.memory_info().rss > 35e6,
            "compiling": lambda: any(tmp_path.glob("compiled/*/*.nb*")),
            "starting workers": lambda: any("popen_loky" in " ".join(child.cmdline()) for child in watched.children()),
        }[moment]
        while process.poll() is None and not has_come():
            time.sleep(0.01)
        os.killpg(process.pid, signal.SIGINT)
        errors = process.communicate(timeout=120)[1]
    assert (process.returncode, "Traceback" in errors) == (130, False), errors
