"""`sdfscp plan`: what to pay in this run, and what that saves."""

import json
from typing import Annotated

import typer

from sdfscp_cli.commands import ledger_options as shared
from sdfscp_cli.views.terminal import say

_SLOW_INVOICES = 2000
# These options go to `plan_payments` as they are.
_SETTINGS = (
    *("new_bills", "floor", "must_pay", "runs", "payments", "interest", "periods", "credit_limit", "credit_rate"),
    *("receipts_late", "receipts_short", "late_interest", "day_count", "late_fee", "pay_late_charges", "country"),
)


def plan(
    context: typer.Context,
    file: shared.File,
    cash: Annotated[str, typer.Option(metavar="AMOUNT", help="The cash on hand for this run; negative if overdrawn.")],
    as_of: Annotated[str | None, typer.Option(metavar="DATE", help="This run's date.  [default: today]")] = None,
    inflows: shared.InflowsSource = None,
    outflows: Annotated[
        str | None, typer.Option(metavar="AMOUNT|FILE", help="Payroll, rent, tax: an amount a run, or a dated file.")
    ] = None,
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
    credit_limit: Annotated[str | None, typer.Option(metavar="AMOUNT", help="The most that may be borrowed.")] = None,
    credit_rate: Annotated[
        str | None, typer.Option(metavar="RATE", help="What borrowing costs, such as 9%/year.")
    ] = None,
    receipts_late: Annotated[
        int | None, typer.Option(metavar="DAYS", help="Test the plan with receipts this late.  [default: 14]")
    ] = None,
    receipts_short: Annotated[
        str | None, typer.Option(metavar="SHARE", help="Test it with receipts this short.  [default: 30%]")
    ] = None,
    no_caution: Annotated[
        bool, typer.Option("--no-caution", help="Spend cash that would be needed in those tests.")
    ] = False,
    late_interest: Annotated[
        str | None, typer.Option(metavar="simple|compound", help="How a late penalty grows.  [default: simple]")
    ] = None,
    day_count: Annotated[
        int | None, typer.Option(metavar="365|360", help="The days in its year.  [default: 365]")
    ] = None,
    late_fee: Annotated[str | None, typer.Option(metavar="AMOUNT", help="A fixed fee on each late bill.")] = None,
    pay_late_charges: Annotated[
        bool, typer.Option("--pay-late-charges", help="Send late charges with the payments.")
    ] = False,
    country: Annotated[
        str | None, typer.Option(metavar="CODE", help="Whose holidays the runs avoid, such as US or DE-BY.")
    ] = None,
    as_json: Annotated[bool, typer.Option("--json", help="Print the plan as JSON.")] = False,
    csv: Annotated[str | None, typer.Option(metavar="FILE.csv", help="Write every line of the plan.")] = None,
    remittance: Annotated[
        str | None, typer.Option(metavar="FILE.csv", help="Write this run's total for each vendor.")
    ] = None,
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
    outflows_column: Annotated[
        list[str] | None,
        typer.Option(metavar="FIELD=HEADER", help="Name the date or amount column of the outflows file."),
    ] = None,
    outflows_sheet: Annotated[str | None, typer.Option(metavar="NAME", help="The outflows file's sheet.")] = None,
    outflows_date_order: Annotated[
        str | None, typer.Option(metavar="dmy|mdy|ymd", help="The outflows file's date order.")
    ] = None,
) -> None:
    """Plan a payment run from a payables export."""
    from sdfscp_cli.commands.input_files import InputFiles
    from sdfscp_cli.views.plan import print_plan
    from sdfscp_ledger.plan import plan_payments

    files = InputFiles(context.params)
    files.check_outputs(csv, remittance, report)
    book, coming, going = files.read()
    settings = shared.given(inflows=coming, outflows=going, **{name: context.params[name] for name in _SETTINGS})
    with shared.progress_if(len(book.invoices) > _SLOW_INVOICES, "Planning") as progress:
        result = plan_payments(book, cash, as_of, caution=not no_caution, progress=progress, **settings)
    if csv:
        result.save_csv(csv)
    if remittance:
        result.save_remittances(remittance)
    if report:
        from sdfscp_cli.report.plan import write_plan_report

        write_plan_report(result, book, report)
    if as_json:
        reading = {
            "skipped": [row._asdict() for row in book.skipped],
            "columns": book.columns,
            "unused_columns": book.unused_columns,
        }
        print(json.dumps(result.to_dict() | reading))
    else:
        print_plan(result, book)
    for path in filter(None, (csv, remittance, report)):
        say(f"Saved {path}", stderr=as_json)
