"""Options that `benchmark`, `reproduce` and `train` share."""

from pathlib import Path
from typing import Annotated

import typer

Jobs = Annotated[int, typer.Option(metavar="N", help="Run in N local processes.")]
Ray = Annotated[str | None, typer.Option(metavar="ADDRESS", help="Run on the Ray cluster at HOST:PORT, or `auto`.")]
Checkpoint = Annotated[
    Path | None,
    typer.Option(
        metavar="FOLDER",
        help="Keep finished work here, and reuse all of it.  [default: your cache folder, until the run ends]",
    ),
]
Report = Annotated[Path | None, typer.Option(metavar="FILE.html", help="Write a self-contained page.")]

Receipts = Annotated[
    str | None,
    typer.Option(
        metavar="FILE", help="Take the cash from these daily or weekly receipts, known only by their history."
    ),
]
Firms = Annotated[
    list[str] | None, typer.Option(metavar="odd|even|NAME", help="Use only these firms of the receipts. Repeatable.")
]
Start = Annotated[str | None, typer.Option(metavar="DATE", help="Use the receipts from this date.")]
End = Annotated[str | None, typer.Option(metavar="DATE", help="Use the receipts up to this date.")]
ReceiptsColumn = Annotated[
    list[str] | None,
    typer.Option("--column", metavar="FIELD=HEADER", help="Name the date, amount or firm column of the receipts."),
]
