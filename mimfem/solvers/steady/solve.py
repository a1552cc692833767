"""Solving a steady system."""

from dataclasses import dataclass

import numpy as np
from scipy.sparse import csr_array

from ...errors import ExpressionError, SolverError
from ...graph import algebra as A
from ...graph.node import Slot
from ...kernels.memory import shortfall
from ...kernels.vectors import combine, norm
from ...lowering.linearise import Function
from ...lowering.system import System
from ..linear.direct import complex_form
from ..linear.krylov import Goal
from ..linear.solver import Choice, LinearSolver, level_of
from ..nonlinear.newton import Newton
from .compatibility import check_balance


@dataclass(frozen=True)
class Report:
    """What a solve did.

    `iterations` counts Newton's steps for a nonlinear problem, else the linear solver's.
    `residual` is the last preconditioned residual over the solution's norm, which estimates the
    relative algebraic error; `history` has it before and after each of Newton's steps.
    `zero_mean` names the fields that were fixed only up to a constant, and were given mean zero.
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


def check_memory(system: System, vectors: int) -> None:
    if problem := shortfall(8.0 * vectors * system.state.size):
        raise SolverError(
            f"A problem of {system.state.size:,} unknowns {problem}. Use fewer cells and a "
            "higher order."
        )


class Steady:
    def __init__(self, system: System) -> None:
        if any(layer.timed for row in system.rows for layer in row.layers):
            raise ExpressionError("The problem has dt(…) in it. Use TimeProblem to run it.")
        check_memory(system, 12 + 3 * system.block.dim)
        self.system, self.state = system, system.state
        self.function = Function(self.state, [(row.target, row.merged()) for row in system.rows])
        self._solver: LinearSolver | None = None
        self._choice: Choice = ""

    def refresh(self, changed: set[Slot]) -> None:
        if changed & self.function.jacobian_inputs:
            self._solver = None

    def prepare(self, x: np.ndarray, choice: Choice) -> LinearSolver:
        if self._solver is None or choice != self._choice:
            self.function.linearise(x)
            self.floating = self.function.floating(x)
            self.levels = [level_of(self.system, segment) for segment in self.floating]
            self._solver = LinearSolver(self.system, self.function, self.levels, choice)
            self._choice = choice
        return self._solver

    def _checked_residual(self, x: np.ndarray) -> np.ndarray:
        # A zero times an infinite coefficient is NaN, so this finds bad coefficients too.
        residual = self.function(x, np.zeros(self.state.size))
        if not np.isfinite(norm(residual)):
            self.system.check_finite(residual)
        return residual

    def solve(self, choice: Choice, tolerance: float, most: int) -> Report:
        """Fills the unknown fields, but only once all has gone well."""
        system, linear, x = self.system, self.function.linear, np.zeros(self.state.size)
        if not linear:
            self.state.gather(x)
        residual = self._checked_residual(x)
        if linear:
            system.check_outflow(x)
        solver = self.prepare(x, choice)
        if linear:
            combine(residual, (-1, residual))
            outcome = solver.solve(residual, x, Goal(tolerance))
            counts = outcome.iterations, outcome.error, outcome.iterations, ()
        else:
            for level in self.levels:
                x -= (level.mean @ x) * level.ones
            self._solver = None
            progress = Newton(self.function).solve(x, solver, 10 * tolerance, most)
            history = tuple(progress.history)
            counts = progress.iterations, history[-1], progress.linear_iterations, history  # type: ignore[assignment]
        system.check_outflow(x)
        for segment, level in zip(self.floating, self.levels, strict=True):
            check_balance(system, self.function, solver, segment, level, x)
        system.fill_corners(x)
        self.state.scatter(x)
        names = tuple(dict.fromkeys(segment.field._label for segment in self.floating))
        return Report(solver.name if linear else f"newton, {solver.name}", *counts, names)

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
