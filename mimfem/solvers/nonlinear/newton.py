"""Newton's method with a line search.

Progress is judged by `J⁻¹ F`, the residual in the units of the unknowns (Deuflhard's natural
test), with each unknown against its own scale. A small step alone is not convergence: each row's
residual must also be small beside that row's own terms.
"""

from collections.abc import Collection
from dataclasses import dataclass, field

import numpy as np

from ...errors import SolverError
from ...kernels.vectors import combine
from ...lowering.linearise import Function
from ...lowering.state import Segment
from ..linear.krylov import Goal
from ..linear.levels import solves
from ..linear.method import USABLE
from ..linear.solver import LinearSolver
from ..scales import Gauge, Scales, ratio

# A relative error at which round-off, or a kink in the equations, may stop further progress.
_ROUND_OFF = 1e-9
# The relative accuracy of the first linear solve, and the least of any.
_FIRST_FORCING, _LOOSEST_FORCING = 1e-4, 1e-3
# Later ones aim at this part of the present error, but at no less than this part of the tolerance.
_AHEAD, _WITHIN = 0.01, 0.1
# How often a step may be halved.
_HALVINGS = 13
# An old Jacobian serves while each step shrinks the error by this factor.
_SERVES = 20
# An unknown that falls by this factor in one step, to this part of its peak, is heading for zero.
_FALL, _VANISHED = 10, 1e-12


@dataclass
class Progress:
    """`history` has the relative error before and after each step."""

    iterations: int = 0
    linear_iterations: int = 0
    history: list[float] = field(default_factory=list)


class Newton:
    """Solves `function(x) = 0` in place. With `thrifty`, a Jacobian is kept while it serves.

    A level that is free at an iterate stays as it is for that step. The residual may then end as
    a uniform source, which the caller must judge.
    """

    def __init__(self, function: Function, thrifty: bool = False) -> None:
        self._function, self._thrifty, self._gauge = function, thrifty, Gauge(function.state)
        self._evaluate = function.carefully
        self._work = [np.zeros(function.state.size) for _ in range(4)]

    def solve(
        self,
        x: np.ndarray,
        solver: LinearSolver,
        tolerance: float,
        most: int,
        stale: bool = True,
        held: Collection[Segment] = (),
    ) -> Progress:
        """With `stale`, the solver's Jacobian is of no use, and is renewed first. The means of
        the scalars that are `held` stay as they are."""
        self._solver, self._tolerance, self._held = solver, tolerance, held
        self._careful, progress = False, Progress()
        try:
            if self._iterate(x, most, stale, progress):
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

    def _iterate(self, x: np.ndarray, most: int, stale: bool, progress: Progress) -> bool:
        function, gauge, solver = self._evaluate, self._gauge, self._solver
        residual, step, trial, guess = self._work
        history, tolerance = progress.history, self._tolerance
        function(x, residual)
        here = gauge.measure(x)
        peak, precision = here.size, _WITHIN
        while progress.iterations < most:
            if stale:
                solver.renew(x, self._held)
            progress.iterations += 1
            forcing = min(_LOOSEST_FORCING, _AHEAD * history[-1]) if history else _FIRST_FORCING
            goal = Goal(max(forcing, tolerance), precision * tolerance * here.span)
            progress.linear_iterations += solver.solve(residual, step, goal).iterations
            before = steps = gauge.sizes(step)
            if not solver.is_exact:
                self._estimate(residual, guess)
                before = gauge.sizes(guess)
            combine(trial, (1, x), (-1, step))
            there = gauge.measure(trial)
            scales, after = here | there, self._error_at_trial()
            slow = not (after <= np.maximum(before / 2, scales.allowed(tolerance))).all()
            if slow:
                scales = gauge.with_noise(scales, x, function, solver.estimate)
            history += [] if history else [scales.relative(before, tolerance)]
            left = Scales(there.size, there.span, scales.noise, scales.lost)
            errors = self._final_errors(steps, after, left, stalled=slow and stale)
            if errors is not None and self._trial_solves(errors):
                combine(x, (1, trial), (-1, guess))
                history.append(max(left.relative(after, tolerance), left.lost))
                return True
            if errors is not None:
                # The step is too small for its norm to judge it, and the equations still want it.
                precision = 0
            elif not self._search(x, before, after, scales, stale):
                if stale and (solver.is_exact or self._careful):
                    raise SolverError(self._why_stuck(steps, scales))
                self._careful |= stale
                function(x, residual)
                stale = True
                continue
            x[:] = trial
            former, here, after = here, gauge.measure(x), gauge.sizes(guess)
            history.append(min(scales.relative(after, tolerance), 1 / tolerance))
            peak = np.maximum(peak, here.size)
            vanished = (here.size < _VANISHED * peak) & (here.size < former.size / _FALL)
            if vanished.any():
                self._set_to_zero(x, vanished)
                here, peak = gauge.measure(x), np.where(vanished, 0, peak)
            serves = self._length(after, scales) <= self._length(before, scales) / _SERVES
            stale = not (self._thrifty and serves)
        return False

    def _error_at_trial(self) -> np.ndarray:
        """The size of the next correction by the same Jacobian, for each unknown."""
        residual, _, trial, guess = self._work
        if not np.isfinite(self._gauge.sizes(self._evaluate(trial, residual))).all():
            return np.full(len(self._gauge.parts), np.inf)
        self._estimate(residual, guess)
        return self._gauge.sizes(guess)

    def _estimate(self, residual: np.ndarray, out: np.ndarray) -> None:
        """By the preconditioner alone, until that has misled a line search."""
        if self._careful:
            self._solver.solve(residual, out, Goal(_LOOSEST_FORCING))
        else:
            self._solver.estimate(residual, out)

    def _final_errors(
        self, steps: np.ndarray, after: np.ndarray, scales: Scales, stalled: bool
    ) -> np.ndarray | None:
        """The errors with which the trial may be the answer; None if it is plainly not."""
        allowed = scales.allowed(self._tolerance)
        if not np.isfinite(after).all() or scales.lost > USABLE:
            return None
        if (np.minimum(steps, after) <= allowed).all():
            return allowed
        if stalled and (after <= scales.allowed(_ROUND_OFF)).all():
            return np.maximum(allowed, after)
        # Terms that cancel inside the equations can leave more round-off than the unknowns have.
        noisy = stalled and (after <= scales.allowed(USABLE)).all()
        return allowed if noisy and self._trial_solves(0 * allowed) else None

    def _trial_solves(self, errors: np.ndarray) -> bool:
        residual, _, trial, _ = self._work
        return solves(self._function, trial, residual, errors, self._solver.levels)

    def _length(self, errors: np.ndarray, scales: Scales) -> float:
        return float(np.linalg.norm(ratio(errors, scales.allowed(_ROUND_OFF))))

    def _search(
        self, x: np.ndarray, before: np.ndarray, after: np.ndarray, scales: Scales, stale: bool
    ) -> bool:
        """Leaves in the trial the longest part of the step that lowers the error, if one does."""
        _, step, trial, guess = self._work
        for damping in 0.5 ** np.arange(1 + _HALVINGS * stale):
            if damping < 1:
                combine(trial, (1, x), (-damping, step))
                after = self._error_at_trial()
            # An unknown that the step itself sets going, as a current does its heat, has an
            # error beyond its scale however short the step. It gets a correction to catch up.
            grown = scales
            for _ in self._gauge.parts[1:]:
                if self._lowered(before, after, grown, damping):
                    break
                behind = after > before
                if not (behind.any() and self._lowered(before, after * ~behind, grown, damping)):
                    break
                for n in np.flatnonzero(behind):
                    trial[self._gauge.parts[n]] -= guess[self._gauge.parts[n]]
                grown, after = grown | self._gauge.measure(trial), self._error_at_trial()
            if self._lowered(before, after, grown, damping):
                return True
        return False

    def _lowered(
        self, before: np.ndarray, after: np.ndarray, scales: Scales, damping: float
    ) -> bool:
        return self._length(after, scales) <= (1 - damping / 4) * self._length(before, scales)

    def _set_to_zero(self, x: np.ndarray, unknowns: np.ndarray) -> None:
        """No relative test can be met on the way to zero, so try zero itself."""
        residual, _, trial, _ = self._work
        for n in np.flatnonzero(unknowns):
            trial[self._gauge.parts[n]] = 0
        if np.isfinite(self._evaluate(trial, residual)).all():
            x[:] = trial
        else:
            self._evaluate(x, residual)

    def _why_stuck(self, steps: np.ndarray, scales: Scales) -> str:
        if scales.lost > USABLE or (steps <= _ROUND_OFF * scales.size).all():
            return (
                "round-off leaves too few digits, because the problem is nearly singular or is a "
                "tiny change on a large level (then solve for the change)"
            )
        return "no step along its direction lowers the residual"
