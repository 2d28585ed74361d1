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
    from sdfscp_baselines import Comparison, SuiteResults
    from sdfscp_gym.config import Source

# Without a forecast these baselines play as OPBH, and so do the shipped agents.
_BASELINES_THAT_NEED_A_FORECAST = ("sampled-lookahead", "lookahead")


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
    from sdfscp_baselines import BASELINES, Comparison, compare, run_real_benchmark, run_suite
    from sdfscp_baselines.evaluation.real import SCENARIO as REAL_SCENARIO
    from sdfscp_cli.commands.checkpoints import checkpoint_folder
    from sdfscp_cli.commands.real_receipts import scenarios_with_receipts, title_of
    from sdfscp_cli.views.benchmark import print_results
    from sdfscp_cli.views.terminal import progress_bar
    from sdfscp_gym.config import configure

    kind = _kind_of_run(suite, real, chooses_episodes=bool(scenario or instance or seed or certify or receipts))
    _check_outputs(out or [], report, receipts)

    with_receipts = scenarios_with_receipts(context.params, [scenario] if scenario else [], dated=True)
    played: Any = with_receipts[0] if with_receipts else scenario
    if real:
        played = REAL_SCENARIO
    source = configure(played, instance, payments, action_mode or "allocation", "payment")
    policies = _policies(policy or ["ppo", *BASELINES], agent or [], source)

    # These name the run's folder in the cache, so that the same command finds its unfinished work again.
    identity = [kind, scenario, instance, payments, episodes, seed, certify, action_mode, *policies]
    if with_receipts:
        identity.append(title_of(context.params))

    settings: dict[str, Any] = {"episodes": episodes, "payments": payments, "jobs": jobs, "ray": ray}
    if action_mode is not None:
        settings["action_mode"] = action_mode
    with checkpoint_folder(checkpoint, *identity) as folder:
        with progress_bar("Benchmark") as progress:
            settings |= {"checkpoint": folder, "resume": resume or checkpoint is not None, "progress": progress}
            results: Comparison | SuiteResults
            if suite:
                results = run_suite(policies, **settings)
            elif real:
                results = run_real_benchmark(policies, **settings)
            else:
                results = compare(policies, played, seed=seed, instance=instance, certify=certify, **settings)
        if with_receipts and isinstance(results, Comparison):
            results = replace(results, settings={**results.settings, "name": title_of(context.params)})
        # The saved work is deleted when this block ends, so a failure to write the files loses none of it.
        _write_outputs(results, out or [], report)

    print_results(results)
    if not source.config.has_forecast:
        _say_which_play_as_opbh(policies)


def _kind_of_run(suite: bool, real: bool, *, chooses_episodes: bool) -> str:
    """Return `suite`, `real` or `benchmark`. The first two are fixed, so they refuse any choice of episodes."""
    from sdfscp_gym.errors import InputError

    if suite and real:
        raise InputError("--suite and --real are two benchmarks. Run one at a time.")
    if not (suite or real):
        return "benchmark"
    kind = "suite" if suite else "real"
    if chooses_episodes:
        raise InputError(
            f"--{kind} has its own scenarios and seeds. "
            "Leave out --scenario, --instance, --receipts, --seed and --certify."
        )
    return kind


def _check_outputs(out: list[Path], report: Path | None, receipts: str | None) -> None:
    """Refuse, before any work is done, an output that cannot be written or that would replace the receipts."""
    from sdfscp_baselines.evaluation.comparison import check_results_path
    from sdfscp_gym.common.files import check_writable
    from sdfscp_gym.errors import InputError

    for path in out:
        check_results_path(path)
    outputs = out if report is None else [*out, report]
    if receipts and any(path.resolve() == Path(receipts).resolve() for path in outputs):
        raise InputError(f"cannot write {receipts}: this command already uses that file. Choose another name.")
    if report is not None:
        check_writable(report)


def _write_outputs(results: "Comparison | SuiteResults", out: list[Path], report: Path | None) -> None:
    for path in out:
        results.save(path)
    if report is not None:
        from sdfscp_cli.report.benchmark import write_benchmark_report

        write_benchmark_report(results, report)


def _say_which_play_as_opbh(policies: dict[str, Any]) -> None:
    from sdfscp_agents.agent import SHIPPED_AGENTS
    from sdfscp_cli.views.terminal import say

    names = [name for name in (*SHIPPED_AGENTS, *_BASELINES_THAT_NEED_A_FORECAST) if name in policies]
    if names:
        say(f"The instance has no forecast, so these play as OPBH: {', '.join(names)}.")


def _policies(names: list[str], agents: list[Path], source: "Source") -> dict[str, Any]:
    """Return the policies of `--policy` and `--agent` by their labels, in the form that `compare` takes."""
    if any(":" in name for name in names):  # MODULE:CALLABLE may name a module in the current folder
        sys.path.insert(0, os.getcwd())
    policies: dict[str, Any] = {name: name for name in names}
    for path in agents:
        from sdfscp_agents.agent import SHIPPED_AGENTS, agent_factory

        if str(path) in SHIPPED_AGENTS and not path.exists():
            policies[str(path)] = str(path)
            continue
        make_agent = agent_factory(path)
        make_agent(source.config)  # a damaged one is refused before any work is done
        _warn_if_trained_on(path, source)
        label = f"./{path}" if str(path) in policies else str(path)
        policies[label] = make_agent
    if "ppo" in policies:
        _warn_if_trained_on("ppo", source)
    return policies


def _warn_if_trained_on(agent: Path | str, source: "Source") -> None:
    """Warn if the agent is about to be tested on receipts that it was trained on."""
    if source.scenario is None or source.scenario.receipts is None:
        return
    from sdfscp_agents.agent import folder_of
    from sdfscp_agents.storage import read_agent
    from sdfscp_cli.commands.real_receipts import was_trained_on

    description, _ = read_agent(folder_of(agent))
    if was_trained_on(description, source.scenario.receipts):
        warnings.warn(
            f"{agent} was trained on some of these receipts, so its result flatters it. Train on leeds-train and "
            "test with --real, or split a file of your own with --firms or --start.",
            stacklevel=1,
        )
