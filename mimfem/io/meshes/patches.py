"""Walls that are stored as zones of their own lend their names to the faces on which they lie."""

from collections.abc import Iterator, Sequence
from dataclasses import replace
from itertools import chain

import numpy as np

from mimfem.geometry.sides import SIDE_NAMES, Side
from mimfem.io.meshes.shapes import BOXES, SHAPES, dimension
from mimfem.io.meshes.stored import Lattice, Part

# The middles of two copies of a face are closer than this share of its cell's shortest edge.
_SAME_PLACE = 0.05

# A zone does not take these names from the grid's own sides.
_RESERVED = {"", "boundary", "cut", *chain(*SIDE_NAMES)}


class Patches:
    """The faces of the named zones that have one dimension less than the grid, which has `dim`."""

    def __init__(self, parts: Sequence[Part], dim: int) -> None:
        self._trees = []
        for part in parts:
            if dim > 1 and dimension(part) == dim - 1 and part.name not in _RESERVED:
                from scipy.spatial import KDTree

                middles = _in_space(_middles_of(part, dim - 1))
                self._trees.append((part.name, KDTree(middles[np.isfinite(middles).all(axis=1)])))

    def name_sides(self, lattice: Lattice) -> Lattice:
        """The lattice, with more boundaries."""
        if not self._trees or not np.isfinite(lattice.nodes).all():
            return lattice
        added: dict[str, dict[Side, np.ndarray]] = {}
        for side, middles, reach in _side_faces(lattice.nodes.astype(float)):
            points = _in_space(middles.reshape(len(middles), -1).T)
            for name, tree in self._trees:
                gaps = tree.query(points, distance_upper_bound=reach.max())[0]
                if (mask := gaps.reshape(reach.shape) < reach).any():
                    patch = added.setdefault(name, {})
                    patch[side] = mask | patch.get(side, False)
        own = lattice.boundaries
        return replace(lattice, boundaries=own | {n: p for n, p in added.items() if n not in own})


def _in_space(points: np.ndarray) -> np.ndarray:
    return np.pad(points.astype(float), [(0, 0), (0, 3 - points.shape[1])])


def _averaged(values: np.ndarray, skip: int | None = None) -> np.ndarray:
    """From nodes to cells, along the axes after the first that have any."""
    for axis in range(1, values.ndim):
        if values.shape[axis] > 1 and axis != skip:
            values = (np.delete(values, 0, axis) + np.delete(values, -1, axis)) / 2
    return values


def _middles_of(part: Part, dim: int) -> np.ndarray:
    if isinstance(part, Lattice):
        return _averaged(part.nodes).reshape(len(part.nodes), -1).T
    count = SHAPES[BOXES[dim]][1]
    groups = [group.nodes[:, :count] for group in part.cells if group.shape == BOXES[dim]]
    rows = np.concatenate([np.empty((0, count), int), *groups])
    return part.points[rows[((rows >= 0) & (rows < len(part.points))).all(axis=1)]].mean(axis=1)


def _side_faces(nodes: np.ndarray) -> Iterator[tuple[Side, np.ndarray, np.ndarray]]:
    """Each side, the middles of its faces, and how far a copy of each may lie."""
    axes = [axis for axis in range(1, nodes.ndim) if nodes.shape[axis] > 1]
    for axis in axes:
        for end, layers in enumerate(([0, 1], [-1, -2])):
            cells = nodes.take(layers, axis)
            edges = [_averaged(np.diff(cells, axis=a), skip=a).take(0, axis) for a in axes]
            reach = _SAME_PLACE * np.linalg.norm(edges, axis=1).min(axis=0)
            yield (axis - 1, end), _averaged(cells.take(0, axis)), reach
