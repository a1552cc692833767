"""Lists of cells with their corners in binary order, and the faces and ridges of such cells.

Face `2 a + end` of a cell is at that end of its axis `a`. A ridge is where two faces of a cell
meet: a node of a quadrilateral, an edge of a hexahedron.
"""

from itertools import combinations, product

import numpy as np

# The steps of SplitMix64, which spreads neighbouring integers over all 64 bits.
_INCREMENT = np.uint64(0x9E3779B97F4A7C15)
_ROUNDS = ((30, np.uint64(0xBF58476D1CE4E5B9)), (27, np.uint64(0x94D049BB133111EB)), (31, 1))


def keys(rows: np.ndarray) -> np.ndarray:
    """One number for the nodes along the last axis, whatever their order.

    Among a million sets of nodes, two get the same number less than once in ten million meshes.
    """
    total = np.zeros(rows.shape[:-1], np.uint64)
    for column in np.moveaxis(rows, -1, 0):
        mixed = (column.astype(np.uint64) + 1) * _INCREMENT
        for shift, factor in _ROUNDS:
            mixed = (mixed ^ (mixed >> shift)) * factor
        total += mixed
    return total


def face_corners(dim: int) -> np.ndarray:
    """For each face of a cell, its corners, in binary order."""
    sides = product(range(dim), (0, 1))
    return np.array([[c for c in range(2**dim) if c >> a & 1 == end] for a, end in sides])


def ridge_faces(dim: int) -> np.ndarray:
    """For each ridge of a cell, its two faces."""
    pairs = [(f, g) for f, g in combinations(range(2 * dim), 2) if f // 2 != g // 2]
    return np.array(pairs, int).reshape(-1, 2)


def ridge_corners(dim: int) -> np.ndarray:
    """For each ridge of a cell, its corners."""
    corners = face_corners(dim)
    return np.array([np.intersect1d(*corners[pair]) for pair in ridge_faces(dim)])


def corner_views(numbers: np.ndarray) -> list[np.ndarray]:
    """For each corner, its node in every cell of an array of node numbers."""
    ends, axes = (slice(-1), slice(1, None)), range(numbers.ndim)
    return [numbers[(*(ends[c >> a & 1] for a in axes), ...)] for c in range(2**numbers.ndim)]


def cells_of(numbers: np.ndarray) -> np.ndarray:
    """The list of the cells of an array of node numbers, with the last index running fastest."""
    return np.stack(corner_views(numbers), axis=-1).reshape(-1, 2**numbers.ndim)


def place(points: np.ndarray) -> str:
    """The middle of some points, for a message."""
    return "(" + ", ".join(f"{x:.6g}" for x in np.atleast_2d(points).mean(axis=0)) + ")"


class Lookup:
    """Finds cells or faces in a list, by their nodes."""

    def __init__(self, rows: np.ndarray) -> None:
        found = keys(rows)
        self._order = np.argsort(found)
        self._keys = found[self._order]

    def find(self, rows: np.ndarray) -> np.ndarray:
        """The positions in the list of every copy of the rows. Absent ones are left out."""
        wanted = keys(rows)
        low, high = (np.searchsorted(self._keys, wanted, side) for side in ("left", "right"))
        counts = high - low
        starts = np.repeat(low - (np.cumsum(counts) - counts), counts)
        return self._order[starts + np.arange(len(starts))]

    def repeats(self) -> tuple[np.ndarray, np.ndarray]:
        """The positions of pairs of equal rows. Three equal ones give two pairs, in a chain."""
        equal = np.flatnonzero(self._keys[1:] == self._keys[:-1])
        return self._order[equal], self._order[equal + 1]
