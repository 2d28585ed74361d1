"""The options, and the helpers for them, that are shared by the commands which read a firm's files."""

import sys
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from typing import Annotated, Any

import typer

from sdfscp_cli.views.terminal import progress_bar

EXAMPLE = "example"


def described(metavar: str, text: str) -> Any:
    """Return a Typer option with this placeholder and this help."""
    return typer.Option(metavar=metavar, help=text)


File = Annotated[
    str,
    typer.Argument(
        metavar="FILE",
        help=f"A payables export (CSV, TSV, XLSX, XLS or ODS), or `{EXAMPLE}` for an invented one.",
    ),
]
InflowsSource = Annotated[
    str | None, described("AMOUNT|FILE", "Cash coming in: an amount a run, or a file of dated amounts.")
]
Runs = Annotated[str | None, described("weekly|daily", "How often payments are made.  [default: weekly]")]
Interest = Annotated[str | None, described("RATE", "What cash earns while it is kept.  [default: 5%/year]")]

ExpectTotal = Annotated[
    str | None, described("AMOUNT", "The payables balance that your accounts show. The reading stops unless it ties.")
]
NoInput = Annotated[bool, typer.Option("--no-input", help="List a file's questions, even on a terminal.")]
Column = Annotated[list[str] | None, described("FIELD=HEADER", "Name a field's column. Repeatable.")]
Sheet = Annotated[str | None, described("NAME", "The workbook's sheet.")]
DateOrder = Annotated[str | None, described("dmy|mdy|ymd", "How to read a date like 01/02/2026.")]
DecimalMark = Annotated[str | None, described("point|comma", "The decimal mark of an amount like 1.234.")]
Encoding = Annotated[str | None, described("NAME", "The encoding of a file that is not Unicode.")]
Currency = Annotated[str | None, described("CODE", "Keep only the rows in this currency.")]
InvoiceSign = Annotated[str | None, described("positive|negative", "The sign of invoices; credits have the other.")]
Repeated = Annotated[str | None, described("sum|once", "What to do with equal amounts on one invoice's rows.")]
Terms = Annotated[list[str] | None, described("TEXT=TERMS", 'Explain unknown terms: "Z2=2/10 net 30". Repeatable.')]
VendorTerms = Annotated[
    str | None, described("FILE", "A table of each vendor's terms, late penalty, payment method and hold.")
]
DefaultTerms = Annotated[str | None, described("TERMS", "For rows and vendors with none.  [default: net 30]")]
LatePenalty = Annotated[str | None, described("RATE", "For rows and vendors with none.  [default: 1.5%/month]")]
SkipUnreadable = Annotated[bool, typer.Option("--skip-unreadable", help="List unreadable rows as skipped, and go on.")]
InflowsColumn = Annotated[
    list[str] | None, described("FIELD=HEADER", "Name the date or amount column of the inflows file.")
]
InflowsSheet = Annotated[str | None, described("NAME", "The inflows file's sheet.")]
InflowsDateOrder = Annotated[str | None, described("dmy|mdy|ymd", "The inflows file's date order.")]
IgnoreColumn = Annotated[list[str] | None, described("HEADER", "Neither use a column nor ask about it. Repeatable.")]
Status = Annotated[list[str] | None, described("WORD=MEANING", 'Explain a status: "Z=paid". Repeatable.')]
DocumentType = Annotated[
    list[str] | None,
    typer.Option("--type", metavar="WORD=MEANING", help='Explain a document type: "GS=credit". Repeatable.'),
]
Profile = Annotated[str | None, described("FILE.toml", "Read the files with the options that are saved here.")]
SaveProfile = Annotated[str | None, described("FILE.toml", "Save the options for reading, once they have worked.")]


def given(**options: Any) -> dict[str, Any]:
    """Return only the options that the user set, so that the others keep the library's defaults."""
    return {name: value for name, value in options.items() if value not in (None, (), [])}


def refuse_unused(needed: str, **options: Any) -> None:
    """Refuse any of the options that the user set, because they do nothing without `needed`."""
    from sdfscp_gym.common.arguments import argument
    from sdfscp_gym.errors import InputError

    unused = list(given(**options))
    if unused:
        raise InputError(f"{argument(unused[0])} has no effect without {needed}. Add that, or drop the option.")


@contextmanager
def progress_if(slow: bool, label: str) -> Iterator[Callable[[int, int], None] | None]:
    """Yield a function that reports progress if the work is `slow` or there is a terminal, and otherwise None.

    On a terminal the bar is erased when it ends, and it shows that a first run is busy while Numba compiles.
    """
    if slow or sys.stderr.isatty():
        with progress_bar(label) as report:
            yield report
    else:
        yield None
