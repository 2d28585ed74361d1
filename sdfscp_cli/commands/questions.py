"""An unclear file's questions at the command line: asked one by one on a terminal, or else listed with a command."""

import os
import sys
from collections.abc import Callable, Iterable, Iterator, Sequence
from decimal import Decimal
from itertools import chain
from typing import TypeVar

from sdfscp_cli.views.terminal import say, say_wrapped
from sdfscp_gym.common.arguments import flags_of
from sdfscp_gym.common.shells import pasteable, sdfscp_command
from sdfscp_gym.errors import InputError
from sdfscp_ledger import Question, UnclearFileError
from sdfscp_ledger.parse.terms import parse_terms
from sdfscp_ledger.read.questions.findings import BLANK, Options, format_answer
from sdfscp_ledger.read.questions.unclear import describe
from sdfscp_ledger.text import name_rows

Read = TypeVar("Read")
#: In `--column`, this stands in place of a field for a column that changes nothing.
IGNORE = "ignore"


def as_flags(answer: Options) -> Iterator[tuple[str, str]]:
    """A reader's keyword arguments as pairs of a flag and its value."""
    for name, value in answer.items():
        yield from flags_of(name, value)


def flags_for(error: UnclearFileError) -> list[tuple[str, str]]:
    """The proven answers, and a blank for each other question that an option can settle."""
    blanks = [question.filled_with() for question in error.questions if question.choices and not question.proven]
    return [flag for answer in (error.guesses, *blanks) for flag in as_flags(answer)]


def joined(flags: Iterable[tuple[str, str]]) -> str:
    """The flags as text that can be pasted into a shell."""
    return pasteable(list(chain.from_iterable(flags)))


def listing(errors: Sequence[UnclearFileError], flags: Sequence[tuple[str, str]], advice: str = "") -> InputError:
    """An error that lists every question and, if options can answer them all, the command to run next."""
    questions = [question for error in errors for question in error.questions]
    text = describe([doubt for error in errors for doubt in error.doubts])
    if not all(question.choices for question in questions):
        return InputError(text)

    lead = "The file supports the answers in the command below."
    if not all(question.proven for question in questions):
        lead = f"Put your answer in place of each {BLANK} in the command below."

    # Files may share an answer, but each column to ignore needs a blank of its own.
    needed_flags: list[tuple[str, str]] = []
    for flag in flags:
        if flag not in needed_flags or flag == ("--ignore-column", BLANK):
            needed_flags.append(flag)
    if any(value.startswith(f"{BLANK}=") for _, value in needed_flags):
        lead += f" Before a header, that is a field, or {IGNORE}."
    command = sdfscp_command([*sys.argv[1:], *chain.from_iterable(needed_flags)])
    return InputError(f"{text}\n{lead}{advice}\n{command}")


def read_or_offer(read: Callable[[], Read]) -> Read:
    """What `read` returns from a command's only file. Its questions become an error that offers a command."""
    try:
        return read()
    except UnclearFileError as error:
        raise listing([error], flags_for(error)) from None


def can_ask() -> bool:
    """Whether someone is there to answer. A job in the background would be stopped by reading the terminal."""
    if not (sys.stdin and sys.stdin.isatty() and sys.stdout.isatty()):
        return False
    try:
        return os.tcgetpgrp(sys.stdin.fileno()) == os.getpgrp()
    except (OSError, AttributeError):  # it is not the controlling terminal, or this is Windows
        return True


def reply_to(prompt: str) -> str | None:
    """The line that is typed, or None at the end of the input."""
    print(prompt, end=" ", flush=True)
    line = sys.stdin.buffer.readline()
    if not line:
        say()
        return None
    return line.decode(sys.stdin.encoding, "replace").strip()


def _show(question: Question, waiting: int, totals: Sequence[Decimal | None]) -> None:
    rows = f", {name_rows(question.rows)}" if question.rows else ""
    more = f" ({waiting} more after this)" if waiting else ""
    say()
    say(f"{question.place}{rows}{more}")

    problem = question.problem[0].upper() + question.problem[1:]
    say_wrapped(f"{problem} {question.remark}".strip())
    if question.values:
        say_wrapped(f"Values: {', '.join(question.values)}")

    for number, (choice, total) in enumerate(zip(question.choices, totals, strict=True), 1):
        meaning = f"{choice.meaning}: " if choice.meaning else ""
        outcome = "" if total is None else f"  → {total:,} open"
        say(f"  {number}. {meaning}{format_answer(choice.answer)}{outcome}")


def ask(question: Question, waiting: int, totals: Sequence[Decimal | None]) -> Options | None:
    """Ask on the terminal, and return the chosen answer, or None to stop.

    `waiting` counts the questions after this one. `totals` are what each choice leaves open, where that is known.
    """
    _show(question, waiting, totals)

    answers_by_reply = {str(number): choice.answer for number, choice in enumerate(question.choices, 1)}
    accepts_terms = question.code == "terms"
    prompt = "Type a number, or the terms, or q to stop" if accepts_terms else "Type a number, or q to stop"
    if question.proven:  # it is the default, which an empty reply chooses
        answers_by_reply[""] = question.proven.answer
        prompt = f"{prompt} [{question.choices.index(question.proven) + 1}]"

    while True:
        reply = reply_to(f"{prompt}:")
        if reply is None or reply.lower() == "q":
            return None
        if reply in answers_by_reply:
            return answers_by_reply[reply]
        if accepts_terms and not reply.isdecimal() and parse_terms(reply):
            return question.filled_with(reply)
        say("That is none of the choices.")
