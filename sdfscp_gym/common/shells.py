"""Commands and flags, quoted so that they can be pasted into the user's shell."""

import os
import re
import shlex
from collections.abc import Sequence

_ON_WINDOWS = os.name == "nt"

# A bare word is one that needs no quotes. A special character is one that the shell acts on even within double quotes.
_BARE_IN_POSIX = re.compile(r"[\w@%+:,./-]+")
_SPECIAL_IN_POSIX_QUOTES = re.compile(r'[$`\\"!]')

# PowerShell splits a bare word such as -a.b in two.
_BARE_ON_WINDOWS = re.compile(r"-[\w-]*|[\w./\\:][\w./\\:-]*")
# Within double quotes, PowerShell acts on quotes of any shape, ` and $NAME, and cmd on %NAME% and !NAME!.
_SPECIAL_IN_WINDOWS_QUOTES = re.compile(r'["“”„`!]|\$[^ )]|%.*[%:]|\\$')
_POWERSHELL_SINGLE_QUOTE = re.compile("['‘’‚‛]")
# PowerShell before 7.3 drops an empty argument, and does not escape these characters when it passes an argument on.
_GARBLED_BY_OLD_POWERSHELL = re.compile(r'^$|"|\s.*\\$')
_BACKSLASHES_BEFORE_A_QUOTE = re.compile(r'(\\+)(?="|$)')
# cmd's escape character is the caret. A % cannot be escaped, but a caret after it makes a name that no variable has.
_NEEDS_A_CARET = re.compile(r'[&|<>^()!"]|(?<=%).')


def _for_posix(word: str) -> str:
    if _BARE_IN_POSIX.fullmatch(word):
        return word
    if _SPECIAL_IN_POSIX_QUOTES.search(word):
        return shlex.quote(word)
    return f'"{word}"'


def _for_cmd_and_powershell(word: str) -> str | None:
    """Return a spelling that means `word` to both shells, or None if there is none."""
    if _BARE_ON_WINDOWS.fullmatch(word):
        return word
    if not word or _SPECIAL_IN_WINDOWS_QUOTES.search(word):
        return None
    return f'"{word}"'


def _for_powershell(word: str) -> str:
    if _BARE_ON_WINDOWS.fullmatch(word):
        return word
    with_doubled_quotes = _POWERSHELL_SINGLE_QUOTE.sub(r"\g<0>\g<0>", word)
    return f"'{with_doubled_quotes}'"


def _for_cmd(word: str) -> str:
    """Quote a word for the program, which splits its own command line. Then escape it, so that cmd passes it on."""
    shared_spelling = _for_cmd_and_powershell(word)
    if shared_spelling is not None:
        return shared_spelling
    escaped = _BACKSLASHES_BEFORE_A_QUOTE.sub(r"\1\1", word).replace('"', r"\"")
    return _NEEDS_A_CARET.sub(r"^\g<0>", f'"{escaped}"')


def _spellings(words: Sequence[str]) -> dict[str, str]:
    """Return the words as a line for each shell, by the shell's name. If one line suits all, its name is empty."""
    if not _ON_WINDOWS:
        return {"": " ".join(map(_for_posix, words))}

    shared_spellings = [spelling for spelling in map(_for_cmd_and_powershell, words) if spelling is not None]
    if len(shared_spellings) == len(words):
        return {"": " ".join(shared_spellings)}

    needs_new_powershell = any(_GARBLED_BY_OLD_POWERSHELL.search(word) for word in words)
    powershell = "PowerShell 7.3 or later" if needs_new_powershell else "PowerShell"
    return {
        "cmd": " ".join(map(_for_cmd, words)),
        powershell: " ".join(map(_for_powershell, words)),
    }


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
        alternatives = [f"{line} (in {shell})" if shell else line for shell, line in spellings]
        return " or ".join(alternatives)

    lines = []
    for shell, line in spellings:
        if shell:
            lines.append(f"In {shell}:")
        lines.append(f"{program} {line}")
    return "\n".join(lines)


def sdfscp_command(words: Sequence[str]) -> str:
    """The `sdfscp` command with these arguments, started in the way that the running one was."""
    return pasteable(words, program=os.environ.get("SDFSCP_COMMAND", "sdfscp"))
