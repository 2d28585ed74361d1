"""`sdfscp plan`: what to pay in this run, and what that saves."""

import json
from dataclasses import replace
from typing import Annotated

import typer

from sdfscp_cli.commands import ledger_options as shared
from sdfscp_cli.commands import plan_options as paying
from sdfscp_cli.views.terminal import say

_SLOW_INVOICES = 2000
_SETTINGS = (*paying.SETTINGS, "periods", "receipts_late", "receipts_short", "sent", "hold_back", "pay_now")


def plan(
    context: typer.Context,
    file: shared.File,
    cash: Annotated[str, typer.Option(metavar="AMOUNT", help="The cash on hand for this run; negative if overdrawn.")],
    as_of: Annotated[str | None, typer.Option(metavar="DATE", help="This run's date.  [default: today]")] = None,
    history: paying.History = None,
    history_exclude: paying.HistoryExclude = None,
    inflows: shared.InflowsSource = None,
    outflows: paying.Outflows = None,
    risk: paying.Risk = None,
    new_bills: paying.NewBills = None,
    floor: paying.Floor = None,
    must_pay: paying.MustPay = None,
    max_days_late: paying.MaxDaysLate = None,
    runs: shared.Runs = None,
    payments: paying.Payments = None,
    interest: shared.Interest = None,
    credit_limit: paying.CreditLimit = None,
    credit_rate: paying.CreditRate = None,
    late_interest: paying.LateInterest = None,
    day_count: paying.DayCount = None,
    late_fee: paying.LateFee = None,
    pay_late_charges: paying.PayLateCharges = False,
    country: paying.Country = None,
    sent: Annotated[
        list[str] | None, typer.Option(metavar="FILE.csv", help="An earlier remittance, not to pay twice. Repeatable.")
    ] = None,
    hold_back: Annotated[
        list[str] | None, typer.Option("--hold", metavar="INVOICE", help="Leave it out of this run. Repeatable.")
    ] = None,
    pay_now: Annotated[
        list[str] | None, typer.Option("--pay", metavar="INVOICE", help="Pay it in this run. Repeatable.")
    ] = None,
    periods: Annotated[
        int | None, typer.Option(help="Runs to project.  [default: to the last due date, 13 to 52 weeks]")
    ] = None,
    receipts_late: Annotated[
        int | None, typer.Option(metavar="DAYS", help="Test the plan with receipts this late.  [default: 14]")
    ] = None,
    receipts_short: Annotated[
        str | None, typer.Option(metavar="SHARE", help="Test it with receipts this short.  [default: 30%]")
    ] = None,
    no_caution: Annotated[
        bool, typer.Option("--no-caution", help="Spend cash that obligations would need if receipts fail.")
    ] = False,
    details: Annotated[
        bool, typer.Option("--details", help="Also print every invoice, the later runs and the assumptions.")
    ] = False,
    as_json: Annotated[bool, typer.Option("--json", help="Print the plan as JSON.")] = False,
    csv: Annotated[str | None, typer.Option(metavar="FILE.csv", help="Write every line of the plan.")] = None,
    remittance: Annotated[
        str | None,
        typer.Option(metavar="FILE.csv", help="Write this run's total for each vendor. An earlier file is kept."),
    ] = None,
    report: paying.Report = None,
    # `InputFiles` gathers these.
    expect_total: shared.ExpectTotal = None,
    no_input: shared.NoInput = False,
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
    outflows_column: paying.OutflowsColumn = None,
    outflows_sheet: paying.OutflowsSheet = None,
    outflows_date_order: paying.OutflowsDateOrder = None,
    history_column: paying.HistoryColumn = None,
    history_sheet: paying.HistorySheet = None,
    history_date_order: paying.HistoryDateOrder = None,
) -> None:
    """Plan a payment run from a payables export."""
    from sdfscp_cli.commands.input_files import InputFiles
    from sdfscp_cli.views.plan import print_plan
    from sdfscp_ledger.plan import plan_payments
    from sdfscp_ledger.plan.inputs.sent import paid_again

    files = InputFiles(context.params)
    files.check_outputs(csv, remittance, report)
    book, coming, going, past = files.read()
    settings = shared.given(inflows=coming, outflows=going, history=past)
    settings |= shared.given(**{name: context.params[name] for name in _SETTINGS})
    with shared.progress_if(len(book.invoices) > _SLOW_INVOICES, "Planning") as progress:
        result = plan_payments(book, cash, as_of, caution=not no_caution, progress=progress, **settings)
    kept = result.save_remittances(remittance) if remittance else None
    if kept:
        result = replace(result, warnings=(*paid_again(result, kept), *result.warnings))
    if csv:
        result.save_csv(csv)
    if report:
        from sdfscp_cli.report.plan import write_plan_report

        write_plan_report(result, book, report)
    saved = [f"Saved {path}" for path in (csv, remittance, report) if path]
    if kept:
        saved.append(f"Kept the earlier remittance as {kept}")
    if as_json:
        reading = {
            "skipped": [row._asdict() for row in book.skipped],
            "columns": book.columns,
            "unused_columns": book.unused_columns,
        }
        print(json.dumps(result.to_dict() | reading))
    else:
        print_plan(result, book, details=details, lines_after=len(saved))
    for line in saved:
        say(line, stderr=as_json)
