"""The page of `sdfscp benchmark --report`."""

from sdfscp_baselines.evaluation.comparison import CERTIFICATE_HEADERS, MONEY, Comparison
from sdfscp_baselines.evaluation.suite import SCORE_HEADERS, SuiteResults
from sdfscp_cli.report.charts import cash_chart, distribution_chart, money_chart, score_chart
from sdfscp_cli.report.page import Page
from sdfscp_cli.views import benchmark as wording
from sdfscp_gym.common.files import PathLike

_PARTS = {key.replace("_", " "): key for key in MONEY if key != "total_payment"}


def write_benchmark_report(results: Comparison | SuiteResults, path: PathLike) -> None:
    (_suite_page(results) if isinstance(results, SuiteResults) else _comparison_page(results)).write(path)


def _suite_page(results: SuiteResults) -> Page:
    page = Page(f"Benchmark: {results.title()}")
    scores = results.scores()
    page.table(SCORE_HEADERS, results.score_rows())
    page.paragraph(wording.SCORES)
    intervals = {name: (own.low, own.score, own.high) for name, own in scores.items()}
    page.chart(
        score_chart(intervals, {name: list(results.ratios(name).values()) for name in scores}),
        "Each policy's score with its 95% interval, and a dot for its ratio in each scenario. OPBH is at 1.",
    )
    page.heading("By scenario")
    page.table(*results.table())
    page.paragraph(wording.RATIOS)
    _add_versions(page, next(iter(results.comparisons.values())))
    return page


def _comparison_page(comparison: Comparison) -> Page:
    page = Page(f"Benchmark: {comparison.title()}")
    page.table(*comparison.table())
    page.paragraph(f"Every policy played the same instances. {comparison.legend()}")
    if rows := wording.rows_beside_the_planner(comparison):
        page.table(wording.BESIDE_THE_PLANNER_HEADERS, rows)
        page.paragraph(wording.BESIDE_THE_PLANNER)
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
    page.heading("Where the money went")
    page.paragraph(
        "Means per episode. A total payment is the face value, less every discount on offer, plus these three. "
        "Interest forgone is what the payments would have earned by the horizon."
    )
    money = _money(comparison)
    page.table(("policy", *_PARTS), [(name, *(f"{x:,.2f}" for x in parts.values())) for name, parts in money.items()])
    _add_versions(page, comparison)
    return page


def _add_versions(page: Page, comparison: Comparison) -> None:
    page.heading("Versions")
    page.paragraph(", ".join([comparison.settings["env"], *map(" ".join, comparison.versions.items())]))


def add_comparison_charts(page: Page, comparison: Comparison) -> None:
    money = _money(comparison)
    page.chart(
        distribution_chart({name: comparison.regret(name) for name in money}),
        "Regret by episode. The box spans the middle half, and the line in it is the median.",
    )
    page.chart(
        money_chart(money, "Mean per episode, in currency"),
        "What each policy paid beyond the face value less every discount on offer.",
    )
    page.chart(
        cash_chart({name: comparison.policies[name].cash for name in money}),
        "Mean cash on hand in each period, before paying. Policies that spend it all share one line.",
    )


def _money(comparison: Comparison) -> dict[str, dict[str, float]]:
    """Least regret first, as in the table."""
    return {
        name: {part: float(getattr(comparison.policies[name], key).mean()) for part, key in _PARTS.items()}
        for name in comparison.summary()
    }
