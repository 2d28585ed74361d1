"""Trains the default agent and its ablations on `paper`, three seeds each, then draws and tests them."""

import argparse
from pathlib import Path
from typing import Any

from matplotlib.figure import Figure
from matplotlib.ticker import NullFormatter

import sdfscp_agents
from measure import finish, print_hardware, print_markdown, verdict
from sdfscp_agents.trainer.run import TrainingRun
from sdfscp_baselines import compare
from sdfscp_cli.views.terminal import progress_bar
from sdfscp_gym import SDFSCPEnv
from sdfscp_gym.engine.threads import available_cores
from sdfscp_gym.rendering.style import COLOURS, INK

SEEDS = (0, 1, 2)
VARIANTS: dict[str, dict[str, Any]] = {
    "default": {},
    "no OPBH prior": {"prior": False},
    "regret reward": {"reward": "regret"},
    "raw payment reward": {"reward": "payment"},
    "stock PPO": {"policy": "stock"},
}
PICTURE = Path(__file__).parents[1] / "docs" / "images" / "learning-curves.png"


def trained(variant: str, folder: Path) -> list[TrainingRun]:
    settings = sdfscp_agents.TrainingSettings(**VARIANTS[variant])
    with progress_bar(variant) as progress:
        out = folder / variant.replace(" ", "-")
        return sdfscp_agents.train(out, settings, seeds=SEEDS, jobs=available_cores(), progress=progress)


def draw(runs: dict[str, list[TrainingRun]]) -> None:
    figure = Figure((8, 4.2), layout="constrained")
    axes = figure.subplots()
    for (variant, own), colour in zip(runs.items(), COLOURS, strict=False):
        for run in own:
            steps, scores = zip(*((line["steps"] / 1e6, line["score"]) for line in run.history), strict=True)
            axes.plot(steps, scores, color=colour, linewidth=1.2, label=variant if run is own[0] else None)
    axes.axhline(1, color=INK, linestyle=":", label="OPBH")
    axes.set(xlabel="Million steps", ylabel="Validation regret ÷ OPBH's", yscale="log")
    ticks = [0.2, 0.5, 1, 2, 5, 10]
    axes.set_yticks(ticks, [f"{tick:g}" for tick in ticks])
    axes.yaxis.set_minor_formatter(NullFormatter())
    axes.spines[["top", "right"]].set_visible(False)
    figure.legend(loc="outside right upper", frameon=False)
    figure.savefig(PICTURE, dpi=110)


def minutes(run: TrainingRun) -> float:
    return sum(line["seconds"] for line in run.history) / 60


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("folder", nargs="?", type=Path, default="runs/learning", help="where the runs are kept")
    folder = parser.parse_args().folder
    print_hardware()
    runs = {variant: trained(variant, folder) for variant in VARIANTS}
    draw(runs)
    agents = {str(run.folder): sdfscp_agents.load(run.folder, SDFSCPEnv()) for own in runs.values() for run in own}
    summary = compare({**agents, "opbh": "opbh"}, episodes=1000).summary()

    def tested(run: TrainingRun) -> str:
        regret = summary[str(run.folder)].regret
        return f"{100 * regret.mean:.3f} ± {100 * ((regret.high or 0) - regret.mean):.3f}"

    print_markdown(
        "Test regret in %, by seed",
        ["variant", *(f"seed {seed}" for seed in SEEDS), "longest run, minutes"],
        ([variant, *map(tested, own), f"{max(map(minutes, own)):.1f}"] for variant, own in runs.items()),
    )
    print()
    worst = max(summary[str(run.folder)].regret.mean for run in runs["default"])
    finish(
        verdict("worst default seed ÷ OPBH", worst / summary["opbh"].regret.mean, at_most=1),
        verdict("minutes of the longest default run", max(map(minutes, runs["default"])), at_most=5),
    )
