"""The options that `ledger` and `plan` share, and the reading of the files that they name."""

import inspect
import os
import sys
from collections.abc import Callable, Iterable, Iterator, Mapping
from contextlib import contextmanager
from decimal import Decimal
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

import typer

from sdfscp_cli.views.terminal import progress_bar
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

_READING_OPTIONS = {
    "column": (list[str], "FIELD=HEADER", "Name a field's column. Repeatable."),
    "sheet": (str, "NAME", "The workbook's sheet."),
    "date_order": (str, "dmy|mdy|ymd", "How to read a date like 01/02/2026."),
    "decimal": (str, "point|comma", "The decimal mark of an amount like 1.234."),
    "encoding": (str, "NAME", "The encoding of a file that is not Unicode."),
    "currency": (str, "CODE", "Keep only the rows in this currency."),
    "invoice_sign": (str, "positive|negative", "The sign of invoices; credits have the other."),
    "repeated": (str, "sum|once", "What to do with equal amounts on one invoice's rows."),
    "terms": (list[str], "TEXT=TERMS", 'Explain unknown terms: "Z2=2/10 net 30". Repeatable.'),
    "vendor_terms": (str, "FILE", "A table of Vendor, Terms and Late penalty, for rows that lack them."),
    "default_terms": (str, "TERMS", "For rows and vendors with none.  [default: net 30]"),
    "late_penalty": (str, "RATE", "For rows and vendors with none.  [default: 1.5%/month]"),
    "skip_unreadable": (bool, None, "List unreadable rows as skipped, and go on."),
    "inflows_column": (list[str], "FIELD=HEADER", "Name the date or amount column of the inflows file."),
    "inflows_sheet": (str, "NAME", "The inflows file's sheet."),
    "inflows_date_order": (str, "dmy|mdy|ymd", "The inflows file's date order."),
}
_SHARED_BY_FILES = ("decimal", "encoding", "skip_unreadable")
_LEDGER_ONLY = (
    *("sheet", "date_order", "currency", "invoice_sign", "repeated"),
    *("vendor_terms", "default_terms", "late_penalty"),
)
INFLOWS_FILE_OPTIONS = ("inflows_column", "inflows_sheet", "inflows_date_order")


def with_reading_options(command: Callable[..., None]) -> Callable[..., None]:
    """Show Typer the options for reading files, in place of the command's `**reading`."""
    *parameters, _ = inspect.signature(command).parameters.values()
    for name, (kind, metavar, text) in _READING_OPTIONS.items():
        option = typer.Option(f"--{name.replace('_', '-')}", metavar=metavar, help=text)
        annotation = command.__annotations__[name] = Annotated[kind, option]
        parameters.append(inspect.Parameter(name, inspect.Parameter.KEYWORD_ONLY, default=None, annotation=annotation))
    del command.__annotations__["reading"]
    command.__signature__ = inspect.Signature(parameters)  # type: ignore[attr-defined]
    return command


def given(options: Mapping[str, Any], *names: str) -> dict[str, Any]:
    """Those of the options that the user set, so that the others keep the library's defaults."""
    return {name: options[name] for name in names if options[name] not in (None, (), [])}


def refuse_unused(options: Mapping[str, Any], names: Iterable[str], needed: str) -> None:
    for name in given(options, *names):
        raise InputError(f"--{name.replace('_', '-')} has no effect without {needed}. Add that, or drop the option.")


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


def check_outputs(options: Mapping[str, Any], *names: str) -> None:
    """Refuse outputs that cannot be written, or would replace an input or each other."""
    inputs = (options[name] for name in ("file", "inflows", "vendor_terms") if options[name])
    taken = {os.path.realpath(path) for path in inputs}
    for path in given(options, *names).values():
        check_writable(path)
        if os.path.realpath(path) in taken:
            raise InputError(f"cannot write {path}: this command already uses that file. Choose another name.")
        taken.add(os.path.realpath(path))


def load_ledger(options: Mapping[str, Any]) -> "Ledger":
    from sdfscp_ledger import EXAMPLE_LEDGER, read_ledger

    path = _resolve(options["file"], EXAMPLE_LEDGER)
    with progress_if(os.path.isfile(path) and os.path.getsize(path) > _SLOW_FILE_BYTES, "Reading") as report:
        return read_ledger(
            path,
            columns=_pairs(options["column"], "--column", "due_date=Pay by"),
            terms=_pairs(options["terms"], "--terms", "Z2=2/10 net 30"),
            progress=report,
            **given(options, *_SHARED_BY_FILES, *_LEDGER_ONLY),
        )


def load_inflows(options: Mapping[str, Any], ledger: "Ledger") -> "Inflows | Decimal | None":
    from sdfscp_ledger import EXAMPLE_INFLOWS, read_inflows
    from sdfscp_ledger.parse.amounts import parse_money, spell_amount

    source = options["inflows"]
    if source is None or (spell_amount(source) and not os.path.exists(source)):
        refuse_unused(options, INFLOWS_FILE_OPTIONS, "a file for --inflows")
        return None if source is None else parse_money(source, "--inflows")
    return read_inflows(
        _resolve(source, EXAMPLE_INFLOWS),
        columns=_pairs(options["inflows_column"], "--inflows-column", "date=Banked on"),
        sheet=options["inflows_sheet"],
        date_order=options["inflows_date_order"],
        currency=None if ledger.currency == "LOCAL" else ledger.currency,
        **given(options, *_SHARED_BY_FILES),
    )
