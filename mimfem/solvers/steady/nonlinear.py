"""A nonlinear steady solve, with levels that are free in one state and fixed in another."""

from collections.abc import Collection

import numpy as np

from ...errors import BoundaryError, MimfemError, SolverError, warn
from ...lowering.linearise import Function
from ...lowering.state import Segment
from ...lowering.system import System
from ..linear.levels import Level
from ..linear.null_space import free_shifts
from ..linear.solver import LinearSolver
from ..nonlinear.newton import Newton, Progress
from .compatibility import Balance, source_needed

# The search for a level that balances the data takes strides of this factor, over this many
# decades each way if the unknown has no size yet, and then halves the last stride this often.
_STRIDE, _DECADES, _HALVINGS = 10.0, 40, 12
# The decades that it covers where the level changes the Jacobian's main coefficients.
_NEARBY = 3
# A state is at an edge if a shift by this part of its range takes it over.
_EDGE = 1e-3
# A mean below this part of the largest value is zero.
_CENTRED = 1e-11


class NonlinearSolve:
    """Solves `function(x) = 0` in place. Afterwards `solver.levels` are those that are free at the
    solution, and `centred` those of them that have mean zero."""

    def __init__(
        self, system: System, function: Function, solver: LinearSolver, tolerance: float, most: int
    ) -> None:
        self._system, self._function, self._solver = system, function, solver
        self._newton, self._tolerance, self._most = Newton(function), tolerance, most
        self.progress = Progress()
        self.centred: list[Level] = []

    def run(self, x: np.ndarray) -> None:
        """A level that only coefficients feel is held until the solution shows that it is fixed.
        If that fails, no level is held; and then every one that is not plainly fixed, because
        Newton's method cannot pass through a state that all but frees one."""
        shifts, guess = self._function.shifts, x.copy()
        felt = [segment for segment in shifts.responses if not shifts.is_ignored(segment)]
        failures: list[MimfemError] = []
        for choice in dict.fromkeys(map(frozenset, (shifts.in_coefficients, (), felt))):
            x[:], held, self.progress = guess, set(choice), Progress()
            try:
                self._attempt(x, held)
            except (SolverError, BoundaryError) as error:
                failures.append(error)
                if isinstance(error, BoundaryError):
                    break
            else:
                self._leave_edges(x, held)
                return self._centre(x, held)
        raise failures[0]

    def _attempt(self, x: np.ndarray, held: set[Segment]) -> None:
        self._solver.renew(x, held)
        for level in self._solver.levels:
            if self._is_ignored(level):
                level.centre(x)
            elif self._may_move(level):
                residual = self._function(x, np.zeros(len(x)))
                needed = source_needed(self._function, self._solver, level, residual)
                if not self._balance(level, x).explains(needed):
                    self._moved_to_balance(level, x, needed)
        self._converge(x, held)
        # Each round settles at least one level, or there is nothing more to try.
        for _ in range(2 * len(self._function.shifts.responses)):
            if not any(self._released(level, x, held) for level in self._solver.levels):
                break
            self._converge(x, held)
        for level in self._solver.levels:
            self._balance(level, x).check()

    def _is_ignored(self, level: Level) -> bool:
        return all(map(self._function.shifts.is_ignored, level.segments))

    def _may_move(self, level: Level) -> bool:
        """Whether the Jacobian in hand still serves when the level is far off."""
        return not set(level.segments) & set(self._function.shifts.in_coefficients)

    def _converge(self, x: np.ndarray, held: Collection[Segment]) -> None:
        """The last step may have changed which levels are free; then Newton goes on."""
        for _ in range(2):
            done = self._newton.solve(x, self._solver, self._tolerance, self._most, held=held)
            self.progress.iterations += done.iterations
            self.progress.linear_iterations += done.linear_iterations
            self.progress.history += done.history[bool(self.progress.history) :]
            if self._free(x, held) == [level.segments for level in self._solver.levels]:
                return

    def _free(self, x: np.ndarray, held: Collection[Segment] = ()) -> list[tuple[Segment, ...]]:
        return [tuple(shift) for shift in free_shifts(self._function, x, held)]

    def _balance(self, level: Level, x: np.ndarray) -> Balance:
        return Balance(self._system, self._function, self._solver, level, x)

    def _released(self, level: Level, x: np.ndarray, held: set[Segment]) -> bool:
        """Whether the equations fix, after all, a level that was held. If so, `x` and `held`
        are made ready for Newton's method to find it."""
        if self._is_ignored(level):
            return False
        balance = self._balance(level, x)
        if level.exact:
            return not balance.holds and self._moved_to_balance(level, x, balance.added)
        response = self._function.product(level.ones, np.zeros(len(x)))
        slope = source_needed(self._function, self._solver, level, response)
        felt = not balance.explains(slope * _extent(level, x))
        moved = not balance.holds and self._moved_to_balance(level, x, balance.added)
        if felt or moved:
            held.difference_update(level.segments)
        return felt or moved

    def _moved_to_balance(self, level: Level, x: np.ndarray, added: float) -> bool:
        """Shifts `x` to the nearest level at which the data balance, if there is one. Newton's
        method cannot see it past a threshold, or from where a slope is zero."""
        start = self._function(x, np.zeros(len(x)))

        def overshoots(shift: float) -> bool:
            moved = x + shift * level.ones
            if set(level.segments) <= {s for free in self._free(moved) for s in free}:
                return False
            change = self._function(moved, np.zeros(len(x))) - start
            if not np.isfinite(change).all():
                return False
            return bool(source_needed(self._function, self._solver, level, change) / added < -1)

        extent = _extent(level, x)
        first, decades = (extent / _STRIDE, _DECADES) if extent else (10.0**-_DECADES, 2 * _DECADES)
        decades = decades if self._may_move(level) else _NEARBY
        shifts = (sign * first * _STRIDE**n for n in range(decades) for sign in (1, -1))
        if (far := next(filter(overshoots, shifts), None)) is None:
            return False
        near = 0.0
        for _ in range(_HALVINGS):
            middle = (near + far) / 2
            near, far = (near, middle) if overshoots(middle) else (middle, far)
        x += far * level.ones
        return True

    def _leave_edges(self, x: np.ndarray, held: set[Segment]) -> None:
        """Coming from where a level is fixed, Newton's method stops at the very edge of the states
        in which it is free. Step inside, if that is a solution too."""
        for segment in self._function.shifts.responses:
            if any(segment in level.segments for level in self._solver.levels):
                continue
            for sign in (1, -1):
                moved = x.copy()
                for array in segment.arrays(moved):
                    array += sign * _EDGE * np.ptp(segment.centres(x))
                if self._adopted(x, moved, (segment,), held, closely=True):
                    break

    def _centre(self, x: np.ndarray, held: Collection[Segment]) -> None:
        """Of a family of solutions, take the one of mean zero if there is one."""
        for level in list(self._solver.levels):
            moved = x.copy()
            level.centre(moved)
            already = abs(level.mean @ x) <= _CENTRED * _extent(level, x)
            if already or self._adopted(x, moved, level.segments, held):
                self.centred.append(level)
                continue
            names = " and ".join(repr(segment.field._label) for segment in level.segments)
            warn(
                f"The equations do not fix the level of {names} near this solution, and none with "
                "mean zero was found, so it is one of many and depends on the first guess. Fix "
                "the level with a DirichletBC or a Pin.",
                UserWarning,
            )

    def _adopted(
        self,
        x: np.ndarray,
        moved: np.ndarray,
        free: tuple[Segment, ...],
        held: Collection[Segment],
        closely: bool = False,
    ) -> bool:
        """Replaces `x` by a solution near `moved` in which that level is `free`, if one exists."""
        if free not in self._free(moved, held):
            return False
        history = list(self.progress.history)
        try:
            self._converge(moved, held)
            balances = {v.segments: self._balance(v, moved) for v in self._solver.levels}
            found = free in balances and all(b.holds for b in balances.values())
            if found and (balances[free].is_close or not closely):
                x[:] = moved
                return True
        except SolverError:
            pass
        self.progress.history = history
        self._solver.renew(x, held)
        return False


def _extent(level: Level, x: np.ndarray) -> float:
    """The multiple of the level's shift that is as large as its scalars are."""
    return max(
        float(abs(s.centres(x)).max() / abs(s.arrays(level.ones)[0].flat[0]))
        for s in level.segments
    )
