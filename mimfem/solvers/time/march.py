"""Marching in time: which trial steps become the state."""

from collections.abc import Callable
from dataclasses import dataclass, field, replace
from functools import cached_property
from math import ceil

import numpy as np

from ...errors import ExpressionError, SolverError
from ...graph.node import Slot
from .clock import Clock, Stride
from .control import ErrorControl, Experience
from .engine import Engine
from .explicit import RungeKutta
from .pacing import Pacer
from .relaxation import relax
from .stability import MARGIN
from .watch import Record, Watch

# How often a given step may be halved for Newton's method to converge.
_HALVINGS = 14
# A step that is suspected of being unstable is tried for this many of the ripples' doubling times,
# and for a number of steps in this range.
_TRIED_DOUBLINGS, _TRIED_STEPS = 3, (4, 256)


@dataclass(frozen=True)
class Moment:
    """All that a step changes, so that one assignment commits it, whenever Ctrl-C comes."""

    x: np.ndarray
    spare: np.ndarray
    clock: Clock
    totals: list = field(default_factory=list)


class March:
    """`drift(x, time)` is the relative change of a quantity to be conserved by relaxation."""

    def __init__(
        self,
        engine: Engine,
        clock: Clock,
        record: Record,
        tolerance: float,
        drift: Callable[[np.ndarray, float], float] | None,
    ) -> None:
        self.engine, self._tolerance, self._drift = engine, tolerance, drift
        self.now = Moment(np.zeros(engine.state.size), np.zeros(engine.state.size), clock)
        self.watch, self.experience = Watch(engine, record), Experience()

    @cached_property
    def _pacer(self) -> Pacer:
        return Pacer(self.engine)

    def refresh(self, changed: set[Slot]) -> None:
        """Known fields or constants have changed."""
        self.engine.refresh(changed)
        self.watch.renew()
        if self.engine.explicit:
            self._pacer.refresh()

    def settle(self, state: Callable[[np.ndarray], np.ndarray]) -> None:
        """Go on from the state that the function writes, once it obeys the constraints."""
        now = self.now
        self.engine.settle(now.clock.time, state(now.spare))
        self.experience = Experience()
        self.now = replace(now, x=now.spare, spare=now.x, clock=now.clock.but(estimate=()))

    def _commit(self, clock: Clock, steps: int = 1, share: float = 1.0) -> None:
        now = self.now
        totals = [
            total + share * new for total, new in zip(now.totals, self.engine.tally, strict=True)
        ]
        self.now = Moment(now.spare, now.x, clock, totals)
        self.watch.record.steps += steps

    def check_step(self, step: float) -> None:
        if self.engine.explicit:
            self._pacer.check(self.now.clock, self.now.x, step)

    def advance(self, target: float, step: float | None, every: float | None, most: int) -> None:
        """Take up to `most` steps towards the target."""
        engine, now = self.engine, self.now
        try:
            doubted = self._doubted(step, target) if step and engine.explicit else None
            if step is not None:
                self._given(target, step, min(most, self.watch.closely) if doubted else most)
            elif engine.explicit:
                self._paced(target, every, most)
            else:
                control = ErrorControl(engine, self._tolerance, self.experience)
                self._commit(control.step(now.clock, now.x, now.spare, target))
            if self.watch.is_due(bool(doubted), self.now.clock.time == now.clock.until):
                self._look(doubted)
        except (SolverError, ExpressionError) as error:
            raise SolverError(
                f"The run stopped at t = {self.now.clock.time:.9g}, and the fields hold the state "
                f"at that time. {str(error).rstrip('.')}.",
                getattr(error, "history", ()),
            ) from None

    def _doubted(self, step: float, target: float) -> float | None:
        """A given step, if it is so near the estimated limit that it may be unstable. A constant
        may have lowered that limit since the run began."""
        clock, x = self.now.clock, self.now.x
        if step <= MARGIN * self._pacer.limits(clock, x).now.stable:
            return None
        self.check_step(step := min(step, target - clock.time))
        return step

    def _look(self, doubted: float | None) -> None:
        x, spare, time = self.now.x, self.now.spare, self.now.clock.time
        # A flow may turn inwards for a while.
        self.engine.system.inputs.clock[0] = time
        self.engine.system.check_outflow(x)
        if self.engine.explicit:
            self.engine.closure.check_sources(time, x)
        self.watch.remind(time)
        doubling = self.watch.doubling(time, x, spare)
        if doubling is None:
            return
        if doubted and self._is_unstable(doubted, doubling):
            safe = self._pacer.limits(self.now.clock, x).now.safe
            raise self.engine.stability.refusal(doubted, ", if only just", safe)
        self.watch.inquire(time, x, doubling)

    def _is_unstable(self, step: float, doubling: float) -> bool:
        """Whether ripples go on growing with this step, but not with half of it."""
        now, sizes = self.now, []
        count = int(np.clip(ceil(_TRIED_DOUBLINGS * doubling), *_TRIED_STEPS))
        for parts in (1, 2):
            x, out, length = now.x.copy(), np.zeros(len(now.x)), step / parts
            for time in now.clock.time + length * np.arange(count * parts):
                self.engine.attempt(x, out, [time, time + length], length)
                x, out = out, x
            sizes.append(self.watch.ripples(x, out))
        others = np.maximum(sizes[1], self.watch.ripples(now.x, now.spare))
        return bool(np.isfinite(others).all() and not (sizes[0] <= 2 * others).all())

    def _given(self, target: float, step: float, most: int) -> None:
        engine, now = self.engine, self.now
        stride = now.clock.stride(target, step, most)
        count = len(stride.times) - 1
        engine.tally = [0.0] * len(engine.balances)
        if self._in_parts(now.x, now.spare, stride.times, stride.length):
            after = stride.after
            if engine.explicit and engine.varies:
                after = self._pacer.checked(now.clock, stride, now.spare)
            self._finish(stride, after, target)
        elif count > 1:
            for _ in range(count):
                self._given(target, step, 1)
        else:
            raise SolverError(
                "The next step is not finite (NaN or overflow). Check the data at that time, "
                "and try a shorter step or an implicit method; the solution itself may blow up"
            )

    def _paced(self, target: float, every: float | None, most: int) -> None:
        """Explicit steps of the run's own choosing. One that fails is taken again, shorter."""
        pacer, now = self._pacer, self.now
        clock = pacer.planned(now.clock, now.x)
        while True:
            clock, stride = pacer.stride(clock, now.x, target, every, most)
            verdict, failure = None, None
            try:
                if self.engine.attempt(now.x, now.spare, stride.times, stride.length):
                    verdict = pacer.judged(clock, stride, now.spare)
            except SolverError as error:
                failure = error
            if verdict and verdict[0]:
                return self._finish(stride, verdict[1], target)
            if len(stride.times) > 2:
                most = 1
            else:
                clock = verdict[1] if verdict else pacer.shortened(clock, stride)
                pacer.check_progress(clock, failure)

    def _finish(self, stride: Stride, after: Clock, target: float) -> None:
        times, length, gamma = stride.times, stride.length, 1.0
        if self._drift:
            gamma = relax(lambda gamma: self._relaxed(gamma, times, length))
            if after.time != target and gamma != 1:
                after = after.restarted(min(times[0] + gamma * length, target), length)
        self._commit(after, len(times) - 1, gamma)

    def _in_parts(
        self, x: np.ndarray, out: np.ndarray, times: list[float], step: float, depth: int = 0
    ) -> bool:
        """A step on which Newton's method fails is taken as two halves."""
        tally = list(self.engine.tally)
        try:
            return self.engine.attempt(x, out, times, step, fresh=False)
        except SolverError as error:
            if not error.history or depth == _HALVINGS:
                raise
        self.engine.tally, middle, half = tally, times[0] + step / 2, np.zeros(len(x))
        first = self._in_parts(x, half, [times[0], middle], step / 2, depth + 1)
        return first and self._in_parts(half, out, [middle, times[1]], step / 2, depth + 1)

    def _relaxed(self, gamma: float, times: list[float], step: float) -> float:
        stepper, now = self.engine.stepper, self.now
        assert isinstance(stepper, RungeKutta) and self._drift
        stepper.finish(now.x, now.spare, times[1], gamma * step)
        return self._drift(now.spare, times[1])
