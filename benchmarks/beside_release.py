"""This checkout beside an earlier commit: step rates, `sampled-lookahead`, and the time that commands take."""

import argparse
import json
import os
import subprocess
import sys
import tempfile
from functools import partial
from pathlib import Path
from subprocess import DEVNULL, PIPE

import numpy as np

from measure import finish, print_hardware, seconds_in_turn, verdict
from sdfscp_baselines.evaluation.statistics import describe

ROOT = Path(__file__).parents[1]
COMMAND = "import sys; from sdfscp_cli.main import main; sys.argv[1:] = {}; main()"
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
# For each line, this plays the next few episodes, and answers with their regrets and the time of a decision.
PLANNING = """
import json, sys, sdfscp_baselines
for turn, _ in enumerate(sys.stdin):
    found = sdfscp_baselines.compare(["sampled-lookahead"], episodes=4, seed=4 * turn)
    seconds = found.policies["sampled-lookahead"].seconds_per_decision
    print(json.dumps([found.regret("sampled-lookahead").tolist(), seconds]), flush=True)
"""
# For each line, this trains the guided policy on a history for one more rollout of 128 episodes.
GUIDED_TRAINING = """
import sys, torch
from stable_baselines3 import PPO
from sdfscp_agents import SetPolicy
from sdfscp_agents.trainer.mixture import Group, MixtureVecEnv
from sdfscp_baselines.evaluation.problem import Problem
from sdfscp_gym import SCENARIOS
torch.set_num_threads(1)
env = MixtureVecEnv([Group([Problem(SCENARIOS["firms"], None, "partial")], [200.0], 128)], "hindsight", 0, guided=True)
model = PPO(SetPolicy, env, n_steps=52, batch_size=832, n_epochs=2, gamma=1.0, seed=0)
for _ in sys.stdin:
    model.learn(1, reset_num_timesteps=False)
    print(flush=True)
"""
# For each line, this plans the example books with tight cash: on certain receipts, with payroll, and on a history.
PAYMENT_PLANS = """
import sys
from sdfscp_ledger import EXAMPLE_INFLOWS, EXAMPLE_LEDGER, plan_payments, read_inflows, read_ledger
ledger = read_ledger(EXAMPLE_LEDGER)
cases = [
    {"inflows": 3000},
    {"inflows": 8000, "outflows": 3000, "must_pay": "Greenfield Dairy", "payments": "partial"},
    {"history": read_inflows(EXAMPLE_INFLOWS), "outflows": 3000},
]
for _ in sys.stdin:
    for options in cases:
        plan_payments(ledger, 12000, "2026-03-16", **options)
    print(flush=True)
"""
# Both processes take the same core, because on a shared machine one core is often slower than another.
ONE_CORE = 'import os\nif hasattr(os, "sched_setaffinity"): os.sched_setaffinity(0, [min(os.sched_getaffinity(0))])'
RATES = {
    "single env": ONE_CORE + STEPPING.format(make='gymnasium.make("SDFSCP-v0")', steps=52 * 100),
    "vector env": STEPPING.format(make='gymnasium.make_vec("SDFSCP-v0", 768)', steps=53 * 2),
    "stepwise env": ONE_CORE + STEPPING.format(make='gymnasium.make("SDFSCP-Discrete-v0")', steps=5000),
    "stepwise vector env": STEPPING.format(make='gymnasium.make_vec("SDFSCP-Discrete-v0", 768)', steps=100),
}


def start(code: str, tree: Path, cache: str) -> subprocess.Popen[bytes]:
    """Run the code with `tree`'s packages on the path, and its compiled code in `cache`."""
    path = os.pathsep.join(str(tree / folder) for folder in (".", "baselines", "agents"))
    environment = os.environ | {"PYTHONPATH": path, "NUMBA_CACHE_DIR": cache, "XDG_CACHE_HOME": cache}
    return subprocess.Popen(
        [sys.executable, "-c", code], env=environment, cwd=cache, stdin=PIPE, stdout=PIPE, stderr=DEVNULL
    )


def run(code: str, tree: Path, cache: str | None) -> None:
    with tempfile.TemporaryDirectory() as empty, start(code, tree, cache or empty) as process:
        process.communicate()
        assert process.returncode == 0


def one_round(process: subprocess.Popen[bytes]) -> bytes:
    assert process.stdin and process.stdout
    process.stdin.write(b"\n")
    process.stdin.flush()
    answer = process.stdout.readline()
    assert answer
    return answer


def rate_ratio(code: str, earlier: Path, cache: str, rounds: int = 80) -> float:
    """This checkout's rate over the earlier commit's. Many short turns even out a busy machine."""
    with start(code, ROOT, cache) as ours, start(code, earlier, cache) as theirs:
        now, then = seconds_in_turn(partial(one_round, ours), partial(one_round, theirs), rounds=rounds)
    return then / now


def rate_targets(earlier: Path, cache: str) -> list[bool]:
    return [verdict(f"{name} ÷ then", rate_ratio(code, earlier, cache), at_least=0.9) for name, code in RATES.items()]


def sampled_lookahead_targets(earlier: Path, cache: str) -> list[bool]:
    seconds = []
    further_regrets = []
    with start(ONE_CORE + PLANNING, ROOT, cache) as ours, start(ONE_CORE + PLANNING, earlier, cache) as theirs:
        for _ in range(25):
            regrets_now, seconds_now = json.loads(one_round(ours))
            regrets_then, seconds_then = json.loads(one_round(theirs))
            seconds.append((seconds_now, seconds_then))
            further_regrets.append(np.subtract(regrets_now, regrets_then))
    now, then = np.median(seconds, axis=0)
    loss = describe(100 * np.concatenate(further_regrets))
    assert loss.low is not None
    print(f"a decision of sampled-lookahead: {1e3 * now:.2f} ms now, {1e3 * then:.2f} ms then")
    print(f"its further regret, %: {loss.mean:.4f} [{loss.low:.4f}, {loss.high:.4f}]")
    return [verdict("its time ÷ then", now / then, at_most=0.5), verdict("its least loss", loss.low, at_most=0)]


def time_ratio(argument: str, earlier: Path, cache: str | None, rounds: int) -> float:
    """With no `cache`, each run compiles."""
    works = [partial(run, COMMAND.format([argument]), tree, cache) for tree in (ROOT, earlier)]
    now, then = seconds_in_turn(*works, rounds=rounds)
    print(f"sdfscp {argument}, {'warm' if cache else 'cold'}: {now:.2f} s now, {then:.2f} s then")
    return now / then


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("commit", nargs="?", default="4cc2f54", help="by default, release 0.2.0")
    parser.add_argument("--rates", action="store_true", help="time only the envs' steps")
    parser.add_argument("--guided", action="store_true", help="time only guided training on a history; name b25511d")
    parser.add_argument("--plans", action="store_true", help="time only payment plans; name b25511d")
    given = parser.parse_args()
    print_hardware()
    with tempfile.TemporaryDirectory() as folder, tempfile.TemporaryDirectory() as warm:
        archive = subprocess.run(["git", "archive", given.commit], cwd=ROOT, capture_output=True, check=True).stdout
        subprocess.run(["tar", "-x", "-C", folder], input=archive, check=True)
        earlier = Path(folder)
        if given.rates:
            finish(*rate_targets(earlier, warm))
        if given.plans:
            ratio = rate_ratio(ONE_CORE + PAYMENT_PLANS, earlier, warm, rounds=40)
            finish(verdict("payment plans a second ÷ then", ratio, at_least=1))
        if given.guided:
            ratio = rate_ratio(ONE_CORE + GUIDED_TRAINING, earlier, warm, rounds=7)
            finish(verdict("guided training on a history ÷ then", ratio, at_least=3))
        finish(
            verdict("its time ÷ then", time_ratio("--help", earlier, warm, 5), at_most=0.4),
            verdict("its time ÷ then", time_ratio("benchmark", earlier, warm, 3), at_most=0.4),
            verdict("its time ÷ then", time_ratio("benchmark", earlier, None, 3), at_most=0.6),
            *sampled_lookahead_targets(earlier, warm),
            *rate_targets(earlier, warm),
        )
