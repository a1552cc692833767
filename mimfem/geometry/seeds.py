"""Cells from which the search for a point may start."""

from collections.abc import Iterator
from functools import cached_property
from math import prod
from typing import Any

import numpy as np

from .domain import Domain

# Which of some points have a seed, and for each of those a part and logical coordinates.
Start = tuple[np.ndarray, np.ndarray, np.ndarray]

# In a stretched grid the nearest centre may be many cells away, or across a cut.
_RANKS = (1, 2, 3, 5, 8, 13, 21, 34, 55, 89, 144)
# The other bank of a plate is sought among so many faces: enough if one is 8 times as fine in 3D.
_NEAR_FACES = 64
# The cosine between the normals of two walls that face each other: within 45°.
_FACING = -0.7


def _middles(nodes: np.ndarray, slope: int | None = None) -> np.ndarray:
    """The mean of each cell's corners, or of its edges along the axis `slope`."""
    for axis in range(1, nodes.ndim):
        low, high = np.delete(nodes, -1, axis), np.delete(nodes, 0, axis)
        nodes = high - low if axis - 1 == slope else (low + high) / 2
    return nodes


def _outward(nodes: np.ndarray, axis: int, end: int) -> np.ndarray:
    """The unit normals of a side's faces."""
    side = nodes.take(-end, axis + 1)
    out = _middles(side - nodes.take(1 - 3 * end, axis + 1))
    tangents = [_middles(side, i) for i in range(len(nodes) - 1)]
    if len(nodes) == 3:
        normal = np.cross(tangents[0], tangents[1], axis=0)
    else:
        normal = np.stack([tangents[0][1], -tangents[0][0]]) if tangents else out
    size = np.linalg.norm(normal, axis=0)
    return normal * np.sign((normal * out).sum(axis=0)) / np.where(size > 0, size, 1)


def _tree(points: np.ndarray) -> Any:
    from scipy.spatial import KDTree

    return KDTree(points.T)


class Seeds:
    """Cells are numbered part after part."""

    def __init__(self, domain: Domain) -> None:
        self._domain, blocks = domain, domain.blocks
        self._cells = np.array([block.cells for block in blocks]).T
        self._starts = np.cumsum([0, *(prod(block.cells) for block in blocks)])
        self._centres = _tree(np.hstack([_middles(b.nodes).reshape(b.dim, -1) for b in blocks]))

    def _start(self, chosen: np.ndarray, numbers: np.ndarray) -> Start:
        parts = np.searchsorted(self._starts, numbers, "right") - 1
        rest, logical = numbers - self._starts[parts], np.empty((len(self._cells), len(parts)))
        for axis in reversed(range(len(logical))):
            rest, logical[axis] = np.divmod(rest, self._cells[axis, parts])
        return chosen, parts, logical + 0.5

    def nearest(self, points: np.ndarray, chosen: np.ndarray, rank: int = 1) -> Start:
        return self._start(chosen, self._centres.query(points[:, chosen].T, k=[rank])[1][:, 0])

    def _side(self, part: Any, axis: Any, end: Any) -> Any:
        return (part * len(self._cells) + axis) * 2 + end

    @cached_property
    def _walls(self) -> tuple[Any, np.ndarray, np.ndarray, np.ndarray]:
        """A tree of the boundary faces' middles, and their normals, cells and sides."""
        middles, normals, cells, sides = [], [], [], []
        for (part, axis, end), mask in self._domain.boundary.items():
            block = self._domain.blocks[part]
            middles.append(_middles(block.nodes.take(-end, axis + 1))[:, mask])
            normals.append(_outward(block.nodes, axis, end)[:, mask])
            index = np.insert(np.argwhere(mask), axis, end * (block.cells[axis] - 1), axis=1)
            cells.append(self._starts[part] + np.ravel_multi_index(tuple(index.T), block.cells))
            sides.append(np.full(len(index), self._side(part, axis, end)))
        return _tree(np.hstack(middles)), np.hstack(normals), np.hstack(cells), np.hstack(sides)

    def opposite(self, points: np.ndarray, chosen: np.ndarray, *face: np.ndarray) -> Start:
        """For points at a part's face, the nearest cell on each wall that faces it."""
        if not (len(chosen) and self._domain.boundary):
            return self._start(chosen[:0], chosen[:0])
        tree, normals, cells, sides = self._walls
        near = tree.query(points[:, chosen].T, k=range(1, 1 + min(_NEAR_FACES, tree.n)))[1]
        is_own = sides[near] == self._side(*face)[:, None]
        own = near[np.arange(len(near)), is_own.argmax(axis=1)]
        facing = np.einsum("xn,xnk->nk", normals[:, own], normals[:, near]) < _FACING
        # A coarse wall may have no face among the nearest, which are then all the other bank's.
        rows, ranks = np.nonzero(facing | ~is_own.any(axis=1, keepdims=True))
        faces = near[rows, ranks]
        first = np.unique(chosen[rows] * (sides.max() + 1) + sides[faces], return_index=True)[1]
        return self._start(chosen[rows[first]], cells[faces[first]])

    def others(self, points: np.ndarray, missing: np.ndarray) -> Iterator[Start]:
        """Ever less likely cells, for as long as the caller leaves points marked as `missing`."""
        for rank in _RANKS[1:]:
            if missing.any() and rank <= self._centres.n:
                yield self.nearest(points, np.flatnonzero(missing), rank)
        # The cells of a coarse part may lie behind any number of a fine one's.
        for part, block in enumerate(self._domain.blocks):
            if not missing.any() or len(self._domain.blocks) == 1:
                return
            nodes, chosen = block.nodes.reshape(block.dim, -1), np.flatnonzero(missing)
            low, high, wanted = nodes.min(axis=1), nodes.max(axis=1), points[:, chosen].T
            # Curved cells bulge past their nodes, though by less than half the part.
            chosen = chosen[(abs(wanted - (low + high) / 2) <= high - low).all(axis=1)]
            if len(chosen):
                first, last = self._starts[part : part + 2]
                own = _tree(self._centres.data[first:last].T)
                yield self._start(chosen, first + own.query(points[:, chosen].T)[1])
