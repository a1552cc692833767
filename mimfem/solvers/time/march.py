"""Marching in time: where steps fall, and which trial steps become the state."""

from collections.abc import Callable
from dataclasses import dataclass, field, replace
from math import ceil, floor, log2

import numpy as np

from ...errors import ExpressionError, SolverError
from ...kernels.vectors import combine, norm
from .engine import Engine
from .explicit import RungeKutta
from .implicit import ORDERS, Implicit
from .relaxation import relax

# Steps between two looks at the stability limit of a problem whose Jacobian changes.
_REVIEW = 20
# How often a given step may be halved for Newton's method to converge.
_HALVINGS = 14
# The part of a step by which a time may be off and still count as reached.
_SLACK = 1e-8


@dataclass(frozen=True)
class Clock:
    """Times are `origin + count * step`, never a running sum, so that a run cut into pieces
    meets the same ones. `chosen` is the step that the run picked itself, `age` steps ago."""

    time: float = 0.0
    origin: float = 0.0
    step: float = 0.0
    count: int = 0
    chosen: float = 0.0
    age: int = 0

    def restarted(self, time: float, step: float = 0.0) -> "Clock":
        return replace(self, time=time, origin=time, step=step, count=0)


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
        tolerance: float,
        drift: Callable[[np.ndarray, float], float] | None,
    ) -> None:
        self.engine, self._tolerance, self._drift = engine, tolerance, drift
        self.now = Moment(np.zeros(engine.state.size), np.zeros(engine.state.size), clock)
        self._base, self._peak = 0.0, {segment.offset: 0.0 for segment in engine.state.segments}
        self._target = np.nan
        self._halves: list[np.ndarray] = []

    def _commit(self, clock: Clock, share: float = 1.0) -> None:
        now = self.now
        totals = [
            total + share * new for total, new in zip(now.totals, self.engine.tally, strict=True)
        ]
        self.now = Moment(now.spare, now.x, clock, totals)

    def check_step(self, step: float) -> None:
        if self.engine.explicit:
            limit, safe = self.engine.limits(self.now.clock.time, self.now.x)
            if step > limit:
                raise SolverError(
                    f"The step {step:.3g} is above the stability limit of {self.engine.method!r} "
                    f"for this problem, about {limit:.3g}. Use step={safe:.3g} or less, leave "
                    "step=None, or take an implicit method."
                )

    def advance(
        self, target: float, step: float | None, span: float, every: float | None, most: int
    ) -> None:
        """Take up to `most` steps towards the target. `span` is the length of the whole run."""
        try:
            if step is None and not self.engine.explicit:
                self._adapt(target, span)
                return
            if step is None:
                step, most = self._stable_step(span, every, most)
            self._fixed(target, step, most)
        except (SolverError, ExpressionError) as error:
            raise SolverError(
                f"The run stopped at t = {self.now.clock.time:.9g}, and the fields hold the state "
                f"at that time. {str(error).rstrip('.')}.",
                getattr(error, "history", ()),
            ) from None

    def _stable_step(self, span: float, every: float | None, most: int) -> tuple[float, int]:
        engine, clock = self.engine, self.now.clock
        if not engine.varies:
            step = engine.limits(clock.time, self.now.x)[1]
            step = step if np.isfinite(step) else span / 100
        else:
            if not clock.chosen or clock.age >= _REVIEW:
                step = min(engine.limits(clock.time, self.now.x)[1], 2 * clock.chosen or np.inf)
                # A flow that starts from rest sets no limit yet.
                step = step if clock.chosen or step < span else span / 100
                if engine.system.inputs.time_slot in engine.closure.motion.jacobian_inputs:  # type: ignore[union-attr]
                    step = min(step, engine.limits(clock.time + _REVIEW * step, self.now.x)[1])
                clock = replace(clock, chosen=step, age=0)
                self.now = replace(self.now, clock=clock)
            step, most = clock.chosen, min(most, _REVIEW - clock.age)
        return (every / ceil(every / step) if every else step), most

    def _fixed(self, target: float, step: float, most: int) -> None:
        engine, now, clock = self.engine, self.now, self.now.clock
        if step != clock.step:
            clock = clock.restarted(clock.time, step)
        slack = _SLACK + 4e-16 * abs(target) / step
        whole = floor((target - clock.origin) / step + slack) - clock.count
        count = max(1, min(whole, most))
        times = [clock.origin + (clock.count + n) * step for n in range(count + 1)]
        after = replace(clock, time=times[-1], count=clock.count + count, age=clock.age + count)
        if whole < 1:
            step, times[1], after = target - times[0], target, after.restarted(target)
        elif abs(times[-1] - target) <= slack * step:
            after = replace(after, time=target)
        engine.tally = [0.0] * len(engine.balances)
        if not self._in_parts(now.x, now.spare, times, step):
            if count == 1:
                raise SolverError(
                    "The next step is not finite (NaN or overflow). Check the data at that time, "
                    "and try a shorter step or an implicit method; the solution itself may blow up"
                )
            for _ in range(count):
                self._fixed(target, step, 1)
            return
        gamma = 1.0
        if self._drift:
            gamma = relax(lambda gamma: self._relaxed(gamma, times, step))
            if after.time != target and gamma != 1:
                after = after.restarted(min(times[0] + gamma * step, target), step)
        self._commit(after, gamma)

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

    def _adapt(self, target: float, span: float) -> None:
        """One step with error control. Lengths are halvings of the way to the target, so that
        few factorisations are needed and the last step ends on it."""
        clock = self.now.clock
        left, order = target - clock.time, min(ORDERS[self.engine.method], 3) + 1
        if target != self._target:
            self._base, self._target = left, target
        longest = span / 32 if self.engine.forced else span
        wanted = min(clock.chosen or span / 1000, longest, left * (1 + _SLACK))
        step = self._base / 2 ** max(0, ceil(log2(self._base / wanted) - _SLACK))
        while abs(left / step - round(left / step)) > 1e-3 and step > 1e-9 * left:
            step /= 2
        shortest = max(1e-13 * span, 1e-14 * abs(clock.time))
        while True:
            end = target if left < 1.5 * step else clock.time + step
            try:
                error = self._trial(clock.time, end, step)
            except SolverError:
                if step < 1e4 * shortest:
                    raise
                error = np.inf
            if error <= 1:
                break
            if step < shortest:
                raise SolverError(
                    f"The step has fallen to {step:.2g} without meeting the tolerance or staying "
                    "finite. The solution may blow up here; if not, give a step or a "
                    "larger tolerance"
                )
            step /= 2 if error < 2**order / 2 else 4
        growth = min(4.0, 0.8 / max(error, 1e-12) ** (1 / order))
        chosen = max(step * max(growth, 1), clock.chosen if growth == 4 else 0)
        self._commit(replace(clock.restarted(end), chosen=chosen))

    def _trial(self, time: float, end: float, step: float) -> float:
        """Step into the spare state, and give the error over what is allowed."""
        engine, (x, out) = self.engine, (self.now.x, self.now.spare)
        assert isinstance(engine.stepper, Implicit)
        finite, error = engine.attempt(x, out, [time, end], step), engine.stepper.error
        if finite and engine.method != "sdirk":
            # These have no companion: compare with two half steps, and keep those.
            self._halves = self._halves or [np.zeros(len(x))]
            combine(error, (1, out))
            finite = engine.attempt(x, self._halves[0], [time, time + step / 2], step / 2)
            finite = finite and engine.attempt(
                self._halves[0], out, [time + step / 2, end], step / 2, False
            )
            combine(error, (1, error), (-1, out))
        if not finite:
            return np.inf
        if engine.forced:
            np.hypot(error, engine.stepper.jolt(out, time, end), out=error)
        error *= engine.motion.differential
        sizes = {
            s.offset: max(norm(s.of(x)), norm(s.of(out)), 1e-4 * self._peak[s.offset])
            for s in engine.state.segments
        }
        # A field that is only just starting from zero is judged beside the others.
        floor_ = max(1e-4 * max(sizes.values()), 1e-300)
        worst = max(norm(s.of(error)) / max(sizes[s.offset], floor_) for s in engine.state.segments)
        if not norm(x) and step <= 1e-6 * self._base:
            worst = 0.0
        if worst <= self._tolerance:
            self._peak = {key: max(self._peak[key], size) for key, size in sizes.items()}
        return worst / self._tolerance
