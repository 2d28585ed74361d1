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
BASELINE_TO_BEAT = "sampled-lookahead"
BASELINE_HEADERS = ("policy", f"regret ÷ {BASELINE_TO_BEAT}'s [95% CI]", "p")
BASELINE_NOTE = f"The baseline to beat is {BASELINE_TO_BEAT}, so these ratios and tests are paired with it."


def rows_against_baseline(comparison: Comparison) -> list[tuple[str, ...]]:
    """Return a row for each policy that beats OPBH, which compares it with `sampled-lookahead`.

    There are rows only on the real benchmark, and only if `sampled-lookahead` was played.
    """
    is_real_benchmark = "benchmark" in comparison.settings
    if not is_real_benchmark or BASELINE_TO_BEAT not in comparison.policies:
        return []
    rows: list[tuple[str, ...]] = []
    for name, summary in comparison.against(BASELINE_TO_BEAT).summary().items():
        if name != BASELINE_TO_BEAT and comparison.gap(name).mean() < 0:
            rows.append((name, ratio_text(summary.ratio, digits=3), p_value_text(summary.p_value)))
    return rows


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
    if rows := rows_against_baseline(results):
        print_table(BASELINE_HEADERS, rows)
        say(paragraph_text(BASELINE_NOTE))
    for note in results.notes():
        say(note)
    if results.settings["payments"] == "whole":
        say(WHOLE_PAYMENTS)
    if results.information is not None:
        print_table(CERTIFICATE_HEADERS, results.certificate_rows())
        say(CERTIFICATES)
    if caveat := results.certificate_caveat():
        say(f"Warning: {caveat}")
