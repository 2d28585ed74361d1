"""An unclear file's questions at the command line: asked one by one on a terminal, or else listed with a command."""

import os
import sys
from collections.abc import Callable, Iterable, Iterator, Sequence
from decimal import Decimal
from typing import TypeVar

from sdfscp_cli.views.terminal import say, say_wrapped
from sdfscp_gym.common.arguments import flags_of
from sdfscp_gym.common.shells import pasteable, sdfscp_command
from sdfscp_gym.errors import InputError
from sdfscp_ledger import Question, UnclearFileError
from sdfscp_ledger.parse.terms import parse_terms
from sdfscp_ledger.read.questions.findings import BLANK, Options, spelt
from sdfscp_ledger.read.questions.unclear import describe
from sdfscp_ledger.text import name_rows

Read = TypeVar("Read")
#: In `--column`, this stands in place of a field for a column that changes nothing.
IGNORE = "ignore"


def as_flags(answer: Options) -> Iterator[tuple[str, str]]:
    for name, value in answer.items():
        yield from flags_of(name, value)


def flags_for(error: UnclearFileError) -> list[tuple[str, str]]:
    """The proven answers, and a blank for each other question that an option can settle."""
    blanks = (each.filled_with() for each in error.questions if each.choices and not each.proven)
    return [flag for answer in (error.guesses, *blanks) for flag in as_flags(answer)]


def joined(flags: Iterable[tuple[str, str]]) -> str:
    return pasteable([word for flag in flags for word in flag])


def listing(errors: Sequence[UnclearFileError], flags: Sequence[tuple[str, str]], advice: str = "") -> InputError:
    """Every question, and a command unless one of them would stop it again."""
    questions = [question for error in errors for question in error.questions]
    text = describe([doubt for error in errors for doubt in error.doubts])
    if not all(question.choices for question in questions):
        return InputError(text)
    lead = "The file supports the answers in the command below."
    if not all(question.proven for question in questions):
        lead = f"Put your answer in place of each {BLANK} in the command below."
    # Files may share an answer, but each column to ignore needs a blank of its own.
    flags = [flag for at, flag in enumerate(flags) if flag not in flags[:at] or flag == ("--ignore-column", BLANK)]
    if any(value.startswith(f"{BLANK}=") for _, value in flags):
        lead += f" Before a header, that is a field, or {IGNORE}."
    command = sdfscp_command([*sys.argv[1:], *(word for flag in flags for word in flag)])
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
    if not (line := sys.stdin.buffer.readline()):
        say()
    return line.decode(sys.stdin.encoding, "replace").strip() if line else None


def ask(question: Question, waiting: int, totals: Sequence[Decimal | None]) -> Options | None:
    """The answer that is chosen, or None to stop. `totals` are what each choice leaves open, where that is known."""
    rows = f", {name_rows(question.rows)}" if question.rows else ""
    say()
    say(f"{question.place}{rows}" + (f" ({waiting} more after this)" if waiting else ""))
    say_wrapped(f"{question.problem[0].upper()}{question.problem[1:]} {question.remark}".strip())
    if question.values:
        say_wrapped(f"Values: {', '.join(question.values)}")
    for number, (choice, total) in enumerate(zip(question.choices, totals, strict=True), 1):
        meaning = f"{choice.meaning}: " if choice.meaning else ""
        say(f"  {number}. {meaning}{spelt(choice.answer)}" + ("" if total is None else f"  → {total:,} open"))
    by_reply = {str(number): choice.answer for number, choice in enumerate(question.choices, 1)}
    accepts_terms = question.code == "terms"
    prompt = "Type a number, or the terms, or q to stop" if accepts_terms else "Type a number, or q to stop"
    if question.proven:
        by_reply[""] = question.proven.answer
        prompt = f"{prompt} [{question.choices.index(question.proven) + 1}]"
    while (reply := reply_to(f"{prompt}:")) is not None and reply.lower() != "q":
        if reply in by_reply:
            return by_reply[reply]
        if accepts_terms and not reply.isdecimal() and parse_terms(reply):
            return question.filled_with(reply)
        say("That is none of the choices.")
    return None
