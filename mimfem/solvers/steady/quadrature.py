"""Estimates of discretisation error from the differences of samples along grid lines."""

from collections.abc import Sequence

import numpy as np

from ...geometry.block import Block
from ...geometry.sides import walls

# The error of a rule of order p is at most about this times the sum of the p-th differences. The
# midpoint rule has 1/24, and the higher rules less; the rest is for terms of higher order.
_SMOOTH = 1 / 8
# Likewise for an area or a normal, with the differences of the nodes.
_CURVED = 1 / 4


def _differences(values: np.ndarray, order: int, axis: int, periodic: bool) -> np.ndarray:
    """The sizes of the differences along an axis, which comes first in the result. At a wall, the
    one difference that sees the end cell counts as much as all that see a jump further in."""
    lines = np.moveaxis(values, axis, 0)
    order = min(order, len(lines) - 1)
    if order < 1:
        return np.zeros(1)
    if periodic:
        lines = np.concatenate([lines, lines[:order]])
    sizes = abs(np.diff(lines, order, axis=0)) / 2 ** (order - 1)
    if not periodic:
        sizes[[0, -1]] *= 2 ** (order - 1)
    return sizes


def quadrature_error(terms: np.ndarray, block: Block, axes: Sequence[int]) -> float:
    """How far the sum of a quadrature's terms, on those axes of the block, may be from the
    integral. It is of the grid's order for smooth data, and half a cell's worth at a jump."""
    values = terms
    for n, axis in enumerate(axes):
        values = values / block.axes[axis].weights("c").reshape(-1, *[1] * (len(axes) - 1 - n))
    error = 0.0
    for n, axis in enumerate(axes):
        periodic = block.periodic[axis]
        error += _differences(values, block.order + 2, n, periodic).sum() / 2
        if not periodic and values.shape[n] > block.order:
            error += _SMOOTH * abs(np.diff(values, block.order, axis=n)).sum()
    return float(error)


def boundary_error(block: Block) -> float:
    """The relative error of the boundary's areas and normals, which is 0 where it is flat."""
    nodes, worst = block.coordinates(("n",) * block.dim), 0.0
    for wall, end in walls(block.periodic):
        side = nodes.take(-end, axis=1 + wall)
        for axis in range(1, side.ndim):
            lines = np.moveaxis(side, axis, 1)
            order = min(block.order + 1, lines.shape[1] - 1)
            chords, bends = np.diff(lines, axis=1), np.diff(lines, order, axis=1)
            lengths = np.linalg.norm(chords, axis=0)
            along = (chords / np.where(lengths, lengths, 1))[:, order // 2 :][:, : bends.shape[1]]
            if order > 1 and lengths.any():
                across = np.linalg.norm(bends - along * (along * bends).sum(axis=0), axis=0)
                worst = max(worst, across.mean() / lengths.mean())
    return _CURVED * float(worst)


def truncation_error(values: np.ndarray, block: Block) -> float:
    """The relative error of the derivatives of a scalar with these values at the centres."""
    # An sbp grid's closures have half its order, which costs a solution all but one of the rest.
    order = min(block.order, block.order // 2 + 1) if block.scheme == "sbp" else block.order
    slopes = sum(abs(np.diff(values, axis=axis)).sum() for axis in range(block.dim))
    rough = sum(
        abs(np.diff(values, min(order + 1, length - 1), axis=axis)).sum()
        for axis, length in enumerate(values.shape)
        if length > 2
    )
    return float(rough / slopes) if slopes else 0.0
