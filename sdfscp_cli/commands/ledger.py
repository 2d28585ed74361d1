"""`sdfscp ledger`: show how an export was read, and save it as an environment."""

import json
from collections.abc import Mapping
from decimal import Decimal
from typing import TYPE_CHECKING, Annotated, Any

import typer

from sdfscp_cli.commands import ledger_options
from sdfscp_cli.views.terminal import say

if TYPE_CHECKING:
    from sdfscp_ledger import Inflows, Ledger


def ledger(
    context: typer.Context,
    file: ledger_options.File,
    as_json: Annotated[bool, typer.Option("--json", help="Print the invoices and skipped rows as JSON.")] = False,
    save_instance: Annotated[
        str | None, typer.Option(metavar="FILE.json", help="Save the history as an instance to replay.")
    ] = None,
    save_scenario: Annotated[
        str | None, typer.Option(metavar="FILE.toml", help="Save a scenario that resamples the history.")
    ] = None,
    inflows: ledger_options.InflowsSource = None,
    cash: Annotated[str | None, typer.Option(metavar="AMOUNT", help="The opening cash.  [default: 0]")] = None,
    start: Annotated[str | None, typer.Option(metavar="DATE", help="Use the history from this date.")] = None,
    end: Annotated[str | None, typer.Option(metavar="DATE", help="Use the history up to this date.")] = None,
    runs: ledger_options.Runs = None,
    interest: ledger_options.Interest = None,
    periods: Annotated[int | None, typer.Option(help="The scenario's number of runs.  [default: a year]")] = None,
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
) -> None:
    """Show how a payables export is read, or save it as an environment."""
    from sdfscp_cli.commands.input_files import InputFiles
    from sdfscp_cli.views.ledger import print_ledger, print_notes

    files = InputFiles(context.params)
    settings = ledger_options.given(cash=cash, start=start, end=end, runs=runs, interest=interest)
    saving = save_instance or save_scenario
    if not saving:
        needed = "--save-instance or --save-scenario"
        ledger_options.refuse_unused(needed, inflows=inflows, **files.flow_options("inflows"), **settings)
    if not save_scenario:
        ledger_options.refuse_unused("--save-scenario", periods=periods)
    files.check_outputs(save_instance, save_scenario)
    books = files.read(shows_the_ledger=True)

    notes: list[str] = []
    saved: list[str] = []
    if saving:
        notes, saved = _save_environments(
            books.ledger,
            books.inflows,
            settings,
            instance_path=save_instance,
            scenario_path=save_scenario,
            periods=periods,
        )

    if as_json:
        print(json.dumps(books.ledger.to_dict()))
        for line in (*notes, *saved):
            say(line, stderr=True)
    else:
        print_ledger(books.ledger)
        print_notes([*books.ledger.notes, *notes])
        for line in saved:
            say(line)
    files.offer_to_save()


def _assumptions(book: "Ledger", inflows: "Inflows | Decimal", settings: Mapping[str, Any]) -> list[str]:
    """Return a note on each default and simplification that goes into an environment."""
    from sdfscp_ledger import Inflows
    from sdfscp_ledger.runs import DEFAULT_INTEREST

    notes: list[str] = []
    if isinstance(inflows, Inflows):
        notes += inflows.notes
        if inflows.outflows:
            total = sum(amount for _, amount in inflows.outflows)
            notes.append(
                f"An environment has no outflows, so the {total:,} that goes out in the inflows file is left out."
            )

    defaults = {"cash": "0", "runs": "weekly", "interest": DEFAULT_INTEREST}
    notes += [f"--{name} is {value} by default." for name, value in defaults.items() if name not in settings]
    undated = sum(bill.invoice_date is None for bill in book.history)
    if undated:
        notes.append(f"Invoices with no date ({undated:,}) are taken to be issued 30 days before they are due.")
    return notes


def _save_environments(
    book: "Ledger",
    inflows: "Inflows | Decimal | None",
    settings: Mapping[str, Any],
    *,
    instance_path: str | None,
    scenario_path: str | None,
    periods: int | None,
) -> tuple[list[str], list[str]]:
    """Write the instance and the scenario. Return the notes on what was assumed, and a line on each file."""
    from sdfscp_gym.errors import InputError
    from sdfscp_ledger import to_instance, to_scenario

    if inflows is None:
        raise InputError("an environment needs cash coming in. Pass --inflows with a receipts file or an amount a run.")
    notes = _assumptions(book, inflows, settings)
    if instance_path and not settings.get("start"):
        notes.append("The instance's forecast comes from the history before --start, so without it there is none.")

    # Both are built before either is written, so that an error leaves no file behind.
    instance = to_instance(book, inflows, **settings) if instance_path else None
    scenario = to_scenario(book, inflows, periods=periods, **settings) if scenario_path else None

    of_all_invoices = f"of the {len(book.history):,} open and paid invoices"
    saved = []
    if instance and instance_path:
        instance.save(instance_path)
        saved.append(
            f"Saved {instance_path}: {len(instance.terms):,} {of_all_invoices}, "
            f"over {instance.horizon:,} runs with {instance.inflows.sum():,.2f} of cash."
        )
    if scenario and scenario_path:
        scenario.save(scenario_path)
        saved.append(
            f"Saved {scenario_path}: it draws {scenario.invoices:,} invoices over "
            f"{scenario.horizon:,} runs from {len(scenario.invoice_pool or ()):,} {of_all_invoices}; "
            f"inflows cover {scenario.tightness:.0%} of them."
        )
    return notes, saved
