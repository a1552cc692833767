"""Steady problems and eigenproblems."""

from collections.abc import Iterable
from functools import cached_property, partial
from numbers import Integral
from typing import Any, TypeVar

import numpy as np
from scipy.sparse import csr_array

from ..errors import ExpressionError, SolverError
from ..kernels.threads import quiet_blas
from ..language.aliases import Conditions, Equations, ExprLike, Unknowns
from ..language.conditions import Pin
from ..language.expression import Expr, as_expression
from ..language.terminals import Constant, Field
from ..lowering.system import Statement, System
from ..solvers.eigenvalues.modes import find_eigenmodes
from ..solvers.linear.solver import Choice, check_choice
from ..solvers.steady.solve import Report, Steady

AnyField = TypeVar("AnyField", bound=Field)


def _listed(items: object) -> list[Any]:
    if isinstance(items, Iterable) and not isinstance(items, Expr | str):
        return [one for item in items for one in _listed(item)]
    return [] if items is None else [items]


def as_statement(equations: Equations, unknowns: Unknowns, conditions: Conditions) -> Statement:
    return Statement(_listed(equations), _listed(unknowns), _listed(conditions))


def check_positive(**values: float | None) -> None:
    for name, value in values.items():
        if value is not None and not (
            np.isreal(value) and np.ndim(value) == 0 and 0 < value < np.inf
        ):
            raise SolverError(f"{name} must be a positive, finite number, not {value!r}.")


class Problem:
    """A steady problem that keeps its set-up, and its factorisation while that is valid.

    `Constant`s and the values of known fields may change between calls of `solve`. A deep copy
    or a pickle has its own fields and constants, and makes its set-up again when it needs it.

    >>> u, heating = CellField(box(20)), Constant(8.0)
    >>> problem = Problem(-laplacian(u) == heating, u, DirichletBC(u, 0))
    >>> for value in (8, 16):
    ...     heating.assign(value)
    ...     report = problem.solve()
    ...     print(f"{u(0.5):.3f}")
    1.000
    2.000
    """

    def __init__(
        self, eq: Equations, u: Unknowns, bcs: Conditions = None, solver: Choice = "auto"
    ) -> None:
        check_choice(solver)
        self._statement, self._choice = as_statement(eq, u, bcs), solver
        self._grid = self._statement.unknowns[0]._grid
        self._steady = self._lower()

    def __getstate__(self) -> dict[str, object]:
        return {name: value for name, value in vars(self).items() if name != "_steady"}

    @cached_property
    def _steady(self) -> Steady:
        return self._lower()

    def _known_fields(self) -> list[Field]:
        statement = self._statement
        parts = [*statement.equations, *(condition._equation for condition in statement.conditions)]
        fields = [f for equation in parts for f in equation._residual._fields.values()]
        return [f for f in fields if f not in statement.unknowns]

    def _time(self) -> float:
        return self._grid._time_of(*self._known_fields())

    def _lower(self) -> Steady:
        lower = partial(System, self._statement, time=self._time())
        regions = [
            c._where if isinstance(c, Pin) else getattr(c, "_on", None)
            for c in self._statement.conditions
        ]
        stored = any(isinstance(part, Expr) and part._fields for part in _listed(regions))
        anywhere = not (stored or self._known_fields())
        return Steady(lower(self._grid._domain, self._grid._sides), lower if anywhere else None)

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
        `max_iterations` steps. `tolerance` is the relative algebraic error that each
        unknown is to reach.

        >>> u = CellField(box(20), 1)
        >>> problem = Problem(laplacian(u) == u**2, u, DirichletBC(u, 1))
        >>> problem.solve(tolerance=1e-8).solver
        'newton, direct (sparse LU)'
        """
        check_choice(choice := self._choice if solver is None else solver)
        check_positive(tolerance=tolerance, max_iterations=max_iterations)
        with quiet_blas(), np.errstate(all="ignore"):
            report = self._current().solve(choice, tolerance, max_iterations)
        for u in self._statement.unknowns:
            u._time = self._time()
        return report

    def assemble(self) -> tuple[csr_array, np.ndarray]:
        """`(matrix, rhs)` on the unknowns' `.vector`s, one after another. For a nonlinear
        problem, its solution is Newton's next iterate.

        >>> u = CellField(box(20))
        >>> matrix, rhs = Problem(-laplacian(u) == 1, u, DirichletBC(u, 0)).assemble()
        >>> matrix.shape, rhs.shape
        ((22, 22), (22,))
        """
        return self._current().assemble()


def solve(
    eq: Equations,
    u: Unknowns,
    bcs: Conditions = None,
    solver: Choice = "auto",
    tolerance: float = 1e-13,
    max_iterations: int = 50,
) -> Report:
    """Solve an equation for a field, or a list of equations for a list of fields.

    `solver` is `"auto"`, `"direct"`, `"iterative"` or a function of `(matrix, rhs)`.

    >>> u = CellField(box((16, 12)))
    >>> report = solve(-div(grad(u)) == 1, u, DirichletBC(u, 0))
    >>> print(f"{u(0.5, 0.5):.3f}")
    0.074
    """
    return Problem(eq, u, bcs, solver).solve(None, tolerance, max_iterations)


def eigenmodes(
    expr: ExprLike, u: AnyField, bcs: Conditions = None, count: int = 6, solver: Choice = "auto"
) -> tuple[np.ndarray, list[AnyField]]:
    """`(values, fields)` of `expr = λ u` with homogeneous conditions, smallest magnitude first.

    A repeated value comes once for each of its modes. The largest entry of each field is 1. `u`
    itself is left as it is.

    >>> u = CellField(box((16, 16)))
    >>> values, modes = eigenmodes(-laplacian(u), u, DirichletBC(u, 0), count=3)
    >>> np.round(values / pi**2, 1)
    array([2., 5., 5.])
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

    with quiet_blas(), np.errstate(all="ignore"):
        values, vectors = find_eigenmodes(problem._steady, int(count), shift_to, solver)
    scaled = [vector / vector[abs(vector).argmax()] for vector in vectors]
    return values, [u._twin(f"{u._label}_{n}", vector) for n, vector in enumerate(scaled)]
