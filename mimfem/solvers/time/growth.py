"""Whether the discrete operator lets waves grow for numerical reasons, however they are written.

The verdict comes from an experiment: a smooth state with some ripples in it is left to itself under
the linearised equations. Physical growth comes from terms with no derivative, or acts on what the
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

# The experiment starts with this much more of smooth waves than of ripples.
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
# Ripples that have faded to this share of their start are damped.
_FADED = 0.2
# Growth by this share in a step is as fast as a wave crosses a cell: the grid sets its rate.
_ABRUPT = 0.2
# A scheme that does not conserve energy errs in a step by up to this part of the ripples' share.
_TRUNCATION = 0.1


def known_fault(system: System) -> str:
    """Where the Corbino–Castillo scheme can let even the plainest wave grow; else nothing."""
    if system.block.scheme == "sbp":
        return ""
    if system.block.order >= 6 and not all(system.block.periodic):
        return f"at order {system.block.order}"
    return "" if system.geometry.orthogonal else "on a grid that is not orthogonal"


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
    scheme = "" if system.block.scheme == "sbp" else 'use scheme="sbp", '
    return (
        f"{found} Check the signs of the terms and conditions. If they are right, {scheme}carry "
        "scalars with upwind(v, u), try a lower order, or add some viscosity."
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


def numerical_growth(
    engine: Engine, ripples: Ripples, time: float, x: np.ndarray, seeded: bool, steps: int
) -> float | None:
    """The rate of numerical growth near the state `x`, if so many steps show any. With `seeded`
    the ripples are those of the state, and else random."""
    spectrum, work = engine.spectrum, np.zeros(len(x))
    spectrum.linearise(time, x)
    gains = spectrum.gains()
    if not 0 < radius(gains) < np.inf:
        return None
    weights, rough = spectrum.weights(gains), spectrum.noise(gains)
    if seeded:
        ripples(x, rough)
        rough = spectrum.rescale(rough, 1 / weights) * engine.motion.differential
    start, step = _start(engine, rough), _REACH / abs(spectrum.dominant(gains, _POWER_ITERATIONS))
    sizes, first, mass = [norm(start)], np.linalg.norm(ripples(start, work)), abs(start).sum()
    states = _evolution(spectrum.weighted(spectrum.product, weights), start, step)
    for reading, v in enumerate(islice(states, steps // READING), 1):
        sizes.append(norm(v))
        rippled, half = np.linalg.norm(ripples(v, work)), reading // 2
        if not _FADED * first < rippled < np.inf:
            return None
        share, growth = rippled / sizes[-1], sizes[-1] / sizes[half]
        per_step = np.log(growth) / ((reading - half) * READING)
        # A flow that piles a scalar up makes it rough and raises its norm, but keeps this sum.
        gained = abs(v).sum() / mass
        if half and (
            (growth > _GROWTH and gained > 2) or (share > _ALL_ROUGH and gained > _GROWTH)
        ):
            break
    else:
        return None
    within_error = bool(known_fault(engine.system)) and per_step < _TRUNCATION * share
    if not (share > _ROUGH or per_step > _ABRUPT or within_error):
        return None
    if spectrum.pointwise_rate(spectrum.local_terms, x) * step < per_step / 2:
        return float(per_step / step)
    local = _evolution(spectrum.weighted(spectrum.local_terms.product, weights), start, step)
    reactions = [norm(start), *map(norm, islice(local, reading))]
    # The terms with no derivative explain it if they alone give half the rate.
    explained = (reactions[-1] / reactions[half]) ** 2 > growth
    return None if explained else float(per_step / step)
