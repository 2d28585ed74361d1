"""`sdfscp ledger`: show how an export was read, and save it as an environment."""

import json
from collections.abc import Mapping
from typing import TYPE_CHECKING, Annotated, Any

import typer

from sdfscp_cli.commands import ledger_options as shared
from sdfscp_cli.views.terminal import say
from sdfscp_gym.errors import InputError

if TYPE_CHECKING:
    from sdfscp_ledger import Ledger

_HISTORY_OPTIONS = ("cash", "start", "end", "runs", "interest")


@shared.with_reading_options
def ledger(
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
    **reading: Any,
) -> None:
    """Show how a payables export is read, or save it as an environment."""
    options = locals() | reading
    from sdfscp_cli.views.ledger import print_ledger, print_notes

    saving = save_instance or save_scenario
    if not saving:
        unused = ("inflows", *shared.INFLOWS_FILE_OPTIONS, *_HISTORY_OPTIONS)
        shared.refuse_unused(options, unused, "--save-instance or --save-scenario")
    if not save_scenario:
        shared.refuse_unused(options, ["periods"], "--save-scenario")
    shared.check_outputs(options, "save_instance", "save_scenario")
    book = shared.load_ledger(options)
    notes, saved = _save(book, options) if saving else ([], [])
    if as_json:
        print(json.dumps(book.to_dict()))
    else:
        print_ledger(book)
        print_notes([*book.notes, *notes])
    for line in (*notes, *saved) if as_json else saved:
        say(line, stderr=as_json)


def _save(book: "Ledger", options: Mapping[str, Any]) -> tuple[list[str], list[str]]:
    """Write the instance and the scenario. Returns the defaults used, and a line on each file."""
    from sdfscp_ledger import Inflows, to_instance, to_scenario
    from sdfscp_ledger.runs import DEFAULT_INTEREST

    inflows = shared.load_inflows(options, book)
    if inflows is None:
        raise InputError("an environment needs cash coming in. Pass --inflows with a receipts file or an amount a run.")
    notes = list(inflows.notes) if isinstance(inflows, Inflows) else []
    defaults = {"cash": "0", "runs": "weekly", "interest": DEFAULT_INTEREST}
    notes += [f"--{name} is {value} by default." for name, value in defaults.items() if options[name] is None]
    if undated := sum(bill.invoice_date is None for bill in book.history):
        notes.append(f"Invoices with no date ({undated:,}) are taken to be issued 30 days before they are due.")
    if options["save_instance"] and not options["start"]:
        notes.append("The instance's forecast comes from the history before --start, so without it there is none.")
    settings = shared.given(options, *_HISTORY_OPTIONS)
    # Both are built before either is written, so that an error leaves no file behind.
    instance = to_instance(book, inflows, **settings) if options["save_instance"] else None
    scenario = to_scenario(book, inflows, periods=options["periods"], **settings) if options["save_scenario"] else None
    history, saved = f"of the {len(book.history):,} open and paid invoices", []
    if instance:
        instance.save(options["save_instance"])
        saved.append(
            f"Saved {options['save_instance']}: {len(instance.terms):,} {history}, "
            f"over {instance.horizon:,} runs with {instance.inflows.sum():,.2f} of cash."
        )
    if scenario:
        scenario.save(options["save_scenario"])
        saved.append(
            f"Saved {options['save_scenario']}: it draws {scenario.invoices:,} invoices over "
            f"{scenario.horizon:,} runs from {len(scenario.invoice_pool or ()):,} {history}; "
            f"inflows cover {scenario.tightness:.0%} of them."
        )
    return notes, saved
