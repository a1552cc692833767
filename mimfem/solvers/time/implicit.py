"""Implicit methods. They step each `dt(θ)` in `θ` itself, so what it stores is conserved."""

from collections.abc import Sequence

import numpy as np

from ...graph.node import Slot
from ...graph.program import Program
from ...kernels.vectors import combine
from ...lowering.motion import Motion, Stage
from ..linear.solver import Choice
from ..scales import Scales
from . import sdirk
from .explicit import Observer
from .stages import StageSolver

# The power of the step with which each method's error estimate falls.
_ERROR_ORDERS = {"euler": 2, "midpoint": 3, "sdirk": 4}
# The error estimate as a sum of the stages' values, which are at hand for every entry.
_ERROR_WEIGHTS = sdirk.ERROR_WEIGHTS @ np.linalg.inv(sdirk.TABLE)
_FOURTH_DIFFERENCE = (1, -4, 6, -4, 1)
# A jump of the data within this share of a step's start belongs to the step before.
_JUST_AFTER = 1e-6


class Implicit:
    """If the method has an `embedded` companion, `error` holds an estimate after each step."""

    batch = 1

    def __init__(self, motion: Motion, method: str, choice: Choice, observe: Observer) -> None:
        self._clock, self._slot = motion.system.inputs.clock, motion.state.slot
        self._observe, self._centred = observe, method == "midpoint"
        self.embedded, self.error_order = method == "sdirk", _ERROR_ORDERS[method]
        self._stage = stage = Stage(motion.system, self._centred)
        self.solver = StageSolver(motion.system, stage, choice)
        self._store = Program(stage.stored)
        self._table = sdirk.TABLE if self.embedded else np.ones((1, 1))
        self._past = stage.past.array = np.zeros(stage.past.size)
        self._start, *self._slopes = (np.zeros(stage.past.size) for _ in self._table)
        self.error, self._residual, self._change = (np.zeros(motion.state.size) for _ in range(3))

    def refresh(self, changed: set[Slot]) -> None:
        self.solver.refresh(changed)

    def _set_time(self, time: float, middle: float) -> None:
        assert self._stage.middle.array is not None
        self._clock[0], self._stage.middle.array[0] = time, middle

    def advance(self, x: np.ndarray, out: np.ndarray, times: Sequence[float], h: float) -> None:
        stage, past, middle = self._stage, self._past, times[0] + h / 2
        self._clock[0], stage.before.array = times[0], x
        self._store.run({self._slot: x, stage.past: self._start})
        combine(out, (1, x))
        for n, row in enumerate(self._table):
            last = n == len(self._slopes)
            combine(past, (1, self._start), *zip(row[:n], self._slopes, strict=False))
            self._set_time(times[1] if last else times[0] + row.sum() * h, middle)
            self.solver.solve(out, 1 / (row[n] * h))
            if self._centred:
                self._clock[0] = middle
                combine(self._change, (0.5, x), (0.5, out))
            self._observe(self._table[-1, n] * h, self._change if self._centred else out)
            if not last:
                slope = self._slopes[n]
                self._store.run({self._slot: out, stage.past: slope})
                combine(slope, (1 / row[n], slope), (-1 / row[n], past))
            if self.embedded:
                combine(self._change, (1, out), (-1, x))
                combine(self.error, (_ERROR_WEIGHTS[n], self._change), *[(1, self.error)][:n])

    def response(
        self, x: np.ndarray, times: Sequence[float], weights: Sequence[float]
    ) -> np.ndarray:
        """After a step to `x`: how its last stage would answer a weighted sum of the data."""
        self._change[:] = 0
        for time, weight in zip(times, weights, strict=True):
            self._set_time(time, time)
            residual = self.solver.function(x, self._residual)
            combine(self._change, (1, self._change), (weight, residual))
        self.solver.estimate(self._change, self._residual)
        return self._residual

    def jolt(self, x: np.ndarray, time: float, end: float) -> np.ndarray:
        """After a step to `x`: what a jump of the data in time, which may fall between the stages,
        could add to its error."""
        start = max(time + _JUST_AFTER * (end - time), np.nextafter(time, end))
        times = np.linspace(start, end, len(_FOURTH_DIFFERENCE)).tolist()
        return self.response(x, times, _FOURTH_DIFFERENCE)

    def with_noise(self, scales: Scales, x: np.ndarray) -> Scales:
        """After a step to `x`: the scales with the round-off that its last stage has."""
        solver = self.solver
        return solver.gauge.with_noise(scales, x, solver.function, solver.estimate)
