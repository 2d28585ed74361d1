"""Reading the files that `ledger`, `plan` and `backtest` name, and settling their questions."""

import os
from collections.abc import Iterable, Mapping, Sequence
from contextlib import AbstractContextManager, nullcontext
from dataclasses import replace
from decimal import Decimal
from pathlib import Path
from typing import Any, NamedTuple

from sdfscp_cli.commands.ledger_options import EXAMPLE, given, refuse_unused
from sdfscp_cli.commands.questions import IGNORE, as_flags, ask, can_ask, flags_for, joined, listing, reply_to
from sdfscp_cli.views.ledger import summary, tie_in_words
from sdfscp_cli.views.terminal import printable, progress_bar, say
from sdfscp_gym.common.arguments import named_as_flags
from sdfscp_gym.common.files import check_writable
from sdfscp_gym.errors import InputError
from sdfscp_ledger import (
    EXAMPLE_INFLOWS,
    EXAMPLE_LEDGER,
    Inflows,
    Ledger,
    Profile,
    UnclearFileError,
    read_inflows,
    read_ledger,
)
from sdfscp_ledger.parse.amounts import parse_money, spell_amount
from sdfscp_ledger.read.questions.findings import Options
from sdfscp_ledger.read.questions.unclear import merged

_SLOW_FILE_BYTES = 2**20
_PLAIN_OPTIONS = (
    *("sheet", "date_order", "decimal", "encoding", "currency", "invoice_sign", "repeated"),
    *("vendor_terms", "default_terms", "late_penalty"),
)
_FLOWS = ("inflows", "outflows", "history")
# What each file of flows has a flag of its own for, and what it takes from the ledger's.
_OWN_FLAGS = {"columns": "column", "sheet": "sheet", "date_order": "date-order"}
_SHARED_OPTIONS = ("decimal", "encoding", "skip_unreadable", "currency")
_HOW_TO_KEEP_ANSWERS = " To keep the answers, add --save-profile NAME.toml, and pass --profile NAME.toml next time."


class Books(NamedTuple):
    """What the files hold. A flow is a file's dated amounts, an amount a run, or None if it was not given."""

    ledger: Ledger
    inflows: Inflows | Decimal | None
    outflows: Inflows | Decimal | None
    history: Inflows | None


def pairs(texts: Iterable[str] | None, option: str, example: str, *, key_is_free_text: bool = False) -> dict[str, str]:
    """The options' `KEY=VALUE` texts as a dict."""
    found = {}
    for text in texts or ():
        key, equals, value = text.rpartition("=") if key_is_free_text else text.partition("=")
        if not equals:
            raise InputError(f'{option} "{text}" lacks an equals sign. Write it like {option} "{example}".')
        found[key.strip()] = value.strip()
    return found


def _resolve(name: str, example: Path) -> str | Path:
    return example if name == EXAMPLE and not os.path.isfile(name) else name


class _Unclear(NamedTuple):
    """A file's open questions. `section` is its place in a profile."""

    section: str
    error: UnclearFileError


def _flags_of(section: str) -> AbstractContextManager[None]:
    flags = {name: f"--{section}-{flag}" for name, flag in _OWN_FLAGS.items() if section != "ledger"}
    return named_as_flags(**flags, exclude="--history-exclude")


def _answered(profile: Profile, section: str, answer: Options) -> Profile:
    """The files of flows share all but a few options with the ledger."""
    section = section if answer.keys() <= _OWN_FLAGS.keys() else "ledger"
    return replace(profile, **{section: merged([getattr(profile, section), answer])})


class InputFiles:
    """`parameters` are those of the running command, by their names in Python."""

    def __init__(self, parameters: Mapping[str, Any]) -> None:
        self._parameters = parameters
        self._path = _resolve(parameters["file"], EXAMPLE_LEDGER)
        #: The options with the answers that were typed, until they are saved, and the flags that give those answers.
        self._unsaved: Profile | None = None
        self._typed: list[tuple[str, str]] = []

    def flow_options(self, flow: str) -> dict[str, Any]:
        """The flags on how to read one of the files of flows."""
        names = (f"{flow}_{name}" for name in ("column", "sheet", "date_order", "exclude"))
        return {name: self._parameters.get(name) for name in names}

    def check_outputs(self, *outputs: str | None) -> None:
        """Refuse outputs that cannot be written, or would replace an input or each other."""
        # A profile may be saved over the one that was read.
        profile = "" if self._parameters["profile"] == self._parameters["save_profile"] else "profile"
        inputs = (self._parameters.get(name) for name in ("file", *_FLOWS, "vendor_terms", profile))
        taken = {os.path.realpath(path) for path in (*inputs, *(self._parameters.get("sent") or ())) if path}
        for path in filter(None, (self._parameters["save_profile"], *outputs)):
            check_writable(path)
            if os.path.realpath(path) in taken:
                raise InputError(f"cannot write {path}: this command already uses that file. Choose another name.")
            taken.add(os.path.realpath(path))

    def _profile(self) -> Profile:
        """The saved options, with the flags laid over them."""
        flags = self._parameters
        saved = Profile.load(flags["profile"]) if flags["profile"] else Profile()
        ignored = [text for text in flags["column"] or () if text.startswith(f"{IGNORE}=")]
        columns = [text for text in flags["column"] or () if text not in ignored]
        ledger = given(
            **{name: flags[name] for name in _PLAIN_OPTIONS},
            columns=pairs(columns, "--column", "due_date=Pay by") or None,
            terms=pairs(flags["terms"], "--terms", "Z2=2/10 net 30", key_is_free_text=True) or None,
            statuses=pairs(flags["status"], "--status", "Z=paid", key_is_free_text=True) or None,
            types=pairs(flags["document_type"], "--type", "GS=credit", key_is_free_text=True) or None,
            ignore_columns=[*(flags["ignore_column"] or ()), *(text.partition("=")[2] for text in ignored)],
            skip_unreadable=flags["skip_unreadable"] or None,
        )
        sections = {"ledger": ledger}
        for flow in _FLOWS:
            headers, sheet, date_order, exclude = self.flow_options(flow).values()
            named = pairs(headers, f"--{flow}-column", "date=Banked on") or None
            sections[flow] = given(columns=named, sheet=sheet, date_order=date_order, exclude=list(exclude or ()))
        return Profile(**{name: merged([getattr(saved, name), own]) for name, own in sections.items()})

    def read(self, *, shows_the_ledger: bool = False) -> Books:
        """Read every file, and ask or list their questions. A command that `shows_the_ledger` must `offer_to_save`."""
        profile = self._profile()
        while isinstance(books := self._attempt(profile), list):
            profile = self._ask_one(profile, books)
        if self._parameters["save_profile"]:
            profile.save(self._parameters["save_profile"])
        elif self._typed:
            self._unsaved = profile
        if not shows_the_ledger:
            if books.ledger.control_total is not None:
                say(tie_in_words(books.ledger), stderr=True)
            if self._typed:
                say(f"\nRead {summary(books.ledger)}.")
            self.offer_to_save()
        return books

    def _ledger(self, options: Options) -> Ledger:
        is_slow = os.path.isfile(self._path) and os.path.getsize(self._path) > _SLOW_FILE_BYTES
        with progress_bar("Reading") if is_slow else nullcontext() as report:
            return read_ledger(self._path, progress=report, **options)

    def _attempt(self, profile: Profile) -> Books | list[_Unclear]:
        ledger = None
        unclear = []
        flows = []
        try:
            ledger = self._ledger({**profile.ledger, "expect_total": self._parameters["expect_total"]})
        except UnclearFileError as error:
            unclear.append(_Unclear("ledger", error))
        shared = {name: own for name, own in profile.ledger.items() if name in _SHARED_OPTIONS}
        if ledger and ledger.currency:
            shared["currency"] = None if ledger.currency == "LOCAL" else ledger.currency
        for flow in _FLOWS:
            try:
                flows.append(self._read_flow(flow, {**shared, **getattr(profile, flow)}))
            except UnclearFileError as error:
                unclear.append(_Unclear(flow, error))
        if ledger is None or unclear:
            return unclear
        inflows, outflows, history = flows
        if isinstance(history, Decimal):
            raise InputError("--history takes a file of past receipts. For an amount a run, pass --inflows.")
        return Books(ledger, inflows, outflows, history)

    def _read_flow(self, flow: str, options: Mapping[str, Any]) -> Inflows | Decimal | None:
        source = self._parameters.get(flow)
        if source is None or (spell_amount(source) and not os.path.exists(source)):
            refuse_unused(f"a file for --{flow}", **self.flow_options(flow))
            return None if source is None else parse_money(source, f"--{flow}", signed=flow == "inflows")
        with _flags_of(flow):
            return read_inflows(source if flow == "outflows" else _resolve(source, EXAMPLE_INFLOWS), **options)

    def _open_total(self, options: Options) -> Decimal | None:
        """What the ledger would leave open, with its other questions passed over."""
        try:
            return self._ledger(options).total
        except InputError as error:
            return error.draft.total if isinstance(error, UnclearFileError) and error.draft else None

    def _ask_one(self, profile: Profile, unclear: Sequence[_Unclear]) -> Profile:
        """The options with one more answer. Without one, every question is raised."""
        answerable = [(section, each) for section, error in unclear for each in error.questions if each.choices]
        if answerable and can_ask() and not self._parameters["no_input"]:
            section, question = answerable[0]
            totals = [
                self._open_total(merged([profile.ledger, choice.answer])) if section == "ledger" else None
                for choice in question.choices
            ]
            with _flags_of(section):
                answer = ask(question, len(answerable) - 1, totals)
                if answer and (answered := _answered(profile, section, answer)) != profile:
                    self._typed += as_flags(answer)
                    return answered
        flags = list(self._typed)
        for section, error in unclear:
            with _flags_of(section):
                flags += flags_for(error)
        if self._typed:
            say(f"\nYour answers so far: {joined(self._typed)}", stderr=True)
        raise listing([error for _, error in unclear], flags, _HOW_TO_KEEP_ANSWERS)

    def offer_to_save(self) -> None:
        """Ask whether to keep the answers that were typed. No file is replaced but the profile that was read."""
        usual = self._parameters["profile"] or f"{Path(self._path).stem}.toml"
        while self._unsaved:
            reply = reply_to(printable(f"Save these answers as a profile? Type y for {usual}, another name, or n:"))
            if (reply or "n").lower() in ("n", "no", "q"):
                say(f"Not saved. These options give the same answers: {joined(self._typed)}")
                return
            path = usual if str(reply).lower() in ("y", "yes") else os.path.expanduser(str(reply))
            try:
                if not path.endswith(".toml") and path != usual:
                    raise InputError("A profile's name ends in .toml.")
                if os.path.lexists(path) and path != self._parameters["profile"]:
                    raise InputError(f"{path} exists. Choose another name.")
                self._unsaved.save(path)
            except (InputError, ValueError) as error:
                say(str(error))
            else:
                say(f"Saved {path}. Next time, pass {joined([('--profile', path)])}.")
                return
