"""Newton's method with a line search.

Progress is judged by `J⁻¹ F`, the residual in the units of the unknowns (Deuflhard's natural
test), so that neither the scaling of equations nor that of cells can mislead it.
"""

from dataclasses import dataclass, field

import numpy as np

from ...errors import SolverError
from ...kernels.vectors import combine, norm
from ...lowering.linearise import Function
from ..linear.krylov import Goal
from ..linear.solver import LinearSolver

_ROUND_OFF = 1e-9


@dataclass
class Progress:
    iterations: int = 0
    linear_iterations: int = 0
    history: list[float] = field(default_factory=list)


class Newton:
    """Solves `function(x) = 0` in place. With `thrifty`, a Jacobian is kept while it serves."""

    def __init__(self, function: Function, thrifty: bool = False) -> None:
        self._function, self._thrifty = function, thrifty
        self._work = [np.zeros(function.state.size) for _ in range(4)]

    def solve(
        self, x: np.ndarray, solver: LinearSolver, tolerance: float, most: int, stale: bool = True
    ) -> Progress:
        """With `stale`, the solver's Jacobian is of no use, and is renewed first."""
        progress = Progress()
        try:
            if self._iterate(x, solver, tolerance, most, stale, progress):
                return progress
            reason = f"it has not converged in {most} iterations"
        except SolverError as error:
            reason = str(error).rstrip(".")
        history = ", ".join(f"{value:.2e}" for value in progress.history) or "none"
        raise SolverError(
            f"Newton's method failed: {reason}. Relative residual history: {history}. Start from "
            "a closer guess, or approach the problem in steps of a Constant; it may also have no "
            "solution.",
            progress.history,
        )

    def _iterate(
        self,
        x: np.ndarray,
        solver: LinearSolver,
        tolerance: float,
        most: int,
        stale: bool,
        progress: Progress,
    ) -> bool:
        function, history = self._function, progress.history
        residual, step, trial, guess = self._work
        function(x, residual)
        while progress.iterations < most:
            if stale:
                function.linearise(x)
                solver.reset()
            progress.iterations += 1
            forcing = min(1e-3, 0.01 * history[-1]) if history else 1e-4
            outcome = solver.solve(residual, step, Goal(forcing, 0.1 * tolerance * norm(x)))
            progress.linear_iterations += outcome.iterations
            scale = max(combine(trial, (1, x), (-1, step)), norm(x), 1e-300)
            before = norm(step) if solver.is_exact else solver.estimate(residual, guess)
            history += [] if history else [before / scale]
            if norm(step) <= tolerance * scale:
                x[:] = trial
                return True
            for damping in 0.5 ** np.arange(14 if stale else 1):
                combine(trial, (1, x), (-damping, step))
                finite = np.isfinite(norm(function(trial, residual)))
                after = solver.estimate(residual, guess) if finite else np.inf
                if after <= (1 - damping / 4) * before or norm(step) <= _ROUND_OFF * scale:
                    break
            else:
                if stale:
                    raise SolverError("no step along its direction lowers the residual")
                function(x, residual)
                stale = True
                continue
            x[:] = trial
            history.append(after / max(norm(x), 1e-300))
            if history[-1] <= tolerance or (stale and _ROUND_OFF * scale > after > before / 2):
                combine(x, (1, x), (-1, guess))
                return True
            stale = not self._thrifty or after > before / 20
        return False
