"""Cutting a conforming list of cells into blocks that meet whole face to whole face.

A sheet is a grid line in 2D and a grid surface in 3D: the faces that continue each other across
ridges where four cells meet. A sheet is cut as a whole or not at all. Once those are cut that end
at an irregular ridge, what hangs together is a box or a ring, and one more cut opens a ring.
"""

from collections.abc import Sequence

import numpy as np

from mimfem.errors import MeshFileError
from mimfem.geometry.joins.groups import groups
from mimfem.io.meshes.recovery.cells import (
    Lookup,
    corner_views,
    face_corners,
    keys,
    place,
    ridge_corners,
    ridge_faces,
)
from mimfem.io.meshes.recovery.walk import flood

# A boundary that turns by more than this between two cells has a corner there, which must not lie
# within the side of a block. A circle of eight cells turns by 45 degrees.
_CORNER = np.radians(50.0)

# A mesh in which more than this share of the inner faces is cut, as by blocks of under three cells
# an edge, is unstructured. A kink left in one of its blocks would cost all order after `refine`,
# which draws a smooth curve only through rows of `_SMOOTH_ROW` cells. So shorter rows are also cut
# where a step differs from the last by `_KINK` of its length: more than the rounding of six digits.
_UNSTRUCTURED, _SMOOTH_ROW, _KINK = 0.3, 8, 1e-3

_REMESH = "Remove the cells that overlap, or generate the mesh again."


def cut_blocks(
    cells: np.ndarray,
    points: np.ndarray,
    materials: Sequence[np.ndarray],
    named: Sequence[np.ndarray],
) -> list[np.ndarray]:
    """The node numbers of each block, for distinct cells with their corners in binary order.

    No block holds cells both in and out of one of `materials`, which are rows of cells, nor
    reaches across one of the faces `named`.
    """
    dim = cells.shape[1].bit_length() - 1
    faces = cells[:, face_corners(dim)].reshape(2 * dim * len(cells), -1)
    lookup = Lookup(faces)
    twins = _twins(lookup, faces, points)
    inner = np.flatnonzero(twins >= 0)
    own, other = inner // (2 * dim), twins[inner] // (2 * dim)

    # From here on, a face between two cells goes by the lower of its two numbers.
    ids = np.arange(len(faces))
    ids[inner] = np.minimum(inner, twins[inner])
    sheets, irregular = _sheets(cells, points, ids, twins < 0)
    mixture = _mixtures(cells, materials)
    cut = np.zeros(len(faces), bool)
    for seeds in (irregular, inner[mixture[own] != mixture[other]], *map(lookup.find, named)):
        cut[sheets[seeds]] = True
    cut[sheets[twins < 0]] = True

    kept = inner[~cut[sheets[inner]]]
    if len(kept) < (1 - _UNSTRUCTURED) * len(inner):
        rows = groups(dim * len(cells), [kept // 2], [twins[kept] // 2])
        short = kept[np.bincount(rows)[rows[kept // 2]] < _SMOOTH_ROW]
        cut[sheets[short[_kinked(faces, short, twins[short], points)]]] = True

    # A ring's neighbours are rings too, so one cut opens all in a connected piece of the mesh.
    pieces = groups(len(cells), [own], [other])
    while len(closed := _on_rings(ids, cut[sheets])):
        first = np.unique(pieces[closed // (2 * dim)], return_index=True)[1]
        cut[sheets[closed[first]]] = True
    return _boxes(cells, np.where(cut[sheets], -1, twins).reshape(len(cells), -1), points)


def _twins(lookup: Lookup, faces: np.ndarray, points: np.ndarray) -> np.ndarray:
    """For each face of each cell, the same face of the neighbour, or -1."""
    first, second = lookup.repeats()
    if len(crowded := np.flatnonzero(first[1:] == second[:-1])):
        where = place(points[faces[first[crowded[0]]]])
        raise MeshFileError(f"three or more cells share the face at {where}. {_REMESH}")
    twins = np.full(len(faces), -1)
    twins[first], twins[second] = second, first
    return twins


def _mixtures(cells: np.ndarray, materials: Sequence[np.ndarray]) -> np.ndarray:
    """A number for each cell, the same for cells that belong to the same groups."""
    mixture, used = np.zeros(len(cells), np.int64), 1
    for members in map(Lookup(cells).find, materials):
        before, which = np.unique(mixture[members], return_inverse=True)
        mixture[members] = used + which
        used += len(before)
    return mixture


def _sheets(
    cells: np.ndarray, points: np.ndarray, ids: np.ndarray, free: np.ndarray
) -> tuple[np.ndarray, np.ndarray]:
    """The sheet of each face, and the faces that end at an irregular ridge."""
    dim = cells.shape[1].bit_length() - 1
    if dim == 1:
        return ids, ids[:0]
    # Each ridge of each cell, with the cell's two faces there; those of one ridge stand together.
    nodes = cells[:, ridge_corners(dim)].reshape(-1, dim - 1)
    ridges = keys(nodes)
    order = np.argsort(ridges)
    pairs = ids.reshape(len(cells), -1)[:, ridge_faces(dim)].reshape(-1, 2)[order]
    starts = np.flatnonzero(np.append(True, np.diff(ridges[order]) != 0))
    valence = np.diff(starts, append=len(order))
    exposed = np.add.reduceat(free[pairs].sum(axis=1), starts)

    inside = (valence == 4) & (exposed == 0)
    on_side = (valence == 2) & (exposed == 2)
    around = pairs[starts[on_side, None] + np.arange(2)].reshape(-1, 4)
    walls = around[free[around]].reshape(-1, 2)
    corners = cells[(walls // (2 * dim))[..., None], face_corners(dim)[walls % (2 * dim)]]
    on_side[on_side] = _turn(points[nodes[order[starts[on_side]]]], points[corners]) <= _CORNER
    irregular = pairs[np.repeat(~(inside | on_side), valence)].ravel()

    # Round a regular ridge, the face that follows one of a cell's two lies opposite the other.
    around = pairs[starts[inside, None] + np.arange(4)]
    first, rest = around[:, 0], around[:, 1:].reshape(-1, 6)
    rows = np.arange(len(rest))
    following = [rest[rows, np.argmax(rest == first[:, [n]], axis=1) ^ 1] for n in (1, 0)]
    return groups(len(ids), [first], [np.stack(following, axis=1)])[ids], irregular


def _turn(ridges: np.ndarray, faces: np.ndarray) -> np.ndarray:
    """The angle by which the boundary turns at ridges, given the corners of their two faces."""
    ridges = ridges.astype(float)
    away = faces.mean(axis=2, dtype=float) - ridges.mean(axis=1, keepdims=True)
    if ridges.shape[1] == 2:
        along = np.diff(ridges, axis=1)
        away -= along * (away * along).sum(-1, keepdims=True) / (along**2).sum(-1, keepdims=True)
    away /= np.linalg.norm(away, axis=-1, keepdims=True)
    return np.arccos(np.clip(-(away[:, 0] * away[:, 1]).sum(axis=-1), -1, 1))


def _kinked(
    faces: np.ndarray, first: np.ndarray, second: np.ndarray, points: np.ndarray
) -> np.ndarray:
    """Whether a grid line turns or changes its step as it crosses each of some pairs of twins."""

    def steps(numbers: np.ndarray) -> np.ndarray:
        order = np.argsort(faces[numbers], axis=1)
        near, far = (np.take_along_axis(faces[n], order, 1) for n in (numbers, numbers ^ 1))
        return points[far].astype(float) - points[near]

    backwards, forwards = steps(first), steps(second)
    change, length = (np.linalg.norm(v, axis=-1) for v in (forwards + backwards, forwards))
    return (change > _KINK * length).any(axis=1)


def _on_rings(ids: np.ndarray, cut: np.ndarray) -> np.ndarray:
    """The faces that are crossed by a row of cells which closes on itself, uncut."""
    rows = groups(len(ids), [ids[0::2]], [ids[1::2]])[ids]
    ends = np.zeros(len(ids), bool)
    ends[rows[cut]] = True
    return np.flatnonzero(~ends[rows])


def _boxes(cells: np.ndarray, twins: np.ndarray, points: np.ndarray) -> list[np.ndarray]:
    """The node numbers of each set of cells that `twins` connects."""
    dim = twins.shape[1] // 2
    frames, index = np.empty_like(cells), np.empty((len(cells), dim), np.int64)
    starts = flood(cells, twins, frames, index)
    blocks = []
    for frame, at in zip(np.split(frames, starts[1:]), np.split(index, starts[1:]), strict=True):
        at = at - at.min(axis=0)
        counts = at.max(axis=0) + 1
        whole = np.prod(counts, dtype=float) == len(frame)
        numbers = np.full(counts + 1 if whole else [0] * dim, -1)
        views = list(zip(corner_views(numbers), frame.T, strict=True)) if whole else []
        for view, corner in views:
            view[*at.T] = corner
        fits = all(np.array_equal(view[*at.T], corner) for view, corner in views)
        if not (whole and fits and numbers.min() >= 0):
            where = place(points[frame[0]])
            raise MeshFileError(f"the cells near {where} are tangled. {_REMESH}")
        blocks.append(numbers)
    return blocks
