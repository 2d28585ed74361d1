import os

import pytest

from sdfscp_baselines.highs import LinearProgramme
from sdfscp_gym import InputError
from support import python

# Two threads give HiGHS a pool on any machine. The child's alarm turns a hang into a failure.
SOLVE_AND_FORK = """
import os, signal
import numpy as np
from sdfscp_baselines.highs import LinearProgramme

def solve_a_knapsack():
    generator = np.random.default_rng(0)
    programme = LinearProgramme(threads=2)
    items = programme.add_variables(-generator.uniform(1, 2, 30), binary=True)
    for _ in range(3):
        programme.add_constraint(items, generator.uniform(1, 2, 30), at_most=15)
    assert programme.solve()

solve_a_knapsack()
if os.fork() == 0:
    signal.alarm(30)
    solve_a_knapsack()
    os._exit(0)
solve_a_knapsack()
print(os.wait()[1])
"""


@pytest.mark.skipif(not hasattr(os, "fork"), reason="Windows cannot fork")
def test_a_forked_child_and_its_parent_both_go_on_solving():
    assert python(SOLVE_AND_FORK).strip() == "0"


@pytest.mark.parametrize("options", [{"an_option_of_a_later_release": True}, {"mip_rel_gap": -1.0}])
def test_an_option_that_highs_refuses_is_an_error(options):
    with pytest.raises(InputError, match=f"refused the option {next(iter(options))}.*upgrade highspy"):
        LinearProgramme(**options)


def test_a_constraint_that_highs_refuses_is_an_error():
    programme = LinearProgramme()
    with pytest.raises(InputError, match="refused a constraint"):
        programme.add_constraint(programme.add_variables([1.0]), [1e30], at_most=1.0)
