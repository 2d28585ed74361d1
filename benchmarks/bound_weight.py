"""Chooses the weight of the information bound's penalty, on validation seeds."""

import numpy as np

from measure import finish, print_markdown, verdict
from sdfscp_baselines.bounds.information import WEIGHT, penalty_of
from sdfscp_baselines.bounds.penalised import penalised_problem, relaxed_bound
from sdfscp_baselines.seeds import TEST_SEEDS_END
from sdfscp_cli.views.terminal import progress_bar
from sdfscp_gym import SCENARIOS

NAMES = ("paper", "tight", "abundant", "steady", "heavy-tail", "small", "lumpy", "regimes")
WEIGHTS = (0.55, 0.7, 0.85, 1.0, 1.15)
SEEDS = range(TEST_SEEDS_END, TEST_SEEDS_END + 24)


def rises(name: str) -> list[float]:
    """For each weight, by what share the bound lies above the hindsight bound."""
    totals = np.zeros(1 + len(WEIGHTS))
    with progress_bar(name) as progress:
        for done, seed in enumerate(SEEDS, 1):
            penalty = penalty_of(SCENARIOS[name], "partial", seed)
            totals += [relaxed_bound(penalised_problem(*penalty, weight)) for weight in (0.0, *WEIGHTS)]
            progress(done, len(SEEDS))
    return list(totals[1:] / totals[0] - 1)


if __name__ == "__main__":
    found = {name: rises(name) for name in NAMES}
    found["mean"] = list(np.mean(list(found.values()), axis=0))
    rows = ([name, *(f"{100 * rise:.4f}" for rise in own)] for name, own in found.items())
    print_markdown("The bound's rise over hindsight in %, by weight", ["scenario", *map(str, WEIGHTS)], rows)
    finish(
        verdict(
            f"the rise at {WEIGHT} ÷ the best", found["mean"][WEIGHTS.index(WEIGHT)] / max(found["mean"]), at_least=1
        )
    )
