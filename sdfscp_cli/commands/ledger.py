"""`sdfscp ledger`: show how an export was read, and save it as an environment."""

import json
from collections.abc import Mapping
from decimal import Decimal
from typing import TYPE_CHECKING, Annotated, Any

import typer

from sdfscp_cli.commands import ledger_options as shared
from sdfscp_cli.views.terminal import say

if TYPE_CHECKING:
    from sdfscp_ledger import Inflows, Ledger


def ledger(
    context: typer.Context,
    file: shared.File,
    as_json: Annotated[bool, typer.Option("--json", help="Print the invoices and skipped rows as JSON.")] = False,
    save_instance: Annotated[
        str | None, typer.Option(metavar="FILE.json", help="Save the history as an instance to replay.")
    ] = None,
    save_scenario: Annotated[
        str | None, typer.Option(metavar="FILE.toml", help="Save a scenario that resamples the history.")
    ] = None,
    inflows: shared.InflowsSource = None,
    cash: Annotated[str | None, typer.Option(metavar="AMOUNT", help="The opening cash.  [default: 0]")] = None,
    start: Annotated[str | None, typer.Option(metavar="DATE", help="Use the history from this date.")] = None,
    end: Annotated[str | None, typer.Option(metavar="DATE", help="Use the history up to this date.")] = None,
    runs: shared.Runs = None,
    interest: shared.Interest = None,
    periods: Annotated[int | None, typer.Option(help="The scenario's number of runs.  [default: a year]")] = None,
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
) -> None:
    """Show how a payables export is read, or save it as an environment."""
    from sdfscp_cli.commands.input_files import InputFiles
    from sdfscp_cli.views.ledger import print_ledger, print_notes

    files = InputFiles(context.params)
    history = shared.given(cash=cash, start=start, end=end, runs=runs, interest=interest)
    saving = save_instance or save_scenario
    if not saving:
        needed = "--save-instance or --save-scenario"
        shared.refuse_unused(needed, inflows=inflows, **files.flow_options("inflows"), **history)
    if not save_scenario:
        shared.refuse_unused("--save-scenario", periods=periods)
    files.check_outputs(save_instance, save_scenario)
    book, receipts, *_ = files.read(shows_the_ledger=True)
    notes: list[str] = []
    saved: list[str] = []
    if saving:
        notes, saved = _save(
            book, receipts, history, instance_path=save_instance, scenario_path=save_scenario, periods=periods
        )
    if as_json:
        print(json.dumps(book.to_dict()))
    else:
        print_ledger(book)
        print_notes([*book.notes, *notes])
    for line in (*notes, *saved) if as_json else saved:
        say(line, stderr=as_json)
    files.offer_to_save()


def _save(
    book: "Ledger",
    inflows: "Inflows | Decimal | None",
    settings: Mapping[str, Any],
    *,
    instance_path: str | None,
    scenario_path: str | None,
    periods: int | None,
) -> tuple[list[str], list[str]]:
    """Write the instance and the scenario. Returns the defaults used, and a line on each file."""
    from sdfscp_gym.errors import InputError
    from sdfscp_ledger import Inflows, to_instance, to_scenario
    from sdfscp_ledger.runs import DEFAULT_INTEREST

    if inflows is None:
        raise InputError("an environment needs cash coming in. Pass --inflows with a receipts file or an amount a run.")
    notes = list(inflows.notes) if isinstance(inflows, Inflows) else []
    if isinstance(inflows, Inflows) and inflows.outflows:
        total = sum(amount for _, amount in inflows.outflows)
        notes.append(f"An environment has no outflows, so the {total:,} that goes out in the inflows file is left out.")
    defaults = {"cash": "0", "runs": "weekly", "interest": DEFAULT_INTEREST}
    notes += [f"--{name} is {value} by default." for name, value in defaults.items() if name not in settings]
    if undated := sum(bill.invoice_date is None for bill in book.history):
        notes.append(f"Invoices with no date ({undated:,}) are taken to be issued 30 days before they are due.")
    if instance_path and not settings.get("start"):
        notes.append("The instance's forecast comes from the history before --start, so without it there is none.")
    # Both are built before either is written, so that an error leaves no file behind.
    instance = to_instance(book, inflows, **settings) if instance_path else None
    scenario = to_scenario(book, inflows, periods=periods, **settings) if scenario_path else None
    history = f"of the {len(book.history):,} open and paid invoices"
    saved = []
    if instance and instance_path:
        instance.save(instance_path)
        saved.append(
            f"Saved {instance_path}: {len(instance.terms):,} {history}, "
            f"over {instance.horizon:,} runs with {instance.inflows.sum():,.2f} of cash."
        )
    if scenario and scenario_path:
        scenario.save(scenario_path)
        saved.append(
            f"Saved {scenario_path}: it draws {scenario.invoices:,} invoices over "
            f"{scenario.horizon:,} runs from {len(scenario.invoice_pool or ()):,} {history}; "
            f"inflows cover {scenario.tightness:.0%} of them."
        )
    return notes, saved
