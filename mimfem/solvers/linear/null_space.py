"""Finding the levels that a Jacobian leaves free, in the state in hand."""

from collections.abc import Collection, Mapping

import numpy as np
from scipy.sparse import csr_array

from ...lowering.linearise import Function
from ...lowering.state import Segment
from ...lowering.system import System
from ..scales import EPSILON, column_units, scatter
from .levels import Level

# The responses to a joint shift cancel if this part of them is left: round-off, with room to spare.
_CANCELLED = 64 * EPSILON
# Scaled to a common size, an entry of a null vector that is smaller than this is zero.
_ABSENT = 1e-9


def free_levels(
    system: System, function: Function, x: np.ndarray, held: Collection[Segment] = ()
) -> list[Level]:
    """The levels that change no row of `function` near `x`, where it has been linearised; and
    those of the scalars that are to be `held` in any case."""
    shifts = free_shifts(function, x, held)
    volumes = system.domain.at_centres(lambda part: part.volumes) if shifts else []
    return [
        _level(function, volumes, shift, exact=not any(s in held for s in shift))
        for shift in shifts
    ]


def free_shifts(
    function: Function, x: np.ndarray, held: Collection[Segment] = ()
) -> list[dict[Segment, float]]:
    """For each free level, what it adds to each of its scalars."""
    scalars = list(function.shifts.responses)
    if not scalars:
        return []
    responses = function.shifts.at(x)
    responses[:, [segment in held for segment in scalars]] = 0
    unfelt = ~responses.any(axis=0)
    shifts = [{scalars[n]: 1.0} for n in np.flatnonzero(unfelt)]
    # A row that feels one scalar alone fixes it, and may then fix another.
    joint = np.flatnonzero(~unfelt)
    while len(joint) > 1:
        felt = responses[:, joint] != 0
        fixed = felt[felt.sum(axis=1) == 1].any(axis=0)
        if not fixed.any():
            break
        joint = joint[~fixed]
    if len(joint) > 1 and np.isfinite(responses).all():
        for vector in _null_vectors(responses[:, joint]):
            shifts.append({scalars[n]: a for n, a in zip(joint, vector, strict=True) if a})
    return shifts


def _null_vectors(matrix: np.ndarray) -> list[np.ndarray]:
    """A basis of the null space in which each vector has as few entries as elimination leaves."""
    from scipy.linalg import qr, solve_triangular

    count = matrix.shape[1]
    units = column_units(csr_array(matrix), np.arange(count))
    scaled = matrix[matrix.any(axis=1)] * units
    scaled /= abs(scaled).max(axis=1, keepdims=True)
    triangle, order = qr(scaled, mode="r", pivoting=True)
    pivots = abs(triangle.diagonal())
    rank, found = int((pivots > _ABSENT * pivots[0]).sum()), []
    for free in range(rank, count):
        vector, bound = np.zeros(count), order[:rank]
        vector[order[free]] = 1
        vector[bound] = -solve_triangular(triangle[:rank, :rank], triangle[:rank, free])
        # A correction takes out the round-off of sums over many rows.
        vector[bound] -= np.linalg.lstsq(scaled[:, bound], scaled @ vector)[0]
        vector[abs(vector) < _ABSENT] = 0
        if (abs(scaled @ vector) <= _CANCELLED * (abs(scaled) @ abs(vector))).all():
            found.append(vector * units)
    return found


def _level(
    function: Function, volumes: list[np.ndarray], shift: Mapping[Segment, float], exact: bool
) -> Level:
    ones, source, mean = (np.zeros(function.state.size) for _ in range(3))
    for segment, amount in shift.items():
        segment.fill(ones, amount)
        segment.fill_cells(mean, volumes)
        segment.of(mean)[:] /= segment.of(mean).sum() * amount * len(shift)
        # Sources in several equations are alike if they move their scalars alike.
        strength = amount * _stiffness(function, segment) if len(shift) > 1 else 1
        segment.fill_cells(source, strength)
    return Level(ones, source, mean, tuple(shift), exact)


def _stiffness(function: Function, segment: Segment) -> float:
    """About the mean of the Jacobian's diagonal in a scalar's equation; 1 if it has none."""
    signs, out = np.zeros(function.state.size), np.zeros(function.state.size)
    segment.of(signs)[:] = np.sign(scatter(segment.space.size))
    return float(segment.centres(function.product(signs, out) * signs).mean()) or 1.0
