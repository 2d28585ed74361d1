"""Stock PPO, DQN and SAC on the stepwise envs: regret over OPBH's after training, and the learning curves.

PPO takes no argument but its seed. DQN and SAC are trained by rl-zoo3 from the files in `agents/zoo`, so install it
first. The last model of each run is the one that is scored. Finished runs are kept, so the script resumes.
"""

import argparse
import itertools
import subprocess
import sys
import tempfile
import time
from functools import partial
from pathlib import Path
from typing import Any, NamedTuple

import gymnasium as gym
import numpy as np
import stable_baselines3
import torch
from matplotlib.figure import Figure
from scipy import stats
from stable_baselines3.common.callbacks import CheckpointCallback

from measure import finish, print_hardware, print_markdown
from sdfscp_baselines import compare
from sdfscp_baselines.parallel.runner import fingerprint, run_tasks
from sdfscp_cli.views.terminal import progress_bar
from sdfscp_gym.config import CONTINUOUS_ID, DISCRETE_ID
from sdfscp_gym.rendering.style import COLOURS, GREY, INK

ZOO = Path(__file__).parents[1] / "agents" / "zoo"
SCENARIOS = ("paper", "steady")
STEPS = 300_000
CHECKPOINTS = 6
# Training seeds its envs from 0 to 9, so the test instances start well above that.
FIRST_TEST_SEED = 1000
TEST_EPISODES = 500
CURVE_EPISODES = 100
MOST_MINUTES = 15


class Learner(NamedTuple):
    algorithm: str
    env_id: str
    seeds: int
    #: The most regret over OPBH's on each of `SCENARIOS`.
    targets: tuple[float, float]

    @property
    def label(self) -> str:
        return f"{self.algorithm}, {self.env_id.split('-')[1]}"


LEARNERS = (
    Learner("DQN", DISCRETE_ID, seeds=1, targets=(1.0, 1.0)),
    Learner("SAC", CONTINUOUS_ID, seeds=1, targets=(1.0, 1.0)),
    Learner("PPO", DISCRETE_ID, seeds=3, targets=(0.4, 0.6)),
    Learner("PPO", CONTINUOUS_ID, seeds=3, targets=(0.5, 0.6)),
)


def train(learner: Learner, scenario: str, seed: int, folder: str) -> Path:
    """Leave checkpoints in the folder, and return the last model's file."""
    if learner.algorithm == "PPO":
        model = stable_baselines3.PPO("MlpPolicy", gym.make(learner.env_id, scenario=scenario), seed=seed)
        model.learn(STEPS, CheckpointCallback(STEPS // CHECKPOINTS, folder)).save(Path(folder, learner.env_id))
    else:
        name = learner.algorithm.lower()
        options = {"algo": name, "env": learner.env_id, "conf-file": ZOO / f"{name}.yml", "gym-packages": "sdfscp_gym"}
        options |= {"env-kwargs": f"scenario:'{scenario}'", "seed": seed, "num-threads": 1, "log-folder": folder}
        options |= {"eval-freq": -1, "save-freq": STEPS // CHECKPOINTS}
        arguments = [f"--{flag}={value}" for flag, value in options.items()]
        subprocess.run([sys.executable, "-m", "rl_zoo3.train", *arguments], capture_output=True, check=True)
    return next(Path(folder).rglob(f"{learner.env_id}.zip"))


def regrets(policy: Any, scenario: str, episodes: int) -> list[list[float]]:
    """The policy's regret in each test episode, and OPBH's."""
    comparison = compare({"it": policy, "opbh": "opbh"}, scenario, episodes, FIRST_TEST_SEED)
    return [comparison.regret(name).tolist() for name in ("it", "opbh")]


def ratio_of_means(regrets: Any, opbh: Any) -> float:
    return float(np.mean(regrets) / np.mean(opbh))


def run(learner: Learner, scenario: str, seed: int) -> dict[str, Any]:
    torch.set_num_threads(1)
    load = getattr(stable_baselines3, learner.algorithm).load
    with tempfile.TemporaryDirectory() as folder:
        start = time.perf_counter()
        last = train(learner, scenario, seed, folder)
        minutes = (time.perf_counter() - start) / 60
        saved = {int(path.stem.split("_")[-2]): path for path in Path(folder).rglob("*_steps.zip")}
        curve = [
            (steps, ratio_of_means(*regrets(load(saved[steps]), scenario, CURVE_EPISODES))) for steps in sorted(saved)
        ]
        return {"minutes": minutes, "curve": curve, "regrets": regrets(load(last), scenario, TEST_EPISODES)}


def with_interval(both: list[list[float]]) -> str:
    found = stats.bootstrap(both, ratio_of_means, paired=True, vectorized=False, n_resamples=2000, random_state=0)
    return "{:.2f} [{:.2f}, {:.2f}]".format(ratio_of_means(*both), *found.confidence_interval)


def draw(results: dict[tuple[Learner, str, int], Any], always_pay: list[float], path: Path) -> None:
    figure = Figure((9, 3.8), layout="constrained")
    for axes, scenario, floor in zip(figure.subplots(1, 2, sharey=True), SCENARIOS, always_pay, strict=True):
        for level, name, colour in ((floor, "always pay", GREY), (1, "OPBH", INK)):
            axes.axhline(level, color=colour, linestyle="--", linewidth=1)
            axes.text(STEPS / 1000, level + 0.02, name, ha="right", color=INK)
        for learner, colour in zip(LEARNERS, COLOURS, strict=False):
            for seed in range(learner.seeds):
                steps, ratios = np.transpose(results[learner, scenario, seed]["curve"])
                label = learner.label if (seed, scenario) == (0, SCENARIOS[0]) else None
                axes.plot(steps / 1000, ratios, color=colour, marker=".", label=label)
        axes.set(title=scenario, xlabel="Thousands of steps", xlim=(0, STEPS / 1000 + 5), ylim=(0, 2.1))
        axes.spines[["top", "right"]].set_visible(False)
    figure.axes[0].set_ylabel("Regret ÷ OPBH's")
    figure.legend(loc="outside upper center", ncols=len(LEARNERS), frameon=False)
    figure.savefig(path, dpi=110)


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--jobs", type=int, default=2)
    parser.add_argument("--out", type=Path, default=Path("runs/reference"), help="delete it to train again")
    given = parser.parse_args()
    print_hardware()
    runs = [
        (each, scenario, seed)
        for each, scenario in itertools.product(LEARNERS, SCENARIOS)
        for seed in range(each.seeds)
    ]
    tasks = {fingerprint(each): partial(run, *each) for each in runs}
    with progress_bar("Training") as progress:
        done = run_tasks(tasks, jobs=given.jobs, checkpoint=given.out, progress=progress)
    results = dict(zip(runs, done.values(), strict=True))

    rows = []
    met = []
    for learner in LEARNERS:
        for seed in range(learner.seeds):
            seed_runs = [results[learner, scenario, seed] for scenario in SCENARIOS]
            minutes = max(each["minutes"] for each in seed_runs)
            rows.append(
                [
                    f"{learner.label}, seed {seed}",
                    *(with_interval(each["regrets"]) for each in seed_runs),
                    f"{minutes:.1f}",
                ]
            )
            met += [
                ratio_of_means(*each["regrets"]) <= most for each, most in zip(seed_runs, learner.targets, strict=True)
            ]
            met.append(minutes <= MOST_MINUTES)
    floors = {
        name: [regrets(name, scenario, TEST_EPISODES) for scenario in SCENARIOS]
        for name in ("always-pay", "random-offers")
    }
    rows += [[f"`{name}`", *map(with_interval, both), ""] for name, both in floors.items()]
    print_markdown("Regret ÷ OPBH's [95% CI]", ["Agent", *(f"`{name}`" for name in SCENARIOS), "Minutes"], rows)
    draw(results, [ratio_of_means(*both) for both in floors["always-pay"]], given.out / "reference-curves.png")
    print("\nEvery target is met." if all(met) else "\nA target is MISSED.")
    finish(*met)
