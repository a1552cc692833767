"""Explicit methods. Each takes the state from `x` to `out` and leaves `x` as it was."""

from collections.abc import Callable, Sequence
from typing import Protocol

import numpy as np

from ...errors import SolverError
from ...graph import algebra as A
from ...graph.node import Node, Slot, in_order, view
from ...graph.program import Frozen, Program
from ...kernels.vectors import combine, norm
from ...lowering.motion import Motion
from .closure import Closure
from .stability import Spectrum, runge_kutta_reach


class Observer(Protocol):
    """Is shown each state at which a method takes the rates, with the weight that they get."""

    def __call__(self, weight: float, x: np.ndarray, offsets: set[int] | None = None) -> None: ...


# Each stage's row of the Butcher table, then the weights.
_TABLES: dict[str, tuple[list[list[float]], list[float]]] = {
    "rk4": ([[], [1 / 2], [0, 1 / 2], [0, 0, 1]], [1 / 6, 1 / 3, 1 / 3, 1 / 6]),
    "ssprk3": ([[], [1.0], [1 / 4, 1 / 4]], [1 / 6, 1 / 6, 2 / 3]),
}


class RungeKutta:
    batch = 1

    def __init__(self, motion: Motion, closure: Closure, method: str, observe: Observer) -> None:
        self._closure, self._observe = closure, observe
        self._clock = motion.system.inputs.clock
        self._stages, self._weights = _TABLES[method]
        self._rates = [np.zeros(motion.state.size) for _ in self._weights]
        self.reach: Callable[[complex], float] = runge_kutta_reach(len(self._weights))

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
        if self._closure.drifts:
            self._closure.project(time, out)
        self._closure(time, out)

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
        kicked = _partition(motion, Spectrum(motion, closure, x))
        self._step = np.zeros(1)
        h = view(Slot(1, self._step), ())
        self._ahead = Frozen([value for _, value in motion.rates], [self._slot, time])
        self._ahead.update()
        kicks: list[tuple[Node, Node]] = []
        drifts: list[tuple[Node, Node]] = []
        self._offsets: tuple[set[int], set[int]] = set(), set()
        for (target, _), rate in zip(motion.rates, self._ahead.roots, strict=True):
            segment = motion.state.segment_at(target.attr.offset)
            kick = segment.offset in kicked
            (kicks if kick else drifts).append((target, rate))
            self._offsets[kick].add(segment.offset)
        for group in (kicks, drifts):
            _check_in_place(group, self._slot)
        self._kick, self._kick_twice = (
            Program([(t, A.bump(t, A.mul(A.scale(0.5, h), rate), twice)) for t, rate in kicks])
            for twice in (False, True)
        )
        self._drift = Program([(t, A.accumulate(t, h, rate)) for t, rate in drifts])
        fixed = np.zeros(motion.state.size)
        fixed[motion.algebraic] = np.resize([1.0, 2.3, 0.7], len(motion.algebraic))
        response = closure.motion.product(fixed, np.zeros(len(fixed)))
        self._closed_between = any(
            s.of(response).any() for s in motion.state.segments if s.offset not in kicked
        )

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
        if closure.drifts:
            closure.project(times[-1], out)
        closure(times[-1], out)


_NOT_SPLIT = (
    '"leapfrog" needs two groups of unknowns whose rates depend only on the other group, as in a '
    'wave with no damping and no absorbing side. Use method="rk4" or "midpoint".'
)


def _partition(motion: Motion, spectrum: Spectrum) -> set[int]:
    """The offsets of the segments that are kicked: the colour of a vector or a rate, in a
    colouring by two of the graph of which rates depend on which unknowns."""
    segments = [s for s in motion.state.segments if s.of(motion.differential).any()]
    noise, out = spectrum.noise(), np.zeros(motion.state.size)
    links: dict[int, set[int]] = {segment.offset: set() for segment in segments}
    for segment in segments:
        v = np.zeros(len(noise))
        segment.of(v)[:] = segment.of(noise)
        spectrum.product(v, out)
        for other in (other for other in segments if norm(other.of(out))):
            links[segment.offset].add(other.offset)
            links[other.offset].add(segment.offset)
    colour: dict[int, bool] = {}
    for start in sorted(segments, key=lambda s: (s.space.kind != "face", -s.offset)):
        stack = [] if start.offset in colour else [(start.offset, True)]
        while stack:
            offset, kicked = stack.pop()
            if offset not in colour:
                stack += [(other, not kicked) for other in links[offset]]
            if colour.setdefault(offset, kicked) != kicked:
                raise SolverError(_NOT_SPLIT)
    return {offset for offset, kicked in colour.items() if kicked}


def _check_in_place(group: list[tuple[Node, Node]], slot: Slot) -> None:
    """A rate that reads its own group may have a zero slope at the first state, yet not later."""
    written = {target.attr.offset for target, _ in group}
    read = in_order([value for _, value in group], lambda node: slot in node.slots)
    if any(node.op == "view" and node.attr.offset in written for node in read):
        raise SolverError(_NOT_SPLIT)
