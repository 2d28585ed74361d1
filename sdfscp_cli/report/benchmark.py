"""The page of `sdfscp benchmark --report`."""

from sdfscp_baselines.evaluation.comparison import HEADERS, MONEY, Comparison
from sdfscp_cli.report.charts import cash_chart, distribution_chart, money_chart
from sdfscp_cli.report.page import Page
from sdfscp_gym.common.files import PathLike

_PARTS = {key.replace("_", " "): key for key in MONEY if key != "total_payment"}


def write_benchmark_report(comparison: Comparison, path: PathLike) -> None:
    page = Page(f"Benchmark: {comparison.title()}")
    page.table(HEADERS, comparison.rows())
    page.paragraph(
        "Every policy played the same instances. Regret is the excess over the hindsight bound, which no policy can "
        "beat. The gap, p (a paired t-test) and wins are against OPBH."
    )
    if comparison.settings["payments"] == "whole":
        page.paragraph("The bound allows part payments, so with whole payments even the best policy has some regret.")
    page.heading("Regret, money and cash")
    add_comparison_charts(page, comparison)
    page.heading("Where the money went")
    page.paragraph(
        "Means per episode. A total payment is the face value, less every discount on offer, plus these three. "
        "Interest forgone is what the payments would have earned by the horizon."
    )
    money = _money(comparison)
    page.table(("policy", *_PARTS), [(name, *(f"{x:,.2f}" for x in parts.values())) for name, parts in money.items()])
    page.heading("Versions")
    page.paragraph(", ".join([comparison.settings["env"], *map(" ".join, comparison.versions.items())]))
    page.write(path)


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
