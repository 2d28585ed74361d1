"""Commands and flags, quoted so that they can be pasted into the user's shell."""

import os
import re
import shlex
from collections.abc import Sequence

_ON_WINDOWS = os.name == "nt"

_BARE_IN_POSIX = re.compile(r"[\w@%+:,./-]+")
_LIVE_IN_POSIX_QUOTES = re.compile(r'[$`\\"!]')

# PowerShell splits a bare word such as -a.b in two.
_BARE_ON_WINDOWS = re.compile(r"-[\w-]*|[\w./\\:][\w./\\:-]*")
# Within double quotes, PowerShell acts on quotes of any shape, ` and $NAME, and cmd on %NAME% and !NAME!.
_LIVE_IN_WINDOWS_QUOTES = re.compile(r'["“”„`!]|\$[^ )]|%.*[%:]|\\$')
_POWERSHELL_SINGLE_QUOTE = re.compile("['‘’‚‛]")
# Older versions drop an empty argument, and do not escape these when they pass an argument on.
_GARBLED_BY_OLD_POWERSHELL = re.compile(r'^$|"|\s.*\\$')
_BACKSLASHES_BEFORE_A_QUOTE = re.compile(r'(\\+)(?="|$)')
# A caret after each % makes a name that no variable has.
_NEEDS_A_CARET = re.compile(r'[&|<>^()!"]|(?<=%).')


def _for_posix(word: str) -> str:
    if _BARE_IN_POSIX.fullmatch(word):
        return word
    return shlex.quote(word) if _LIVE_IN_POSIX_QUOTES.search(word) else f'"{word}"'


def _for_cmd_and_powershell(word: str) -> str | None:
    """None if no spelling means the same to both."""
    if _BARE_ON_WINDOWS.fullmatch(word):
        return word
    return f'"{word}"' if word and not _LIVE_IN_WINDOWS_QUOTES.search(word) else None


def _for_powershell(word: str) -> str:
    doubled = _POWERSHELL_SINGLE_QUOTE.sub(r"\g<0>\g<0>", word)
    return word if _BARE_ON_WINDOWS.fullmatch(word) else f"'{doubled}'"


def _for_cmd(word: str) -> str:
    """Quoted for the program, which splits its own command line, and then escaped so that cmd passes all of it on."""
    if shared := _for_cmd_and_powershell(word):
        return shared
    escaped = _BACKSLASHES_BEFORE_A_QUOTE.sub(r"\1\1", word).replace('"', r"\"")
    return _NEEDS_A_CARET.sub(r"^\g<0>", f'"{escaped}"')


def _spellings(words: Sequence[str]) -> dict[str, str]:
    """The words as a line for each shell, by its name. One line that suits all of this system's has no name."""
    if not _ON_WINDOWS:
        return {"": " ".join(map(_for_posix, words))}
    shared = [spelling for word in words if (spelling := _for_cmd_and_powershell(word))]
    if len(shared) == len(words):
        return {"": " ".join(shared)}
    version = " 7.3 or later" if any(map(_GARBLED_BY_OLD_POWERSHELL.search, words)) else ""
    return {"cmd": " ".join(map(_for_cmd, words)), f"PowerShell{version}": " ".join(map(_for_powershell, words))}


def pasteable(words: Sequence[str], *, program: str = "") -> str:
    """Text that a shell splits into exactly these words. If cmd and PowerShell differ, it names each with its spelling.

    Args:
        words: the arguments, as the program must receive them.
        program: what starts the command, as it is typed. With it, each spelling has a line to itself. Without it,
            the words are flags, and the text fits into a sentence.
    """
    if program and not _ON_WINDOWS:
        return f"{program} {shlex.join(words)}"
    spellings = _spellings(words).items()
    if not program:
        return " or ".join(f"{line} (in {shell})" if shell else line for shell, line in spellings)
    return "\n".join(f"In {shell}:\n{program} {line}" if shell else f"{program} {line}" for shell, line in spellings)


def sdfscp_command(words: Sequence[str]) -> str:
    """The `sdfscp` command with these arguments, started in the way that the running one was."""
    return pasteable(words, program=os.environ.get("SDFSCP_COMMAND", "sdfscp"))
