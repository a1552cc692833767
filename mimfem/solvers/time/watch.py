"""Watching a run for ripples that keep doubling, at a small share of its cost."""

from contextlib import suppress
from dataclasses import dataclass
from math import log2

import numpy as np

from ...errors import SolverError, StabilityWarning, warn
from .engine import Engine
from .growth import READING, describe_growth, known_fault, numerical_growth
from .ripples import Ripples
from .spectrum import radius

# A run is looked at after so many steps, or that share of those so far.
_LOOK, _LOOK_SHARE = 16, 1 / 16
# Ripples matter from this share of a field's spread on, if that has swollen by this factor; and
# from the larger share on in any case. A wave that is merely scattered does neither.
_NOTICEABLE, _SWOLLEN, _DOMINANT = 0.02, 1.25, 0.3
# An experiment may always take this many steps, or on a large grid update this many entries.
_FREE_STEPS, _FREE_ENTRIES = 512, 10**7
_FEWEST_STEPS = 4 * READING
# It needs at most so many steps for each in which the run's ripples double.
_PER_DOUBLING = 32
# The steps that it may take for each of the run's: if the ripples have doubled at a rate that
# would make them tenfold in the run so far, and if they grow slowly, as from a rough source.
_EAGER, _WARY = 2.0, 1 / 32
# Growth that a run finds is reported once its rate times the time is this large.
_SHOWN = 1.0
# An implicit step costs, and covers, at least this many explicit ones.
_IMPLICIT_COST = 16


@dataclass
class Record:
    """What a watch has seen from the time `start`. For each segment it has the spread then, and the
    `levels` of the ripples when they last doubled, `since` so many steps into the run. `tried` is
    the length of the last experiment, made at step `tried_at`, and `rate` the growth that it
    found."""

    start: float
    steps: int = 0
    looked: int = 0
    spreads: np.ndarray | float = 0.0
    levels: np.ndarray | None = None
    since: np.ndarray | float = 0.0
    shared: bool = False
    tried: float = 0.0
    tried_at: int = 0
    rate: float = 0.0
    warned: bool = False


class Watch:
    """`closely` is how many steps may pass unseen while the step's stability is in doubt."""

    closely = READING

    def __init__(self, engine: Engine, record: Record) -> None:
        self._engine, self.record, self.ripples = engine, record, Ripples(engine.motion)
        self._free = min(_FREE_STEPS, _FREE_ENTRIES // engine.state.size)

    def foresee(self, time: float, x: np.ndarray) -> None:
        """Before a run, try the operator where the scheme is known not to conserve energy."""
        if known_fault(self._engine.system):
            self._experiment(time, x, False, self._free)

    def begin(self, x: np.ndarray, spare: np.ndarray) -> None:
        record = self.record
        if record.levels is None or len(record.levels) != len(self._engine.motion.segments):
            record.spreads, record.since = self.ripples.spreads(x, spare), record.steps
            record.levels, record.shared = self.ripples(x, spare), False

    def is_due(self, closely: bool, last: bool) -> bool:
        """`last` is for the end of a run."""
        steps, waited = self.record.steps, self.record.steps - self.record.looked
        if closely or last:
            return waited >= (1 if last else self.closely)
        return waited >= max(_LOOK, _LOOK_SHARE * steps)

    def doubling(self, time: float, x: np.ndarray, spare: np.ndarray) -> float | None:
        """The steps in which the ripples have doubled, if they have and now matter."""
        record, sizes = self.record, self.ripples(x, spare)
        record.looked = record.steps
        assert record.levels is not None
        if not (sizes > 2 * record.levels).any():
            return None
        spreads = self.ripples.spreads(x, spare)
        if not record.shared and (sizes > _NOTICEABLE * spreads).any():
            self._share(time, x)
        grown, swollen = sizes > 2 * record.levels, spreads > _SWOLLEN * record.spreads
        alarms = grown & (sizes > np.where(swollen, _NOTICEABLE, _DOMINANT) * spreads)
        steps = (record.steps - record.since) / np.log2(sizes / record.levels)
        record.levels = np.where(grown, sizes, record.levels)
        record.since = np.where(grown, record.steps, record.since)
        return float(steps[alarms].min()) if alarms.any() else None

    def _share(self, time: float, x: np.ndarray) -> None:
        """A wave's fields hand what they hold to one another, which is no growth."""
        engine, record = self._engine, self.record
        assert record.levels is not None
        record.shared = True
        if engine.motion.rates is None:
            return
        with suppress(SolverError):
            engine.spectrum.linearise(time, x)
            gains = engine.spectrum.gains()
            if 0 < (gauge := radius(gains)) < np.inf:
                record.levels = np.maximum(record.levels, gains @ record.levels / gauge)
                record.spreads = np.maximum(record.spreads, gains @ record.spreads / gauge)

    def inquire(self, time: float, x: np.ndarray, doubling: float) -> None:
        """The run's ripples have doubled in so many steps: warn if the operator is to blame."""
        record = self.record
        afforded = (_EAGER if doubling * log2(10) < record.steps else _WARY) * record.steps
        needed = _PER_DOUBLING * max(doubling, READING)
        cost = 1 if self._engine.explicit else _IMPLICIT_COST
        steps = max(self._free, cost * min(afforded, needed))
        changed = record.steps >= 2 * record.tried_at and self._engine.varies
        if steps >= 2 * record.tried or changed:
            record.tried, record.tried_at = steps, record.steps
            self._experiment(time, x, True, int(steps))

    def renew(self) -> None:
        """The equations have changed, so earlier experiments say nothing."""
        if self.record.steps >= 2 * self.record.tried_at:
            self.record.tried = self.record.rate = 0.0

    def _experiment(self, time: float, x: np.ndarray, seeded: bool, steps: int) -> None:
        engine, rate = self._engine, None
        if steps < _FEWEST_STEPS or self.record.warned or engine.motion.rates is None:
            return
        with suppress(SolverError), np.errstate(all="ignore"):
            rate = numerical_growth(engine, self.ripples, time, x, seeded, steps)
        self.record.rate = rate or 0.0
        self.remind(time if seeded else np.inf)
        if rate and engine.varies:
            self.record.rate = 0.0

    def remind(self, time: float) -> None:
        """Warn of the growth that has been found, once the run is long enough to suffer from it."""
        record = self.record
        if record.rate and not record.warned and record.rate * (time - record.start) > _SHOWN:
            record.warned = True
            warn(describe_growth(self._engine.system, record.rate), StabilityWarning)
