"""Trains each learner on `paper` with three seeds, and gives its help, its time, its score and its learning curve.

The time is the processor's, on one core. Finished runs are kept, so the script resumes.
"""

import argparse
import math
import tempfile
import time
from collections.abc import Callable
from dataclasses import asdict
from functools import partial
from pathlib import Path
from typing import Any, NamedTuple

import gymnasium as gym
import torch
from matplotlib.figure import Figure
from matplotlib.ticker import NullFormatter
from stable_baselines3 import PPO

import sdfscp_agents
from measure import finish, print_hardware, print_markdown, verdict
from sdfscp_agents import SetPolicy, TrainingSettings
from sdfscp_agents.trainer.validation import Validation
from sdfscp_baselines import compare
from sdfscp_baselines.evaluation.statistics import Ratio
from sdfscp_baselines.parallel.runner import fingerprint, run_tasks
from sdfscp_cli.views.terminal import progress_bar
from sdfscp_gym.config import DISCRETE_ID, ENV_ID
from sdfscp_gym.rendering.style import COLOURS, GREY, INK

SEEDS = (0, 1, 2)
# SB3 seeds its env with 0, 1 or 2, so the test instances start well above that.
FIRST_TEST_SEED = 1000
TEST_EPISODES = 500
# SB3 learns in rollouts of 2,048 steps, and `learn(20_000)` takes ten. A learner that loses also gets a longer run.
SHORT_RUN = 10 * 2048
LONG_RUN = 150 * 2048
POINTS = 5
PICTURE = Path(__file__).parents[1] / "docs" / "images" / "learning-curves.png"


class Trained(NamedTuple):
    policy: Any
    steps: int
    #: Minutes of training, each with the validation score by then.
    curve: list[tuple[float, float]]


def by_command(seed: int, **options: Any) -> Trained:
    """`sdfscp train`. Its time includes validation, and its best checkpoint is the one that is scored."""
    minutes = []
    start = time.process_time()
    with tempfile.TemporaryDirectory() as folder:
        (run,) = sdfscp_agents.train(
            folder,
            TrainingSettings(seed=seed, **options),
            progress=lambda done, total: minutes.append((time.process_time() - start) / 60),
        )
        agent = sdfscp_agents.load(folder, gym.make(ENV_ID))
    scores = [line["score"] for line in run.history]
    # Progress is reported once before the first stage, and that stage only draws the weights.
    return Trained(agent, run.state.steps, list(zip(minutes[2:], scores[1:], strict=True)))


def by_sb3(seed: int, policy: Any, env_id: str, steps: int = SHORT_RUN, **options: Any) -> Trained:
    """`PPO(policy, env).learn(steps)`. The clock stops for validation, and the last model is scored."""
    validation = Validation(TrainingSettings())
    model = PPO(policy, gym.make(env_id, **options), seed=seed)
    minutes = 0.0
    curve = []
    for _ in range(POINTS):
        start = time.process_time()
        model.learn(steps // POINTS, reset_num_timesteps=False)
        minutes += (time.process_time() - start) / 60
        curve.append((minutes, validation.evaluate(lambda env: model)[0]))
    return Trained(model, model.num_timesteps, curve)


class Learner(NamedTuple):
    name: str
    train: Callable[..., Trained]
    env: str
    prior: str
    reward: str
    order: str
    #: The most regret ÷ OPBH's that any seed should have.
    target: float | None = None
    is_drawn: bool = True


def on_discrete(reward: str) -> Learner:
    train = partial(by_sb3, policy="MlpPolicy", env_id=DISCRETE_ID, reward=reward)
    return Learner(f"stock PPO, stepwise, {reward}", train, "stepwise", "none", reward, "by break-even rate")


def for_longer(learner: Learner) -> Learner:
    train = partial(learner.train, steps=LONG_RUN)
    return learner._replace(name=f"{learner.name}, longer", train=train, is_drawn=False)


def ablation(flags: str, prior: str, reward: str, /, **options: Any) -> Learner:
    train = partial(by_command, **options)
    return Learner(f"train {flags}", train, "priority", prior, reward, "by its scores", is_drawn=False)


GRADIENT = Learner(
    "train --method gradient", partial(by_command, method="gradient"), "allocation", "none", "payment", "none", 0.22
)
FIVE_LINES = partial(by_sb3, policy=SetPolicy, env_id=ENV_ID, action_mode="priority", reward="relative")
PLAIN = partial(by_sb3, policy="MultiInputPolicy", env_id=ENV_ID)
ON_PLAIN_ENV = Learner("stock PPO, plain env", PLAIN, "allocation", "none", "payment", "none")
LEARNERS = (
    GRADIENT,
    Learner("PPO(SetPolicy, env)", FIVE_LINES, "priority", "OPBH", "relative", "by its scores", target=0.45),
    ON_PLAIN_ENV,
    on_discrete("hindsight"),
    on_discrete("regret"),
    on_discrete("payment"),
    Learner("train", by_command, "priority", "OPBH", "hindsight", "by its scores", target=1.0),
)
#: These take several times as long as the learners above, so only `--ablations` trains them.
ABLATIONS = (
    ablation("--reward payment", "OPBH", "payment", reward="payment"),
    ablation("--no-prior", "none", "hindsight", prior=False),
    ablation("--reward regret", "OPBH", "regret", reward="regret"),
    ablation("--policy stock", "none", "hindsight", policy="stock"),
    for_longer(on_discrete("regret")),
    for_longer(on_discrete("payment")),
    for_longer(ON_PLAIN_ENV),
)


def run(learner: Learner, seed: int) -> dict[str, Any]:
    torch.set_num_threads(1)
    trained = learner.train(seed)
    ratio = compare({"it": trained.policy}, episodes=TEST_EPISODES, seed=FIRST_TEST_SEED).ratio("it")
    assert ratio is not None
    return {"steps": trained.steps, "curve": trained.curve, "ratio": asdict(ratio)}


def minutes_of(runs: list[dict[str, Any]]) -> float:
    return max(each["curve"][-1][0] for each in runs)


def score_text(ratio: Ratio) -> str:
    assert ratio.high is not None
    # Three significant digits, for ratios from 0.1 to 100.
    places = 2 - math.floor(math.log10(ratio.value))
    return f"{ratio.value:.{places}f} ± {ratio.high - ratio.value:.{places}f}"


def row(learner: Learner, runs: list[dict[str, Any]]) -> list[str]:
    help_given = [learner.env, learner.prior, learner.reward, learner.order]
    scores = [score_text(Ratio(**each["ratio"])) for each in runs]
    return [learner.name, *help_given, f"{runs[0]['steps']:,}", f"{minutes_of(runs):.1f}", *scores]


def draw(results: dict[Learner, list[dict[str, Any]]]) -> None:
    figure = Figure((9, 4.4), layout="constrained")
    axes = figure.subplots()
    drawn = [learner for learner in results if learner.is_drawn]
    for learner, colour in zip(drawn, (*COLOURS, GREY), strict=False):
        for seed, each in zip(SEEDS, results[learner], strict=True):
            minutes, scores = zip(*each["curve"], strict=True)
            axes.plot(minutes, scores, color=colour, linewidth=1.2, label=None if seed else learner.name)
    axes.axhline(1, color=INK, linestyle=":", label="OPBH")
    axes.set(xlabel="Minutes on one core", ylabel="Validation regret ÷ OPBH's", xscale="log", yscale="log")
    for axis, ticks in ((axes.xaxis, [0.2, 0.5, 1, 2, 5, 10]), (axes.yaxis, [0.2, 0.5, 1, 2, 5, 10, 20, 50])):
        axis.set_ticks(ticks, [f"{tick:g}" for tick in ticks])
        axis.set_minor_formatter(NullFormatter())
    axes.spines[["top", "right"]].set_visible(False)
    figure.legend(loc="outside right upper", frameon=False)
    figure.savefig(PICTURE, dpi=110)


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("folder", nargs="?", type=Path, default="runs/learning", help="delete it to train again")
    parser.add_argument("--jobs", type=int, default=2)
    parser.add_argument("--ablations", action="store_true", help="also vary `sdfscp train`, and train stock PPO longer")
    given = parser.parse_args()
    learners = LEARNERS + ABLATIONS if given.ablations else LEARNERS
    print_hardware()
    tasks = {fingerprint(each.name, seed): partial(run, each, seed) for each in learners for seed in SEEDS}
    with progress_bar("Training") as progress:
        done = run_tasks(tasks, jobs=given.jobs, checkpoint=given.folder, progress=progress)
    results = {each: [done[fingerprint(each.name, seed)] for seed in SEEDS] for each in learners}
    draw(results)
    headers = ["Learner", "Env", "Prior", "Reward", "Built-in order", "Steps", "Minutes"]
    headers += [f"Seed {seed}" for seed in SEEDS]
    print_markdown("Regret ÷ OPBH's", headers, (row(learner, runs) for learner, runs in results.items()))
    print()
    met = [verdict("minutes of the gradient method", minutes_of(results[GRADIENT]), at_most=10)]
    for learner, runs in results.items():
        if learner.target is not None:
            worst = max(each["ratio"]["value"] for each in runs)
            met.append(verdict(f"worst seed of {learner.name}", worst, at_most=learner.target))
    finish(*met)
