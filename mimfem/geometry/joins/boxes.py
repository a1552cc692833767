"""Which boxes of one list meet which of another.

SciPy's trees hold points, and a ball round a long face would take in thousands of short ones.
"""

from collections.abc import Iterator

import numpy as np

# Boxes that go down the tree at a time, which bounds the memory for their candidates.
_BATCH = 8192


def meeting(
    low: np.ndarray, high: np.ndarray, other_low: np.ndarray, other_high: np.ndarray
) -> Iterator[tuple[np.ndarray, np.ndarray]]:
    """In batches, all `(i, j)` for which box `i` meets the other box `j`. Each row is a box."""
    if not len(low) or not len(other_low):
        return
    order, levels = _tree(other_low, other_high)
    # With the upper bounds negated, one comparison serves both ends.
    limits = np.ascontiguousarray(np.hstack([high, -low]).T)
    for start in range(0, len(low), _BATCH):
        i = np.arange(start, min(start + _BATCH, len(low)))
        j = np.zeros_like(i)
        for bounds in levels:
            i, j = np.concatenate([i, i]), np.concatenate([2 * j, 2 * j + 1])
            meet = np.ones(len(i), bool)
            for bound, limit in zip(bounds, limits, strict=True):
                meet &= bound[j] <= limit[i]
            i, j = i[meet], j[meet]
        yield i, order[j]


def _tree(low: np.ndarray, high: np.ndarray) -> tuple[np.ndarray, list[np.ndarray]]:
    """An order of the boxes that keeps neighbours together, and the bounds of its halves, its
    quarters and so on, down to single boxes."""
    from scipy.spatial import KDTree

    depth = max(1, (len(low) - 1).bit_length())
    # Evenly spread repeats fill the last level, so that halves are the KD-tree's own.
    spread = np.arange(2**depth) * len(low) // 2**depth
    order = KDTree(low + high, leafsize=2).indices[spread]
    bounds = np.ascontiguousarray(np.hstack([low, -high])[order].T)
    bounds[:, 1:][:, spread[1:] == spread[:-1]] = np.inf
    levels = [bounds]
    for _ in range(depth - 1):
        levels.append(np.minimum(levels[-1][:, ::2], levels[-1][:, 1::2]))
    return order, levels[::-1]
