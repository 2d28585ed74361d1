"""Reading the files that `ledger`, `plan` and `backtest` name, and getting answers to the reader's questions.

A *flow* is money over time: the inflows, the outflows, or the history of receipts. A *section* is the part of a
`Profile` that holds the options for one file, which is `ledger` or the name of a flow.
"""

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
from sdfscp_ledger.parse.amounts import parse_amount, parse_money
from sdfscp_ledger.read.questions.findings import Options
from sdfscp_ledger.read.questions.unclear import merge_options

_SLOW_FILE_BYTES = 2**20
# The options that go to `read_ledger` unchanged.
_PLAIN_OPTIONS = (
    *("sheet", "date_order", "decimal", "encoding", "currency", "invoice_sign", "repeated"),
    *("vendor_terms", "default_terms", "late_penalty"),
)
_FLOWS = ("inflows", "outflows", "history")
# The options that each flow sets separately, with the ends of their flags, as in --history-sheet.
_PER_FILE_FLAGS = {"columns": "column", "sheet": "sheet", "date_order": "date-order"}
# The options that every flow takes from the ledger's.
_SHARED_OPTIONS = ("decimal", "encoding", "skip_unreadable", "currency")
_HOW_TO_KEEP_ANSWERS = " To keep the answers, add --save-profile NAME.toml, and pass --profile NAME.toml next time."


class Books(NamedTuple):
    """What the files hold. A flow is a file's dated amounts, an amount a run, or None if it was not given."""

    ledger: Ledger
    inflows: Inflows | Decimal | None
    outflows: Inflows | Decimal | None
    history: Inflows | None


def pairs(texts: Iterable[str] | None, option: str, example: str, *, key_is_free_text: bool = False) -> dict[str, str]:
    """Parse a repeated option's `KEY=VALUE` texts. If the key is free text it may hold `=`, so the last one splits."""
    parsed = {}
    for text in texts or ():
        key, equals, value = text.rpartition("=") if key_is_free_text else text.partition("=")
        if not equals:
            raise InputError(f'{option} "{text}" lacks an equals sign. Write it like {option} "{example}".')
        parsed[key.strip()] = value.strip()
    return parsed


def _path_or_example(name: str, example: Path) -> str | Path:
    """Return the example file for the name `example`, unless the user has a file of that name."""
    return example if name == EXAMPLE and not os.path.isfile(name) else name


class _Unclear(NamedTuple):
    """A file's open questions. `section` is its place in a profile."""

    section: str
    error: UnclearFileError


def _flag_names_for(section: str) -> AbstractContextManager[None]:
    """Return a context in which messages name this file's flags, such as --history-sheet in place of --sheet."""
    flags = {}
    if section != "ledger":
        flags = {name: f"--{section}-{flag}" for name, flag in _PER_FILE_FLAGS.items()}
    return named_as_flags(**flags, exclude="--history-exclude")


def _with_answer(profile: Profile, section: str, answer: Options) -> Profile:
    """Return the profile with an answer added. An option that the flows share with the ledger goes in its section."""
    is_per_file = answer.keys() <= _PER_FILE_FLAGS.keys()
    if not is_per_file:
        section = "ledger"
    options = merge_options([getattr(profile, section), answer])
    return replace(profile, **{section: options})


class InputFiles:
    """The input files of one command. `parameters` are that command's options, by their names in Python."""

    def __init__(self, parameters: Mapping[str, Any]) -> None:
        self._parameters = parameters
        self._path = _path_or_example(parameters["file"], EXAMPLE_LEDGER)
        #: The profile with the answers that were typed, if it has yet to be saved.
        self._unsaved_profile: Profile | None = None
        #: The flags that would give the same answers.
        self._typed_flags: list[tuple[str, str]] = []

    def flow_options(self, flow: str) -> dict[str, Any]:
        """Return the command's options on how to read this flow's file, such as `history_sheet`."""
        names = [f"{flow}_{name}" for name in ("column", "sheet", "date_order", "exclude")]
        return {name: self._parameters.get(name) for name in names}

    def check_outputs(self, *outputs: str | None) -> None:
        """Refuse outputs that cannot be written, or would replace an input or each other."""
        parameters = self._parameters
        inputs = [parameters.get(name) for name in ("file", *_FLOWS, "vendor_terms")]
        inputs += parameters.get("sent") or ()
        if parameters["profile"] != parameters["save_profile"]:  # a profile may be saved over the one that was read
            inputs.append(parameters["profile"])

        taken = {os.path.realpath(path) for path in inputs if path}
        for path in filter(None, (parameters["save_profile"], *outputs)):
            check_writable(path)
            if os.path.realpath(path) in taken:
                raise InputError(f"cannot write {path}: this command already uses that file. Choose another name.")
            taken.add(os.path.realpath(path))

    def _profile_from_flags(self) -> Profile:
        """Return the options of any saved profile, overridden by the flags."""
        profile_path = self._parameters["profile"]
        saved = Profile.load(profile_path) if profile_path else Profile()
        sections = {"ledger": merge_options([saved.ledger, self._ledger_flags()])}
        for flow in _FLOWS:
            sections[flow] = merge_options([getattr(saved, flow), self._flow_flags(flow)])
        return Profile(**sections)

    def _ledger_flags(self) -> dict[str, Any]:
        """Return the flags that were given for the ledger, as arguments of `read_ledger`."""
        flags = self._parameters
        columns = []
        ignored_headers = list(flags["ignore_column"] or ())
        for text in flags["column"] or ():
            if text.startswith(f"{IGNORE}="):  # this is another way to write --ignore-column
                ignored_headers.append(text.removeprefix(f"{IGNORE}="))
            else:
                columns.append(text)

        return given(
            **{name: flags[name] for name in _PLAIN_OPTIONS},
            columns=pairs(columns, "--column", "due_date=Pay by") or None,
            terms=pairs(flags["terms"], "--terms", "Z2=2/10 net 30", key_is_free_text=True) or None,
            statuses=pairs(flags["status"], "--status", "Z=paid", key_is_free_text=True) or None,
            types=pairs(flags["document_type"], "--type", "GS=credit", key_is_free_text=True) or None,
            ignore_columns=ignored_headers,
            skip_unreadable=flags["skip_unreadable"] or None,
        )

    def _flow_flags(self, flow: str) -> dict[str, Any]:
        """Return the flags that were given for one flow's file, as arguments of `read_inflows`."""
        flags = self.flow_options(flow)
        return given(
            columns=pairs(flags[f"{flow}_column"], f"--{flow}-column", "date=Banked on") or None,
            sheet=flags[f"{flow}_sheet"],
            date_order=flags[f"{flow}_date_order"],
            exclude=list(flags[f"{flow}_exclude"] or ()),
        )

    def read(self, *, shows_the_ledger: bool = False) -> Books:
        """Read every file. Any questions are asked on a terminal, and otherwise raised as one error.

        A command that `shows_the_ledger` prints its own summary, and must call `offer_to_save` after that.
        """
        profile = self._profile_from_flags()
        books = self._try_reading(profile)
        while not isinstance(books, Books):
            profile = self._ask_one(profile, unclear=books)
            books = self._try_reading(profile)

        if self._parameters["save_profile"]:
            profile.save(self._parameters["save_profile"])
        elif self._typed_flags:
            self._unsaved_profile = profile

        if not shows_the_ledger:
            if books.ledger.control_total is not None:
                say(tie_in_words(books.ledger), stderr=True)
            if self._typed_flags:
                say(f"\nRead {summary(books.ledger)}.")
            self.offer_to_save()
        return books

    def _read_ledger(self, options: Options) -> Ledger:
        is_slow = os.path.isfile(self._path) and os.path.getsize(self._path) > _SLOW_FILE_BYTES
        with progress_bar("Reading") if is_slow else nullcontext() as report:
            return read_ledger(self._path, progress=report, **options)

    def _try_reading(self, profile: Profile) -> Books | list[_Unclear]:
        """Read every file with these options. If any is unclear, return the questions of all such files instead."""
        ledger = None
        unclear = []
        flows = []
        try:
            ledger = self._read_ledger({**profile.ledger, "expect_total": self._parameters["expect_total"]})
        except UnclearFileError as error:
            unclear.append(_Unclear("ledger", error))

        shared = {name: value for name, value in profile.ledger.items() if name in _SHARED_OPTIONS}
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
        """Read a flow's option, which is a file, an amount a run, or None."""
        source = self._parameters.get(flow)
        if source is None or (parse_amount(source) and not os.path.exists(source)):
            refuse_unused(f"a file for --{flow}", **self.flow_options(flow))
            return None if source is None else parse_money(source, f"--{flow}", signed=flow == "inflows")

        # The example file holds receipts, so it cannot stand for outflows.
        path = source if flow == "outflows" else _path_or_example(source, EXAMPLE_INFLOWS)
        with _flag_names_for(flow):
            return read_inflows(path, **options)

    def _open_total(self, options: Options) -> Decimal | None:
        """Return the ledger's open balance under these options, ignoring its other questions, or None if unreadable."""
        try:
            return self._read_ledger(options).total
        except UnclearFileError as error:
            return error.draft.total if error.draft else None
        except InputError:
            return None

    def _ask_one(self, profile: Profile, unclear: Sequence[_Unclear]) -> Profile:
        """Ask one question, and return the profile with its answer. If none is answered, raise them all."""
        if can_ask() and not self._parameters["no_input"]:
            answered = self._ask_first_question(profile, unclear)
            if answered is not None:
                return answered

        flags = list(self._typed_flags)
        for section, error in unclear:
            with _flag_names_for(section):
                flags += flags_for(error)
        if self._typed_flags:
            say(f"\nYour answers so far: {joined(self._typed_flags)}", stderr=True)
        raise listing([error for _, error in unclear], flags, _HOW_TO_KEEP_ANSWERS)

    def _ask_first_question(self, profile: Profile, unclear: Sequence[_Unclear]) -> Profile | None:
        """Ask the first question that has choices. Return the new profile, or None if no answer changes it."""
        answerable = []
        for section, error in unclear:
            answerable += [(section, question) for question in error.questions if question.choices]
        if not answerable:
            return None

        section, question = answerable[0]
        # Each choice for the ledger is shown with the open balance that it leads to.
        totals: list[Decimal | None] = [None] * len(question.choices)
        if section == "ledger":
            totals = [self._open_total(merge_options([profile.ledger, choice.answer])) for choice in question.choices]

        with _flag_names_for(section):
            answer = ask(question, len(answerable) - 1, totals)
            if not answer:
                return None
            answered = _with_answer(profile, section, answer)
            if answered == profile:
                return None
            self._typed_flags += as_flags(answer)
        return answered

    def offer_to_save(self) -> None:
        """Ask whether to keep the answers that were typed. No file is replaced but the profile that was read."""
        if not self._unsaved_profile:
            return
        default_path = self._parameters["profile"] or f"{Path(self._path).stem}.toml"
        prompt = printable(f"Save these answers as a profile? Type y for {default_path}, another name, or n:")
        while True:
            reply = reply_to(prompt) or "n"
            if reply.lower() in ("n", "no", "q"):
                say(f"Not saved. These options give the same answers: {joined(self._typed_flags)}")
                return
            path = default_path if reply.lower() in ("y", "yes") else os.path.expanduser(reply)
            try:
                if not path.endswith(".toml") and path != default_path:
                    raise InputError("A profile's name ends in .toml.")
                if os.path.lexists(path) and path != self._parameters["profile"]:
                    raise InputError(f"{path} exists. Choose another name.")
                self._unsaved_profile.save(path)
            except (InputError, ValueError) as error:
                say(str(error))
            else:
                say(f"Saved {path}. Next time, pass {joined([('--profile', path)])}.")
                return
