"""The page of `sdfscp benchmark --report`."""

from sdfscp_baselines.evaluation.comparison import CERTIFICATE_HEADERS, MONEY, Comparison
from sdfscp_baselines.evaluation.suite import SCORE_HEADERS, SuiteResults
from sdfscp_cli.report.charts import cash_chart, distribution_chart, money_chart, score_chart
from sdfscp_cli.report.page import Page
from sdfscp_cli.views import benchmark as wording
from sdfscp_gym.common.files import PathLike

# The label of each part of the cost, with its field in a policy's results.
_COST_PARTS = {key.replace("_", " "): key for key in MONEY if key != "total_payment"}


def write_benchmark_report(results: Comparison | SuiteResults, path: PathLike) -> None:
    page = _suite_page(results) if isinstance(results, SuiteResults) else _comparison_page(results)
    page.write(path)


def _suite_page(results: SuiteResults) -> Page:
    page = Page(f"Benchmark: {results.title()}")
    scores = results.scores()
    page.table(SCORE_HEADERS, results.score_rows())
    page.paragraph(wording.SCORES)

    intervals = {name: (score.low, score.score, score.high) for name, score in scores.items()}
    ratios = {name: list(results.ratios(name).values()) for name in scores}
    page.chart(
        score_chart(intervals, ratios),
        "Each policy's score with its 95% interval, and a dot for its ratio in each scenario. OPBH is at 1.",
    )

    page.heading("By scenario")
    page.table(*results.table())
    page.paragraph(wording.RATIOS)

    any_comparison = next(iter(results.comparisons.values()))
    _add_versions(page, any_comparison)
    return page


def _comparison_page(comparison: Comparison) -> Page:
    page = Page(f"Benchmark: {comparison.title()}")
    page.table(*comparison.table())
    page.paragraph(f"Every policy played the same instances. {comparison.legend()}")
    if rows := wording.rows_against_baseline(comparison):
        page.table(wording.BASELINE_HEADERS, rows)
        page.paragraph(wording.BASELINE_NOTE)
    for note in comparison.notes():
        page.paragraph(note)
    if comparison.settings["payments"] == "whole":
        page.paragraph(wording.WHOLE_PAYMENTS)

    if comparison.information is not None:
        page.heading("Distance from the best policy")
        page.table(CERTIFICATE_HEADERS, comparison.certificate_rows())
        page.paragraph(wording.CERTIFICATES)
    if caveat := comparison.certificate_caveat():
        page.warning(caveat)

    page.heading("Regret, money and cash")
    add_comparison_charts(page, comparison)
    _add_cost_table(page, comparison)
    _add_versions(page, comparison)
    return page


def _add_cost_table(page: Page, comparison: Comparison) -> None:
    page.heading("Where the money went")
    page.paragraph(
        "Means per episode. A total payment is the face value, less every discount on offer, plus these three. "
        "Interest forgone is what the payments would have earned by the horizon."
    )
    rows = []
    for name, costs in _mean_costs(comparison).items():
        rows.append((name, *(f"{amount:,.2f}" for amount in costs.values())))
    page.table(("policy", *_COST_PARTS), rows)


def _add_versions(page: Page, comparison: Comparison) -> None:
    page.heading("Versions")
    packages = [f"{package} {version}" for package, version in comparison.versions.items()]
    page.paragraph(", ".join([comparison.settings["env"], *packages]))


def add_comparison_charts(page: Page, comparison: Comparison) -> None:
    costs = _mean_costs(comparison)
    page.chart(
        distribution_chart({name: comparison.regret(name) for name in costs}),
        "Regret by episode. The box spans the middle half, and the line in it is the median.",
    )
    page.chart(
        money_chart(costs, "Mean per episode, in currency"),
        "What each policy paid beyond the face value less every discount on offer.",
    )
    page.chart(
        cash_chart({name: comparison.policies[name].cash for name in costs}),
        "Mean cash on hand in each period, before paying. Policies that spend it all share one line.",
    )


def _mean_costs(comparison: Comparison) -> dict[str, dict[str, float]]:
    """Return each policy's mean of each part of the cost. The least regret comes first, as in the main table."""
    costs = {}
    for name in comparison.summary():
        results = comparison.policies[name]
        costs[name] = {label: float(getattr(results, field).mean()) for label, field in _COST_PARTS.items()}
    return costs
