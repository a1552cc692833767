"""Boundary values for a scalar that is known at centres only."""

import numpy as np

from .block import Block
from .jumps import find_jumps

# How far below zero, beside the nearest value, extrapolation may take positive values that
# vanish at the wall.
_UNDERSHOOT = 0.1


def wall_values(block: Block, values: np.ndarray, axis: int) -> list[np.ndarray]:
    """At the two ends of an axis: extrapolated where the values are smooth, and the nearest one
    where they are not."""
    band, lines, ends = block.axes[axis].move("c", "s"), np.moveaxis(values, axis, 0), []
    count, positive = band.count[0], values.real.min() > 0
    size = None if positive else float(abs(values).max())
    for inward in (lines, lines[::-1]):
        high = np.einsum("k,k...", band.weights[0, :count], inward[:count])
        rough = find_jumps(inward[: 2 * count + 2], 0, False, size)[:count].any(axis=0)
        flips = positive & (high.real < -_UNDERSHOOT * inward[0].real)
        ends.append(np.where(rough | flips, inward[0], high))
    return ends


def extend_to_walls(block: Block, values: np.ndarray) -> np.ndarray:
    for i in np.flatnonzero(np.logical_not(block.periodic)):
        low, high = wall_values(block, values, int(i))
        values = np.moveaxis(np.concatenate([[low], np.moveaxis(values, i, 0), [high]]), 0, i)
    return values
