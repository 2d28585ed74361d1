"""The options that `ledger` and `plan` share, and the reading of the files that they name."""

import os
import sys
from collections.abc import Callable, Iterable, Iterator
from contextlib import contextmanager
from dataclasses import dataclass, fields
from decimal import Decimal
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

import typer

from sdfscp_cli.views.terminal import progress_bar
from sdfscp_gym.common.arguments import argument, named_as_flags
from sdfscp_gym.common.files import check_writable
from sdfscp_gym.errors import InputError

if TYPE_CHECKING:
    from sdfscp_ledger import Inflows, Ledger

EXAMPLE = "example"
_SLOW_FILE_BYTES = 2**20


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


@dataclass(frozen=True)
class InputFiles:
    """The files that a command reads, and its options on how to read them."""

    file: str
    inflows: str | None
    column: list[str] | None
    sheet: str | None
    date_order: str | None
    decimal: str | None
    encoding: str | None
    currency: str | None
    invoice_sign: str | None
    repeated: str | None
    terms: list[str] | None
    vendor_terms: str | None
    default_terms: str | None
    late_penalty: str | None
    skip_unreadable: bool
    inflows_column: list[str] | None
    inflows_sheet: str | None
    inflows_date_order: str | None

    @classmethod
    def of(cls, command: typer.Context) -> "InputFiles":
        """The running command's options of the same names."""
        return cls(**{field.name: command.params[field.name] for field in fields(cls)})

    def inflows_file_options(self) -> dict[str, Any]:
        return {
            "inflows_column": self.inflows_column,
            "inflows_sheet": self.inflows_sheet,
            "inflows_date_order": self.inflows_date_order,
        }


def given(**options: Any) -> dict[str, Any]:
    """Those of the options that the user set, so that the others keep the library's defaults."""
    return {name: value for name, value in options.items() if value not in (None, (), [])}


def refuse_unused(needed: str, **options: Any) -> None:
    """Refuse any of the options that the user set, because they do nothing without `needed`."""
    for name in given(**options):
        raise InputError(f"{argument(name)} has no effect without {needed}. Add that, or drop the option.")


def _pairs(texts: Iterable[str] | None, option: str, example: str) -> dict[str, str]:
    pairs = {}
    for text in texts or ():
        key, equals, value = text.partition("=")
        if not equals:
            raise InputError(f'{option} "{text}" lacks an equals sign. Write it like {option} "{example}".')
        pairs[key.strip()] = value.strip()
    return pairs


def _resolve(name: str, example: Path) -> str | Path:
    return example if name == EXAMPLE and not os.path.isfile(name) else name


@contextmanager
def progress_if(slow: bool, label: str) -> Iterator[Callable[[int, int], None] | None]:
    # On a terminal the bar leaves no trace, and it covers the first run's compiling.
    if slow or sys.stderr.isatty():
        with progress_bar(label) as report:
            yield report
    else:
        yield None


def check_outputs(files: InputFiles, *outputs: str | None) -> None:
    """Refuse outputs that cannot be written, or would replace an input or each other."""
    taken = {os.path.realpath(path) for path in (files.file, files.inflows, files.vendor_terms) if path}
    for path in outputs:
        if path is None:
            continue
        check_writable(path)
        if os.path.realpath(path) in taken:
            raise InputError(f"cannot write {path}: this command already uses that file. Choose another name.")
        taken.add(os.path.realpath(path))


def load_ledger(files: InputFiles) -> "Ledger":
    from sdfscp_ledger import EXAMPLE_LEDGER, read_ledger

    path = _resolve(files.file, EXAMPLE_LEDGER)
    with progress_if(os.path.isfile(path) and os.path.getsize(path) > _SLOW_FILE_BYTES, "Reading") as report:
        return read_ledger(
            path,
            columns=_pairs(files.column, "--column", "due_date=Pay by"),
            sheet=files.sheet,
            date_order=files.date_order,
            decimal=files.decimal,
            encoding=files.encoding,
            currency=files.currency,
            invoice_sign=files.invoice_sign,
            repeated=files.repeated,
            terms=_pairs(files.terms, "--terms", "Z2=2/10 net 30"),
            vendor_terms=files.vendor_terms,
            skip_unreadable=files.skip_unreadable,
            progress=report,
            **given(default_terms=files.default_terms, late_penalty=files.late_penalty),
        )


def load_inflows(files: InputFiles, ledger: "Ledger") -> "Inflows | Decimal | None":
    from sdfscp_ledger import EXAMPLE_INFLOWS, read_inflows
    from sdfscp_ledger.parse.amounts import parse_money, spell_amount

    source = files.inflows
    if source is None or (spell_amount(source) and not os.path.exists(source)):
        refuse_unused("a file for --inflows", **files.inflows_file_options())
        return None if source is None else parse_money(source, "--inflows")
    with named_as_flags(columns="--inflows-column", sheet="--inflows-sheet", date_order="--inflows-date-order"):
        return read_inflows(
            _resolve(source, EXAMPLE_INFLOWS),
            columns=_pairs(files.inflows_column, "--inflows-column", "date=Banked on"),
            sheet=files.inflows_sheet,
            date_order=files.inflows_date_order,
            decimal=files.decimal,
            encoding=files.encoding,
            currency=None if ledger.currency == "LOCAL" else ledger.currency,
            skip_unreadable=files.skip_unreadable,
        )
