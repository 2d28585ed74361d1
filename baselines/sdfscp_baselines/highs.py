"""A thin layer over HiGHS, through which the packages build and solve every linear or integer programme."""

import os
from typing import Any

import highspy
import numpy as np
from numpy.typing import ArrayLike

from sdfscp_gym.common.arrays import Floats
from sdfscp_gym.errors import InputError

#: Options for answers that are compared to many digits.
PRECISE = {"primal_feasibility_tolerance": 1e-9, "dual_feasibility_tolerance": 1e-9}

# HiGHS keeps a pool of threads. A forked child has none of them, and would wait for them for ever. So the pool is
# closed before a fork, and each process opens a new one when it next solves.
if hasattr(os, "register_at_fork"):  # Windows cannot fork
    os.register_at_fork(before=lambda: highspy.Highs.resetGlobalScheduler(True))


def _check_status(status: Any, refused: str, remedy: str = "Check the input for extreme amounts or rates.") -> None:
    """Raise `InputError` if a call failed. HiGHS itself only returns a status, and would solve the wrong problem."""
    if status == highspy.HighsStatus.kError:
        raise InputError(f"the solver HiGHS {highspy.Highs().version()} refused {refused}. {remedy}")


class LinearProgramme:
    """A minimisation over non-negative variables. It may grow between solves, which then start from the last basis."""

    def __init__(self, **options: Any) -> None:
        self._highs = highspy.Highs()
        for name, value in ({"output_flag": False} | options).items():
            status = self._highs.setOptionValue(name, value)
            _check_status(status, f"the option {name}={value!r}", "Upgrade it with pip install --upgrade highspy.")

    def add_variables(
        self, costs: ArrayLike, *, binary: bool = False, rows: ArrayLike = (), coefficients: ArrayLike = ()
    ) -> range:
        """Add a variable for each cost, and return their numbers.

        `rows[variable, entry]` and `coefficients[variable, entry]` enter them into constraints that already exist.
        """
        costs = np.asarray(costs, np.float64)
        first = self._highs.getNumCol()
        count = len(costs)
        rows = np.ravel(rows).astype(np.int32)
        values = np.ravel(coefficients).astype(np.float64)
        entries_per_variable = len(rows) // max(count, 1)
        starts = np.arange(count, dtype=np.int32) * entries_per_variable
        lower = np.zeros(count)
        upper = np.full(count, 1.0 if binary else np.inf)
        status = self._highs.addCols(count, costs, lower, upper, len(rows), starts, rows, values)
        _check_status(status, "some variables")

        added = range(first, first + count)
        if binary:
            self.make_whole(added)
        return added

    def make_whole(self, variables: ArrayLike) -> None:
        """Allow these variables only integer values."""
        indices = np.asarray(variables, np.int32)
        is_integer = np.ones(len(indices), np.uint8)
        status = self._highs.changeColsIntegrality(len(indices), indices, is_integer)
        _check_status(status, "to make some variables whole")

    def add_constraint(
        self, variables: ArrayLike, coefficients: ArrayLike, *, at_least: float = -np.inf, at_most: float = np.inf
    ) -> None:
        """Bound the sum of the variables times their coefficients."""
        indices = np.asarray(variables, np.int32)
        values = np.asarray(coefficients, np.float64)
        status = self._highs.addRow(at_least, at_most, len(indices), indices, values)
        _check_status(status, "a constraint")

    def add_empty_constraints(self, at_least: Floats, at_most: Floats) -> None:
        """Add a constraint for each pair of bounds, for `add_variables` to fill."""
        no_entries = np.zeros(0, np.int32)
        status = self._highs.addRows(len(at_least), at_least, at_most, 0, no_entries, no_entries, np.zeros(0))
        _check_status(status, "some constraints")

    def solve(self) -> bool:
        """Solve, and return whether an optimum was proved. If not, the values are the best found, or zeros."""
        self._highs.run()
        status = self._highs.getModelStatus()
        if status == highspy.HighsModelStatus.kMemoryLimit:
            raise MemoryError("HiGHS ran out of memory")
        return bool(status == highspy.HighsModelStatus.kOptimal)

    def outcome(self) -> str:
        """How the latest solve ended, in HiGHS's words."""
        status = self._highs.getModelStatus()
        return str(self._highs.modelStatusToString(status)).lower()

    def solve_to_optimality(self, remedy: str) -> float:
        """The optimum. If none is proved, the `InputError` gives HiGHS's reason and then `remedy`."""
        if not self.solve():
            raise InputError(f"no optimum was proved ({self.outcome()}). {remedy}")
        return float(self._highs.getObjectiveValue())

    def proven_bound(self) -> float:
        """The lower bound on an integer programme's minimum that the search has proved, or -inf if it failed."""
        statuses = highspy.HighsModelStatus
        statuses_with_a_bound = (statuses.kOptimal, statuses.kSolutionLimit, statuses.kTimeLimit)
        if self._highs.getModelStatus() not in statuses_with_a_bound:
            return -np.inf
        return float(self._highs.getInfo().mip_dual_bound)

    def values(self) -> Floats:
        """Each variable's value."""
        return np.resize(self._highs.getSolution().col_value, self._highs.getNumCol())

    def duals(self, count: int) -> Floats:
        """The dual values of the first `count` constraints."""
        return np.resize(self._highs.getSolution().row_dual[:count], count)
