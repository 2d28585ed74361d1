"""The page of `sdfscp backtest --report`."""

from datetime import timedelta

from sdfscp_cli.report.charts import cash_chart
from sdfscp_cli.report.page import Page
from sdfscp_cli.report.plan import add_table
from sdfscp_cli.views.backtest import headlines, outcome_tables, run_table
from sdfscp_gym.common.files import PathLike
from sdfscp_ledger import Backtest


def write_backtest_report(found: Backtest, path: PathLike) -> None:
    page = Page(f"Backtest from {found.runs[0]} to {found.end}")
    unit = found.currency or "Money"
    answer, *paragraphs = headlines(found)
    page.answer(answer)
    for paragraph in paragraphs:
        page.paragraph(paragraph)
    for warning in found.warnings:
        page.warning(warning)
    lost = {own.policy: [0.0, *map(float, own.avoidable)] for own in found.outcomes}
    page.chart(
        cash_chart(lost, unit, [str(day) for day in (*found.runs, found.end)]),
        "Discounts lost and late charges so far, with any that are assumed. Lower is better.",
    )
    days = [str(found.runs[0] + timedelta(day)) for day in range(len(found.outcomes[0].cash))]
    cash = {own.policy: list(map(float, own.cash)) for own in found.outcomes}
    page.chart(cash_chart(cash, unit, days), "The cash at the end of each day.")
    for table in (*outcome_tables(found), run_table(found)):
        add_table(page, table)
    page.heading("Defaults and assumptions")
    page.bullets(found.notes)
    page.write(path)
