"""The boundary faces that have no area: collapsed ones, and those on an axis of symmetry."""

from collections.abc import Iterator

import numpy as np

from ..errors import GridError
from .sides import Patch, Side, join, walls

# For a side and an axis along it: the faces whose edges along that axis have no length.
Collapses = dict[tuple[Side, int], np.ndarray]

# Copies of one point may differ by so many roundings of its coordinates: sin(π) is one, and a
# mapping or an interpolation adds a few.
_ROUNDINGS = 8
# An edge as short as rounding is collapsed only if the one behind it is this much longer.
# Otherwise it belongs to a thin layer of cells, whose neighbours differ by tens of percent.
_OPENING = 1e3


def _layers(nodes: np.ndarray, side: Side) -> tuple[np.ndarray, np.ndarray]:
    """Views of a side's nodes and of those behind them, with all axes kept."""
    axis, end = side
    cuts = (slice(-1, None), slice(-2, -1)) if end else (slice(0, 1), slice(1, 2))
    own, behind = (nodes[(slice(None),) * (axis + 1) + (cut,)] for cut in cuts)
    return own, behind


def _rounding(*arrays: np.ndarray) -> float:
    """How far apart copies of a point may be, over its size. Coordinates that single precision
    holds exactly may have come from it."""
    with np.errstate(over="ignore"):
        single = all((array.astype(np.float32) == array).all() for array in arrays)
    return _ROUNDINGS * float(np.finfo(np.float32 if single else float).eps)


def _all_corners(marks: np.ndarray, axes: set[int]) -> np.ndarray:
    for axis in axes:
        marks = np.delete(marks, 0, axis) & np.delete(marks, -1, axis)
    return marks


def any_neighbour(marks: np.ndarray, axes: set[int]) -> np.ndarray:
    for axis in axes:
        marks = np.insert(marks, 0, False, axis) | np.insert(marks, marks.shape[axis], False, axis)
    return marks


def find_collapses(nodes: np.ndarray, periodic: tuple[bool, ...]) -> Collapses:
    found: Collapses = {}
    for side in walls(periodic):
        own, behind = _layers(nodes, side)
        along = set(range(len(nodes))) - {side[0]}
        size = np.maximum(abs(own), abs(behind)).max(axis=0)
        tolerance = _rounding(own, behind) * size
        for j in sorted(along):
            length, next_length = (abs(np.diff(x, axis=j + 1)).max(axis=0) for x in (own, behind))
            short = length <= np.delete(tolerance, 0, j)
            # Where two poles meet, the edge behind is collapsed too.
            opens = (_OPENING * length < next_length) | (next_length <= np.delete(tolerance, 0, j))
            faces = _all_corners(short & opens, along - {j})
            if (faces & ~_all_corners(_OPENING * length >= next_length, along - {j})).any():
                found[side, j] = faces.squeeze(side[0])
    return found


def collapsed_patch(collapses: Collapses) -> Patch:
    return join([{side: mask} for (side, _), mask in collapses.items()])


def _edges(collapses: Collapses) -> Iterator[tuple[Side, int, np.ndarray]]:
    """Each side and axis, with a mask of the side's collapsed edges along that axis."""
    for (side, j), mask in collapses.items():
        faces = np.expand_dims(mask, side[0])
        yield side, j, any_neighbour(faces, set(range(faces.ndim)) - {side[0], j})


def pole_edges(collapses: Collapses, cells: tuple[int, ...], axis: int) -> np.ndarray:
    """A mask of the block's edges along an axis that are collapsed in a pole."""
    marks = np.zeros((1, *(m + (i != axis) for i, m in enumerate(cells))), bool)
    for side, j, edges in _edges(collapses):
        if j == axis:
            _layers(marks, side)[0][0] |= edges
    return marks[0]


def pole_cells(collapses: Collapses, cells: tuple[int, ...]) -> np.ndarray:
    """A mask of the cells that have a collapsed edge of a pole."""
    marks = np.zeros(cells, bool)
    for axis in {j for _, j in collapses}:
        marks |= ~_all_corners(~pole_edges(collapses, cells, axis), set(range(len(cells))) - {axis})
    return marks


def closed_up(nodes: np.ndarray, collapses: Collapses) -> np.ndarray:
    """The nodes, with the copies of each point of a pole made equal."""
    nodes = nodes.copy() if collapses else nodes
    for side, j, edges in _edges(collapses):
        own = _layers(nodes, side)[0]
        index = np.indices(own.shape[1:])[j]
        first = np.maximum.accumulate(np.where(np.insert(edges, 0, False, j), 0, index), axis=j)
        own[...] = np.take_along_axis(own, first[None], j + 1)
    return nodes


def onto_axis(nodes: np.ndarray, shifts: np.ndarray) -> np.ndarray:
    """The nodes of an axisymmetric grid, with a radius of exactly 0 where it is only rounding."""
    if len(nodes) != 2:
        raise GridError(
            f"axisymmetric=True is for 2D grids, whose x is the radius, but this one is "
            f"{len(nodes)}D. For a problem in the radius alone, give y one periodic cell."
        )
    nodes = nodes.copy()
    for side in walls((False, False)):
        own, behind = _layers(nodes, side)
        tolerance = _rounding(own, behind) * np.maximum(abs(own), abs(behind)).max(axis=0)
        reach = np.maximum(abs(behind[0]), abs(behind - own).max(axis=0))
        own[0][(abs(own[0]) <= tolerance) & (_OPENING * abs(own[0]) <= reach)] = 0
    if nodes[0].min() < 0:
        node = tuple(map(int, np.unravel_index(nodes[0].argmin(), nodes.shape[1:])))
        raise GridError(
            f"On an axisymmetric grid x is the radius, but node {node} has x = "
            f"{nodes[0].min():.6g}. Keep the grid in x ≥ 0, with y along the axis."
        )
    if (abs(shifts[:, 0]) > _OPENING * _rounding(nodes) * nodes[0].max()).any():
        raise GridError(
            "On an axisymmetric grid x is the radius, so the grid cannot repeat along x. Make it "
            "periodic along y alone."
        )
    return nodes


def find_axis(nodes: np.ndarray, periodic: tuple[bool, ...]) -> Patch:
    """The faces on x = 0."""
    on_axis = {
        side: _all_corners(_layers(nodes, side)[0][0] == 0, {1 - side[0]}).squeeze(side[0])
        for side in walls(periodic)
    }
    return {side: mask for side, mask in on_axis.items() if mask.any()}
