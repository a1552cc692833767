"""The length of explicit steps: chosen before each, and judged after it."""

from contextlib import suppress
from functools import cached_property
from math import ceil

import numpy as np

from ...errors import SolverError
from .clock import SLACK, Clock, Stride
from .engine import Engine
from .forcing import STRETCHES, Forcing, Signals
from .stability import Estimate, Limits

# Where nothing limits the step, a run starts with this many. It is no round number, so that
# the steps do not fall in time with data that are periodic.
_UNLIMITED_STEPS = 101
# A step is kept until the safe one falls below it, or has been this much longer for so many steps.
# Then it at most doubles. Steps of one length keep what "leapfrog" conserves.
_ROOM, _PATIENCE = 1.2, 8
# A step that must shrink takes this share of the safe one, to last a while.
_SHRUNK = 0.95
# A step stands if it is at most this much longer than is safe at its end. That is within the
# margins of both the stability limit and the limiter's.
_OVERSHOOT = 1.1
# The state after an unstable step says little, so the next try is at least this share of it.
_DEEPEST_CUT = 1 / 8
# A method that need not be kept is stuck at steps of this share of the run.
_STUCK = 1e-6


class Stuck(Exception):
    """The explicit method that "auto" chose cannot go on."""


def _estimate(clock: Clock) -> Estimate | None:
    """A checkpoint gives plain tuples back."""
    if not clock.estimate:
        return None
    now, reviewed, age = clock.estimate
    return Estimate(Limits(*now), Limits(*reviewed), age)


class Pacer:
    """It keeps nothing that decides a step: all of that is in the clock."""

    def __init__(self, engine: Engine) -> None:
        self._engine, self._stability = engine, engine.stability

    @cached_property
    def _signals(self) -> Signals:
        return Signals(self._engine.motion)

    @cached_property
    def _forcing(self) -> Forcing:
        return Forcing(self._engine.motion, self._engine.closure, self._engine.gauge)

    def refresh(self) -> None:
        if self._engine.forced:
            self._signals.refresh()

    def limits(self, clock: Clock, x: np.ndarray) -> Estimate:
        known = _estimate(clock) if self._engine.varies else None
        return known or self._stability.estimate(clock.time, x)

    def check(self, clock: Clock, x: np.ndarray, step: float) -> None:
        """Refuse a given step that is unstable from the start."""
        known = _estimate(clock) if self._engine.varies else None
        if not known or step > known.now.stable:
            self._stability.check(step, clock.time, x, None)

    def checked(self, clock: Clock, stride: Stride, out: np.ndarray) -> Clock:
        """The clock after a given step that has led to `out`, unless it has become unstable."""
        length, last = stride.length, _estimate(clock)
        if self._engine.forced and not self._signals.smooth_steps(clock, length, 1):
            self._stability.check(length, clock.time + length / 2, out, last)
        estimate = self._stability.check(length, stride.after.time, out, last)
        return stride.after.but(estimate=estimate)

    def planned(self, clock: Clock, x: np.ndarray) -> Clock:
        """The clock with the step that stability allows."""
        estimate = self.limits(clock, x)
        safe, chosen = estimate.now.safe, clock.chosen
        if not self._engine.varies:
            if chosen == safe and not clock.halvings:
                return clock
            chosen = safe if safe < np.inf else clock.span / _UNLIMITED_STEPS
        elif not chosen:
            # A flow that starts from rest sets no limit yet.
            chosen = safe if safe < clock.span else clock.span / _UNLIMITED_STEPS
        elif chosen > safe:
            chosen = _SHRUNK * safe
        elif _ROOM * chosen < safe and clock.age >= _PATIENCE and chosen < clock.span:
            chosen = min(_SHRUNK * safe, 2 * chosen)
        age = clock.age if chosen == clock.chosen else 0
        halvings = max(0, clock.halvings - 1)
        clock = clock.but(chosen=chosen, age=age, halvings=halvings, estimate=estimate)
        self.check_progress(clock)
        return clock

    def stride(
        self, clock: Clock, x: np.ndarray, target: float, every: float | None, most: int
    ) -> tuple[Clock, Stride]:
        """The next steps: the chosen one, halved until it resolves the data."""
        whole = every / ceil(every / clock.chosen - SLACK) if every else clock.chosen

        def reach() -> np.ndarray:
            nonlocal clock
            clock = clock.but(swings=clock.swings or self._forcing.swings(clock, x))
            return np.array(clock.swings) * min(whole, clock.span / STRETCHES)

        while True:
            step = whole / 2**clock.halvings
            stride = clock.stride(target, step, 1 if clock.halvings else most)
            if not self._engine.forced or step <= clock.shortest:
                return clock, stride
            count = len(stride.times) - 1
            smooth = self._signals.smooth_steps(clock, stride.length, count)
            if smooth == count:
                return clock, stride
            # Data that the constraints cannot meet at some time are for the step to find.
            with suppress(SolverError):
                if not smooth and not self._forcing.resolves(clock, x, stride.length, reach):
                    clock = clock.but(halvings=clock.halvings + 1)
                    continue
            return clock, clock.stride(target, step, max(smooth, 1))

    def judged(self, clock: Clock, stride: Stride, out: np.ndarray) -> tuple[bool, Clock]:
        """Whether a step that has led to `out` stands, and the clock to go on with either way."""
        if not self._engine.varies:
            return True, stride.after
        estimate = self._stability.estimate(stride.after.time, out, _estimate(clock))
        if stride.length <= _OVERSHOOT * estimate.now.safe:
            return True, stride.after.but(estimate=estimate)
        return False, self.shortened(clock, stride, _SHRUNK * estimate.now.safe)

    def shortened(self, clock: Clock, stride: Stride, wanted: float = 0.0) -> Clock:
        chosen = max(wanted, _DEEPEST_CUT * stride.length)
        return clock.but(chosen=chosen, age=0, halvings=0)

    def check_progress(self, clock: Clock, failure: SolverError | None = None) -> None:
        if self._engine.yields and clock.chosen < max(_STUCK * clock.span, clock.shortest):
            raise Stuck
        if clock.chosen < clock.shortest:
            raise failure or SolverError(
                f"The step has fallen to {clock.chosen:.2g} without staying stable and finite. "
                "Check the data at that time. The solution may blow up here; if not, the problem "
                'has become too stiff for an explicit method: use method="sdirk"'
            )
