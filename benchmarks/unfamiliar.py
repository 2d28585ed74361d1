"""How `ppo` and `lookahead` do on scenarios drawn at random, most of them far from any named one."""

from typing import Any

import numpy as np

from measure import print_markdown
from sdfscp_baselines import compare
from sdfscp_baselines.evaluation.comparison import Summary
from sdfscp_cli.views.terminal import progress_bar
from sdfscp_gym import Scenario
from sdfscp_gym.config import PAYMENTS

SCENARIOS, EPISODES = 50, 30


def random_scenario(generator: np.random.Generator) -> Scenario:
    def pick(*values: Any) -> Any:
        return values[generator.integers(len(values))]

    horizon, invoices, window = pick(8, 26, 52, 104), pick(10, 50, 200), pick(2, 6, 12)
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
    )


def row(summaries: list[Summary]) -> list[str]:
    significant = [own.gap.mean for own in summaries if own.p_value is not None and own.p_value < 0.05]
    return [
        f"{100 * np.mean([own.regret.mean for own in summaries]):.3f}",
        str(sum(gap < 0 for gap in significant)),
        str(sum(gap > 0 for gap in significant)),
        f"{100 * max(own.gap.mean for own in summaries):+.3f}",
    ]


if __name__ == "__main__":
    generator = np.random.default_rng(0)
    scenarios = [random_scenario(generator) for _ in range(SCENARIOS)]
    policies, rows = ["ppo", "lookahead", "opbh"], []
    for payments in PAYMENTS:
        found = []
        with progress_bar(payments) as progress:
            for scenario in scenarios:
                found.append(compare(policies, scenario, EPISODES, payments=payments).summary())
                progress(len(found), SCENARIOS)
        rows += [[f"`{name}`, {payments}", *row([own[name] for own in found])] for name in policies]
    headers = ["policy, payments", "mean regret, %", "better than OPBH", "worse than OPBH", "worst gap, %"]
    print_markdown(f"{SCENARIOS} random scenarios", headers, rows)
