"""The options that `ledger` and `plan` share."""

import sys
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from typing import Annotated, Any

import typer

from sdfscp_cli.views.terminal import progress_bar
from sdfscp_gym.common.arguments import argument
from sdfscp_gym.errors import InputError

EXAMPLE = "example"


def _option(metavar: str, text: str) -> Any:
    return typer.Option(metavar=metavar, help=text)


File = Annotated[
    str,
    typer.Argument(
        metavar="FILE",
        help=f"A payables export (CSV, TSV, XLSX, XLS or ODS), or `{EXAMPLE}` for an invented one.",
    ),
]
InflowsSource = Annotated[
    str | None, _option("AMOUNT|FILE", "Cash coming in: an amount a run, or a file of dated amounts.")
]
Runs = Annotated[str | None, _option("weekly|daily", "How often payments are made.  [default: weekly]")]
Interest = Annotated[str | None, _option("RATE", "What cash earns while it is kept.  [default: 5%/year]")]

Column = Annotated[list[str] | None, _option("FIELD=HEADER", "Name a field's column. Repeatable.")]
Sheet = Annotated[str | None, _option("NAME", "The workbook's sheet.")]
DateOrder = Annotated[str | None, _option("dmy|mdy|ymd", "How to read a date like 01/02/2026.")]
DecimalMark = Annotated[str | None, _option("point|comma", "The decimal mark of an amount like 1.234.")]
Encoding = Annotated[str | None, _option("NAME", "The encoding of a file that is not Unicode.")]
Currency = Annotated[str | None, _option("CODE", "Keep only the rows in this currency.")]
InvoiceSign = Annotated[str | None, _option("positive|negative", "The sign of invoices; credits have the other.")]
Repeated = Annotated[str | None, _option("sum|once", "What to do with equal amounts on one invoice's rows.")]
Terms = Annotated[list[str] | None, _option("TEXT=TERMS", 'Explain unknown terms: "Z2=2/10 net 30". Repeatable.')]
VendorTerms = Annotated[
    str | None, _option("FILE", "A table of Vendor, Terms and Late penalty, for rows that lack them.")
]
DefaultTerms = Annotated[str | None, _option("TERMS", "For rows and vendors with none.  [default: net 30]")]
LatePenalty = Annotated[str | None, _option("RATE", "For rows and vendors with none.  [default: 1.5%/month]")]
SkipUnreadable = Annotated[bool, typer.Option("--skip-unreadable", help="List unreadable rows as skipped, and go on.")]
InflowsColumn = Annotated[
    list[str] | None, _option("FIELD=HEADER", "Name the date or amount column of the inflows file.")
]
InflowsSheet = Annotated[str | None, _option("NAME", "The inflows file's sheet.")]
InflowsDateOrder = Annotated[str | None, _option("dmy|mdy|ymd", "The inflows file's date order.")]
IgnoreColumn = Annotated[list[str] | None, _option("HEADER", "Neither use a column nor ask about it. Repeatable.")]
Status = Annotated[list[str] | None, _option("WORD=MEANING", 'Explain a status: "Z=paid". Repeatable.')]
DocumentType = Annotated[
    list[str] | None,
    typer.Option("--type", metavar="WORD=MEANING", help='Explain a document type: "GS=credit". Repeatable.'),
]
Profile = Annotated[str | None, _option("FILE.toml", "Read the files with the options that are saved here.")]
SaveProfile = Annotated[str | None, _option("FILE.toml", "Save the options for reading, once they have worked.")]


def given(**options: Any) -> dict[str, Any]:
    """Those of the options that the user set, so that the others keep the library's defaults."""
    return {name: value for name, value in options.items() if value not in (None, (), [])}


def refuse_unused(needed: str, **options: Any) -> None:
    """Refuse any of the options that the user set, because they do nothing without `needed`."""
    for name in given(**options):
        raise InputError(f"{argument(name)} has no effect without {needed}. Add that, or drop the option.")


@contextmanager
def progress_if(slow: bool, label: str) -> Iterator[Callable[[int, int], None] | None]:
    # On a terminal the bar leaves no trace, and it covers the first run's compiling.
    if slow or sys.stderr.isatty():
        with progress_bar(label) as report:
            yield report
    else:
        yield None
