"""Error control: implicit steps that meet a tolerance, for each unknown on its own scale."""

from dataclasses import dataclass, replace
from math import ceil, frexp, log2

import numpy as np

from ...errors import SolverError
from ...kernels.vectors import combine
from ..scales import Scales, ratio
from .clock import SLACK, Clock
from .engine import Engine
from .forcing import STRETCHES, survey_times
from .implicit import Implicit

# The first step to try, as a share of the run.
_FIRST = 1e-3
# The next step aims at this share of the tolerance's step, and is at most so many times longer.
_SAFETY, _GROWTH = 0.8, 4.0
# Newton's method may fail on steps down to this many times the shortest.
_HOPELESS = 1e4
# An unknown that has died away is judged by this share of the size that it once had.
_REMEMBERED = 1e-4
# One that is only just starting is judged by this share of the size that it is heading for.
_FORESEEN = 1e-2
# One that has changed by under 1/100 of its size is a small change on a large background.
_BACKGROUND = 100
# An error estimate is a sum of stages, with weights whose sizes add up to about this.
_NOISE_GAIN = 128
# Steps between two measurements of the round-off, while none fails.
_NOISE_CHECK = 2


@dataclass
class Experience:
    """What a run has shown of each unknown since the state was `start`: the `peak` of its size,
    its largest `change`, and the size that a step too long to stand has `promised`."""

    start: np.ndarray | None = None
    peak: np.ndarray | float = 0.0
    change: np.ndarray | float = 0.0
    promised: np.ndarray | float = 0.0
    # Whether the last step stood only because no shorter one exists.
    leapt: bool = False


class ErrorControl:
    """Takes one step."""

    def __init__(self, engine: Engine, tolerance: float, experience: Experience) -> None:
        assert isinstance(engine.stepper, Implicit)
        self._engine, self._stepper, self._gauge = engine, engine.stepper, engine.gauge
        self._tolerance, self._seen = tolerance, experience

    def step(self, clock: Clock, x: np.ndarray, out: np.ndarray, target: float) -> Clock:
        """Step into `out`, and give the clock there. Lengths are halvings of the way to the target,
        so that few factorisations are needed and the last step ends on it."""
        seen, order = self._seen, self._stepper.error_order
        seen.start = x.copy() if seen.start is None else seen.start
        self._clock = self._first_try(clock, target)
        while True:
            clock, step = self._clock, self._clock.step
            end = clock.origin + (clock.count + 1) * step
            end = target if (clock.count + 1) * step == target - clock.origin else end
            error = self._error(x, out, end)
            if error <= 1:
                break
            if step < clock.shortest:
                raise SolverError(
                    f"The step has fallen to {step:.2g} without meeting the tolerance or staying "
                    "finite. The solution may blow up here; if not, give a step or a "
                    "larger tolerance"
                )
            cut = 2 if error < 2**order / 2 or step < 2 * clock.shortest else 4
            self._clock = self._clock.but(step=step / cut, count=clock.count * cut)
        growth = min(_GROWTH, _SAFETY / error ** (1 / order)) if error else _GROWTH
        chosen = max(step * max(growth, 1), clock.chosen if growth == _GROWTH else 0)
        return self._clock.but(time=end, count=clock.count + 1, chosen=chosen)

    def _first_try(self, clock: Clock, target: float) -> Clock:
        """The clock with the longest step that is wanted, and that divides the way so far."""
        way = target - clock.origin
        if not clock.step or frexp(way / clock.step)[0] != 0.5:
            way = target - clock.time
            clock = clock.restarted(clock.time, way)
        longest = clock.span / STRETCHES if self._engine.forced else clock.span
        wanted = max(min(clock.chosen or _FIRST * clock.span, longest), clock.shortest)
        step = way / 2 ** max(0, ceil(log2(way / wanted) - SLACK))
        while (count := clock.count * (clock.step / step)) % 1:
            step /= 2
        return clock.but(step=step, count=int(count))

    def _error(self, x: np.ndarray, out: np.ndarray, end: float) -> float:
        """Try a step, and give its error over what is allowed."""
        clock, seen = self._clock, self._seen
        try:
            if not self._attempt(x, out, end):
                return np.inf
        except SolverError:
            if clock.step < _HOPELESS * clock.shortest:
                raise
            return np.inf
        errors = self._sizes(self._stepper.error)
        if self._engine.forced:
            errors = np.hypot(errors, self._sizes(self._stepper.jolt(out, clock.time, end)))
        change = self._change(out)
        reached, error = self._judge(x, out, errors, change)
        # A jump of the data cannot be pinned down more closely than the clock's last digits.
        leaps = 1 < error < np.inf and clock.step < clock.shortest and not seen.leapt
        if leaps:
            jump = self._sizes(self._stepper.response(out, [clock.time, end], [-1, 1]))
            leaps = bool((_NOISE_GAIN * jump > errors).any())
        if error > 1 and not leaps:
            return error
        seen.peak, seen.change, seen.leapt = np.maximum(seen.peak, reached), change, leaps
        seen.promised = np.where(reached < _FORESEEN * seen.promised, seen.promised, 0)
        return min(error, 1)

    def _attempt(self, x: np.ndarray, out: np.ndarray, end: float) -> bool:
        engine, error = self._engine, self._stepper.error
        time, step = self._clock.time, self._clock.step
        finite = engine.attempt(x, out, [time, end], step)
        if finite and not self._stepper.embedded:
            # With no companion, compare with two half steps, and keep those.
            half, middle = np.zeros(len(x)), time + step / 2
            combine(error, (1, out))
            finite = engine.attempt(x, half, [time, middle], step / 2)
            finite = finite and engine.attempt(half, out, [middle, end], step / 2, False)
            combine(error, (1, error), (-1, out))
        return finite

    def _sizes(self, change: np.ndarray) -> np.ndarray:
        """The constraints decide the other entries, which so have no error of their own."""
        return self._gauge.sizes(change * self._engine.motion.differential)

    def _change(self, x: np.ndarray) -> np.ndarray:
        return np.maximum(self._seen.change, self._sizes(x - self._seen.start))

    def _spans(self, x: np.ndarray, scales: Scales, change: np.ndarray | float) -> np.ndarray:
        """What a tolerance refers to: each unknown's size, less any level or background."""
        departure = np.maximum(self._gauge.variations(x, scales.size), change)
        return np.minimum(np.minimum(scales.size, departure), _BACKGROUND * change)

    def _judge(
        self, x: np.ndarray, out: np.ndarray, errors: np.ndarray, change: np.ndarray
    ) -> tuple[np.ndarray, float]:
        """The spans that the step reaches, and its error over what is allowed."""
        seen, old, new = self._seen, self._gauge.measure(x), self._gauge.measure(out)
        before, reached = self._spans(x, old, seen.change), self._spans(out, new, change)
        # No step is short enough for an unknown that starts from nothing to be right on its own
        # scale, as with a source that is switched on.
        starting = reached > 2 * np.maximum(before, _REMEMBERED * seen.peak)
        promised = np.where(starting, np.maximum(seen.promised, reached), seen.promised)
        floors = np.maximum(_REMEMBERED * seen.peak, _FORESEEN * seen.promised)
        scales = replace(old | new, span=np.maximum(np.maximum(before, reached), floors))
        seen.promised = promised

        def excess() -> float:
            allowed = replace(scales, noise=_NOISE_GAIN * scales.noise).allowed
            return float(ratio(np.maximum(errors - allowed(0), 0), allowed(self._tolerance)).max())

        # Round-off may also keep the steps from growing, without ever failing one.
        if excess() > 1 or (self._gauge.several and self._clock.count % _NOISE_CHECK == 1):
            scales = self._stepper.with_noise(scales, out)
        if excess() > 1 and self._engine.forced and (rising := new.size > old.size).any():
            heading = _FORESEEN * self._swings(out) * rising
            scales = replace(scales, span=np.maximum(scales.span, heading))
        return reached, excess() if np.isfinite(errors).all() else np.inf

    def _swings(self, x: np.ndarray) -> np.ndarray:
        """How far the data of the rest of the run can move each unknown in one step."""
        if not self._clock.swings:
            swings = np.zeros(len(self._gauge.parts))
            for time in survey_times(self._clock):
                sizes = self._sizes(self._stepper.response(x, [self._clock.time, time], [-1, 1]))
                swings = np.maximum(swings, np.where(np.isfinite(sizes), sizes, 0))
            self._clock = self._clock.but(swings=tuple(swings.tolist()))
        return np.array(self._clock.swings)
