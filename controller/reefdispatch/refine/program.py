"""A sparse nonlinear program, written as many instances of a few small formulas.

CasADi differentiates each formula once, and index lists scatter the results. Building therefore
takes about as long as one iteration of the solver, even on a grid of thousands of buses.
"""

import hashlib
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from functools import cache
from typing import Any

import casadi as ca
import numpy as np
from numpy.typing import ArrayLike

from reefdispatch.arrays import Floats, Ints

Symbol = Any
Formula = Callable[..., Sequence[Symbol]]
"""Takes its variables, then its constants, and gives one value for each of its rows."""

OBJECTIVE = -1
"""Stands in place of a row."""


@dataclass(frozen=True, eq=False)
class _Instances:
    formula: Formula
    rows: Ints  # One line for each instance, as in the next two.
    variables: Ints
    constants: Floats


class Program:
    def __init__(self) -> None:
        self.lower, self.upper, self.start = np.empty(0), np.empty(0), np.empty(0)
        self.row_lower, self.row_upper = np.empty(0), np.empty(0)
        self._instances: list[_Instances] = []

    def variables(self, lower: ArrayLike, upper: ArrayLike, start: ArrayLike) -> Ints:
        first = len(self.lower)
        self.lower, self.upper, self.start = _extended(
            (self.lower, self.upper, self.start), (lower, upper, start)
        )
        return np.arange(first, len(self.lower))

    def rows(self, lower: ArrayLike, upper: ArrayLike) -> Ints:
        first = len(self.row_lower)
        self.row_lower, self.row_upper = _extended((self.row_lower, self.row_upper), (lower, upper))
        return np.arange(first, len(self.row_lower))

    def add(
        self,
        formula: Formula,
        rows: Sequence[ArrayLike],
        variables: Sequence[ArrayLike],
        constants: Sequence[ArrayLike] = (),
    ) -> None:
        """Add the formula's values to these rows. Each item has one entry for each instance."""
        table = np.column_stack(np.broadcast_arrays(*rows, *variables, *constants)).astype(float)
        if len(table):
            row, variable, constant = np.split(table, np.cumsum([len(rows), len(variables)]), 1)
            self._instances.append(
                _Instances(formula, row.astype(np.int64), variable.astype(np.int64), constant)
            )

    def add_linear(self, rows: ArrayLike, variables: ArrayLike, weights: ArrayLike) -> None:
        self.add(_product, [rows], [variables], [weights])

    @property
    def constants(self) -> Floats:
        return np.concatenate([group.constants.ravel() for group in self._groups()])

    @property
    def size(self) -> int:
        return len(self.lower) + len(self.row_lower)

    @property
    def structure(self) -> bytes:
        """Equal for programs that differ only in their bounds and constants."""
        digest = hashlib.blake2b(repr((len(self.lower), len(self.row_lower))).encode())
        for group in self._instances:
            digest.update(repr((group.formula.__name__, group.constants.shape)).encode())
            digest.update(group.rows.tobytes() + group.variables.tobytes())
        return digest.digest()

    def functions(self) -> tuple[ca.Function, dict[str, ca.Function]]:
        """The program and its derivatives, as `casadi.nlpsol` takes them."""
        n, m = len(self.lower), len(self.row_lower)
        x, p = ca.MX.sym("x", n), ca.MX.sym("p", len(self.constants))
        objective_weight, multipliers = ca.MX.sym("lam_f"), ca.MX.sym("lam_g", m)
        weights = ca.vertcat(multipliers, objective_weight)
        values, slopes, curvatures = _Sum(), _Sum(), _Sum()
        offset = 0
        for group in self._groups():
            count, rows, variables = len(group.rows), group.rows % (m + 1), group.variables
            value, jacobian, hessian = _derivatives(
                group.formula, variables.shape[1], group.constants.shape[1]
            )
            constants = p[offset : offset + group.constants.size]
            offset += group.constants.size
            arguments = _gathered(x, variables), constants.reshape((-1, count))
            values.add(value.sparse.map(count)(*arguments), rows[:, value.row], 0)
            slopes.add(
                jacobian.sparse.map(count)(*arguments),
                rows[:, jacobian.row],
                variables[:, jacobian.column],
            )
            i, j = variables[:, hessian.row], variables[:, hessian.column]
            curvatures.add(
                hessian.sparse.map(count)(*arguments, _gathered(weights, rows)),
                np.minimum(i, j),
                np.maximum(i, j),
                # Where one variable fills two places, both triangles land on the diagonal.
                factor=1.0 + ((i == j) & (hessian.row != hessian.column)),
            )

        f = ca.densify(values.matrix(m, 1, 1))
        g = ca.densify(values.matrix(0, m, 1))
        return ca.Function("nlp", [x, p], [f, g], ["x", "p"], ["f", "g"]), {
            "grad_f": ca.Function("grad_f", [x, p], [f, ca.densify(slopes.matrix(m, 1, n).T)]),
            "jac_g": ca.Function("jac_g", [x, p], [g, slopes.matrix(0, m, n)]),
            "hess_lag": ca.Function(
                "hess_lag", [x, p, objective_weight, multipliers], [curvatures.matrix(0, n, n)]
            ),
        }

    def _groups(self) -> list[_Instances]:
        """One group for each formula, with the objective's instances apart from the rows'."""
        alike: dict[object, list[_Instances]] = {}
        for group in self._instances:
            key = group.formula, group.constants.shape[1], group.rows[0, 0] == OBJECTIVE
            alike.setdefault(key, []).append(group)
        return [
            _Instances(
                groups[0].formula,
                np.vstack([group.rows for group in groups]),
                np.vstack([group.variables for group in groups]),
                np.vstack([group.constants for group in groups]),
            )
            for groups in alike.values()
        ]


class _Sum:
    """Symbolic values that add up to a sparse matrix."""

    def __init__(self) -> None:
        self._parts: list[tuple[Symbol, Ints, Ints, Floats]] = []

    def add(self, values: Symbol, rows: Ints, columns: ArrayLike, factor: ArrayLike = 1.0) -> None:
        if rows.size:
            row, column, factors = (a.ravel() for a in np.broadcast_arrays(rows, columns, factor))
            self._parts.append((ca.vec(values), row, column, factors))

    def matrix(self, first_row: int, height: int, width: int) -> Symbol:
        parts = [part for part in self._parts if 0 <= part[1][0] - first_row < height]
        if not parts:
            return ca.MX(height, width)
        values, *lists = zip(*parts, strict=True)
        row, column, factor = map(np.concatenate, lists)
        places, place = np.unique(column * height + row - first_row, return_inverse=True)
        column_start = np.searchsorted(places // height, np.arange(width + 1))
        shape = ca.Sparsity(height, width, column_start.tolist(), (places % height).tolist())
        scatter = ca.Sparsity(len(places), len(row), list(range(len(row) + 1)), place.tolist())
        summed = ca.mtimes(ca.DM(scatter, ca.DM(factor.tolist())), ca.vertcat(*values))
        return ca.sparsity_cast(summed, shape)


@dataclass(frozen=True, eq=False)
class _Nonzeros:
    sparse: ca.Function
    row: Ints
    column: Ints


@cache
def _derivatives(formula: Formula, variables: int, constants: int) -> list[_Nonzeros]:
    """One instance's values, Jacobian, and the upper triangle of its weighted Hessian."""
    x, p = ca.SX.sym("x", variables), ca.SX.sym("p", constants)
    value = ca.vertcat(*formula(*ca.vertsplit(x), *ca.vertsplit(p)))
    weight = ca.SX.sym("weight", value.numel())
    hessian = ca.triu(ca.hessian(ca.dot(weight, value), x)[0])
    found = []
    for matrix, inputs in (
        (value, [x, p]),
        (ca.jacobian(value, x), [x, p]),
        (hessian, [x, p, weight]),
    ):
        row, column = np.array(matrix.sparsity().get_triplet(), dtype=np.int64)
        nonzeros = ca.cse(ca.vertcat(ca.SX(0, 1), *matrix.nonzeros()))
        found.append(_Nonzeros(ca.Function("formula", inputs, [nonzeros]), row, column))
    return found


def _gathered(vector: Symbol, indices: Ints) -> Symbol:
    """One column for each instance."""
    return vector.nz[indices.ravel().tolist()].reshape((indices.shape[1], len(indices)))


def _extended(old: Sequence[Floats], new: Sequence[ArrayLike]) -> list[Floats]:
    return [np.append(*pair) for pair in zip(old, np.broadcast_arrays(*new), strict=True)]


def _product(x: Symbol, weight: Symbol) -> list[Symbol]:
    return [weight * x]
