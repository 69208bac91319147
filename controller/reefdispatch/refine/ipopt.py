"""IPOPT, built once for each structure of program, and stopped in time."""

import time
from collections import OrderedDict, deque
from dataclasses import dataclass
from functools import cached_property
from statistics import median_low
from typing import Any

import casadi as ca
import numpy as np

from reefdispatch.arrays import Floats
from reefdispatch.deadline import Deadline
from reefdispatch.refine.program import Program
from reefdispatch.signals import Interruption, deferred_interruption

_OPTIONS = {
    "print_level": 0,
    "sb": "yes",
    "max_iter": 500,
    "tol": 1e-7,
    "constr_viol_tol": 1e-7,
    "acceptable_constr_viol_tol": 1e-6,
    # Across a very short line, a voltage 1e-8 past its bound is a whole tolerance of MVAr.
    "bound_relax_factor": 0.0,
    "mumps_pivot_order": 0,  # Minimum degree suits grids, and repeats exactly.
    "mumps_mem_percent": 100,
}
_WARM_OPTIONS = {
    "warm_start_init_point": "yes",
    "warm_start_bound_push": 1e-3,
    "warm_start_slack_bound_push": 1e-3,
    "warm_start_mult_bound_push": 1e-3,
    "mu_strategy": "adaptive",
    "max_iter": 30,
}
# For each variable and row, until they have been timed.
_BUILD_GUESS_S, _SET_UP_GUESS_S = 2e-5, 1e-5
_OVERHEAD = 1000  # What any program costs to build or set up, in variables and rows.
_KEPT_SOLVERS = 8
_KEPT_SIZE = 150_000  # Their variables and rows together.


@dataclass(frozen=True, eq=False)
class Solution:
    x: Floats
    bound_multipliers: Floats
    row_multipliers: Floats
    solved: bool
    finished: bool  # It was not cut short by the deadline.


class _Pace:
    """How long a step that cannot be interrupted takes here, judged by the last few times."""

    def __init__(self, first_guess_s: float) -> None:
        self._seconds_each = deque([first_guess_s], maxlen=5)

    def fits(self, size: int, deadline: Deadline) -> bool:
        seconds_each = median_low(self._seconds_each)
        if deadline.allows(seconds_each * (size + _OVERHEAD)):
            return True
        # Or one slow spell could rule the step out for good.
        self._seconds_each.append(0.9 * seconds_each)
        return False

    def note(self, size: int, seconds: float) -> None:
        self._seconds_each.append(seconds / (size + _OVERHEAD))


_building, _setting_up = _Pace(_BUILD_GUESS_S), _Pace(_SET_UP_GUESS_S)


class _Watch(ca.Callback):  # type: ignore[misc]
    """Stops IPOPT when one more iteration might end past the deadline, or on Ctrl-C."""

    def __init__(self) -> None:
        super().__init__()
        self.arm(Deadline(), Interruption())
        self.construct("watch", {})

    def arm(self, deadline: Deadline, interruption: Interruption) -> None:
        self._interruption = interruption
        self._deadline, self._last, self._longest_s = deadline, time.monotonic(), 0.0
        self.set_up_s: float | None = None

    def get_n_in(self) -> int:
        return int(ca.nlpsol_n_out())

    def get_sparsity_in(self, _: int) -> Any:
        return ca.Sparsity(0, 0)

    def eval(self, _: Any) -> list[int]:
        now = time.monotonic()
        seconds, self._last = now - self._last, now
        if self.set_up_s is None:
            self.set_up_s = seconds
        self._longest_s = max(0.9 * self._longest_s, seconds)
        return [int(not self._deadline.allows(1.5 * self._longest_s) or self._interruption.pending)]


class _Solver:
    def __init__(self, program: Program) -> None:
        self.size = program.size
        self.watch = _Watch()
        self._nlp, self._derivatives = program.functions()

    @cached_property
    def cold(self) -> Any:
        return self._with(_OPTIONS)

    @cached_property
    def warm(self) -> Any:
        return self._with(_OPTIONS | _WARM_OPTIONS)

    def _with(self, options: dict[str, object]) -> Any:
        quiet = {"print_time": False, "show_eval_warnings": False, "inputs_check": False}
        lean = {"no_nlp_grad": True, "calc_lam_p": False, "iteration_callback": self.watch}
        return ca.nlpsol(
            "opf", "ipopt", self._nlp, {"ipopt": options} | quiet | lean | self._derivatives
        )


_solvers: OrderedDict[bytes, _Solver] = OrderedDict()


def solve(program: Program, deadline: Deadline, warm: Solution | None = None) -> Solution | None:
    """None if there is no time to begin. `warm` is a solution of a program much like this one."""
    with deferred_interruption() as interruption:
        return _solve(program, deadline, warm, interruption)


def _solve(
    program: Program, deadline: Deadline, warm: Solution | None, interruption: Interruption
) -> Solution | None:
    solver = _solver_for(program, deadline)
    if solver is None or not _setting_up.fits(program.size, deadline):
        return None
    arguments = {
        "x0": program.start,
        "p": program.constants,
        "lbx": program.lower,
        "ubx": program.upper,
        "lbg": program.row_lower,
        "ubg": program.row_upper,
    }
    ipopt = solver.cold
    if warm is not None:
        ipopt = solver.warm
        arguments |= {
            "x0": warm.x,
            "lam_x0": warm.bound_multipliers,
            "lam_g0": warm.row_multipliers,
        }
    interruption.raise_if_pending()
    solver.watch.arm(deadline, interruption)
    result = ipopt(**arguments)
    if solver.watch.set_up_s is not None:
        _setting_up.note(program.size, solver.watch.set_up_s)
    return Solution(
        x=np.array(result["x"].nonzeros()),
        bound_multipliers=np.array(result["lam_x"].nonzeros()),
        row_multipliers=np.array(result["lam_g"].nonzeros()),
        solved=ipopt.stats()["success"],
        finished=ipopt.stats()["return_status"] != "User_Requested_Stop",
    )


def _solver_for(program: Program, deadline: Deadline) -> _Solver | None:
    """It is built even with no time left to run it, since the next solve will find it kept."""
    structure, began = program.structure, time.monotonic()
    if (solver := _solvers.pop(structure, None)) is None:
        if not _building.fits(program.size, deadline):
            return None
        solver = _Solver(program)
        _building.note(program.size, time.monotonic() - began)
    _solvers[structure] = solver
    while len(_solvers) > 1 and (
        len(_solvers) > _KEPT_SOLVERS or sum(kept.size for kept in _solvers.values()) > _KEPT_SIZE
    ):
        _solvers.popitem(last=False)
    return solver


def load() -> None:
    """Load IPOPT's libraries now, rather than within the first budget."""
    ca.has_nlpsol("ipopt")
