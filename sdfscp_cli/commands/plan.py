"""`sdfscp plan`, the payment planner: what to pay in this run, and what that saves."""

import json
from dataclasses import replace
from typing import TYPE_CHECKING, Annotated, Any

import typer

from sdfscp_cli.commands import ledger_options, plan_options
from sdfscp_cli.views.terminal import say

if TYPE_CHECKING:
    from sdfscp_ledger import Ledger
    from sdfscp_ledger.plan import Plan

# With more invoices than this, progress is reported even where there is no terminal.
_SLOW_INVOICES = 2000
_SETTINGS = (*plan_options.SETTINGS, "periods", "receipts_late", "receipts_short", "sent", "hold_back", "pay_now")


def plan(
    context: typer.Context,
    file: ledger_options.File,
    cash: Annotated[str, typer.Option(metavar="AMOUNT", help="The cash on hand for this run; negative if overdrawn.")],
    as_of: Annotated[str | None, typer.Option(metavar="DATE", help="This run's date.  [default: today]")] = None,
    history: plan_options.History = None,
    history_exclude: plan_options.HistoryExclude = None,
    inflows: ledger_options.InflowsSource = None,
    outflows: plan_options.Outflows = None,
    risk: plan_options.Risk = None,
    new_bills: plan_options.NewBills = None,
    floor: plan_options.Floor = None,
    must_pay: plan_options.MustPay = None,
    max_days_late: plan_options.MaxDaysLate = None,
    runs: ledger_options.Runs = None,
    payments: plan_options.Payments = None,
    interest: ledger_options.Interest = None,
    credit_limit: plan_options.CreditLimit = None,
    credit_rate: plan_options.CreditRate = None,
    late_interest: plan_options.LateInterest = None,
    day_count: plan_options.DayCount = None,
    late_fee: plan_options.LateFee = None,
    pay_late_charges: plan_options.PayLateCharges = False,
    country: plan_options.Country = None,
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
    report: plan_options.Report = None,
    # `InputFiles` reads the options below from `context.params`.
    expect_total: ledger_options.ExpectTotal = None,
    no_input: ledger_options.NoInput = False,
    column: ledger_options.Column = None,
    sheet: ledger_options.Sheet = None,
    date_order: ledger_options.DateOrder = None,
    decimal: ledger_options.DecimalMark = None,
    encoding: ledger_options.Encoding = None,
    currency: ledger_options.Currency = None,
    invoice_sign: ledger_options.InvoiceSign = None,
    repeated: ledger_options.Repeated = None,
    terms: ledger_options.Terms = None,
    vendor_terms: ledger_options.VendorTerms = None,
    default_terms: ledger_options.DefaultTerms = None,
    late_penalty: ledger_options.LatePenalty = None,
    skip_unreadable: ledger_options.SkipUnreadable = False,
    ignore_column: ledger_options.IgnoreColumn = None,
    status: ledger_options.Status = None,
    document_type: ledger_options.DocumentType = None,
    profile: ledger_options.Profile = None,
    save_profile: ledger_options.SaveProfile = None,
    inflows_column: ledger_options.InflowsColumn = None,
    inflows_sheet: ledger_options.InflowsSheet = None,
    inflows_date_order: ledger_options.InflowsDateOrder = None,
    outflows_column: plan_options.OutflowsColumn = None,
    outflows_sheet: plan_options.OutflowsSheet = None,
    outflows_date_order: plan_options.OutflowsDateOrder = None,
    history_column: plan_options.HistoryColumn = None,
    history_sheet: plan_options.HistorySheet = None,
    history_date_order: plan_options.HistoryDateOrder = None,
) -> None:
    """Plan a payment run from a payables export."""
    from sdfscp_cli.commands.input_files import InputFiles
    from sdfscp_cli.views.plan import print_plan
    from sdfscp_ledger.plan import plan_payments
    from sdfscp_ledger.plan.inputs.sent import paid_again

    files = InputFiles(context.params)
    files.check_outputs(csv, remittance, report)
    books = files.read()
    ledger = books.ledger

    flags = {name: context.params[name] for name in _SETTINGS}
    settings = ledger_options.given(inflows=books.inflows, outflows=books.outflows, history=books.history, **flags)
    with ledger_options.progress_if(len(ledger.invoices) > _SLOW_INVOICES, "Planning") as progress:
        result = plan_payments(ledger, cash, as_of, caution=not no_caution, progress=progress, **settings)

    # The remittance is written first. If it replaces an earlier one, every other output must carry the warning.
    earlier_remittance = result.save_remittances(remittance) if remittance else None
    if earlier_remittance:
        result = replace(result, warnings=(*paid_again(result, earlier_remittance), *result.warnings))
    if csv:
        result.save_csv(csv)
    if report:
        from sdfscp_cli.report.plan import write_plan_report

        write_plan_report(result, ledger, report)

    saved = [f"Saved {path}" for path in (csv, remittance, report) if path]
    if earlier_remittance:
        saved.append(f"Kept the earlier remittance as {earlier_remittance}")
    if as_json:
        print(json.dumps(_as_dict(result, ledger)))
    else:
        print_plan(result, ledger, details=details, lines_after=len(saved))
    for line in saved:
        say(line, stderr=as_json)


def _as_dict(result: "Plan", ledger: "Ledger") -> dict[str, Any]:
    """Return what `--json` prints: the plan, and how the ledger was read."""
    return result.to_dict() | {
        "skipped": [row._asdict() for row in ledger.skipped],
        "columns": ledger.columns,
        "unused_columns": ledger.unused_columns,
    }
