"""`sdfscp plan`: what to pay in this run, and what that saves."""

import json
from typing import Annotated

import typer

from sdfscp_cli.commands import ledger_options as shared
from sdfscp_cli.views.terminal import say

_SLOW_INVOICES = 2000


def plan(
    context: typer.Context,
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
    # `InputFiles` gathers these.
    column: shared.Column = None,
    sheet: shared.Sheet = None,
    date_order: shared.DateOrder = None,
    decimal: shared.DecimalMark = None,
    encoding: shared.Encoding = None,
    currency: shared.Currency = None,
    invoice_sign: shared.InvoiceSign = None,
    repeated: shared.Repeated = None,
    terms: shared.Terms = None,
    vendor_terms: shared.VendorTerms = None,
    default_terms: shared.DefaultTerms = None,
    late_penalty: shared.LatePenalty = None,
    skip_unreadable: shared.SkipUnreadable = False,
    ignore_column: shared.IgnoreColumn = None,
    status: shared.Status = None,
    document_type: shared.DocumentType = None,
    profile: shared.Profile = None,
    save_profile: shared.SaveProfile = None,
    inflows_column: shared.InflowsColumn = None,
    inflows_sheet: shared.InflowsSheet = None,
    inflows_date_order: shared.InflowsDateOrder = None,
) -> None:
    """Plan a payment run from a payables export."""
    from sdfscp_cli.commands.input_files import InputFiles
    from sdfscp_cli.views.plan import print_plan
    from sdfscp_ledger.plan import plan_payments

    files = InputFiles(context.params)
    files.check_outputs(csv, report)
    book, expected, _ = files.read()
    expected = expected or 0
    settings = shared.given(
        new_bills=new_bills, floor=floor, must_pay=must_pay, runs=runs, payments=payments, interest=interest
    )
    with shared.progress_if(len(book.invoices) > _SLOW_INVOICES, "Planning") as progress:
        result = plan_payments(book, cash, as_of, inflows=expected, periods=periods, progress=progress, **settings)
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
