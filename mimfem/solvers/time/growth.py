"""Whether the discrete operator lets waves grow for numerical reasons, however they are written.

The verdict comes from an experiment: ripples are left to themselves under the linearised
equations. Physical growth comes from terms with no derivative, or acts on what the
grid resolves. Numerical growth picks out waves that are a few cells long.
"""

from collections.abc import Iterator
from itertools import islice

import numpy as np

from ...kernels.vectors import combine, norm
from ...lowering.system import System
from .engine import Engine
from .ripples import Ripples
from .spectrum import Product, radius

# A run's own ripples start among this much more of smooth waves, which physical growth raises too.
_SMOOTH_PART = 5.0
# Its step times the spectral radius. The classical Runge–Kutta method damps 2 % a step there.
_REACH, _POWER_ITERATIONS = 1.2, 20
# It is read after each so many steps.
READING = 8
# Growth by this factor in the latter half of the time is exponential: t³ would give 8.
_GROWTH = 10.0
# Ripples have taken over at this share of what has grown. Even growth leaves them at 0.1.
_ROUGH = 0.17
# At this share nothing else is left, and then growth need not be exponential to be numerical.
_ALL_ROUGH = 0.7
# Growth goes on if its rate stays above the former one over this.
_PERSISTENCE = 3
# Ripples that have faded to this share of their start are damped: a run's own, and random ones. Of
# those, undamped waves keep 0.9 at the first reading, and upwind fluxes 0.5 to 0.7.
_FADED, _FADED_NOISE = 0.2, 0.8
# Noise creeps up if it gains this factor from each quarter of the time to the next. Under an
# operator that conserves energy it wavers by a few per cent, and the method's damping lowers it.
_CREEP = 1.06
# Growth by this share in a step is as fast as a wave crosses a cell: the grid sets its rate.
_ABRUPT = 0.2
# A scheme that does not conserve energy errs in a step by up to this part of the ripples' share.
_TRUNCATION = 0.1


def known_fault(system: System) -> str:
    """Where the Corbino–Castillo scheme can let even the plainest wave grow; else nothing."""
    if system.domain.scheme == "sbp":
        return ""
    if system.domain.order >= 6 and not all(all(block.periodic) for block in system.domain.blocks):
        return f"at order {system.domain.order}"
    return "" if system.domain.orthogonal else "on a grid that is not orthogonal"


def describe_growth(system: System, rate: float) -> str:
    found = (
        f"Waves a few cells long grow like exp({rate:.2g} t) in the discrete equations, and can "
        "swamp the solution."
    )
    if fault := known_fault(system):
        return (
            f"{found} The Corbino–Castillo scheme does not conserve their energy {fault}. "
            'Build the grid with scheme="sbp", which does.'
        )
    scheme = "" if system.domain.scheme == "sbp" else 'use scheme="sbp", '
    return (
        f"{found} Check the signs of the terms and conditions. If they are right, {scheme}carry "
        "scalars with upwind(v, u, limited=True), try a lower order, or add some viscosity."
    )


def _evolution(product: Product, start: np.ndarray, step: float) -> Iterator[np.ndarray]:
    """The state at each reading."""
    v, stage, rate = start.copy(), np.zeros(len(start)), np.zeros(len(start))
    while True:
        for _ in range(READING):
            combine(stage, (1, v))
            for power in (4, 3, 2, 1):
                combine(stage, (1, v), (step / power, product(stage, rate)))
            v, stage = stage, v
        yield v


def _start(engine: Engine, rough: np.ndarray) -> np.ndarray:
    """The smooth part is small at the walls, whatever their conditions."""
    smooth = np.zeros(len(rough))
    for n, segment in enumerate(engine.motion.segments):
        for array in segment.space.split(segment.of(smooth)):
            array[...] = 1
            for line in np.ix_(*((np.arange(size) + 0.5) / size for size in array.shape)):
                array *= np.sin(np.pi * line) ** 2 * (1 + np.cos(np.pi * line + n) / 2)
    smooth *= engine.motion.differential
    return rough / norm(rough) + smooth * (_SMOOTH_PART / norm(smooth))


class _Experiment:
    """`sizes` and `rippled` are the norms of the whole and of its ripples, at each reading."""

    def __init__(self, states: Iterator[np.ndarray], start: np.ndarray, ripples: Ripples) -> None:
        self._states, self._ripples, self._work = states, ripples, np.zeros(len(start))
        self._mass, self.swamped = abs(start).sum(), False
        self.sizes: list[float] = []
        self.rippled: list[float] = []
        self._read(start)

    def _read(self, v: np.ndarray) -> None:
        self.sizes.append(norm(v))
        self.rippled.append(float(np.linalg.norm(self._ripples(v, self._work))))

    @property
    def share(self) -> float:
        return self.rippled[-1] / self.sizes[-1]

    def grows(self, readings: int, faded: float) -> bool:
        """Go on until there is growth, or the ripples have faded."""
        for v in islice(self._states, readings):
            self._read(v)
            if not faded * self.rippled[0] < self.rippled[-1] < np.inf:
                return False
            # A flow that piles a scalar up makes it rough and raises its norm, but not this sum.
            gained = abs(v).sum() / self._mass
            exponential = _latter_growth(self.sizes) > _GROWTH and gained > _GROWTH / 2
            self.swamped = self.share > _ALL_ROUGH and gained > _GROWTH
            if len(self.sizes) > 2 and (exponential or self.swamped):
                return True
        return False

    def creeps(self) -> bool:
        """Whether the ripples have risen all along, though too slowly to take over yet."""
        quarters = np.array([part.mean() for part in np.array_split(np.array(self.rippled), 4)])
        return bool((quarters[1:] > _CREEP * quarters[:-1]).all())

    def persists(self) -> bool:
        """A pile that has shrunk to one cell stops growing. A growing wave does not."""
        *_, last = islice(self._states, len(self.sizes) // 2)
        return (norm(last) / self.sizes[-1]) ** _PERSISTENCE > _latter_growth(self.sizes) > 1


def _latter_growth(sizes: list[float]) -> float:
    """In the latter half of the readings."""
    return sizes[-1] / sizes[(len(sizes) - 1) // 2]


def numerical_growth(
    engine: Engine, ripples: Ripples, time: float, x: np.ndarray, seeded: bool, steps: int
) -> float | None:
    """The rate of numerical growth near the state `x`, if so many steps show any. With `seeded`
    the ripples are those of the state, and else random."""
    spectrum = engine.spectrum
    spectrum.linearise(time, x)
    gains = spectrum.gains()
    if not 0 < radius(gains) < np.inf:
        return None
    weights, start = spectrum.weights(gains), spectrum.noise(gains)
    if seeded:
        ripples(x, start)
        start = _start(engine, spectrum.rescale(start, 1 / weights) * engine.motion.differential)
    step = _REACH / abs(spectrum.dominant(gains, _POWER_ITERATIONS))

    def evolution(product: Product) -> Iterator[np.ndarray]:
        return _evolution(spectrum.weighted(product, weights), start, step)

    found = _Experiment(evolution(spectrum.product), start, ripples)
    readings = steps // READING
    grows = found.grows(readings, _FADED if seeded else _FADED_NOISE)
    creeps = not (grows or seeded) and len(found.sizes) > readings and found.creeps()
    if not (grows or creeps):
        return None
    growth = _latter_growth(found.rippled if creeps else found.sizes)
    latter_steps = len(found.sizes) // 2 * READING
    per_step = np.log(growth) / latter_steps
    within_error = bool(known_fault(engine.system)) and per_step < _TRUNCATION * found.share
    if not (found.share > _ROUGH or per_step > _ABRUPT or within_error):
        return None
    if not (creeps or found.swamped or found.persists()):
        return None
    # The terms with no derivative explain the growth if they alone give half its rate.
    if spectrum.pointwise_rate(spectrum.local_terms, x) * step > per_step / 2:
        local = islice(evolution(spectrum.local_terms.product), len(found.sizes) - 1)
        if _latter_growth([norm(start), *map(norm, local)]) ** 2 > growth:
            return None
    # The ripples show the rate sooner than the whole does.
    return float(np.log(max(_latter_growth(found.rippled), growth)) / (latter_steps * step))
