"""Solving a steady system."""

from dataclasses import dataclass
from functools import partial

import numpy as np
from scipy.sparse import csr_array

from ...errors import ExpressionError, MimfemError, SolverError
from ...graph import algebra as A
from ...graph.node import Slot
from ...kernels.memory import shortfall
from ...kernels.vectors import combine, norm
from ...lowering.linearise import Function
from ...lowering.system import System
from ..linear.direct import complex_form
from ..linear.krylov import Goal, Outcome
from ..linear.levels import Level, solves
from ..linear.solver import Choice, LinearSolver
from ..scales import Gauge
from .compatibility import Balance
from .digits import check_digits
from .finer import Lowering, finer_system
from .nonlinear import NonlinearSolve

# Newton's last correction is applied after it is measured, so its test can be this much looser.
_NEWTON_SLACK = 10
# The error of an unknown that a linear system's residuals may show, unless the solver owns to more.
_SHOWN = 1e-9


@dataclass(frozen=True)
class Report:
    """What a solve did.

    `iterations` counts Newton's steps for a nonlinear problem, else the linear solver's.
    `residual` estimates the relative algebraic error of the unknown that has the most; `history`
    has it before and after each of Newton's steps. `zero_mean` names the fields that were fixed
    only up to a constant, and were given mean zero.

    >>> u = CellField(box(12), name="u")
    >>> report = solve(-laplacian(u) == u.grid.x[0] - 0.5, u, NeumannBC(u, 0))
    >>> report.solver, report.zero_mean, report.residual < 1e-12
    ('direct (sparse LU)', ('u',), True)
    """

    solver: str
    iterations: int
    residual: float
    linear_iterations: int
    history: tuple[float, ...] = ()
    zero_mean: tuple[str, ...] = ()

    def __repr__(self) -> str:
        text = (
            f"{self.solver}: {self.iterations} iteration(s), relative residual {self.residual:.1e}"
        )
        if self.zero_mean:
            names = ", ".join(self.zero_mean)
            text += f"; {names} fixed only up to a constant: took the zero-mean solution"
        return text


def _names(levels: list[Level]) -> tuple[str, ...]:
    return tuple(dict.fromkeys(s.field._label for level in levels for s in level.segments))


def check_memory(system: System, vectors: int) -> None:
    if problem := shortfall(8.0 * vectors * system.state.size):
        raise SolverError(
            f"A problem of {system.state.size:,} unknowns {problem}. Use fewer cells and a "
            "higher order."
        )


class Steady:
    """`lower` is given if the problem's data can be had on any grid."""

    def __init__(self, system: System, lower: Lowering | None = None) -> None:
        if any(layer.timed for row in system.rows for layer in row.layers):
            raise ExpressionError("The problem has dt(…) in it. Use TimeProblem to run it.")
        check_memory(system, 12 + 3 * system.domain.dim)
        self.system, self.state, self._lower = system, system.state, lower
        self.function = Function(self.state, [(row.target, row.merged()) for row in system.rows])
        self._solver: LinearSolver | None = None
        self._choice: Choice = ""

    def refresh(self, changed: set[Slot]) -> None:
        if changed & self.function.jacobian_inputs:
            self._solver = None

    def _checked_residual(self, x: np.ndarray) -> np.ndarray:
        # A zero times an infinite coefficient is NaN, so this finds bad coefficients too.
        residual = self.function(x, np.zeros(self.state.size))
        if not np.isfinite(norm(residual)):
            self.system.check_finite(residual)
        return residual

    def solve(self, choice: Choice, tolerance: float, most: int) -> Report:
        """Fills the unknown fields, but only once all has gone well."""
        x = np.zeros(self.state.size)
        if self.function.linear:
            report = self._solve_linear(x, choice, tolerance)
        else:
            report = self._solve_nonlinear(self.state.gather(x), choice, tolerance, most)
        self.system.check_outflow(x)
        if not callable(choice):
            check_digits(self.system, x, report.residual, tolerance)
        self.system.fill_corners(x)
        self.state.scatter(x)
        return report

    def _solve_linear(self, x: np.ndarray, choice: Choice, tolerance: float) -> Report:
        solver, outcome = self._invert(x, choice, tolerance)
        for n, level in enumerate(solver.levels):
            balance = Balance(self.system, self.function, solver, level, x)
            balance.check(partial(self._finer_balance, n, len(solver.levels)))
        count, names = outcome.iterations, _names(solver.levels)
        return Report(solver.name, count, outcome.error, count, zero_mean=names)

    def _finer_balance(self, number: int, count: int) -> Balance | None:
        """Of one of `count` free levels."""
        try:
            if not (self._lower and (system := finer_system(self.system, self._lower))):
                return None
            fine, x = Steady(system), np.zeros(system.state.size)
            solver, _ = fine._invert(x, "auto", _SHOWN)
        except MimfemError:
            # The user's problem is not at fault if, say, its data are infinite at a new point.
            return None
        if len(solver.levels) != count:
            return None
        return Balance(system, fine.function, solver, solver.levels[number], x)

    def _invert(
        self, x: np.ndarray, choice: Choice, tolerance: float
    ) -> tuple[LinearSolver, Outcome]:
        b = self._checked_residual(x)
        self.system.check_outflow(x)
        if self._solver is None or choice != self._choice:
            fresh = LinearSolver(self.system, self.function, [], choice)
            fresh.renew(x)
            self._solver, self._choice = fresh, choice
        combine(b, (-1, b))
        # A solver that has run out of methods would blame the last of them on other data too.
        solver, self._solver = self._solver, None
        outcome = solver.solve(b, x, Goal(tolerance))
        while not self._satisfied(solver, x, b, max(outcome.error, tolerance)):
            solver.give_up("leaves an equation unsatisfied")
            outcome = solver.solve(-self.function(np.zeros(len(x)), b), x, Goal(tolerance))
        self._solver = solver
        return solver, outcome

    def _satisfied(
        self, solver: LinearSolver, x: np.ndarray, work: np.ndarray, error: float
    ) -> bool:
        """Whether each row of a system holds. Its preconditioner may all but miss an equation,
        which a scalar's cannot."""
        gauge = Gauge(self.state)
        if not gauge.several or solver.is_exact:
            return True
        scales = gauge.with_noise(gauge.measure(x), x, self.function, solver.estimate)
        errors = np.maximum(scales.allowed(max(error, _SHOWN)), error * scales.size)
        return solves(self.function, x, self.function(x, work), errors, solver.levels)

    def _solve_nonlinear(
        self, x: np.ndarray, choice: Choice, tolerance: float, most: int
    ) -> Report:
        self._checked_residual(x)
        solver = LinearSolver(self.system, self.function, [], choice)
        search = NonlinearSolve(self.system, self.function, solver, _NEWTON_SLACK * tolerance, most)
        search.run(x)
        done, names = search.progress, _names(search.centred)
        counts = done.iterations, done.history[-1], done.linear_iterations
        return Report(f"newton, {solver.name}", *counts, tuple(done.history), names)

    def assemble(self) -> tuple[csr_array, np.ndarray]:
        """`(matrix, rhs)` on the unknowns' vectors, one after another, corners included."""
        outputs = [(row.target, row.merged()) for row in self.system.rows]
        outputs += [(target, A.sub(target, value)) for target, value in self.system.corners]
        whole, x = Function(self.state, outputs), np.zeros(self.state.size)
        if not whole.linear:
            self.state.gather(x)
        self._checked_residual(x)
        whole.linearise(x)
        matrix = whole.matrix()
        rhs = matrix @ x - whole(x, np.zeros(self.state.size))
        if not self.state.complex_ids:
            return matrix, rhs
        joint, halves = complex_form(matrix, self.state.halves), self.state.halves
        if joint is None or halves is None:
            raise ExpressionError(
                "The problem has no complex matrix: it uses conj, real, imag or abs of an unknown, "
                "or mixes real and complex unknowns. It can still be solved with solve()."
            )
        return joint, rhs[halves[0]] + 1j * rhs[halves[1]]
