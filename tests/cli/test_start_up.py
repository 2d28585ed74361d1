"""Help needs none of the slow libraries."""

import pytest

from sdfscp_baselines.reproduce import EXPERIMENTS
from sdfscp_cli.commands import reproduce
from support import python

HELP = """
import sys
from sdfscp_cli.main import main
sys.argv[1:] = {}
try:
    main()
finally:
    print(sorted(sys.modules.keys() & {{"numpy", "numba", "gymnasium", "sdfscp_gym"}}))
"""


@pytest.mark.parametrize("arguments", [["--help"], ["plan", "--help"]])
def test_help_imports_no_commands_libraries(arguments):
    printed = python(HELP.format(arguments))
    assert printed.startswith("Usage: sdfscp") and printed.endswith("[]\n")


def test_the_help_lists_every_experiment():
    assert tuple(EXPERIMENTS) == reproduce.EXPERIMENTS
