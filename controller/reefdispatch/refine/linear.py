"""Linear and mixed-integer programs, by HiGHS. SciPy's copy of it prints to standard output."""

from typing import Any

import highspy
import numpy as np
from numpy.typing import ArrayLike
from scipy.sparse import csr_array

from reefdispatch.arrays import Floats, Ints
from reefdispatch.deadline import Deadline
from reefdispatch.signals import deferred_interruption

_OPTIONS: dict[str, Any] = {
    "output_flag": False,
    "presolve": "off",
    "mip_max_nodes": 300,
    # These programs are small, and branching solves them sooner than the heuristics do.
    "mip_heuristic_run_feasibility_jump": False,
    "mip_heuristic_run_rins": False,
    "mip_heuristic_run_rens": False,
    "mip_heuristic_run_root_reduced_cost": False,
    "mip_detect_symmetry": False,
}


class LinearProgram:
    """Minimises `cost·x`. Rows can be added after a solve, and the next starts from its basis."""

    def __init__(
        self, cost: Floats, lower: ArrayLike, upper: ArrayLike, integers: Ints | None = None
    ) -> None:
        self._highs: Any = highspy.Highs()  # type: ignore[no-untyped-call]
        for name, value in _OPTIONS.items():
            self._highs.setOptionValue(name, value)
        count = len(cost)
        self._highs.addVars(count, np.full(count, lower, float), np.full(count, upper, float))
        self._highs.changeColsCost(count, np.arange(count), cost)
        if integers is not None:
            self._highs.changeColsIntegrality(len(integers), integers, np.ones_like(integers))

    def require(self, matrix: ArrayLike, at_most: ArrayLike) -> None:
        rows = csr_array(matrix)
        lower, upper = (np.full(rows.shape[0], bound, float) for bound in (-np.inf, at_most))
        self._highs.addRows(
            len(upper), lower, upper, rows.nnz, rows.indptr, rows.indices, rows.data
        )

    def bound(self, variables: Ints, lower: Floats, upper: Floats) -> None:
        self._highs.changeColsBounds(len(variables), variables, lower, upper)

    def solve(self, deadline: Deadline) -> Floats | None:
        """The best feasible point found in time, if any."""
        limit_s = self._highs.getRunTime() + max(deadline.left_s, 0.0)
        self._highs.setOptionValue("time_limit", limit_s)
        self._run_until_interrupted()
        if self._highs.getModelStatus() == highspy.HighsModelStatus.kTimeLimit:
            deadline.hit()
        if self._highs.getInfo().primal_solution_status != highspy.kSolutionStatusFeasible:
            return None
        return np.array(self._highs.getSolution().col_value)

    def _run_until_interrupted(self) -> None:
        polls = self._highs.cbSimplexInterrupt, self._highs.cbMipInterrupt
        with deferred_interruption() as interruption:
            for poll in polls:
                poll.subscribe(lambda event: event.interrupt(interruption.pending))
            self._highs.run()
            for poll in polls:
                poll.clear()


def load() -> None:
    """Set HiGHS up now, rather than within the first budget."""
    LinearProgram(np.ones(1), 0.0, 1.0).solve(Deadline())
