"""`sdfscp train`."""

import dataclasses
import sys
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

import typer

from sdfscp_cli.commands import ledger_options, options
from sdfscp_cli.views.terminal import print_table, progress_bar, say

if TYPE_CHECKING:
    from sdfscp_agents import TrainingSettings
    from sdfscp_agents.trainer.run import TrainingRun


def train(
    context: typer.Context,
    out: Annotated[
        Path | None,
        typer.Option("--out", "--output", metavar="FOLDER", help="Where the run goes.  [default: runs/METHOD]"),
    ] = None,
    method: Annotated[
        str | None,
        typer.Option(metavar="ppo|gradient", help="`gradient` differentiates the total payment.  [default: ppo]"),
    ] = None,
    scenario: Annotated[
        list[str] | None, typer.Option(metavar="NAME|FILE.toml", help="Repeat to train on several.  [default: paper]")
    ] = None,
    instance: Annotated[Path | None, typer.Option(metavar="FILE.json", help="Train on this one instance.")] = None,
    random_scenarios: Annotated[
        bool, typer.Option("--random-scenarios", help="Train on ever new random scenarios.")
    ] = False,
    hidden_firms: Annotated[
        float | None,
        typer.Option(metavar="SHARE", help="Show this share of the random scenarios only a firm's history."),
    ] = None,
    payments: Annotated[
        list[str] | None, typer.Option(metavar="partial|whole", help="Repeat for both.  [default: partial]")
    ] = None,
    steps: Annotated[
        int | None,
        typer.Option(
            "--steps", "--timesteps", metavar="N", help="Env steps.  [default: 2 million on paper, or 1 for gradient]"
        ),
    ] = None,
    seed: Annotated[
        list[int] | None, typer.Option(metavar="N", help="Repeat for a run each, in FOLDER/seed-N.  [default: 0]")
    ] = None,
    policy: Annotated[
        str | None,
        typer.Option(
            metavar="set|guided|stock", help="`guided` also reads plans; `stock` is SB3's own.  [default: set]"
        ),
    ] = None,
    start_from: Annotated[
        str | None, typer.Option(metavar="NAME|FOLDER", help="Start with the weights of this agent, such as `ppo`.")
    ] = None,
    no_prior: Annotated[bool, typer.Option("--no-prior", help="Start from nothing, not from OPBH's score.")] = False,
    reward: Annotated[
        str | None, typer.Option(metavar="hindsight|relative|regret|payment", help="For PPO.  [default: hindsight]")
    ] = None,
    validation_episodes: Annotated[int | None, typer.Option(metavar="N", help="[default: 128]")] = None,
    resume: Annotated[bool, typer.Option("--resume", help="Take the settings from the run in FOLDER.")] = False,
    jobs: options.Jobs = 1,
    ray: options.Ray = None,
    receipts: options.Receipts = None,
    firms: options.Firms = None,
    start: options.Start = None,
    end: options.End = None,
    column: options.ReceiptsColumn = None,
    sheet: ledger_options.Sheet = None,
    date_order: ledger_options.DateOrder = None,
    decimal: ledger_options.DecimalMark = None,
    encoding: ledger_options.Encoding = None,
    currency: ledger_options.Currency = None,
    skip_unreadable: ledger_options.SkipUnreadable = False,
) -> None:
    """Train an agent, and keep the best on validation. The same command resumes an interrupted run."""
    from sdfscp_agents import require_extra
    from sdfscp_cli.commands.real_receipts import scenarios_with_receipts

    require_extra()
    with_receipts = scenarios_with_receipts(context.params, scenario or [])
    window_notes = [played.windows.left_out() for played in with_receipts if played.windows]
    for note in dict.fromkeys(window_notes):  # each distinct note once, in order
        say(note or "Every window of the receipts can be played.", stderr=True)

    out = out or Path("runs", method or "ppo")
    # None marks an option that was not given. It then keeps its default, or with --resume its saved value.
    settings: dict[str, Any] = {
        "method": method,
        "scenarios": with_receipts or scenario or None,
        "instance": instance,
        "payments": payments or None,
        "steps": steps,
        "random_scenarios": random_scenarios or None,
        "hidden_firms": hidden_firms,
        "start_from": start_from,
        "policy": policy,
        "prior": False if no_prior else None,
        "reward": reward,
        "validation_episodes": validation_episodes,
        "seed": seed[0] if seed else None,
    }
    given = {name: value for name, value in settings.items() if value is not None}
    try:
        _train(out, given, seed or [], resume=resume, jobs=jobs, ray=ray)
    except KeyboardInterrupt:
        say(f"Interrupted. What was finished is saved in {out}: run the same command to resume.", stderr=True)
        raise


def _train(out: Path, given: dict[str, Any], seeds: list[int], *, resume: bool, jobs: int, ray: str | None) -> None:
    from sdfscp_agents.trainer.settings import TrainingSettings
    from sdfscp_gym.common.shells import pasteable

    settings = TrainingSettings(**given)  # refuses bad options before torch is loaded

    from sdfscp_agents.trainer import run, training

    if resume:
        first_folder = training.run_folders(out, seeds)[0]
        saved = run.saved_settings(first_folder)
        # The saved settings may not suit another method. They are then left out, and the run refuses the method.
        if given.get("method", saved.method) == saved.method:
            settings = dataclasses.replace(saved, **given)

    command = pasteable(sys.argv[1:], program="sdfscp")
    with progress_bar("Training") as progress:
        runs = training.train(out, settings, seeds=seeds, jobs=jobs, ray=ray, progress=progress, command=command)
    _print_runs(runs)
    _suggest_a_test(settings, runs[0].folder)


def _print_runs(runs: "list[TrainingRun]") -> None:
    rows = [
        (str(run.folder), f"{run.state.steps:,}", f"{run.best['steps']:,}", f"{run.best['score']:.3f}") for run in runs
    ]
    print_table(("agent", "steps", "best at", "validation regret ÷ OPBH's"), rows)


def _suggest_a_test(settings: "TrainingSettings", folder: Path) -> None:
    """Print the command that tests the agent on episodes that neither training nor validation played."""
    from sdfscp_gym import Scenario
    from sdfscp_gym.common.shells import sdfscp_command

    arguments = ["benchmark", "--agent", str(folder)]
    if settings.holds_out_firms:
        say("Validation played firms that were held out of training. Test it with:")
        arguments += ["--real"]
    elif any(isinstance(scenario, Scenario) and scenario.receipts for scenario in settings.scenarios):
        say("Validation played the same receipts. Test on other firms or dates:")
        arguments += ["--receipts", "FILE", "--firms", "NAME"]
    else:
        say("Test it with:")
    say(sdfscp_command(arguments))
