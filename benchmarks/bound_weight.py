"""Chooses the weight of the information bound's penalty, on validation seeds."""

import argparse

import numpy as np

from measure import finish, print_markdown, verdict
from sdfscp_baselines.bounds.information import WEIGHT, penalty_of
from sdfscp_baselines.bounds.penalised import integer_bound, penalised_problem, relaxed_bound
from sdfscp_baselines.seeds import TEST_SEEDS_END
from sdfscp_cli.views.terminal import progress_bar
from sdfscp_gym import SCENARIOS

NAMES = {
    "partial": ("paper", "tight", "abundant", "steady", "heavy-tail", "small", "lumpy", "regimes"),
    "whole": ("heavy-tail", "small", "lumpy"),
}
TRIED = (0.4, 0.55, 0.7, 0.85, 1.0, 1.15)
SEEDS = range(TEST_SEEDS_END, TEST_SEEDS_END + 24)


def rises(name: str, payments: str) -> list[float]:
    """For each weight, by what share the bound lies above the one with no penalty."""
    totals = np.zeros(1 + len(TRIED))
    solve = integer_bound if payments == "whole" else relaxed_bound
    with progress_bar(f"{name}, {payments}") as progress:
        for done, seed in enumerate(SEEDS, 1):
            penalty = penalty_of(SCENARIOS[name], payments, seed)
            totals += [solve(penalised_problem(*penalty, weight)) for weight in (0.0, *TRIED)]
            progress(done, len(SEEDS))
    return list(totals[1:] / totals[0] - 1)


def is_best(payments: str) -> bool:
    found = {name: rises(name, payments) for name in NAMES[payments]}
    means = list(np.mean(list(found.values()), axis=0))
    found["mean"] = means
    rows = []
    for name, rise_by_weight in found.items():
        rows.append([name, *(f"{100 * rise:.4f}" for rise in rise_by_weight)])
    print_markdown(f"The bound's rise in %, by weight, with {payments} payments", ["scenario", *map(str, TRIED)], rows)
    return verdict(f"the rise at {WEIGHT} ÷ the best", means[TRIED.index(WEIGHT)] / max(means), at_least=0.99)


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("payments", nargs="*", default=list(NAMES), help="partial or whole; by default, each in turn")
    finish(*[is_best(payments) for payments in parser.parse_args().payments])
