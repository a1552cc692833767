"""Keeping the constraints of a time-dependent system: boundary conditions, pins and pressures.

Given the differential entries `y`, the constraints decide the algebraic ones `z`. A hidden one,
which holds no `z`, such as a closed wall or `div V = 0`, decides them through its time derivative.
Which are hidden may change with the time, the state, or a constant.
"""

from functools import cached_property

import numpy as np

from ...errors import SolverError
from ...graph import algebra as A
from ...graph.node import Slot, window_of
from ...graph.program import Outputs
from ...kernels.vectors import combine
from ...lowering.linearise import Function
from ...lowering.motion import Motion
from ...lowering.walls import mask_node
from ..linear.levels import Inverse
from ..scales import Gauge, ratio
from .constraints import Constraints
from .sources import Sources

# Forms kept at a time: enough for a few walls that open and close.
_KEPT = 4
# Newton's method: at a triple root it gains a digit in six iterations.
_ITERATIONS, _DAMPINGS = 80, 0.5 ** np.arange(12)
# A correction this small beside its own unknown is the last. A Jacobian serves while each
# correction is this share of the one before.
_CONVERGED, _SERVES = 1e-12, 0.05
# A constraint is hidden if it has no slope at the state, nor this share of the unknown's size away.
_NEAR = 1e-6
# A condition may change its form with the very values that it decides, as a one-way valve does.
_ROUNDS = 3
# Newton steps onto a nonlinear hidden constraint, from a defect as small as a step's error.
_PROJECTIONS = 4


class Closure:
    """With `fixed`, no constraint changes its hold on `z` during a run. With `drifts`, a step
    leaves the hidden ones, and must be brought back."""

    def __init__(self, motion: Motion) -> None:
        self._motion, self._state, self._z = motion, motion.state, motion.algebraic
        self._clock = motion.system.inputs.clock
        self._out, self._gauge = np.zeros(self._state.size), Gauge(self._state)
        self._plain = self._form = Constraints(motion, motion.constraints)
        self._forms: dict[bytes, Constraints] = {}
        self._hidden = np.zeros(len(self._z), bool)
        self._sorted = not len(self._z)
        # A step keeps a hidden constraint to round-off only if it is linear and steady.
        self._unsteady = self._plain.timed or not self._plain.function.linear
        self.drifts, self.fixed = False, self._plain.fixed
        self._sources = Sources(motion.system)
        self._slope: Inverse | None = None

    def _find_hidden(self, x: np.ndarray) -> np.ndarray:
        """A slope may also vanish at one value of `z` alone, as that of `z⁴` does."""
        plain = self._plain
        plain.linearise(x)
        hidden = plain.flat
        if hidden.any() and not plain.affine:
            elsewhere = x.copy()
            elsewhere[self._z] += _NEAR * self._nudge(x)
            plain.linearise(elsewhere)
            hidden &= plain.flat
        return hidden

    def _sizes(self, x: np.ndarray) -> np.ndarray:
        """For each entry of `z`, the size of its unknown."""
        return self._gauge.measure(x).size[self._state.unknowns[self._z]]

    def _nudge(self, x: np.ndarray) -> np.ndarray:
        """A generic change of `z`. An unknown that is zero has no size to go by, and any does."""
        sizes = self._sizes(x)
        return self._plain.generic * np.where(sizes > 0, sizes, 1) / 8

    def form(self, x: np.ndarray) -> Constraints:
        """The constraints that decide `z`, at `x` and the clock's time."""
        if not self._sorted:
            hidden = self._find_hidden(x)
            if not np.array_equal(hidden, self._hidden):
                self._form = self._differentiated(hidden) if hidden.any() else self._plain
                self._hidden, self.drifts = hidden, bool(hidden.any()) and self._unsteady
            self._sorted = self._plain.fixed
        return self._form

    def _differentiated(self, hidden: np.ndarray) -> Constraints:
        key = hidden.tobytes()
        if key not in self._forms:
            mask = np.zeros(self._state.size, bool)
            mask[self._z[hidden]] = True
            pairs = zip(self._motion.constraints, self._motion.constraint_rates(), strict=True)
            outputs: Outputs = [
                (target, A.select(mask_node(window_of(target, mask)), rate, value))
                for (target, value), rate in pairs
            ]
            recent = dict(list(self._forms.items())[1 - _KEPT :])
            self._forms = {**recent, key: Constraints(self._motion, outputs)}
        return self._forms[key]

    def can_close(self, x: np.ndarray) -> bool:
        """False if the constraints can be solved only together with an implicit step."""
        if self._motion.rates is not None or not len(self._z):
            return True
        return not self._motion.stores_algebraic and not self._find_hidden(x).any()

    @property
    def jacobian_inputs(self) -> frozenset[Slot]:
        return self._plain.function.jacobian_inputs

    def defect(self, x: np.ndarray) -> np.ndarray:
        return self._plain.function(x, self._out)

    def refresh(self, changed: set[Slot]) -> None:
        """Known fields or constants have changed."""
        for form in (self._plain, *self._forms.values()):
            form.refresh(changed)
        if "motion" in vars(self):
            self.motion.refresh()
        vars(self).pop("_walls", None)
        self._sorted = not len(self._z)

    @cached_property
    def _walls(self) -> tuple[np.ndarray, np.ndarray]:
        """The entries of `y` that a steady hidden constraint fixes outright, and their values."""
        if self._unsteady or not self._hidden.any():
            return np.zeros(0, int), np.zeros(0)
        zero, rows = np.zeros(self._state.size), self._z[self._hidden]
        matrix = self._plain.function.matrix()[rows]
        matrix.eliminate_zeros()
        single = np.flatnonzero(np.diff(matrix.indptr) == 1)
        entry = matrix.indptr[single]
        return matrix.indices[entry], -self.defect(zero)[rows[single]] / matrix.data[entry]

    def tidy(self, x: np.ndarray) -> None:
        """Wipe the round-off from closed walls, where it would add up to a leak."""
        entries, values = self._walls
        x[entries] = values

    def __call__(self, time: float, x: np.ndarray, force: bool = False) -> None:
        """Set `z` in `x`. A linear closure does not depend on what `z` was."""
        self._clock[0] = time
        if not len(z := self._z):
            return
        form = self._form if self._sorted else self.form(x)
        for _ in range(_ROUNDS):
            if not form.affine:
                self._iterate(form, x)
            elif force or not form.is_idle(x):
                x[z] = 0
                x[z] = -form.inverse(x)(form.function(x, self._out)[z])
            if self._plain.affine or form is (form := self.form(x)):
                return

    def _iterate(self, form: Constraints, x: np.ndarray) -> None:
        """Newton's method, which judges each unknown by its own size."""
        z, noise, inverse = self._z, np.zeros(len(self._z)), None
        for _ in range(_ITERATIONS):
            inverse, defect = inverse or form.inverse(x), form.function(x, self._out)[z]
            if not np.isfinite(defect).all():
                break
            if (stuck := form.flat & (defect != 0)).any():
                if self.form(x) is not form:
                    return
                x[z] += stuck * self._nudge(x)
                inverse = None
                continue
            rest, shrinking = self._damped_step(form, inverse, x, inverse(defect), noise)
            if (abs(rest) <= _CONVERGED * self._sizes(x) + noise).all():
                x[z] -= rest
                return
            if not shrinking < 1 / 2:
                # An unknown that is zero but for round-off has no digits of its own to settle.
                noise = self._noise(form, x)
            inverse = inverse if shrinking < _SERVES else None
        raise SolverError(
            "The boundary conditions and constraints could not be solved. They may have no "
            "solution at this state: one that jumps with the value that it decides often has "
            "none, and then needs smoothing, as with tanh"
        )

    def _damped_step(
        self,
        form: Constraints,
        inverse: Inverse,
        x: np.ndarray,
        step: np.ndarray,
        noise: np.ndarray,
    ) -> tuple[np.ndarray, float]:
        """Takes as much of the step as lowers the error. Gives the next correction, and its size
        over the step's."""
        z, start, sizes = self._z, x[self._z], self._sizes(x)
        x[z] = start - step
        unit = np.maximum(sizes, self._sizes(x)) + noise / _CONVERGED
        before = abs(ratio(step, unit)).max()
        for damping in _DAMPINGS:
            x[z] = start - damping * step
            rest = inverse(form.function(x, self._out)[z])
            after = abs(ratio(rest * (unit > 0), unit)).max()
            if after <= max((1 - damping / 4) * before, _CONVERGED):
                break
        return rest, float(ratio(after, before))

    def _noise(self, form: Constraints, x: np.ndarray) -> np.ndarray:
        """For each entry of `z`, how far round-off may move it."""
        # A root mean square may come from one entry alone.
        scales = self._gauge.with_noise(self._gauge.measure(x), x, form.function, form.estimate)
        return scales.allowed(0)[self._state.unknowns[self._z]] * len(x) ** 0.5

    def check_sources(self, time: float, x: np.ndarray) -> None:
        """Refuse data that no value of a free level's scalar can meet."""
        self._clock[0] = time
        if self._form.levels:
            (form := self.form(x)).inverse(x)
            self._plain.function.linearise(x)
            for level in form.levels:
                self._sources.check(self._plain.function, form, level, x)

    def reads(self, x: np.ndarray) -> Outputs:
        """The expressions from which `z` is found at this state."""
        values = self.form(x).function.values
        return [(t, value) for (t, _), value in zip(self._motion.constraints, values, strict=True)]

    def linearise(self, x: np.ndarray) -> None:
        """From now on `tangent` is the one at `x` and the clock's time."""
        if len(self._z):
            form = self.form(x)
            self._slope = None if form.is_idle(x) else form.inverse(x)
            form.function.linearise(x)

    def tangent(self, v: np.ndarray) -> None:
        """Set the `z` of a small change `v` of the state, so that it keeps the constraints."""
        v[self._z] = 0
        if self._slope:
            v[self._z] = -self._slope(self._form.function.product(v, self._out)[self._z])

    @cached_property
    def motion(self) -> Function:
        assert self._motion.rates is not None
        return Function(self._state, self._motion.rates, [self._motion.system.inputs.time_slot])

    @cached_property
    def _impulse(self) -> tuple[np.ndarray, np.ndarray]:
        return np.zeros(self._state.size), np.zeros(self._state.size)

    def keep(self, time: float, x: np.ndarray) -> None:
        """At the end of a step: undo the drift off the hidden constraints, and set `z`."""
        if not self._sorted:
            self._clock[0] = time
            self.form(x)
        if self.drifts:
            self.project(time, x)
        self(time, x)

    def project(self, time: float, x: np.ndarray) -> None:
        """Bring `y` onto the hidden constraints by an impulse of `z`, as a wall would."""
        self._clock[0] = time
        form = self.form(x)
        for _ in range(1 if self._plain.function.linear else _PROJECTIONS):
            defect = np.where(self._hidden, self.defect(x)[self._z], 0)
            if not defect.any():
                return
            impulse, change = self._impulse
            impulse[self._z] = form.inverse(x)(defect)
            self.motion.linearise(x)
            combine(x, (1, x), (-1, self.motion.product(impulse, change)))
