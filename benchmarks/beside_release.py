"""This checkout beside an earlier commit: its step rates, and its first runs on an empty cache of compiled code."""

import argparse
import os
import statistics
import subprocess
import sys
import tempfile
import time
from collections.abc import Callable
from pathlib import Path

from measure import finish, print_hardware, verdict

ROOT = Path(__file__).parents[1]
FIRST_STEP = """
import gymnasium, sdfscp_gym
env = gymnasium.make("SDFSCP-v0")
env.reset(seed=0)
env.step(env.action_space.sample())
"""
FIRST_BENCHMARK = "import sys; from sdfscp_cli.main import main; sys.argv[1:] = ['benchmark']; main()"
# Each of these prints the seconds that a fixed number of steps take, resets included.
TIMED = """
import time, gymnasium, sdfscp_gym
env = {make}
env.action_space.seed(0)
actions = [env.action_space.sample() for _ in range(8)]
env.reset(seed=0)
def seconds():
    start = time.perf_counter()
    for step in range({steps}):
        if env.step(actions[step % 8])[2] is True:
            env.reset()
    return time.perf_counter() - start
print(min(seconds() for _ in range(6)))
"""
SINGLE = TIMED.format(make='gymnasium.make("SDFSCP-v0")', steps=52 * 200)
VECTOR = TIMED.format(make='gymnasium.make_vec("SDFSCP-v0", 768)', steps=53 * 4)


def run(code: str, tree: Path, cache: str) -> str:
    """What the code prints with `tree`'s packages on the path."""
    path = os.pathsep.join(str(tree / folder) for folder in (".", "baselines", "agents"))
    environment = os.environ | {"PYTHONPATH": path, "NUMBA_CACHE_DIR": cache, "XDG_CACHE_HOME": cache}
    done = subprocess.run([sys.executable, "-c", code], env=environment, cwd=cache, capture_output=True, check=True)
    return done.stdout.decode()


def cold_seconds(code: str, tree: Path) -> float:
    with tempfile.TemporaryDirectory() as empty_cache:
        start = time.perf_counter()
        run(code, tree, empty_cache)
        return time.perf_counter() - start


def ratio(label: str, seconds: Callable[[Path], float], earlier: Path, rounds: int) -> float:
    """This checkout's median time over the earlier commit's. They take turns."""
    now, then = map(statistics.median, zip(*[(seconds(ROOT), seconds(earlier)) for _ in range(rounds)], strict=True))
    print(f"{label}: {now:.3g} s now, {then:.3g} s then")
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
        single = ratio("single env", lambda tree: float(run(SINGLE, tree, warm_cache)), earlier, rounds=5)
        vector = ratio("vector env", lambda tree: float(run(VECTOR, tree, warm_cache)), earlier, rounds=5)
        step = ratio("first step", lambda tree: cold_seconds(FIRST_STEP, tree), earlier, rounds=1)
        benchmark = ratio("first benchmark", lambda tree: cold_seconds(FIRST_BENCHMARK, tree), earlier, rounds=1)
    finish(
        verdict("single env's rate ÷ then", 1 / single, at_least=0.9),
        verdict("vector env's rate ÷ then", 1 / vector, at_least=0.9),
        verdict("first step's time ÷ then", step, at_most=0.5),
        verdict("first benchmark's time ÷ then", benchmark, at_most=0.5),
    )
