"""How policies do on scenarios drawn at random, by other rules than those that the shipped agent trained on."""

import argparse
from typing import Any

import numpy as np

from measure import finish, print_markdown, verdict
from sdfscp_baselines import compare
from sdfscp_baselines.evaluation.comparison import Summary
from sdfscp_baselines.evaluation.statistics import is_significant
from sdfscp_cli.views.terminal import progress_bar
from sdfscp_gym import Scenario
from sdfscp_gym.config import PAYMENTS

SCENARIOS = 100
EPISODES = 30
MOST_LOSSES = {"ppo": 2, "sampled-lookahead": 2}


def random_scenario(generator: np.random.Generator) -> Scenario:
    def pick(*values: Any) -> Any:
        return values[generator.integers(len(values))]

    horizon = pick(8, 26, 52, 104)
    invoices = pick(10, 50, 200)
    window = pick(2, 6, 12)
    return Scenario(
        horizon=horizon,
        invoices=invoices,
        interest=pick(0, 0.0005, 0.001, 0.003),
        face_sigma=pick(None, 1.0),
        arrival=(0, int((horizon - 1) * pick(0.2, 0.5, 1))),
        discount=(0, pick(0, 0.02, 0.05, 0.1)),
        penalty=(0.0005, pick(0.004, 0.01, 0.03)),
        discount_window=(0, window),
        due_window=(0, window),
        tightness=pick(0.3, 0.7, 1, 1.5),
        opening_cash=pick(0, 0, 1500 * invoices),
        inflow_pool=pick(None, None, (0, 0, 1), (0,) * 10 + (1, 3)),
    )


def significant_gaps(summaries: list[Summary]) -> list[float]:
    return [summary.gap.mean for summary in summaries if is_significant(summary.p_value)]


def row(summaries: list[Summary]) -> list[str]:
    return [
        f"{100 * np.mean([summary.regret.mean for summary in summaries]):.3f}",
        str(sum(gap < 0 for gap in significant_gaps(summaries))),
        str(sum(gap > 0 for gap in significant_gaps(summaries))),
        f"{100 * max(summary.gap.mean for summary in summaries):+.3f}",
    ]


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("policies", nargs="*", default=["sampled-lookahead", "ppo", "lookahead", "opbh"])
    policies = parser.parse_args().policies
    generator = np.random.default_rng(1)
    scenarios = [random_scenario(generator) for _ in range(SCENARIOS)]
    found: dict[tuple[str, str], list[Summary]] = {}
    for payments in PAYMENTS:
        summaries = []
        with progress_bar(payments) as progress:
            for scenario in scenarios:
                summaries.append(compare(policies, scenario, EPISODES, payments=payments).summary())
                progress(len(summaries), SCENARIOS)
        found |= {(name, payments): [by_policy[name] for by_policy in summaries] for name in policies}
    headers = ["policy, payments", "mean regret, %", "better than OPBH", "worse than OPBH", "worst gap, %"]
    rows = [[f"`{name}`, {payments}", *row(summaries)] for (name, payments), summaries in found.items()]
    print_markdown(f"{SCENARIOS} random scenarios", headers, rows)
    finish(
        *(
            verdict(
                f"losses of {name}, {payments}",
                sum(gap > 0 for gap in significant_gaps(summaries)),
                at_most=MOST_LOSSES[name],
            )
            for (name, payments), summaries in found.items()
            if name in MOST_LOSSES
        )
    )
