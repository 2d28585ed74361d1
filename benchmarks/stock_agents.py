"""Stock PPO's scores on the suite, by what it was trained on. To add a row, add a `Training`.

Each is `PPO("MlpPolicy", env)` on `SDFSCP-Discrete-v0`, with no other argument but its seed. The last model of a run
is the one that is scored. Finished runs are kept, so the script resumes.
"""

import argparse
from functools import partial
from pathlib import Path
from typing import NamedTuple

import gymnasium as gym
import torch
from stable_baselines3 import PPO

from measure import finish, print_hardware, print_markdown, verdict
from sdfscp_baselines import run_suite
from sdfscp_baselines.evaluation.suite import SCORE_HEADERS
from sdfscp_baselines.parallel.runner import fingerprint, run_tasks
from sdfscp_cli.views.terminal import progress_bar
from sdfscp_gym.config import DISCRETE_ID

MOST_SCORE_ON_RANDOM = 0.8


class Training(NamedTuple):
    scenario: str
    steps: int
    seed: int

    @property
    def label(self) -> str:
        return f"{self.scenario}, {self.steps:,} steps, seed {self.seed}"


TRAININGS = (*(Training("random", 300_000, seed) for seed in range(3)), Training("paper", 20_000, 0))


def train(training: Training, folder: Path) -> str:
    torch.set_num_threads(1)
    path = folder / f"{fingerprint(training)}.zip"
    PPO("MlpPolicy", gym.make(DISCRETE_ID, scenario=training.scenario), seed=training.seed).learn(training.steps).save(
        path
    )
    return str(path)


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--jobs", type=int, default=2)
    parser.add_argument("--out", type=Path, default=Path("runs/stock"), help="delete it to train again")
    given = parser.parse_args()
    print_hardware()
    torch.set_num_threads(1)
    shared = {"jobs": given.jobs, "checkpoint": given.out}
    with progress_bar("Training") as progress:
        tasks = {fingerprint(each): partial(train, each, given.out) for each in TRAININGS}
        paths = run_tasks(tasks, progress=progress, **shared).values()
    models = {each.label: PPO.load(path) for each, path in zip(TRAININGS, paths, strict=True)}
    with progress_bar("Suite") as progress:
        results = run_suite(models, progress=progress, **shared)
    print_markdown(results.title(), SCORE_HEADERS, results.score_rows())
    print_markdown("Ratios", *results.table())
    scores = {each.label: results.scores()[each.label].score for each in TRAININGS if each.scenario == "random"}
    finish(*(verdict(label, score, at_most=MOST_SCORE_ON_RANDOM) for label, score in scores.items()))
