"""Keeping the constraints of a time-dependent system: boundary conditions, pins and pressures.

Given the differential entries `y`, the constraints decide the algebraic ones `z`. One that holds
no `z`, such as a closed wall or `div V = 0`, decides them through its time derivative.
"""

from functools import cached_property

import numpy as np
from scipy.sparse import csr_array

from ...errors import SolverError
from ...graph import algebra as A
from ...graph.node import Slot, slots_of, window_of
from ...kernels.vectors import combine
from ...lowering.linearise import Function
from ...lowering.motion import Motion
from ...lowering.walls import mask_node
from ..linear.direct import Inverse, Level, factorise, with_levels
from ..linear.solver import level_of


class Closure:
    def __init__(self, motion: Motion, x: np.ndarray) -> None:
        self._motion, self._state, self._z = motion, motion.state, motion.algebraic
        self._clock, time = motion.system.inputs.clock, motion.system.inputs.time_slot
        self._out = np.zeros(self._state.size)
        self._plain = self._function = Function(self._state, motion.constraints, [time])
        self._hidden = np.zeros(len(self._z), bool)
        self.idle = self.constant = not len(self._z)
        self.drifts = False
        self._inverse: Inverse | None = None
        if self.idle:
            return
        matrix = self._trial_matrix(x, 1)
        self._hidden = abs(matrix).sum(axis=1) == 0
        if self._hidden.any():
            if motion.rates is None:
                raise SolverError("The constraints cannot be solved apart from the time step.")
            self._function = Function(self._state, self._differentiated(), [time])
            # A step keeps a hidden constraint to round-off only if it is linear and steady.
            self.drifts = not self._plain.linear or time in slots_of(self._plain.values)
            matrix = self._trial_matrix(x, 1)
        changing = self._function.jacobian_inputs & {time, self._state.slot}
        self.constant = not changing or not (matrix != self._trial_matrix(x, 2)).nnz
        if self.constant and time not in slots_of(self._function.values):
            # Values that depend on nothing need not be set again at each stage.
            self.idle = not self._function.product(
                self._nudge(1) * motion.differential, self._out
            ).any()

    def _nudge(self, seed: int) -> np.ndarray:
        return np.resize(np.random.default_rng(seed).uniform(0.1, 0.2, 1009), self._state.size)

    def _trial_matrix(self, x: np.ndarray, seed: int) -> csr_array:
        """`∂g/∂z` at a state and time where no entry is zero by chance."""
        now = self._clock[0]
        self._clock[0] += 0.0731 * seed
        self._function.linearise(x + self._nudge(seed) if not self._function.linear else x)
        self._clock[0] = now
        return self._function.matrix(self._z)[self._z]

    def _differentiated(self) -> list:
        hidden = np.zeros(self._state.size, bool)
        hidden[self._z[self._hidden]] = True
        pairs = zip(self._motion.constraints, self._motion.constraint_rates(), strict=True)
        return [(t, A.select(mask_node(window_of(t, hidden)), rate, g)) for (t, g), rate in pairs]

    @property
    def jacobian_inputs(self) -> frozenset[Slot]:
        return self._function.jacobian_inputs

    def defect(self, x: np.ndarray) -> np.ndarray:
        return self._plain(x, self._out)

    def refresh(self) -> None:
        """The known fields or constants have changed."""
        self._function.refresh()
        self._plain.refresh()
        self.__dict__.pop("_walls", None)
        if self._function.jacobian_inputs:
            self._inverse = None

    def linearise(self, x: np.ndarray) -> Inverse:
        if self._inverse is None or not self.constant:
            self._function.linearise(x)
            whole = [level_of(self._motion.system, s) for s in self._function.floating(x)]
            z = self._z
            levels = [Level(v.ones[z], v.source[z], v.mean[z]) for v in whole if v.source[z].any()]
            self._inverse = with_levels(self._function.matrix(z)[z], levels, factorise)
        return self._inverse

    @cached_property
    def _walls(self) -> tuple[np.ndarray, np.ndarray]:
        """The entries of `y` that a steady hidden constraint fixes outright, and their values."""
        if self.drifts or not self._hidden.any():
            return np.zeros(0, int), np.zeros(0)
        zero, rows = np.zeros(self._state.size), self._z[self._hidden]
        self._plain.linearise(zero)
        matrix = self._plain.matrix()[rows]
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
        if not len(z := self._z) or (self.idle and not force):
            return
        if self.constant:
            x[z] = 0
            x[z] = -self.linearise(x)(self._function(x, self._out)[z])
            return
        for _ in range(50):
            inverse = self.linearise(x)
            step, start = inverse(self._function(x, self._out)[z]), x[z]
            for damping in 0.5 ** np.arange(12):
                x[z] = start - damping * step
                rest = inverse(self._function(x, self._out)[z])
                if abs(rest).max() <= max(
                    (1 - damping / 4) * abs(step).max(), 1e-12 * abs(x[z]).max()
                ):
                    break
            if not abs(rest).max() > 1e-12 * abs(x[z]).max():
                x[z] -= rest
                return
        raise SolverError("The boundary conditions and constraints could not be solved")

    def tangent(self, inverse: Inverse, v: np.ndarray) -> None:
        """Set the `z` of a small change `v` of the state, so that it keeps the constraints."""
        v[self._z] = 0
        if not self.idle:
            v[self._z] = -inverse(self._function.product(v, self._out)[self._z])

    @cached_property
    def motion(self) -> Function:
        assert self._motion.rates is not None
        return Function(self._state, self._motion.rates, [self._motion.system.inputs.time_slot])

    @cached_property
    def _impulse(self) -> tuple[np.ndarray, np.ndarray]:
        return np.zeros(self._state.size), np.zeros(self._state.size)

    def project(self, time: float, x: np.ndarray) -> None:
        """Bring `y` onto the hidden constraints by an impulse of `z`, as a wall would."""
        self._clock[0] = time
        for _ in range(1 if self._plain.linear else 4):
            defect = self.defect(x)[self._z] * self._hidden
            if not defect.any():
                return
            impulse, change = self._impulse
            impulse[self._z] = self.linearise(x)(defect)
            self.motion.linearise(x)
            combine(x, (1, x), (-1, self.motion.product(impulse, change)))
