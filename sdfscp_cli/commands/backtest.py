"""`sdfscp backtest`: what the plan would have saved on the firm's own past."""

import json
from typing import Annotated

import typer

from sdfscp_cli.commands import ledger_options, plan_options
from sdfscp_cli.views.terminal import progress_bar, say


def backtest(
    context: typer.Context,
    file: ledger_options.File,
    cash: Annotated[str, typer.Option(metavar="AMOUNT", help="The cash on the day of the first run.")],
    history: plan_options.History = None,
    history_exclude: plan_options.HistoryExclude = None,
    start: Annotated[
        str | None, typer.Option(metavar="DATE", help="The first run.  [default: once there is enough history]")
    ] = None,
    end: Annotated[
        str | None, typer.Option(metavar="DATE", help="The last day.  [default: the last with bills and receipts]")
    ] = None,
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
    details: Annotated[bool, typer.Option("--details", help="Also print every run and the assumptions.")] = False,
    as_json: Annotated[bool, typer.Option("--json", help="Print the results as JSON.")] = False,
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
    outflows_column: plan_options.OutflowsColumn = None,
    outflows_sheet: plan_options.OutflowsSheet = None,
    outflows_date_order: plan_options.OutflowsDateOrder = None,
    history_column: plan_options.HistoryColumn = None,
    history_sheet: plan_options.HistorySheet = None,
    history_date_order: plan_options.HistoryDateOrder = None,
) -> None:
    """Replay the firm's past, and see what the plan would have saved."""
    from sdfscp_cli.commands.input_files import InputFiles
    from sdfscp_cli.views.backtest import print_backtest
    from sdfscp_gym.errors import InputError
    from sdfscp_ledger import backtest as replay

    # The example ledger comes with an example history.
    if not history and file == ledger_options.EXAMPLE:
        history = ledger_options.EXAMPLE
    files = InputFiles(context.params | {"history": history or None})
    files.check_outputs(report)
    books = files.read()
    if books.history is None:
        raise InputError("a backtest replays the receipts too. Pass --history with those, or with a bank statement.")

    flags = {name: context.params[name] for name in (*plan_options.SETTINGS, "start", "end")}
    settings = ledger_options.given(outflows=books.outflows, **flags)
    with progress_bar("Replaying") as progress:
        result = replay(books.ledger, cash, books.history, progress=progress, **settings)

    if report:
        from sdfscp_cli.report.backtest import write_backtest_report

        write_backtest_report(result, report)
    if as_json:
        print(json.dumps(result.to_dict()))
    else:
        print_backtest(result, details)
    if report:
        say(f"Saved {report}", stderr=as_json)
