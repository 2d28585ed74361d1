"""Reading the files that `ledger` and `plan` name, and asking all their open questions at once."""

import os
import shlex
import subprocess
import sys
from collections.abc import Iterable, Iterator, Mapping
from decimal import Decimal
from pathlib import Path
from typing import Any, NamedTuple

from sdfscp_cli.commands.ledger_options import EXAMPLE, given, progress_if, refuse_unused
from sdfscp_gym.common.arguments import argument, named_as_flags
from sdfscp_gym.common.files import check_writable
from sdfscp_gym.errors import InputError
from sdfscp_ledger import (
    EXAMPLE_INFLOWS,
    EXAMPLE_LEDGER,
    Doubt,
    Inflows,
    Ledger,
    Profile,
    UnclearFileError,
    read_inflows,
    read_ledger,
)
from sdfscp_ledger.parse.amounts import parse_money, spell_amount
from sdfscp_ledger.read.doubts import describe, merged

_SLOW_FILE_BYTES = 2**20
_PLAIN_OPTIONS = (
    *("sheet", "date_order", "decimal", "encoding", "currency", "invoice_sign", "repeated"),
    *("vendor_terms", "default_terms", "late_penalty"),
)
_FLOWS = ("inflows", "outflows")


class Books(NamedTuple):
    """What the files hold. A flow is a file's dated amounts, an amount a run, or None if it was not given."""

    ledger: Ledger
    inflows: Inflows | Decimal | None
    outflows: Inflows | Decimal | None


def _pairs(texts: Iterable[str] | None, option: str, example: str, *, key_is_free_text: bool = False) -> dict[str, str]:
    pairs = {}
    for text in texts or ():
        key, equals, value = text.rpartition("=") if key_is_free_text else text.partition("=")
        if not equals:
            raise InputError(f'{option} "{text}" lacks an equals sign. Write it like {option} "{example}".')
        pairs[key.strip()] = value.strip()
    return pairs


def _resolve(name: str, example: Path) -> str | Path:
    return example if name == EXAMPLE and not os.path.isfile(name) else name


def _as_flags(guesses: Mapping[str, Any]) -> Iterator[str]:
    for name, value in guesses.items():
        values = [f"{key}={meaning}" for key, meaning in value.items()] if isinstance(value, Mapping) else value
        if value is True:
            yield argument(name)
        else:
            for each in values if isinstance(values, list) else [values]:
                yield from (argument(name), each)


class InputFiles:
    """`parameters` are those of the running command, by their names in Python."""

    def __init__(self, parameters: Mapping[str, Any]) -> None:
        self._parameters = parameters
        self._doubts: list[Doubt] = []
        self._settling_flags: list[str] = []

    def flow_options(self, flow: str) -> dict[str, Any]:
        """The flags on how to read the file of inflows or of outflows."""
        names = (f"{flow}_{name}" for name in ("column", "sheet", "date_order"))
        return {name: self._parameters.get(name) for name in names}

    def check_outputs(self, *outputs: str | None) -> None:
        """Refuse outputs that cannot be written, or would replace an input or each other."""
        # A profile may be saved over the one that was read.
        profile = "" if self._parameters["profile"] == self._parameters["save_profile"] else "profile"
        inputs = (self._parameters.get(name) for name in ("file", *_FLOWS, "vendor_terms", profile))
        taken = {os.path.realpath(path) for path in inputs if path}
        for path in filter(None, (self._parameters["save_profile"], *outputs)):
            check_writable(path)
            if os.path.realpath(path) in taken:
                raise InputError(f"cannot write {path}: this command already uses that file. Choose another name.")
            taken.add(os.path.realpath(path))

    def _profile(self) -> Profile:
        """The saved options, with the flags laid over them."""
        flags = self._parameters
        saved = Profile.load(flags["profile"]) if flags["profile"] else Profile()
        ledger = given(
            **{name: flags[name] for name in _PLAIN_OPTIONS},
            columns=_pairs(flags["column"], "--column", "due_date=Pay by") or None,
            terms=_pairs(flags["terms"], "--terms", "Z2=2/10 net 30", key_is_free_text=True) or None,
            statuses=_pairs(flags["status"], "--status", "Z=paid", key_is_free_text=True) or None,
            types=_pairs(flags["document_type"], "--type", "GS=credit", key_is_free_text=True) or None,
            ignore_columns=list(flags["ignore_column"] or ()),
            skip_unreadable=flags["skip_unreadable"] or None,
        )
        sections = {"ledger": ledger}
        for flow in _FLOWS:
            columns, sheet, date_order = self.flow_options(flow).values()
            named = _pairs(columns, f"--{flow}-column", "date=Banked on") or None
            sections[flow] = given(columns=named, sheet=sheet, date_order=date_order)
        return Profile(**{name: merged([getattr(saved, name), own]) for name, own in sections.items()})

    def read(self) -> Books:
        """Read every file. If any has questions, the error lists them all, with a command that answers them."""
        profile, path = self._profile(), _resolve(self._parameters["file"], EXAMPLE_LEDGER)
        ledger, options = None, profile.ledger
        try:
            with progress_if(os.path.isfile(path) and os.path.getsize(path) > _SLOW_FILE_BYTES, "Reading") as report:
                ledger = read_ledger(path, progress=report, **options)
        except UnclearFileError as error:
            self._note(error)
            options = merged([options, error.guesses])
        shared = {name: options[name] for name in ("decimal", "encoding", "skip_unreadable") if name in options}
        currency = ledger.currency if ledger else options.get("currency")
        shared["currency"] = None if currency == "LOCAL" else currency
        inflows, outflows = (self._read_flow(flow, {**shared, **getattr(profile, flow)}) for flow in _FLOWS)
        if ledger is None or self._doubts:
            raise InputError(self._questions())
        if self._parameters["save_profile"]:
            profile.save(self._parameters["save_profile"])
        return Books(ledger, inflows, outflows)

    def _read_flow(self, flow: str, options: Mapping[str, Any]) -> Inflows | Decimal | None:
        source = self._parameters.get(flow)
        if source is None or (spell_amount(source) and not os.path.exists(source)):
            refuse_unused(f"a file for --{flow}", **self.flow_options(flow))
            return None if source is None else parse_money(source, f"--{flow}", signed=flow == "inflows")
        with named_as_flags(columns=f"--{flow}-column", sheet=f"--{flow}-sheet", date_order=f"--{flow}-date-order"):
            try:
                return read_inflows(_resolve(source, EXAMPLE_INFLOWS) if flow == "inflows" else source, **options)
            except UnclearFileError as error:
                self._note(error)
                return None

    def _note(self, error: UnclearFileError) -> None:
        self._doubts += error.doubts
        self._settling_flags += _as_flags(error.guesses)

    def _questions(self) -> str:
        if not self._settling_flags:
            return describe(self._doubts)
        words = [*sys.argv[1:], *self._settling_flags]
        command = subprocess.list2cmdline(words) if os.name == "nt" else shlex.join(words)
        first = "" if all(doubt.guess for doubt in self._doubts) else " Some need a correction to the file first."
        return (
            f"{describe(self._doubts)}\nThe command below answers with our best guesses, so check each one.{first} "
            "To keep the answers, add --save-profile NAME.toml, and pass --profile NAME.toml next time.\n"
            f"{os.environ.get('SDFSCP_COMMAND', 'sdfscp')} {command}"
        )
