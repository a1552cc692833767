"""One form of the constraints `g(t, y, z) = 0`, and how it depends on the algebraic entries `z`.

What the graph settles holds for the whole run. The rest is found anew at each state in hand.
"""

from dataclasses import replace
from functools import cached_property, partial

import numpy as np
from scipy.sparse import diags_array

from ...graph.derivative import differentiate, is_affine
from ...graph.node import Node, Slot, slots_of
from ...graph.program import Outputs
from ...graph.rewrite import moved, substitute
from ...lowering.linearise import Function
from ...lowering.motion import Motion
from ..linear.direct import factorise
from ..linear.levels import Inverse, Level, with_levels
from ..linear.null_space import free_levels


class Constraints:
    """With `affine` they are linear in `z`. With `fixed`, `∂g/∂z` also depends on neither the time
    nor the state. `levels` are those that the latest `inverse` leaves free."""

    def __init__(self, motion: Motion, outputs: Outputs) -> None:
        self._motion, self._z = motion, motion.algebraic
        state, time = motion.state, motion.system.inputs.time_slot
        self.function = Function(state, outputs, [time])
        self.timed = time in slots_of(self.function.values)
        marked, change = Slot(state.size), Slot(state.size)

        def mark(view: Node) -> Node:
            return moved(view, marked) if motion.reads_algebraic(view) else view

        values = substitute(self.function.values, [state.slot], mark)
        slopes = differentiate(values, [marked], lambda view: moved(view, change))
        self.affine = is_affine(values, marked)
        self.fixed = self.affine and slots_of(slopes).isdisjoint([time, state.slot])
        self._imprint: np.ndarray | None = None
        self._inverse: Inverse | None = None
        self._idle: bool | None = None
        self.levels: list[Level] = []

    def refresh(self, changed: set[Slot]) -> None:
        """Known fields or constants have changed."""
        self.function.refresh()
        if changed & self.function.jacobian_inputs:
            self._imprint = self._inverse = self._idle = None

    @cached_property
    def generic(self) -> np.ndarray:
        """A number for each entry of `z`, such that no weighted sum of them vanishes by chance."""
        return np.random.default_rng(0).uniform(1, 2, len(self._z))

    def _responses(self) -> np.ndarray:
        """`∂g/∂z` times a generic vector, for each unknown apart: their sizes may differ by more
        than the digits of a sum."""
        size, rows = self._motion.state.size, []
        change, out = np.zeros(size), np.zeros(size)
        for part in self._motion.algebraic_parts.values():
            change[self._z[part]] = self.generic[part]
            rows.append(self.function.product(change, out)[self._z])
            change[self._z[part]] = 0
        return np.array(rows)

    def linearise(self, x: np.ndarray) -> None:
        """Take `∂g/∂z` at `x` and the clock's time. Its factors are kept if it has not changed."""
        if self.fixed and self._imprint is not None:
            return
        self.function.linearise(x)
        imprint = self._responses()
        if self._imprint is None or not np.array_equal(imprint, self._imprint):
            self._inverse, self._imprint = None, imprint

    @property
    def flat(self) -> np.ndarray:
        """Marks the rows of `∂g/∂z` that are zero."""
        assert self._imprint is not None
        return np.count_nonzero(self._imprint, axis=0) == 0

    def inverse(self, x: np.ndarray) -> Inverse:
        """Solves with `∂g/∂z` at `x`. A row of zeros leaves its own entry alone."""
        if not self.fixed or self._inverse is None:
            self.linearise(x)
        if self._inverse is None:
            z, system = self._z, self._motion.system
            free = free_levels(system, self.function, x)
            self.levels = [v for v in free if not (v.source * self._motion.differential).any()]
            levels = [
                replace(v, ones=v.ones[z], source=v.source[z], mean=v.mean[z]) for v in self.levels
            ]
            matrix = self.function.matrix(z)[z]
            if self.flat.any():
                matrix = matrix + diags_array(self.flat * 1.0)
            self._inverse = with_levels(
                matrix, levels, partial(factorise, unknowns=system.state.unknowns[z])
            )
        return self._inverse

    def estimate(self, residual: np.ndarray, out: np.ndarray) -> None:
        """The latest `inverse`, on vectors like the state."""
        assert self._inverse is not None
        out[:] = 0
        out[self._z] = self._inverse(residual[self._z])

    def solve(self, residual: np.ndarray, out: np.ndarray, goal: object) -> None:
        """As a `LinearSolver` would, which a check of the data's balance asks for."""
        self.estimate(residual, out)

    def is_idle(self, x: np.ndarray) -> bool:
        """Whether `z` depends on nothing, and so need not be set again at each stage."""
        if self.timed or not self.function.linear:
            return False
        if self._idle is None:
            self.linearise(x)
            change = np.random.default_rng(0).uniform(1, 2, len(x)) * self._motion.differential
            self._idle = not self.function.product(change, np.zeros(len(x))).any()
        return self._idle
