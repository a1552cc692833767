"""Where steps fall in time."""

from dataclasses import dataclass
from math import floor, ulp
from typing import NamedTuple

# The part of a step by which a time may be off and still count as reached.
SLACK = 1e-8
# No step is shorter than this share of the run, or than so many of the time's last digits.
_SHORTEST, _DIGITS = 1e-13, 8


@dataclass(frozen=True)
class Clock:
    """Times are `origin + count * step`, never a running sum, so that a run cut into pieces
    meets the same ones. A checkpoint holds the clock, and so all that decides an explicit step.

    The run under way ends at `until` and is `span` long. `chosen` is the step that it picked
    itself, `age` steps ago, which its data have had it halve `halvings` times. `estimate` is that
    of the stability limits, and `swings` tell how far the data move each rate during the run.
    """

    time: float = 0.0
    origin: float = 0.0
    step: float = 0.0
    count: int = 0
    chosen: float = 0.0
    age: int = 0
    until: float | None = None
    span: float = 0.0
    halvings: int = 0
    estimate: tuple = ()
    swings: tuple[float, ...] = ()

    def but(self, **changes: object) -> "Clock":
        """As `dataclasses.replace`, which is slow enough to show in the steps of a small grid."""
        clock = object.__new__(Clock)
        vars(clock).update(vars(self), **changes)
        return clock

    def restarted(self, time: float, step: float = 0.0) -> "Clock":
        return self.but(time=time, origin=time, step=step, count=0)

    def aimed(self, until: float) -> "Clock":
        """For a run to that time. One that was broken off goes on as it would have."""
        if until == self.until:
            return self
        return self.but(until=until, span=until - self.time, swings=())

    @property
    def shortest(self) -> float:
        return max(_SHORTEST * self.span, _DIGITS * ulp(self.time))

    def stride(self, target: float, step: float, most: int) -> "Stride":
        """Up to `most` steps towards the target, or the shorter one that ends on it."""
        clock = self if step == self.step else self.restarted(self.time, step)
        slack = min(SLACK + 2 * ulp(target) / step, 1 / 4)
        whole = floor((target - clock.origin) / step + slack) - clock.count
        count = max(1, min(whole, most))
        times = [clock.origin + (clock.count + n) * step for n in range(count + 1)]
        after = clock.but(time=times[-1], count=clock.count + count, age=clock.age + count)
        if whole < 1:
            return Stride([times[0], target], target - times[0], after.restarted(target))
        if abs(times[-1] - target) <= slack * step:
            after = after.but(time=target)
        return Stride(times, step, after)


class Stride(NamedTuple):
    """Steps of one `length` through the `times`, and the clock `after` them."""

    times: list[float]
    length: float
    after: Clock
