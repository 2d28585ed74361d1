"""`sdfscp reproduce`."""

from typing import Annotated

import typer

from sdfscp_cli.commands import options
from sdfscp_cli.views.terminal import print_table, progress_bar, say

# The names are repeated here so that the help needs no slow import. A test checks them against the real list.
EXPERIMENTS = (
    *("opening", "main", "tightness", "invoices", "skew", "worst-case", "whole", "daily", "horizon", "arrivals"),
    *("rates", "structure", "optimality"),
)


def reproduce(
    only: Annotated[
        list[str] | None,
        typer.Option(metavar="NAME", help=f"Run this experiment; repeat for more. One of {', '.join(EXPERIMENTS)}."),
    ] = None,
    episodes: Annotated[int, typer.Option(metavar="N", help="Instances for each setting.")] = 30,
    seed: Annotated[int, typer.Option(metavar="N", help="The seed of each setting's first instance.")] = 0,
    report: options.Report = None,
    jobs: options.Jobs = 1,
    ray: options.Ray = None,
    checkpoint: options.Checkpoint = None,
) -> None:
    """Run the paper's experiments, and judge its statements."""
    from sdfscp_baselines.reproduce import reproduce_paper
    from sdfscp_baselines.reproduce.run import FINDING_HEADERS, GAP_HEADERS
    from sdfscp_baselines.reproduce.verdicts import EXPLANATION
    from sdfscp_cli.commands.checkpoints import checkpoint_folder
    from sdfscp_gym.common.files import check_writable

    if report is not None:
        check_writable(report)
    with checkpoint_folder(checkpoint, "reproduce", only, episodes, seed) as folder:
        with progress_bar("Reproduce") as progress:
            result = reproduce_paper(only, episodes, seed, jobs=jobs, ray=ray, checkpoint=folder, progress=progress)
        if report is not None:
            from sdfscp_cli.report.reproduce import write_reproduce_report

            write_reproduce_report(result, report)
    say(f"{result.title()}\n")
    if result.settings():
        say("Gap to OPBH in each setting")
        print_table(GAP_HEADERS, result.gap_rows())
    for title, rows in result.tables().items():
        say(title)
        print_table(FINDING_HEADERS, rows, left=range(len(FINDING_HEADERS)))
    say("\n".join([*EXPLANATION, "", result.tally()]))
