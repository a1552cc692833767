"""Whether an explicit step is short enough for the data that vary in time."""

from collections.abc import Callable
from functools import lru_cache
from itertools import pairwise
from math import ceil, prod

import numpy as np

from ...graph.node import Slot, view
from ...graph.program import Program
from ...kernels.vectors import combine, inner, norm
from ...lowering.motion import Motion
from ..scales import EPSILON, Gauge
from .clock import Clock
from .closure import Closure

# The data are looked at in at least so many stretches of a run, four times in each.
STRETCHES = 32
# What the data may add to a step's error, beside the unknown. Those of smooth data mostly cancel.
_TOLERANCE = 1e-4
# A signal is smooth if Simpson's rule is off by this share of its range: 30 steps to a period.
_SMOOTH = 1e-3
# What is left of a sum of some tens of terms that cancel.
_ROUND_OFF = 64 * EPSILON
_GOLDEN = (5**0.5 - 1) / 2


@lru_cache(maxsize=64)
def _defect_rule(stretches: int) -> np.ndarray:
    """Weights on equally spaced times: the mean by a composite Simpson's rule, less the mean by
    the plain one, which is what a step sees."""
    weights = np.resize([2.0, 4.0], 4 * stretches + 1)
    weights[[0, -1]] = 1
    weights /= weights.sum()
    weights[[0, 2 * stretches, -1]] -= np.array([1, 4, 1]) / 6
    return weights


def _rule(length: float, clock: Clock) -> np.ndarray:
    return _defect_rule(max(1, ceil(STRETCHES * min(length / clock.span, 2))))


def survey_times(clock: Clock) -> np.ndarray:
    """Times all over the rest of the run, spaced unevenly so that no period hides between them."""
    assert clock.until is not None
    index = np.arange(4 * STRETCHES)
    shares = (index + (index + 1) * _GOLDEN % 1) / len(index)
    return clock.time + (clock.until - clock.time) * shares


class Signals:
    """The parts of the equations that depend on the time but not on the state. They are often plain
    numbers, and then cost next to nothing beside a step. An array is watched by a weighted sum."""

    def __init__(self, motion: Motion) -> None:
        self._clock, nodes = motion.system.inputs.clock, motion.signals()
        ends = np.cumsum([0, *(prod(node.shape) for node in nodes)]).tolist()
        values, weights = np.zeros(ends[-1]), np.random.default_rng(0).standard_normal(ends[-1])
        slot = Slot(ends[-1], values)
        starts = zip(nodes, ends, strict=False)
        self._program = Program([(view(slot, node.shape, start), node) for node, start in starts])
        self._pairs = [(values[a:b], weights[a:b]) for a, b in pairwise(ends)]
        self._known: dict[float, list[float]] = {}

    def refresh(self) -> None:
        self._known = {}

    def _at(self, time: float) -> list[float]:
        self._clock[0] = time
        self._program.run()
        return [v.item() if len(v) == 1 else inner(v, weights) for v, weights in self._pairs]

    def smooth_steps(self, clock: Clock, step: float, most: int) -> int:
        """How many of the next steps, up to `most`, have smooth signals. Each is judged together
        with the one after it, so that all samples but two are known from the one before."""
        if not self._pairs:
            return most
        clock = clock if step == clock.step else clock.restarted(clock.time, step)
        rule = _rule(2 * step, clock)
        each = len(rule) // 2
        counts = clock.count + np.arange(each * (most + 1) + 1) / each
        known, times = self._known, (clock.origin + counts * step).tolist()
        self._known = {time: known.get(time) or self._at(time) for time in times}
        series = np.array([self._known[time] for time in times])
        windows = series[each * np.arange(most)[:, None] + np.arange(len(rule))]
        low, high = windows.min(axis=1), windows.max(axis=1)
        allowed = _SMOOTH * (high - low) + _ROUND_OFF * abs(high)
        smooth = (abs(rule @ windows) <= allowed).all(axis=1)
        return most if smooth.all() else int(smooth.argmin())


class Forcing:
    """What the data do to the rates, with the differential entries of the state held."""

    def __init__(self, motion: Motion, closure: Closure, gauge: Gauge) -> None:
        self._closure, self._gauge = closure, gauge
        self._held, self._rate, self._sum = (np.zeros(motion.state.size) for _ in range(3))

    def _rates(self, time: float, x: np.ndarray) -> np.ndarray:
        combine(self._held, (1, x))
        self._closure.keep(time, self._held)
        return self._closure.motion(self._held, self._rate)

    def swings(self, clock: Clock, x: np.ndarray) -> tuple[float, ...]:
        """How far the data move each unknown's rate during the rest of the run."""
        combine(self._sum, (1, self._rates(clock.time, x)))
        swings = np.zeros(len(self._gauge.parts))
        for time in survey_times(clock):
            combine(self._rate, (1, self._rates(time, x)), (-1, self._sum))
            sizes = self._gauge.sizes(self._rate)
            swings = np.maximum(swings, np.where(np.isfinite(sizes), sizes, 0))
        return tuple(swings.tolist())

    def resolves(
        self, clock: Clock, x: np.ndarray, step: float, reach: Callable[[], np.ndarray]
    ) -> bool:
        """`reach()` tells how far the data can move each unknown, which may be at rest so far."""
        rule = _rule(step, clock)
        self._sum[:] = 0
        for weight, share in zip(rule, np.linspace(0, 1, len(rule)), strict=True):
            rates = self._rates(clock.time + share * step, x)
            combine(self._sum, (1, self._sum), (weight * step, rates))
        if not np.isfinite(norm(self._sum)):
            return False
        sizes = self._gauge.sizes
        errors = sizes(self._sum) - _ROUND_OFF * (step * sizes(rates) + sizes(x))
        large = errors > _TOLERANCE * np.minimum(sizes(x), self._gauge.variations(x))
        return not large.any() or not (errors > _TOLERANCE * reach())[large].any()
