"""The terminal output of `sdfscp benchmark`, and the explanations that its page shares."""

from sdfscp_baselines import Comparison, SuiteResults
from sdfscp_baselines.evaluation.comparison import CERTIFICATE_HEADERS
from sdfscp_baselines.evaluation.suite import SCORE_HEADERS
from sdfscp_baselines.evaluation.text_tables import p_value_text, paragraph_text, ratio_text
from sdfscp_cli.views.terminal import print_table, print_wide_table, say, screen_width

WHOLE_PAYMENTS = (
    "The hindsight bound allows part payments, so with whole payments even the best policy has some regret."
)
CERTIFICATES = (
    "No policy that does not know the future has a lower expected total payment than the bound. So, with 95% "
    "confidence, each policy is within the stated share of the best possible one."
)
SCORES = (
    "A score is the geometric mean of a policy's ratios: OPBH scores 1, and lower is better. The interval is a "
    "bootstrap over episodes. Better and worse count the scenarios with p < 0.05 in a paired t-test."
)
RATIOS = "A ratio is (mean regret + 0.01%) ÷ (OPBH's + 0.01%). Regret is the excess over the hindsight bound."
PLANNER = "sampled-lookahead"
BESIDE_THE_PLANNER_HEADERS = ("policy", f"regret ÷ {PLANNER}'s [95% CI]", "p")
BESIDE_THE_PLANNER = f"The baseline to beat is {PLANNER}, so these ratios and tests are paired with it."


def rows_beside_the_planner(comparison: Comparison) -> list[tuple[str, ...]]:
    """On the real benchmark, each policy that has less regret than OPBH beside the planner, if that was played."""
    if "benchmark" not in comparison.settings or PLANNER not in comparison.policies:
        return []
    return [
        (name, ratio_text(summary.ratio, digits=3), p_value_text(summary.p_value))
        for name, summary in comparison.against(PLANNER).summary().items()
        if name != PLANNER and comparison.gap(name).mean() < 0
    ]


def print_results(results: Comparison | SuiteResults) -> None:
    """Print the tables, and what their columns mean."""
    say(results.title())
    if isinstance(results, SuiteResults):
        print_table(SCORE_HEADERS, results.score_rows())
        say(SCORES)
        print_wide_table(*results.table())
        say(RATIOS)
        return
    print_wide_table(*results.table(), screen_width())
    say(paragraph_text(results.legend()))
    if rows := rows_beside_the_planner(results):
        print_table(BESIDE_THE_PLANNER_HEADERS, rows)
        say(paragraph_text(BESIDE_THE_PLANNER))
    for note in results.notes():
        say(note)
    if results.settings["payments"] == "whole":
        say(WHOLE_PAYMENTS)
    if results.information is not None:
        print_table(CERTIFICATE_HEADERS, results.certificate_rows())
        say(CERTIFICATES)
    if caveat := results.certificate_caveat():
        say(f"Warning: {caveat}")
