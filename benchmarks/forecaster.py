"""The forecaster beside a plain bootstrap: its pinball loss, and how often its 80% band holds the real total.

It scores the two Leeds splits, `firms`, and any files of receipts that are given, as for `real_receipts.py`.
"""

import argparse
from pathlib import Path
from typing import NamedTuple

import numpy as np

from measure import finish, print_markdown, verdict
from real_receipts import real_scenario
from sdfscp_baselines.evaluation import real
from sdfscp_baselines.evaluation.clusters import Calendar
from sdfscp_baselines.evaluation.statistics import Ratio, ratio_of_means
from sdfscp_baselines.evaluation.text_tables import ratio_text
from sdfscp_gym import Scenario, get_scenario, sample_inflows
from sdfscp_gym.common.arrays import Floats
from sdfscp_gym.model.generator import key_from

QUANTILES = np.array([0.1, 0.25, 0.5, 0.75, 0.9])
QUARTER = 13
FUTURES = 500
HALF_LIFE = 13
SEEDS = range(real.FIRST_SEED, real.FIRST_SEED + real.EPISODES)


class Scores(NamedTuple):
    loss_ratio: Ratio
    #: The shares of real totals below the 80% band, and above it.
    below: float
    above: float


def bootstrap(history: Floats, seed: int) -> Floats:
    """Each future week is a past week, drawn with weights that halve every 13 weeks back."""
    weights = 0.5 ** (np.arange(len(history))[::-1] / HALF_LIFE)
    return np.random.default_rng(seed).choice(history, (FUTURES, QUARTER), p=weights / weights.sum())


def pinball_loss(totals: Floats, real_total: float, usual_total: float) -> float:
    """On log(1 + a quarter's total ÷ a usual quarter's), averaged over `QUANTILES`."""
    errors = np.log1p(real_total / usual_total) - np.quantile(np.log1p(totals / usual_total), QUANTILES)
    return float(np.maximum(QUANTILES * errors, (QUANTILES - 1) * errors).mean())


def scores_on(scenario: Scenario) -> Scores:
    generator = np.random.default_rng(0)
    losses = []
    ranks = []
    for seed in SEEDS:
        instance = scenario.sample(seed)
        assert instance.history is not None
        history = np.array(instance.history.inflows)
        real_total = instance.inflows[:QUARTER].sum()
        ours = sample_inflows(history, QUARTER, FUTURES, seed).sum(axis=1)
        plain = bootstrap(history, seed).sum(axis=1)
        losses.append([pinball_loss(futures, real_total, QUARTER * history.mean()) for futures in (ours, plain)])
        # A total that ties with futures, as an empty one often does, takes a random rank among them.
        ranks.append((ours < real_total).mean() + generator.random() * (ours == real_total).mean())
    groups = None
    calendar = None
    if scenario.windows is not None:
        keys = np.array([key_from(seed) for seed in SEEDS])
        groups = scenario.windows.groups(keys)
        starts = scenario.windows.starts(keys)
        calendar = None if starts is None else Calendar(starts, QUARTER)
    our_losses, plain_losses = np.transpose(losses)
    ratio = ratio_of_means(our_losses, plain_losses, groups, calendar)
    assert ratio is not None
    return Scores(ratio, float(np.mean(np.array(ranks) < 0.1)), float(np.mean(np.array(ranks) > 0.9)))


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("files", type=Path, nargs="*")
    scenarios = {name: get_scenario(name) for name in (real.SCENARIO, "leeds-train", "firms")}
    scenarios |= {path.stem: real_scenario(path) for path in parser.parse_args().files}
    found = {name: scores_on(scenario) for name, scenario in scenarios.items()}
    rows = [
        [
            name,
            ratio_text(score.loss_ratio),
            f"{1 - score.below - score.above:.0%} ({score.below:.0%}, {score.above:.0%})",
        ]
        for name, score in found.items()
    ]
    print_markdown("The next 13 weeks", ["Receipts", "Loss ÷ the bootstrap's", "In the band (below, above)"], rows)
    finish(verdict("loss ÷ the bootstrap's on the test split", found[real.SCENARIO].loss_ratio.value, at_most=0.95))
