"""How long a step an explicit method can take, as the problem changes."""

from math import floor, log2
from typing import NamedTuple

import numpy as np

from ...errors import SolverError
from ...graph.node import Slot
from .explicit import Leapfrog, RungeKutta
from .spectrum import Spectrum, radius

# Power iteration comes within some per cent in so many products.
_ITERATIONS = 40
# The share of the stability limit that is safe, whatever that estimate has missed.
MARGIN = 0.8
# The least reach of a stability region lies in one of these directions.
_DIRECTIONS = (1j, -0.55 + 0.83j, -1)
# A limiter keeps its bounds up to a Courant number of 1/2. This share of that is taken.
_COURANT_SHARE = 0.9
# Reactions act on the solution itself, not on noise: at this rate times the step, "rk4" is off by
# 3e-4 a step, where at its stability limit it would be wholly wrong.
_POINTWISE_REACH = 0.5
# A safe step is one of so many in an octave, so that it does not depend on how threads share a sum.
_STEPS_IN_OCTAVE = 32
# Power iteration is repeated after so many steps, or when the gauge has changed by this factor.
_REVIEW, _CHANGE = 32, 1.5


class Limits(NamedTuple):
    """The longest `stable` step and a `safe` one, where the Jacobian has the size `gauge`."""

    stable: float
    safe: float
    gauge: float


class Estimate(NamedTuple):
    """The limits `now`, and those that power iteration found `age` steps ago."""

    now: Limits
    reviewed: Limits
    age: int


class Stability:
    """A gauge of the Jacobian's size, which takes one product for each unknown, follows it from
    step to step. Power iteration tells, now and then, what limits go with that gauge."""

    def __init__(
        self, spectrum: Spectrum, stepper: Leapfrog | RungeKutta, method: str, limited: bool
    ) -> None:
        self._spectrum, self._stepper, self._method = spectrum, stepper, method
        self._limited, self._reach = limited, min(map(stepper.reach, _DIRECTIONS))
        self._constant: Estimate | None = None

    def refresh(self, changed: set[Slot]) -> None:
        if changed & self._spectrum.inputs:
            self._constant = None

    def estimate(self, time: float, x: np.ndarray, last: Estimate | None = None) -> Estimate:
        """The limits at a state, given those one step before."""
        if self._constant:
            return self._constant
        gains = self._gains(time, x)
        gauge = radius(gains)
        if last and last.age < _REVIEW and last.reviewed.gauge > 0:
            reviewed, age = last.reviewed, last.age + 1
            if 1 / _CHANGE < (ratio := gauge / reviewed.gauge) < _CHANGE:
                now = Limits(reviewed.stable / ratio, reviewed.safe / ratio, gauge)
                return Estimate(self._bounded(now), reviewed, age)
        reviewed = self._review(x, gains)
        estimate = Estimate(self._bounded(reviewed), reviewed, 0)
        if not self._spectrum.varies:
            self._constant = estimate
        return estimate

    def _gains(self, time: float, x: np.ndarray) -> np.ndarray:
        self._spectrum.linearise(time, x)
        gains = self._spectrum.gains()
        if isinstance(self._stepper, Leapfrog):
            self._stepper.partition.check(gains)
        return gains

    def _review(self, x: np.ndarray, gains: np.ndarray) -> Limits:
        gauge = radius(gains)
        value = self._spectrum.dominant(gains, _ITERATIONS) if 0 < gauge < np.inf else 0
        if not 0 < abs(value) < np.inf:
            return Limits(np.inf, np.inf, 0.0)
        octaves = log2(MARGIN * self._reach * gauge / abs(value))
        safe = 2 ** (floor(octaves * _STEPS_IN_OCTAVE) / _STEPS_IN_OCTAVE) / gauge
        if pointwise := self._spectrum.pointwise_rate(self._spectrum.reactions, x):
            safe = min(safe, _POINTWISE_REACH / pointwise)
        return Limits(float(self._stepper.reach(value) / abs(value)), safe, gauge)

    def _bounded(self, limits: Limits) -> Limits:
        if self._limited and (rate := self._spectrum.courant_rate()) > 0:
            return limits._replace(safe=min(limits.safe, _COURANT_SHARE / rate))
        return limits

    def check(self, step: float, time: float, x: np.ndarray, last: Estimate | None) -> Estimate:
        """Refuse a given step that is unstable at this state."""
        estimate = self.estimate(time, x, last)
        if estimate.age and step > estimate.now.stable:
            estimate = self.estimate(time, x)
        if step > estimate.now.stable:
            when = "" if self._constant else f" at t = {time:.9g}"
            raise self.refusal(step, f"{when}, about {estimate.now.stable:.3g}", estimate.now.safe)
        return estimate

    def refusal(self, step: float, detail: str, safe: float) -> SolverError:
        return SolverError(
            f"The step {step:.3g} is above the stability limit of {self._method!r} for this "
            f"problem{detail}. Use step={safe:.3g} or less, leave step=None, or take an implicit "
            "method."
        )
