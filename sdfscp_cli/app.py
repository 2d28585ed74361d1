"""Registers the commands, and turns errors into one-line messages.

Nothing here imports the other packages until a command runs, so that `--help` answers at once.
"""

import io
import sys
import warnings
from collections.abc import Callable
from functools import wraps
from typing import Annotated, Any

import typer

from sdfscp_cli.commands.backtest import backtest
from sdfscp_cli.commands.benchmark import benchmark
from sdfscp_cli.commands.ledger import ledger
from sdfscp_cli.commands.plan import plan
from sdfscp_cli.commands.reproduce import reproduce
from sdfscp_cli.commands.train import train
from sdfscp_cli.views.terminal import discard_output, say

# The Python arguments whose flag is not simply their name with dashes.
_IRREGULAR_FLAGS = {
    "columns": "--column",
    "ignore_columns": "--ignore-column",
    "statuses": "--status",
    "types": "--type",
    "hold_back": "--hold",
    "pay_now": "--pay",
}

app = typer.Typer(add_completion=False, no_args_is_help=True, pretty_exceptions_enable=False, rich_markup_mode=None)


def _with_flag_names(command: Callable[..., None]) -> Callable[..., None]:
    """Wrap a command so that the library's messages name its flags in place of Python's arguments."""

    @wraps(command)
    def run_command(**parameters: Any) -> None:
        from sdfscp_gym.common.arguments import named_as_flags

        with named_as_flags(**_IRREGULAR_FLAGS):
            command(**parameters)

    return run_command


for command in (benchmark, reproduce, train, ledger, plan, backtest):
    register = app.command()
    register(_with_flag_names(command))


def _print_version(asked: bool) -> None:
    if asked:
        from sdfscp_gym import __version__

        say(f"sdfscp-gym {__version__}")
        raise typer.Exit


@app.callback()
def _root(
    _: Annotated[
        bool, typer.Option("--version", callback=_print_version, is_eager=True, help="Print the version.")
    ] = False,
) -> None:
    """Decide which invoices to pay when cash comes in at random."""


def _show_warning(message: Warning | str, *args: object, **kwargs: object) -> None:
    """Print a warning without the file and line that Python would add."""
    say(f"warning: {message}", stderr=True)


def run() -> None:
    """Run the command in `sys.argv`, and exit."""
    if isinstance(sys.stdout, io.TextIOWrapper):  # a name that the terminal's encoding lacks must not end the run
        sys.stdout.reconfigure(errors="backslashreplace")
    try:
        with warnings.catch_warnings():
            warnings.showwarning = _show_warning
            app(prog_name="sdfscp")
    except BrokenPipeError:
        discard_output(sys.stdout)
        sys.exit(0)
    except MemoryError:
        say("error: out of memory. Use a smaller problem or fewer jobs.", stderr=True)
        sys.exit(2)
    except Exception as error:
        from sdfscp_gym.errors import InputError, MissingExtraError

        if not isinstance(error, InputError | MissingExtraError | OSError):
            raise
        say(f"error: {error}", stderr=True)
        sys.exit(2)
