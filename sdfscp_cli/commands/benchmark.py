"""`sdfscp benchmark`."""

import os
import sys
from pathlib import Path
from typing import Annotated, Any

import typer

from sdfscp_baselines import BASELINES, compare
from sdfscp_baselines.evaluation.comparison import HEADERS, check_results_path
from sdfscp_cli.commands import options
from sdfscp_cli.views.terminal import fits, print_table, progress_bar, say
from sdfscp_gym.common.files import check_writable
from sdfscp_gym.config import configure
from sdfscp_gym.errors import MissingExtraError


def benchmark(
    scenario: Annotated[str | None, typer.Option(metavar="NAME|FILE.toml", help="[default: paper]")] = None,
    instance: Annotated[Path | None, typer.Option(metavar="FILE.json", help="Play this one instance.")] = None,
    payments: Annotated[str, typer.Option(metavar="partial|whole")] = "partial",
    episodes: Annotated[int | None, typer.Option(metavar="N", help="[default: 100]")] = None,
    seed: Annotated[int, typer.Option(metavar="N", help="Episode i plays the instance of seed N + i.")] = 0,
    policy: Annotated[
        list[str] | None,
        typer.Option(metavar="NAME|MODULE:CALLABLE", help="Compare this policy; repeat for more.  [default: all]"),
    ] = None,
    agent: Annotated[
        list[Path] | None, typer.Option(metavar="PATH", help="Add an agent that `sdfscp train` saved.")
    ] = None,
    action_mode: Annotated[
        str | None,
        typer.Option(
            metavar="allocation|priority",
            help="How your own policy's actions are read.  [default: its own, or allocation]",
        ),
    ] = None,
    out: Annotated[
        list[Path] | None,
        typer.Option("--out", "--output", metavar="FILE.json|FILE.csv", help="Write every episode's results."),
    ] = None,
    report: options.Report = None,
    jobs: options.Jobs = 1,
    ray: options.Ray = None,
    checkpoint: options.Checkpoint = None,
) -> None:
    """Compare policies on the same seeded instances."""
    config, _ = configure(scenario, instance, payments, action_mode or "allocation", "payment")
    for path in out or ():
        check_results_path(path)
    if report is not None:
        check_writable(report)
    if any(":" in name for name in policy or ()):
        sys.path.insert(0, os.getcwd())
    missing_extra = _missing_agents()
    names = policy or [*([] if missing_extra else ["ppo"]), *BASELINES]
    policies: dict[str, Any] = {name: name for name in names}
    for path in agent or ():
        from sdfscp_agents import load

        policies[f"./{path}" if str(path) in policies else str(path)] = load(path, config)

    stated: dict[str, Any] = {} if action_mode is None else {"action_mode": action_mode}
    with options.checkpoint_folder(checkpoint, "benchmark", scenario, instance, payments, seed, *policies) as folder:
        with progress_bar("Benchmark") as progress:
            comparison = compare(
                policies, scenario, episodes, seed, instance=instance, payments=payments,
                jobs=jobs, ray=ray, checkpoint=folder, progress=progress, **stated,
            )  # fmt: skip
        say(comparison.title())
        _print_rows(comparison.rows())
        say("Regret is the excess over the hindsight bound. The gap, p (paired t-test) and wins are against OPBH.")
        if payments == "whole":
            say("The bound allows part payments, so with whole payments even the best policy has some regret.")
        if not config.has_forecast and {"ppo", "lookahead"} & set(policies):
            say("The instance has no forecast, so ppo and lookahead play as OPBH.")
        if missing_extra and not policy:
            say(f"ppo is left out. {missing_extra}")
        for path in out or ():
            comparison.save(path)
        if report is not None:
            from sdfscp_cli.report.benchmark import write_benchmark_report

            write_benchmark_report(comparison, report)


def _print_rows(rows: list[tuple[str, ...]]) -> None:
    """On a narrow terminal, the columns against OPBH get a table of their own."""
    for columns in [range(len(HEADERS))] if fits(HEADERS, rows) else [(0, 1, 2, 6), (0, 3, 4, 5)]:
        headers, *cells = ([row[column] for column in columns] for row in (HEADERS, *rows))
        print_table(headers, [row for row in cells if any(row[1:])])


def _missing_agents() -> MissingExtraError | None:
    from sdfscp_agents import require_extra

    try:
        require_extra()
    except MissingExtraError as error:
        return error
    return None
