"""`sdfscp plan`: what to pay in this run, and what that saves."""

import json
from typing import Annotated, Any

import typer

from sdfscp_cli.commands import ledger_options as shared
from sdfscp_cli.views.terminal import say

_PLAN_OPTIONS = ("as_of", "new_bills", "floor", "must_pay", "runs", "payments", "interest", "periods")
_SLOW_INVOICES = 2000


@shared.with_reading_options
def plan(
    file: shared.File,
    cash: Annotated[str, typer.Option(metavar="AMOUNT", help="The cash on hand for this run.")],
    as_of: Annotated[str | None, typer.Option(metavar="DATE", help="This run's date.  [default: today]")] = None,
    inflows: shared.InflowsSource = None,
    new_bills: Annotated[
        str | None, typer.Option(metavar="AMOUNT", help="New bills expected before each later run.")
    ] = None,
    floor: Annotated[str | None, typer.Option(metavar="AMOUNT", help="Cash that is never spent.")] = None,
    must_pay: Annotated[
        list[str] | None, typer.Option(metavar="VENDOR", help="A vendor to pay on time. Repeatable.")
    ] = None,
    runs: shared.Runs = None,
    payments: Annotated[
        str | None,
        typer.Option(metavar="whole|partial", help="Allow part payments or not.  [default: whole]"),
    ] = None,
    interest: shared.Interest = None,
    periods: Annotated[
        int | None, typer.Option(help="Runs to project.  [default: to the last due date, 13 to 52 weeks]")
    ] = None,
    as_json: Annotated[bool, typer.Option("--json", help="Print the plan as JSON.")] = False,
    csv: Annotated[str | None, typer.Option(metavar="FILE.csv", help="Write every line of the plan.")] = None,
    report: Annotated[str | None, typer.Option(metavar="FILE.html", help="Write a self-contained page.")] = None,
    **reading: Any,
) -> None:
    """Plan a payment run from a payables export."""
    options = locals() | reading
    from sdfscp_cli.views.plan import print_plan
    from sdfscp_ledger.plan import plan_payments

    shared.check_outputs(options, "csv", "report")
    book = shared.load_ledger(options)
    expected = shared.load_inflows(options, book) or 0
    with shared.progress_if(len(book.invoices) > _SLOW_INVOICES, "Planning") as progress:
        result = plan_payments(book, cash, inflows=expected, progress=progress, **shared.given(options, *_PLAN_OPTIONS))
    if csv:
        result.save_csv(csv)
    if report:
        from sdfscp_cli.report.plan import write_plan_report

        write_plan_report(result, book, report)
    if as_json:
        print(json.dumps(result.to_dict() | {"skipped": [row._asdict() for row in book.skipped]}))
    else:
        print_plan(result, book)
    for path in filter(None, (csv, report)):
        say(f"Saved {path}", stderr=as_json)
