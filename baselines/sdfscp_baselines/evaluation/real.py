"""The real benchmark: fixed episodes of real receipts, on which each policy gets one ratio that a paper can cite."""

from collections.abc import Mapping, Sequence
from dataclasses import replace
from typing import Any

from sdfscp_baselines.evaluation.benchmark import RUN_OPTIONS, compare
from sdfscp_baselines.evaluation.comparison import Comparison
from sdfscp_baselines.parallel.runner import Progress
from sdfscp_baselines.seeds import MAX_EPISODES
from sdfscp_gym.common import checks
from sdfscp_gym.common.arguments import argument

#: Nothing below may change under this name. Other data, invoices or seeds take a new one.
NAME = "sdfscp-real-1"
SCENARIO = "leeds-test"
EPISODES = 2000
# These lie above the suite's seeds.
FIRST_SEED = 2 * 10**9


def run_real_benchmark(
    policies: Mapping[str, Any] | Sequence[str] | None = None,
    *,
    payments: str = "partial",
    episodes: int | None = None,
    progress: Progress | None = None,
    **options: Any,
) -> Comparison:
    """Play policies on `sdfscp-real-1`, which is 2,000 fixed episodes of `leeds-test`. The first use fetches the data.

    Args:
        policies: as for `compare`.
        payments: `partial` or `whole`. Each mode has scores of its own.
        episodes: play at most this many, for a quick look. The results are marked as shortened.
        progress: called with the tasks done and their total.
        options: `action_mode`, `jobs`, `ray`, `checkpoint` and `resume`, as for `compare`.

    Returns:
        A `Comparison`. A policy's score is its `ratio`, which is its mean regret ÷ OPBH's.

    Raises:
        InputError: if an argument is not valid, the data cannot be had, or a policy cannot be played.
    """
    checks.record("run_real_benchmark", options, (), RUN_OPTIONS)
    count = EPISODES
    if episodes is not None:
        limit = checks.integer(argument("episodes"), episodes, 2, MAX_EPISODES)
        count = min(limit, EPISODES)

    comparison = compare(policies, SCENARIO, count, FIRST_SEED, payments=payments, progress=progress, **options)
    settings = {**comparison.settings, "name": NAME, "benchmark": NAME, "complete": count == EPISODES}
    return replace(comparison, settings=settings)
