"""How often a 95% interval holds the true mean, on simulated episodes that are laid out like the real benchmark's.

An episode's value is its firm's effect, plus the shocks of the weeks that it plays, plus noise of its own.
"""

import numpy as np
from scipy.signal import lfilter

from measure import finish, print_markdown, verdict
from sdfscp_baselines.evaluation.clusters import Calendar
from sdfscp_baselines.evaluation.statistics import describe

EPISODES = 2000
FIRMS = 709
STARTS = 139
HORIZON = 52
TRIALS = 2000
#: The share of the variance that comes from the firm.
FIRM_SHARE = 0.2
#: The correlation of two firms in the same weeks, and how much of a week's shock is left a week later.
CASES = ((0.0, 0.0), (0.003, 0.0), (0.01, 0.0), (0.05, 0.0), (0.2, 0.0), (0.01, 0.9), (0.05, 0.9))
_WARM_UP = 100


def coverage(correlation: float, persistence: float) -> list[float]:
    """With episodes taken as independent, clustered by firm, and clustered by firm and by time."""
    generator = np.random.default_rng(0)
    held = []
    for _ in range(TRIALS):
        firms = generator.integers(FIRMS, size=EPISODES)
        starts = generator.integers(STARTS, size=EPISODES)
        news = generator.normal(size=_WARM_UP + STARTS + HORIZON)
        shocks = lfilter([1 - persistence], [1, -persistence], news)[_WARM_UP:]
        by_start = np.convolve(shocks, np.ones(HORIZON), "valid") / np.sqrt(HORIZON)
        values = np.sqrt(1 - FIRM_SHARE - correlation) * generator.normal(size=EPISODES)
        values += np.sqrt(FIRM_SHARE) * generator.normal(size=FIRMS)[firms]
        values += np.sqrt(correlation) * by_start[starts]
        samples = describe(values), describe(values, firms), describe(values, firms, Calendar(starts, HORIZON))
        held.append(
            [sample.low is not None and sample.high is not None and sample.low < 0 < sample.high for sample in samples]
        )
    return np.mean(held, axis=0).tolist()


if __name__ == "__main__":
    found = {case: coverage(*case) for case in CASES}
    rows = [[*map(str, case), *(f"{share:.0%}" for share in shares)] for case, shares in found.items()]
    headers = ["Correlation", "Persistence", "Independent", "By firm", "By firm and time"]
    print_markdown("Coverage of a 95% interval", headers, rows)
    least = min(shares[-1] for (_, persistence), shares in found.items() if not persistence)
    finish(verdict("the least coverage by firm and time, where shocks do not persist", least, at_least=0.9))
