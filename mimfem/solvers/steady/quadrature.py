"""Estimates of discretisation error from the differences of samples along grid lines."""

from collections.abc import Sequence

import numpy as np

from ...geometry.block import Block
from ...geometry.sides import walls

# The error of a rule of order p is at most about this times the sum of the p-th differences. The
# midpoint rule has 1/24, and the higher rules less; the rest is for terms of higher order.
_SMOOTH = 1 / 8
# The midpoint rule's own factor, twice over.
_MIDPOINT = 1 / 12
# Data that grow towards a wall as an inverse root are off by up to this many of their last steps.
_SINGULAR = 3
# The relative error of an area or a normal, over the differences of the boundary's direction. The
# chord of an arc has 1/24.
_CURVED = 1 / 12


def _jumps(lines: np.ndarray, order: int, periodic: bool) -> float:
    """The error from what is not smooth along the first axis, as differences of that order show."""
    order = min(order, len(lines) - 1)
    if order < 1:
        return 0.0
    sizes = abs(np.diff(np.concatenate([lines, lines[:order]]) if periodic else lines, order, 0))
    # The differences that see a jump sum to 2^(order - 1) times it, and it costs half a cell.
    error = sizes.sum() / 2**order
    for end, inwards in [] if periodic else [(sizes[0], lines), (sizes[-1], lines[::-1])]:
        # Near a wall, few of them see it.
        steps = np.minimum(abs(np.diff(inwards[: order + 1], axis=0)), end)
        error += steps.max(axis=0).sum() / 2 + _SINGULAR * steps[0].sum()
    return float(error)


def quadrature_error(terms: np.ndarray, block: Block, axes: Sequence[int]) -> float:
    """How far the sum of a quadrature's terms, on those axes of the block, may be from the
    integral. It is of the grid's order for smooth data, and half a cell's worth at a jump."""
    values = terms
    for n, axis in enumerate(axes):
        values = values / block.axes[axis].weights("c").reshape(-1, *[1] * (len(axes) - 1 - n))
    error = 0.0
    for n, axis in enumerate(axes):
        periodic = block.periodic[axis]
        error += _jumps(np.moveaxis(values, n, 0), block.order + 2, periodic)
        if block.axes[axis].breaks or axis in block.breaks.bare:
            # Near a material's jump the rule is of second order: go by way of the midpoint rule.
            weights = block.axes[axis].weights("c")
            error += abs(np.moveaxis(values, n, -1) @ (weights - 1)).sum()
            error += _MIDPOINT * abs(np.diff(values, 2, axis=n)).sum()
        elif not periodic and values.shape[n] > block.order:
            error += _SMOOTH * abs(np.diff(values, block.order, axis=n).sum(axis=n)).sum()
    return float(error)


def boundary_error(block: Block) -> float:
    """The relative error of the boundary's areas and normals, which is 0 where it is flat."""
    nodes, worst = block.nodes, 0.0
    for wall, end in walls(block.periodic):
        side = nodes.take(-end, axis=1 + wall)
        for axis in range(1, side.ndim):
            chords = np.diff(side, axis=axis)
            lengths = np.linalg.norm(chords, axis=0)
            if order := min(block.order, chords.shape[axis] - 1):
                turns = np.diff(chords / np.where(lengths, lengths, np.inf), order, axis=axis)
                worst = max(worst, np.linalg.norm(turns, axis=0).mean())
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
