"""`sdfscp backtest`: what the plan would have saved on the firm's own past."""

import json
from typing import Annotated

import typer

from sdfscp_cli.commands import ledger_options as shared
from sdfscp_cli.commands import plan_options as paying
from sdfscp_cli.views.terminal import progress_bar, say


def backtest(
    context: typer.Context,
    file: shared.File,
    cash: Annotated[str, typer.Option(metavar="AMOUNT", help="The cash on the day of the first run.")],
    history: paying.History = None,
    history_exclude: paying.HistoryExclude = None,
    start: Annotated[
        str | None, typer.Option(metavar="DATE", help="The first run.  [default: once there is enough history]")
    ] = None,
    end: Annotated[
        str | None, typer.Option(metavar="DATE", help="The last day.  [default: the last with bills and receipts]")
    ] = None,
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
    details: Annotated[bool, typer.Option("--details", help="Also print every run and the assumptions.")] = False,
    as_json: Annotated[bool, typer.Option("--json", help="Print the results as JSON.")] = False,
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
    outflows_column: paying.OutflowsColumn = None,
    outflows_sheet: paying.OutflowsSheet = None,
    outflows_date_order: paying.OutflowsDateOrder = None,
    history_column: paying.HistoryColumn = None,
    history_sheet: paying.HistorySheet = None,
    history_date_order: paying.HistoryDateOrder = None,
) -> None:
    """Replay the firm's past, and see what the plan would have saved."""
    from sdfscp_cli.commands.input_files import InputFiles
    from sdfscp_cli.views.backtest import print_backtest
    from sdfscp_gym.errors import InputError
    from sdfscp_ledger import backtest as replay

    files = InputFiles(context.params | {"history": history or (file if file == shared.EXAMPLE else None)})
    files.check_outputs(report)
    book, _, going, past = files.read()
    if past is None:
        raise InputError("a backtest replays the receipts too. Pass --history with those, or with a bank statement.")
    settings = shared.given(
        outflows=going, **{name: context.params[name] for name in (*paying.SETTINGS, "start", "end")}
    )
    with progress_bar("Replaying") as progress:
        result = replay(book, cash, past, progress=progress, **settings)
    if report:
        from sdfscp_cli.report.backtest import write_backtest_report

        write_backtest_report(result, report)
    if as_json:
        print(json.dumps(result.to_dict()))
    else:
        print_backtest(result, details)
    if report:
        say(f"Saved {report}", stderr=as_json)
