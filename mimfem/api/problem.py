"""Steady problems and eigenproblems."""

from collections.abc import Iterable
from numbers import Integral
from typing import Any

import numpy as np
from scipy.sparse import csr_array

from ..errors import ExpressionError, SolverError
from ..kernels.threads import quiet_blas
from ..language.expression import Expr, as_expression
from ..language.terminals import Constant, Field
from ..lowering.system import Statement, System
from ..solvers.eigenvalues.arnoldi import find_eigenmodes
from ..solvers.linear.solver import Choice, check_choice
from ..solvers.steady.solve import Report, Steady


def as_statement(equations: Any, unknowns: Any, conditions: Any) -> Statement:
    def listed(items: Any) -> list[Any]:
        if isinstance(items, Iterable) and not isinstance(items, Expr | str):
            return [one for item in items for one in listed(item)]
        return [] if items is None else [items]

    return Statement(listed(equations), listed(unknowns), listed(conditions))


def check_positive(**values: Any) -> None:
    for name, value in values.items():
        if value is not None and not (
            np.isreal(value) and np.ndim(value) == 0 and 0 < value < np.inf
        ):
            raise SolverError(f"{name} must be a positive, finite number, not {value!r}.")


class Problem:
    """A steady problem that keeps its set-up, and its factorisation while that is valid.

    `Constant`s and the values of known fields may change between calls of `solve`.

    >>> problem = Problem(-div(k * grad(u)) == f, u, DirichletBC(u, 0))
    >>> problem.solve()
    """

    def __init__(self, eq: Any, u: Any, bcs: Any = None, solver: Choice = "auto") -> None:
        check_choice(solver)
        self._statement, self._choice = as_statement(eq, u, bcs), solver
        self._grid = self._statement.unknowns[0]._grid
        self._steady = self._lower()

    def _time(self) -> float:
        statement = self._statement
        parts = [*statement.equations, *(condition._equation for condition in statement.conditions)]
        fields = [f for equation in parts for f in equation._residual._fields.values()]
        return self._grid._time_of(*(f for f in fields if f not in statement.unknowns))

    def _lower(self) -> Steady:
        return Steady(
            System(self._statement, self._grid._geometry, self._grid._patches, self._time())
        )

    def _current(self) -> Steady:
        inputs = self._steady.system.inputs
        changed = self._steady.system.refresh()
        if changed is None:
            self._steady = self._lower()
            return self._steady
        if inputs.clock[0] != self._time():
            inputs.clock[0] = self._time()
            changed.add(inputs.time_slot)
        self._steady.refresh(changed)
        return self._steady

    def solve(
        self, solver: Choice | None = None, tolerance: float = 1e-13, max_iterations: int = 50
    ) -> Report:
        """Fill the unknowns. A nonlinear solve starts from their values, and takes at most
        `max_iterations` steps. `tolerance` is the relative algebraic error to reach."""
        check_choice(choice := self._choice if solver is None else solver)
        check_positive(tolerance=tolerance, max_iterations=max_iterations)
        with quiet_blas(), np.errstate(all="ignore"):
            report = self._current().solve(choice, tolerance, max_iterations)
        for u in self._statement.unknowns:
            u._time = self._time()
        return report

    def assemble(self) -> tuple[csr_array, np.ndarray]:
        """`(matrix, rhs)` on the unknowns' `.vector`s, one after another. For a nonlinear
        problem, its solution is Newton's next iterate."""
        return self._current().assemble()


def solve(
    eq: Any,
    u: Any,
    bcs: Any = None,
    solver: Choice = "auto",
    tolerance: float = 1e-13,
    max_iterations: int = 50,
) -> Report:
    """Solve an equation for a field, or a list of equations for a list of fields.

    `solver` is `"auto"`, `"direct"`, `"iterative"` or a function of `(matrix, rhs)`.

    >>> solve(-div(grad(u)) == f, u, DirichletBC(u, 0))
    """
    return Problem(eq, u, bcs, solver).solve(None, tolerance, max_iterations)


def eigenmodes(
    expr: Any, u: Field, bcs: Any = None, count: int = 6, solver: Choice = "auto"
) -> tuple[np.ndarray, list[Any]]:
    """`(values, fields)` of `expr = λ u` with homogeneous conditions, smallest magnitude first.

    The largest entry of each field is 1. `u` itself is left as it is.

    >>> values, modes = eigenmodes(-laplacian(u), u, DirichletBC(u, 0), count=6)
    """
    e, shift = as_expression(expr), Constant(0.0)
    if not isinstance(u, Field) or id(u) not in e._fields or not isinstance(count, Integral):
        raise ExpressionError(
            "eigenmodes(expr, u, bcs, count) takes an expression, one field that stands in it, "
            "its conditions and a whole number."
        )
    problem = Problem(e == shift * u, u, bcs, solver)

    def shift_to(value: float) -> None:
        shift.assign(value)
        problem._current()

    with quiet_blas():
        values, vectors = find_eigenmodes(problem._steady, int(count), shift_to, solver)
    scaled = [vector / vector[abs(vector).argmax()] for vector in vectors]
    return values, [u._twin(f"{u._label}_{n}", vector) for n, vector in enumerate(scaled)]
