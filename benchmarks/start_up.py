"""From import to the first step, with a warm cache, beside a bare import of Gymnasium and Numba."""

import subprocess
import sys
from functools import partial

from measure import finish, print_hardware, seconds_in_turn, verdict

BARE = "import gymnasium, numba"
FIRST_STEP = """
import gymnasium, sdfscp_gym
env = gymnasium.make("SDFSCP-v0")
env.reset(seed=0)
env.step(env.action_space.sample())
"""

if __name__ == "__main__":
    print_hardware()
    works = [partial(subprocess.run, [sys.executable, "-c", code], check=True) for code in (BARE, FIRST_STEP)]
    bare, ours = seconds_in_turn(*works)
    print(f"seconds: bare import {bare:.2f}, first step {ours:.2f}")
    finish(verdict("extra seconds", ours - bare, at_most=1))
