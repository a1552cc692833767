"""Explicit methods. Each takes the state from `x` to `out` and leaves `x` as it was."""

from collections.abc import Sequence
from math import factorial
from typing import Protocol

import numpy as np

from ...graph import algebra as A
from ...graph.node import Node, Slot, view
from ...graph.program import Frozen, Program
from ...kernels.vectors import combine
from ...lowering.motion import Motion
from .closure import Closure
from .partition import Partition


class Observer(Protocol):
    """Is shown each state at which a method takes the rates, with the weight that they get."""

    def __call__(self, weight: float, x: np.ndarray, offsets: set[int] | None = None) -> None: ...


# Each stage's row of the Butcher table, then the weights.
_TABLES: dict[str, tuple[list[list[float]], list[float]]] = {
    "rk4": ([[], [1 / 2], [0, 1 / 2], [0, 0, 1]], [1 / 6, 1 / 3, 1 / 3, 1 / 6]),
    "ssprk3": ([[], [1.0], [1 / 4, 1 / 4]], [1 / 6, 1 / 6, 2 / 3]),
}
# The edges of their stability regions lie between these distances from 0.
_RADII = np.arange(1, 4, 0.001)


class RungeKutta:
    batch = 1

    def __init__(self, motion: Motion, closure: Closure, method: str, observe: Observer) -> None:
        self._closure, self._observe = closure, observe
        self._clock = motion.system.inputs.clock
        self._stages, self._weights = _TABLES[method]
        self._rates = [np.zeros(motion.state.size) for _ in self._weights]

    def reach(self, direction: complex) -> float:
        """How far the stability region reaches in the direction of an eigenvalue."""
        z = _RADII * direction / abs(direction)
        series = [1 / factorial(n) for n in range(len(self._weights), -1, -1)]
        return float(_RADII[np.argmax(abs(np.polyval(series, z)) > 1)])

    def refresh(self, changed: set[Slot]) -> None:
        pass

    def advance(self, x: np.ndarray, out: np.ndarray, times: Sequence[float], h: float) -> None:
        self._clock[0], stage = times[0], x
        for row, weight, rate in zip(self._stages, self._weights, self._rates, strict=True):
            if row:
                stage = self._sum(x, out, row, h)
                self._closure(times[0] + sum(row) * h, stage)
            self._closure.motion(stage, rate)
            self._observe(weight * h, stage)
        self.finish(x, out, times[1], h)

    def finish(self, x: np.ndarray, out: np.ndarray, time: float, h: float) -> None:
        """The end of the step, from the rates of its stages. Relaxation calls this again."""
        self._closure.tidy(self._sum(x, out, self._weights, h))
        self._closure.keep(time, out)

    def _sum(self, x: np.ndarray, out: np.ndarray, row: Sequence[float], h: float) -> np.ndarray:
        combine(
            out, (1, x), *((a * h, rate) for a, rate in zip(row, self._rates, strict=False) if a)
        )
        return out


class Leapfrog:
    """Half a kick, a drift and half a kick, in place. Between the steps of a batch the two half
    kicks share one pass, with the same arithmetic, so batching never changes a result."""

    batch = 64

    def __init__(self, motion: Motion, closure: Closure, x: np.ndarray, observe: Observer) -> None:
        assert motion.rates is not None
        self._closure, self._observe, self._slot = closure, observe, motion.state.slot
        self._clock, time = motion.system.inputs.clock, motion.system.inputs.time_slot
        self.partition = Partition(motion, closure, x)
        self._step = np.zeros(1)
        h = view(Slot(1, self._step), ())
        self._ahead = Frozen([value for _, value in motion.rates], [self._slot, time])
        self._ahead.update()
        kicks: list[tuple[Node, Node]] = []
        drifts: list[tuple[Node, Node]] = []
        self._offsets: tuple[set[int], set[int]] = set(), set()
        for (target, _), rate in zip(motion.rates, self._ahead.roots, strict=True):
            segment = motion.state.segment_at(target.attr.offset)
            kick = segment in self.partition.kicked
            (kicks if kick else drifts).append((target, rate))
            self._offsets[kick].add(segment.offset)
        self._kick, self._kick_twice = (
            Program([(t, A.bump(t, A.mul(A.scale(0.5, h), rate), twice)) for t, rate in kicks])
            for twice in (False, True)
        )
        self._drift = Program([(t, A.accumulate(t, h, rate)) for t, rate in drifts])
        self._closed_between = self.partition.drift_reads_algebraic

    def reach(self, direction: complex) -> float:
        return 2.0

    def refresh(self, changed: set[Slot]) -> None:
        self._ahead.update()

    def advance(self, x: np.ndarray, out: np.ndarray, times: Sequence[float], h: float) -> None:
        closure, arrays = self._closure, {self._slot: out}
        combine(out, (1, x))
        self._step[0], self._clock[0] = h, times[0]
        self._observe(h / 2, out, self._offsets[1])
        self._kick.run(arrays)
        for n, time in enumerate(times[1:], 1):
            self._clock[0] = times[n - 1] + h / 2
            closure.tidy(out)
            if self._closed_between:
                closure(self._clock[0], out)
            self._observe(h, out, self._offsets[0])
            self._drift.run(arrays)
            closure(time, out)
            (self._kick if n == len(times) - 1 else self._kick_twice).run(arrays)
        self._observe(h / 2, out, self._offsets[1])
        closure.tidy(out)
        closure.keep(times[-1], out)
