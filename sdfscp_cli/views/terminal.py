"""Terminal output. Markup is off everywhere, so users' text stays text."""

import os
import shutil
import sys
import textwrap
from collections.abc import Callable, Iterable, Iterator, Sequence
from contextlib import contextmanager
from typing import IO

from rich import box
from rich.console import Console
from rich.progress import BarColumn, Progress, TaskProgressColumn, TextColumn, TimeRemainingColumn
from rich.table import Table
from rich.text import Text

# A table that goes to a file or a pipe may be this wide, so that its cells are not folded.
_PIPE_WIDTH = 200
_DEFAULT_WIDTH = 80
_MIN_WIDTH = 20
# A table has a blank column on each side.
_TABLE_EDGES = 2


def printable(text: str) -> str:
    """Return the text on one line, without control characters, which a terminal would obey."""
    # Importing the package takes time, which `--help` must not wait for.
    from sdfscp_gym.common.controls import without_controls

    return without_controls(text)


def discard_output(stream: IO[str]) -> None:
    """Redirect a stream to the null device, so that writing to it succeeds after its reader has gone."""
    os.dup2(os.open(os.devnull, os.O_WRONLY), stream.fileno())


class _Console(Console):
    def on_broken_pipe(self) -> None:
        """The reader has gone, as `head` does. The run goes on, because it may have files to write."""
        discard_output(self.file)


def _console(stderr: bool = False) -> Console:
    console = _Console(stderr=stderr, markup=False, emoji=False, highlight=False)
    if not console.is_terminal:
        console.width = _PIPE_WIDTH
    return console


def say(text: str = "", *, stderr: bool = False) -> None:
    """Print the text with its line breaks, but without any other control character."""
    lines = [printable(line) for line in text.split("\n")]
    _console(stderr).print("\n".join(lines), soft_wrap=True)


def screen_width() -> int:
    """Return the terminal's width. Text that goes elsewhere is laid out for 80 columns."""
    if not sys.stdout.isatty():
        return _DEFAULT_WIDTH
    return max(shutil.get_terminal_size().columns, _MIN_WIDTH)


def cropped(text: str, width: int, *, pad: bool = False) -> str:
    """Return the text on one line of at most `width` columns, or with `pad` of exactly that many."""
    line = Text(printable(text))
    line.truncate(max(width, 1), overflow="ellipsis", pad=pad)
    return line.plain


def wrapped(text: str, indent: str = "") -> list[str]:
    """Break a paragraph into the lines that it takes on the screen. `indent` starts each but the first."""
    return textwrap.wrap(printable(text), screen_width(), subsequent_indent=indent, break_on_hyphens=False) or [""]


def say_wrapped(text: str, indent: str = "") -> None:
    """Print a paragraph. Only a terminal gets it broken into lines, so that a file can be searched."""
    if sys.stdout.isatty():
        say("\n".join(wrapped(text, indent)))
    else:
        say(printable(text))


def print_table(headers: Sequence[str], rows: Iterable[Sequence[str]], *, left: Sequence[int] = (0,)) -> None:
    """Print a table whose columns are right-aligned, except those in `left`."""
    table = Table(box=box.SIMPLE_HEAD, pad_edge=False, collapse_padding=True)
    for index, header in enumerate(headers):
        table.add_column(header, justify="left" if index in left else "right", overflow="fold")
    for row in rows:
        table.add_row(*map(printable, row))
    _console().print(table)


def print_wide_table(headers: Sequence[str], rows: Sequence[Sequence[str]], width: int | None = None) -> None:
    """Print a wide table as several that fit `width` or the console, each with the first column."""
    from sdfscp_baselines.evaluation.text_tables import split_to_fit

    available_width = (width or _console().width) - _TABLE_EDGES
    for part_headers, *part_rows in split_to_fit(headers, rows, available_width):
        print_table(part_headers, part_rows)


@contextmanager
def progress_bar(label: str) -> Iterator[Callable[[int, int], None]]:
    """Yield a `report(done, total)` that draws on standard error: a bar, or a line per tenth in a log."""
    console = _console(stderr=True)
    columns = (TextColumn(label, markup=False), BarColumn(), TaskProgressColumn(), TimeRemainingColumn())
    tenths_shown = 0
    with Progress(*columns, console=console, transient=True, disable=not console.is_terminal) as bar:
        task = bar.add_task(label, total=None)

        def report(done: int, total: int) -> None:
            nonlocal tenths_shown
            bar.update(task, completed=done, total=total)
            tenths = 10 * done // max(total, 1)
            if not console.is_terminal and tenths > tenths_shown:
                tenths_shown = tenths
                console.print(f"{label}: {10 * tenths}%")

        yield report
