"""IPOPT, built once for each structure of program, and stopped in time."""

import time
from collections import OrderedDict
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import casadi as ca
import numpy as np

from reefdispatch.arrays import Floats
from reefdispatch.deadline import Deadline
from reefdispatch.refine.program import Program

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
# Neither building nor IPOPT's own set-up can be interrupted, so neither starts without this much
# time in hand, for each variable and row.
_BUILD_S = 3e-5
_SET_UP_S = 2e-5
_KEPT_SOLVERS = 8
_KEPT_SIZE = 150_000  # Their variables and rows together.


@dataclass(frozen=True, eq=False)
class Solution:
    x: Floats
    bound_multipliers: Floats
    row_multipliers: Floats
    solved: bool
    finished: bool  # It was not cut short by the deadline.


class _Watch(ca.Callback):  # type: ignore[misc]
    """Stops IPOPT when one more iteration might end past the deadline."""

    def __init__(self) -> None:
        super().__init__()
        self.arm(Deadline())
        self.construct("watch", {})

    def arm(self, deadline: Deadline) -> None:
        self._deadline, self._last, self._longest_s = deadline, time.monotonic(), 0.0

    def get_n_in(self) -> int:
        return int(ca.nlpsol_n_out())

    def get_sparsity_in(self, _: int) -> Any:
        return ca.Sparsity(0, 0)

    def eval(self, _: Any) -> list[int]:
        now = time.monotonic()
        self._longest_s, self._last = max(0.9 * self._longest_s, now - self._last), now
        return [int(self._deadline.left_s < 1.5 * self._longest_s)]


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
    structure = program.structure
    needed_s = program.size * (_SET_UP_S + _BUILD_S * (structure not in _solvers))
    if deadline.left_s < needed_s:
        return None
    solver = _solvers.pop(structure, None) or _Solver(program)
    _solvers[structure] = solver
    while len(_solvers) > 1 and (
        len(_solvers) > _KEPT_SOLVERS or sum(kept.size for kept in _solvers.values()) > _KEPT_SIZE
    ):
        _solvers.popitem(last=False)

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
    solver.watch.arm(deadline)
    result = ipopt(**arguments)
    return Solution(
        x=np.array(result["x"].nonzeros()),
        bound_multipliers=np.array(result["lam_x"].nonzeros()),
        row_multipliers=np.array(result["lam_g"].nonzeros()),
        solved=ipopt.stats()["success"],
        finished=ipopt.stats()["return_status"] != "User_Requested_Stop",
    )


def load() -> None:
    """Load IPOPT's libraries now, rather than within the first budget."""
    ca.has_nlpsol("ipopt")
