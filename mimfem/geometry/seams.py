"""Where a block meets itself: periodic seams and wake cuts."""

import numpy as np

from ..errors import GridError
from .poles import closed_up, collapsed_patch, find_collapses
from .sides import SIDE_NAMES, Patch, walls


def _layer(nodes: np.ndarray, axis: int, index: int) -> np.ndarray:
    return np.moveaxis(nodes, axis + 1, 1)[:, index]


def _tolerance(nodes: np.ndarray, axis: int, end: int, precision: float) -> np.ndarray:
    """How far apart two copies of each node of a side may be: rounding, but under a cell."""
    side, next_in = (_layer(nodes, axis, index) for index in ((0, 1), (-1, -2))[end])
    spacing = np.linalg.norm(next_in - side, axis=0)
    rounding = 8 * precision * max(abs(side).max(), abs(next_in).max())
    return np.minimum(1e-6 * spacing + rounding, 0.25 * spacing)


def find_seams(
    nodes: np.ndarray, periodic: tuple[bool | None, ...], precision: float
) -> tuple[tuple[bool, ...], np.ndarray]:
    """Which axes are periodic, and for each the translation from its first nodes to its last.

    An axis marked None is periodic if it closes on itself.
    """
    dim = len(nodes)
    nodes = closed_up(nodes, find_collapses(nodes, (False,) * dim))
    found, shifts = [], np.zeros((dim, dim))
    for axis, wanted in enumerate(periodic):
        gap = _layer(nodes, axis, -1) - _layer(nodes, axis, 0)
        tolerance = np.maximum(*(_tolerance(nodes, axis, end, precision) for end in (0, 1)))
        closed = bool((np.linalg.norm(gap, axis=0) <= tolerance).all())
        found.append(closed if wanted is None else wanted)
        if wanted and not closed:
            shifts[axis] = np.median(gap.reshape(dim, -1), axis=1)
            mismatch = np.linalg.norm((gap.T - shifts[axis]).T, axis=0)
            if (mismatch > tolerance).any():
                low, high = SIDE_NAMES[axis]
                raise GridError(
                    f"Axis {axis} cannot be periodic: side {high!r} must be a translated copy of "
                    f"{low!r}, but differs from one by up to {mismatch.max():.3g}. Make the two "
                    "sides match, or give them boundary conditions."
                )
    return tuple(found), shifts


def find_cut(nodes: np.ndarray, periodic: tuple[bool, ...], precision: float) -> Patch:
    """The faces where a side lies back against itself, as a C-grid's does along the wake."""
    cut: Patch = {}
    poles = collapsed_patch(find_collapses(nodes, periodic))
    for axis, end in walls(periodic):
        side, tolerance = _layer(nodes, axis, -end), _tolerance(nodes, axis, end, precision)
        for along in range(len(nodes) - 1):
            match = np.linalg.norm(side - np.flip(side, along + 1), axis=0) <= tolerance
            for other in range(match.ndim):
                match = np.delete(match, 0, other) & np.delete(match, -1, other)
            match = match & ~poles.get((axis, end), np.False_)
            if match.any():
                cut[axis, end] = match
    return cut
