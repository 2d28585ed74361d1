"""The one way that the packages build a linear or integer programme on HiGHS, and learn how solving it ended."""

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


def _require(status: Any, refused: str, remedy: str = "Check the input for extreme amounts or rates.") -> None:
    """HiGHS reports a refusal only by its status, and would then go on to solve another problem than ours."""
    if status == highspy.HighsStatus.kError:
        raise InputError(f"the solver HiGHS {highspy.Highs().version()} refused {refused}. {remedy}")


class LinearProgramme:
    """A minimisation over variables from 0 up. It may grow between solves, which then start from the last basis."""

    def __init__(self, **options: Any) -> None:
        self._highs = highspy.Highs()
        for name, value in ({"output_flag": False} | options).items():
            status = self._highs.setOptionValue(name, value)
            _require(status, f"the option {name}={value!r}", "Upgrade it with pip install --upgrade highspy.")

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
        starts = np.arange(count, dtype=np.int32) * (len(rows) // max(count, 1))
        upper = np.full(count, 1.0 if binary else np.inf)
        status = self._highs.addCols(count, costs, np.zeros(count), upper, len(rows), starts, rows, values)
        _require(status, "some variables")
        added = range(first, first + count)
        if binary:
            self.make_whole(added)
        return added

    def make_whole(self, variables: ArrayLike) -> None:
        """Allow these variables only whole values."""
        indices = np.asarray(variables, np.int32)
        status = self._highs.changeColsIntegrality(len(indices), indices, np.ones(len(indices), np.uint8))
        _require(status, "to make some variables whole")

    def add_constraint(
        self, variables: ArrayLike, coefficients: ArrayLike, *, at_least: float = -np.inf, at_most: float = np.inf
    ) -> None:
        """Bound the sum of the variables times their coefficients."""
        indices = np.asarray(variables, np.int32)
        status = self._highs.addRow(at_least, at_most, len(indices), indices, np.asarray(coefficients, np.float64))
        _require(status, "a constraint")

    def add_empty_constraints(self, at_least: Floats, at_most: Floats) -> None:
        """Add a constraint for each pair of bounds, for `add_variables` to fill."""
        nothing = np.zeros(0, np.int32)
        status = self._highs.addRows(len(at_least), at_least, at_most, 0, nothing, nothing, np.zeros(0))
        _require(status, "some constraints")

    def solve(self) -> bool:
        """Whether an optimum was proved. If not, the values are the best that were found, or zeros."""
        self._highs.run()
        status = self._highs.getModelStatus()
        if status == highspy.HighsModelStatus.kMemoryLimit:
            raise MemoryError("HiGHS ran out of memory")
        return bool(status == highspy.HighsModelStatus.kOptimal)

    def outcome(self) -> str:
        """How the latest solve ended, in HiGHS's words."""
        return str(self._highs.modelStatusToString(self._highs.getModelStatus())).lower()

    def solve_to_optimality(self, remedy: str) -> float:
        """The optimum. If none is proved, the `InputError` gives HiGHS's reason and then `remedy`."""
        if not self.solve():
            raise InputError(f"no optimum was proved ({self.outcome()}). {remedy}")
        return float(self._highs.getObjectiveValue())

    def proven_bound(self) -> float:
        """What an integer programme's search has proved that the minimum is at least, or -inf."""
        statuses = highspy.HighsModelStatus
        stopped_well = (statuses.kOptimal, statuses.kSolutionLimit, statuses.kTimeLimit)
        return float(self._highs.getInfo().mip_dual_bound) if self._highs.getModelStatus() in stopped_well else -np.inf

    def values(self) -> Floats:
        """Each variable's value."""
        return np.resize(self._highs.getSolution().col_value, self._highs.getNumCol())

    def duals(self, count: int) -> Floats:
        """The dual values of the first `count` constraints."""
        return np.resize(self._highs.getSolution().row_dual[:count], count)
