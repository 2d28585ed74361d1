"""The page of `sdfscp reproduce --report`."""

from sdfscp_baselines import compare
from sdfscp_baselines.reproduce import Reproduction
from sdfscp_baselines.reproduce.experiments import BASE
from sdfscp_baselines.reproduce.measurements import POLICIES
from sdfscp_baselines.reproduce.run import FINDING_HEADERS, GAP_HEADERS
from sdfscp_baselines.reproduce.verdicts import EXPLANATION, mean_gaps
from sdfscp_cli.report.benchmark import add_comparison_charts
from sdfscp_cli.report.charts import distribution_chart
from sdfscp_cli.report.page import Page
from sdfscp_gym.common.files import PathLike


def write_reproduce_report(result: Reproduction, path: PathLike) -> None:
    page = Page("The paper, reproduced")
    page.paragraph(f"{result.title()}. {result.tally()}.")
    page.paragraph(
        "The model is reconstructed from the paper's prose, without its formulas, tables or e-companion. "
        "A disagreement may come from the reconstruction."
    )
    page.bullets(EXPLANATION)
    for title, rows in result.tables().items():
        page.heading(title)
        page.table(FINDING_HEADERS, rows, left=range(len(FINDING_HEADERS)), stacked=True)
    if result.settings():
        page.heading("Gap to OPBH in each setting")
        page.table(GAP_HEADERS, result.gap_rows())
        gaps = {setting.label: mean_gaps(result.data, setting) for setting in result.settings()}
        page.chart(distribution_chart(gaps, "Gap to OPBH"), "The mean gap of the four rules, by instance.")
    if BASE in result.data:
        page.heading("The base setting, by policy")
        comparison = compare(POLICIES, BASE.scenario, episodes=len(result.seeds), seed=result.seeds[0])
        add_comparison_charts(page, comparison)
    page.write(path)
