"""This checkout beside an earlier commit: its step rates, and its first runs on an empty cache of compiled code."""

import argparse
import os
import subprocess
import sys
import tempfile
from functools import partial
from pathlib import Path
from subprocess import DEVNULL, PIPE

from measure import finish, print_hardware, seconds_in_turn, verdict

ROOT = Path(__file__).parents[1]
FIRST_STEP = """
import gymnasium, sdfscp_gym
env = gymnasium.make("SDFSCP-v0")
env.reset(seed=0)
env.step(env.action_space.sample())
"""
FIRST_BENCHMARK = "import sys; from sdfscp_cli.main import main; sys.argv[1:] = ['benchmark']; main()"
# For each line that it reads, this takes a fixed number of steps, resets included, and answers with a line.
STEPPING = """
import sys, gymnasium, sdfscp_gym
env = {make}
env.action_space.seed(0)
actions = [env.action_space.sample() for _ in range(8)]
env.reset(seed=0)
for _ in sys.stdin:
    for step in range({steps}):
        if env.step(actions[step % 8])[2] is True:
            env.reset()
    print(flush=True)
"""
# Both processes take the same core, because on a shared machine one core is often slower than another.
ONE_CORE = 'import os\nif hasattr(os, "sched_setaffinity"): os.sched_setaffinity(0, [min(os.sched_getaffinity(0))])'
SINGLE = ONE_CORE + STEPPING.format(make='gymnasium.make("SDFSCP-v0")', steps=52 * 100)
VECTOR = STEPPING.format(make='gymnasium.make_vec("SDFSCP-v0", 768)', steps=53 * 2)


def start(code: str, tree: Path, cache: str) -> subprocess.Popen[bytes]:
    """Run the code with `tree`'s packages on the path, and its compiled code in `cache`."""
    path = os.pathsep.join(str(tree / folder) for folder in (".", "baselines", "agents"))
    environment = os.environ | {"PYTHONPATH": path, "NUMBA_CACHE_DIR": cache, "XDG_CACHE_HOME": cache}
    return subprocess.Popen(
        [sys.executable, "-c", code], env=environment, cwd=cache, stdin=PIPE, stdout=PIPE, stderr=DEVNULL
    )


def run_cold(code: str, tree: Path) -> None:
    with tempfile.TemporaryDirectory() as empty_cache, start(code, tree, empty_cache) as process:
        process.communicate()
        assert process.returncode == 0


def one_round(process: subprocess.Popen[bytes]) -> None:
    assert process.stdin and process.stdout
    process.stdin.write(b"\n")
    process.stdin.flush()
    assert process.stdout.readline()


def rate_ratio(code: str, earlier: Path, cache: str) -> float:
    """This checkout's rate over the earlier commit's. Many short turns even out a busy machine."""
    with start(code, ROOT, cache) as ours, start(code, earlier, cache) as theirs:
        now, then = seconds_in_turn(partial(one_round, ours), partial(one_round, theirs), rounds=80)
    return then / now


def cold_ratio(label: str, code: str, earlier: Path) -> float:
    now, then = seconds_in_turn(partial(run_cold, code, ROOT), partial(run_cold, code, earlier), rounds=1)
    print(f"{label}: {now:.1f} s now, {then:.1f} s then")
    return now / then


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("commit", nargs="?", default="bcf9917", help="by default, release 0.1.0")
    commit = parser.parse_args().commit
    print_hardware()
    with tempfile.TemporaryDirectory() as folder, tempfile.TemporaryDirectory() as warm_cache:
        archive = subprocess.run(["git", "archive", commit], cwd=ROOT, capture_output=True, check=True).stdout
        subprocess.run(["tar", "-x", "-C", folder], input=archive, check=True)
        earlier = Path(folder)
        single, vector = (rate_ratio(code, earlier, warm_cache) for code in (SINGLE, VECTOR))
        step = cold_ratio("first step", FIRST_STEP, earlier)
        benchmark = cold_ratio("first benchmark", FIRST_BENCHMARK, earlier)
    finish(
        verdict("single env's rate ÷ then", single, at_least=0.9),
        verdict("vector env's rate ÷ then", vector, at_least=0.9),
        verdict("first step's time ÷ then", step, at_most=0.5),
        verdict("first benchmark's time ÷ then", benchmark, at_most=0.5),
    )
