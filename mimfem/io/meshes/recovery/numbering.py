"""The array of node numbers whose cells are exactly the given ones."""

import math
from collections.abc import Sequence

import numpy as np

from mimfem.io.meshes.recovery.cells import corner_views
from mimfem.io.meshes.recovery.walk import link, march

_Links = tuple[np.ndarray, np.ndarray, np.ndarray]


def number_nodes(cells: np.ndarray, points: np.ndarray) -> np.ndarray | None:
    """The node at each `(i, j, k)`, if cells with their corners in binary order form one box.

    A line of cells is grown from a corner, then swept into a plane and into a block, in time
    proportional to the number of cells. The nodes of a seam or a cut appear twice.
    """
    corners = cells.shape[1]
    dim = corners.bit_length() - 1
    touching = np.empty((len(points), corners), np.int64)
    valence = np.zeros(len(points), np.int64)
    total, crowded = link(cells, touching, valence)
    if crowded >= 0:
        return None
    links = (cells, touching, valence)

    # The node with the fewest cells is a corner of the block or, on a ring, lies on its rim.
    origin = int(np.argmin(np.where(valence > 0, valence, corners + 1)))
    seeds = touching[origin, : valence[origin]]
    places = np.argmax(cells[seeds] == origin, axis=1)
    seed = int(seeds[np.argmin(places)])
    frame = cells[seed, np.arange(corners) ^ places.min()]
    start = frame[None, :], np.array([seed])
    lengths = [len(_extend(links, *start, axis, total)[1]) for axis in range(dim)]

    # From a corner of a C-grid, one line runs through the cut and so crosses the block twice.
    halved = [[n // 2 if a == axis else n for a, n in enumerate(lengths)] for axis in range(dim)]
    for counts in (lengths, *halved):
        if math.prod(counts) == total and (numbers := _sweep(links, *start, counts)) is not None:
            return numbers
    return None


def _extend(
    links: _Links, frames: np.ndarray, owners: np.ndarray, axis: int, most: int
) -> tuple[np.ndarray, np.ndarray]:
    all_frames = np.empty((most, *frames.shape), np.int64)
    all_owners = np.empty((most, len(owners)), np.int64)
    all_frames[0], all_owners[0] = frames, owners
    layers = march(*links, all_frames, all_owners, axis)
    return all_frames[:layers].reshape(-1, frames.shape[1]), all_owners[:layers].ravel()


def _sweep(
    links: _Links, frames: np.ndarray, owners: np.ndarray, counts: Sequence[int]
) -> np.ndarray | None:
    """The node numbers, if the cells fill a block of `counts` cells once and fit together."""
    for axis, count in enumerate(counts):
        frames, owners = _extend(links, frames, owners, axis, count)
    if len(owners) != math.prod(counts) or np.bincount(owners).max() > 1:
        return None
    corners = frames.reshape(*counts[::-1], -1).T
    numbers = np.empty([n + 1 for n in counts], np.int64, order="F")
    views = corner_views(numbers)
    for view, corner in zip(views, corners, strict=True):
        view[...] = corner
    return numbers if all(map(np.array_equal, views, corners)) else None
