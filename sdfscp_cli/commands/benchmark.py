"""`sdfscp benchmark`."""

import os
import sys
import warnings
from dataclasses import replace
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

import typer

from sdfscp_cli.commands import ledger_options, options

if TYPE_CHECKING:
    from sdfscp_gym.config import Source

_NEED_A_FORECAST = ("ppo", "ppo-0.3", "sampled-lookahead", "lookahead")


def benchmark(
    context: typer.Context,
    scenario: Annotated[str | None, typer.Option(metavar="NAME|FILE.toml", help="[default: paper]")] = None,
    instance: Annotated[Path | None, typer.Option(metavar="FILE.json", help="Play this one instance.")] = None,
    payments: Annotated[str, typer.Option(metavar="partial|whole")] = "partial",
    episodes: Annotated[int | None, typer.Option(metavar="N", help="[default: 100]")] = None,
    seed: Annotated[int, typer.Option(metavar="N", help="Episode i plays the instance of seed N + i.")] = 0,
    suite: Annotated[
        bool, typer.Option("--suite", help="Play the fixed suite of scenarios, and score each policy.")
    ] = False,
    real: Annotated[
        bool, typer.Option("--real", help="Play the fixed benchmark on real receipts. The first run fetches 148 MB.")
    ] = False,
    certify: Annotated[
        bool, typer.Option("--certify", help="Show how far each policy can be from the best one.")
    ] = False,
    policy: Annotated[
        list[str] | None,
        typer.Option(metavar="NAME|MODULE:CALLABLE", help="Compare this policy; repeat for more.  [default: all]"),
    ] = None,
    agent: Annotated[
        list[Path] | None, typer.Option(metavar="PATH", help="Add an agent that `sdfscp train` saved, or `ppo`.")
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
    jobs: Annotated[
        int | None, typer.Option(metavar="N", help="Run in N local processes.  [default: the cores, where that pays]")
    ] = None,
    ray: options.Ray = None,
    checkpoint: options.Checkpoint = None,
    resume: Annotated[
        bool, typer.Option("--resume", help="Reuse an unfinished run's results for your own policies too.")
    ] = False,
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
    """Compare policies on the same seeded instances."""
    from sdfscp_baselines import BASELINES, Comparison, SuiteResults, compare, run_real_benchmark, run_suite
    from sdfscp_baselines.evaluation.comparison import check_results_path
    from sdfscp_baselines.evaluation.real import SCENARIO as REAL_SCENARIO
    from sdfscp_cli.commands.checkpoints import checkpoint_folder
    from sdfscp_cli.commands.real_receipts import scenarios_with_receipts, title_of
    from sdfscp_cli.views.benchmark import print_results
    from sdfscp_cli.views.terminal import progress_bar, say
    from sdfscp_gym.common.files import check_writable
    from sdfscp_gym.config import configure
    from sdfscp_gym.errors import InputError

    if suite and real:
        raise InputError("--suite and --real are two benchmarks. Run one at a time.")
    if (suite or real) and (scenario or instance or seed or certify or receipts):
        raise InputError(
            f"{'--suite' if suite else '--real'} has its own scenarios and seeds. "
            "Leave out --scenario, --instance, --receipts, --seed and --certify."
        )
    for path in out or ():
        check_results_path(path)
    if receipts and any(path and path.resolve() == Path(receipts).resolve() for path in (*(out or ()), report)):
        raise InputError(f"cannot write {receipts}: this command already uses that file. Choose another name.")
    if report is not None:
        check_writable(report)
    from_file = next(iter(scenarios_with_receipts(context.params, [scenario] if scenario else [], dated=True)), None)
    played = REAL_SCENARIO if real else from_file or scenario
    source = configure(played, instance, payments, action_mode or "allocation", "payment")
    policies = _policies(policy or ["ppo", *BASELINES], agent or [], source)

    shared: dict[str, Any] = {"episodes": episodes, "payments": payments, "jobs": jobs, "ray": ray}
    shared |= {} if action_mode is None else {"action_mode": action_mode}
    run = (
        "suite" if suite else "real" if real else "benchmark",
        scenario,
        instance,
        payments,
        episodes,
        seed,
        certify,
        action_mode,
        *policies,
        *([title_of(context.params)] if from_file else []),
    )
    with checkpoint_folder(checkpoint, *run) as folder:
        with progress_bar("Benchmark") as progress:
            shared |= {"checkpoint": folder, "resume": resume or checkpoint is not None, "progress": progress}
            results: Comparison | SuiteResults
            if suite:
                results = run_suite(policies, **shared)
            elif real:
                results = run_real_benchmark(policies, **shared)
            else:
                results = compare(policies, played, seed=seed, instance=instance, certify=certify, **shared)
        if from_file and isinstance(results, Comparison):
            results = replace(results, settings={**results.settings, "name": title_of(context.params)})
        for path in out or ():
            results.save(path)
        if report is not None:
            from sdfscp_cli.report.benchmark import write_benchmark_report

            write_benchmark_report(results, report)
    print_results(results)
    if not source.config.has_forecast and (blind := [name for name in _NEED_A_FORECAST if name in policies]):
        say(f"The instance has no forecast, so these play as OPBH: {', '.join(blind)}.")


def _policies(names: list[str], agents: list[Path], source: "Source") -> dict[str, Any]:
    if any(":" in name for name in names):
        sys.path.insert(0, os.getcwd())
    policies: dict[str, Any] = {name: name for name in names}
    for path in agents:
        from sdfscp_agents.agent import SHIPPED_AGENTS, maker

        if str(path) in SHIPPED_AGENTS and not path.exists():
            policies[str(path)] = str(path)
            continue
        make_agent = maker(path)
        make_agent(source.config)  # a damaged one is refused before any work is done
        _warn_if_trained_on(path, source)
        policies[f"./{path}" if str(path) in policies else str(path)] = make_agent
    if "ppo" in policies:
        _warn_if_trained_on("ppo", source)
    return policies


def _warn_if_trained_on(agent: Path | str, source: "Source") -> None:
    if source.scenario is None or source.scenario.receipts is None:
        return
    from sdfscp_agents.agent import folder_of
    from sdfscp_agents.storage import read_agent
    from sdfscp_cli.commands.real_receipts import was_trained_on

    if was_trained_on(read_agent(folder_of(agent))[0], source.scenario.receipts):
        warnings.warn(
            f"{agent} was trained on some of these receipts, so its result flatters it. Train on leeds-train and "
            "test with --real, or split a file of your own with --firms or --start.",
            stacklevel=1,
        )
