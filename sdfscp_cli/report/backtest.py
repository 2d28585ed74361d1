"""The page of `sdfscp backtest --report`."""

from datetime import timedelta

from sdfscp_cli.report.charts import cash_chart
from sdfscp_cli.report.page import Page
from sdfscp_cli.report.plan import add_table
from sdfscp_cli.views.backtest import headlines, outcome_tables, run_table
from sdfscp_gym.common.files import PathLike
from sdfscp_ledger import Backtest


def write_backtest_report(backtest: Backtest, path: PathLike) -> None:
    page = Page(f"Backtest from {backtest.runs[0]} to {backtest.end}")
    unit = backtest.currency or "Money"
    answer, *paragraphs = headlines(backtest)
    page.answer(answer)
    for paragraph in paragraphs:
        page.paragraph(paragraph)
    for warning in backtest.warnings:
        page.warning(warning)

    run_dates = [str(day) for day in (*backtest.runs, backtest.end)]
    losses = {outcome.policy: [0.0, *map(float, outcome.avoidable)] for outcome in backtest.outcomes}
    page.chart(
        cash_chart(losses, unit, run_dates),
        "Discounts lost and late charges so far, with any that are assumed. Lower is better.",
    )

    day_count = len(backtest.outcomes[0].cash)
    days = [str(backtest.runs[0] + timedelta(days=offset)) for offset in range(day_count)]
    cash = {outcome.policy: list(map(float, outcome.cash)) for outcome in backtest.outcomes}
    page.chart(cash_chart(cash, unit, days), "The cash at the end of each day.")

    for table in (*outcome_tables(backtest), run_table(backtest)):
        add_table(page, table)
    page.heading("Defaults and assumptions")
    page.bullets(backtest.notes)
    page.write(path)
