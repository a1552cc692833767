"""Refusing blocks that cover the same space.

A region that is covered twice is bounded by unjoined faces. So points just behind those are
tested, by counting where a ray from each leaves and enters the blocks.
"""

from collections.abc import Iterator
from itertools import combinations

import numpy as np

from ...errors import GridError
from .boxes import meeting
from .skin import Skin, corner_offsets, dot, interpolate

# In cells, how far behind its face a point is put: less than the depth up to which `contacts`
# refuses faces as nearly meeting, so that no depth escapes both.
_DEPTH = 0.0437
# Where on its face a point is put, in the middle or by a corner. These are no simple fractions,
# so that rays miss the edges of a regular grid.
_MIDDLE = np.array([0.4871393, 0.5317627])
_INSET = np.array([0.0291871, 0.0373919])


def overlap_error(skin: Skin, face: int, block: int) -> GridError:
    own = skin.block[face]
    other = "itself" if block == own else skin.names[block]
    return GridError(
        f"Blocks overlap: {skin.names[own]} overlaps {other} at {skin.place(face)}. Blocks must "
        "meet node to node, and overset grids are not supported: move or trim one of them, or "
        "leave out a block that is given twice."
    )


def refuse_overlaps(skin: Skin, faces: np.ndarray) -> None:
    """Raise if the space just behind one of these faces lies in two cells."""
    low, high = skin.bounds(slice(None))
    samples = [*_samples(skin, faces), *_piercings(skin, faces)]
    faces, points = map(np.concatenate, zip(*samples, strict=True))
    firsts = skin.starts[: -1 : 2 * skin.dim]
    block_low, block_high = np.minimum.reduceat(low, firsts), np.maximum.reduceat(high, firsts)
    pairs = list(meeting(points, points, block_low, block_high))
    if not pairs:
        return
    sample, block = map(np.concatenate, zip(*pairs, strict=True))

    # A ray runs along x, and only as far as the box round its block.
    starts = points[sample]
    ends = np.column_stack([block_high[block, 0], starts[:, 1:]])
    winding = np.zeros(len(sample))
    for ray, face in meeting(starts, ends, low, high):
        own = skin.block[face] == block[ray]
        ray, face = ray[own], face[own]
        np.add.at(winding, ray, skin.turn[face] * _crossings(skin.corners(face), starts[ray]))
    if (twice := np.bincount(sample, winding, len(points)) > 1).any():
        face = faces[twice.argmax()]
        covering = block[(sample == twice.argmax()) & (winding > 0)]
        others = covering[covering != skin.block[face]]
        raise overlap_error(skin, face, others[0] if len(others) else skin.block[face])


def _behind(skin: Skin, faces: np.ndarray, at: np.ndarray) -> np.ndarray:
    corners = (1 - _DEPTH) * skin.corners(faces) + _DEPTH * skin.corners(faces, behind=True)
    return interpolate(corners, at)


def _rim(skin: Skin, faces: np.ndarray, offset: np.ndarray) -> np.ndarray:
    """Those of the faces whose corner `offset` is on the rim of their side."""
    return faces[(skin.index[faces] == offset * (skin.shape[faces] - 1)).any(axis=1)]


def _samples(skin: Skin, faces: np.ndarray) -> Iterator[tuple[np.ndarray, np.ndarray]]:
    """Faces, and a point behind each. There are more along the rims of sides, which may poke into
    a block by less than a cell."""
    count = skin.dim - 1
    yield faces, _behind(skin, faces, _MIDDLE[:count])
    for offset in corner_offsets(count):
        rim = _rim(skin, faces, offset)
        yield rim, _behind(skin, rim, abs(offset - _INSET[:count]))


def _piercings(skin: Skin, faces: np.ndarray) -> Iterator[tuple[np.ndarray, np.ndarray]]:
    """Faces, and points behind them where the rim of their side has just gone through the plane
    of another block's face. Slender blocks can cross with no other sample in both."""
    count, segments = skin.dim - 1, []
    for start, end in combinations(corner_offsets(count), 2):
        if (start != end).sum() == 1:
            rim = np.intersect1d(_rim(skin, faces, start), _rim(skin, faces, end), True)
            ends = (_behind(skin, rim, abs(at - _INSET[:count])) for at in (start, end))
            segments.append((rim, *ends))
    if not segments:
        return
    rim, p, q = map(np.concatenate, zip(*segments, strict=True))
    for i, j in meeting(np.minimum(p, q), np.maximum(p, q), *skin.bounds(faces)):
        foreign = skin.block[rim[i]] != skin.block[faces[j]]
        i, face = i[foreign], faces[j[foreign]]
        inside = skin.centre[face] - _DEPTH * skin.height[face, None] * skin.normal[face]
        before, after = (dot(x[i] - inside, skin.normal[face]) for x in (p, q))
        through = np.sign(before) * np.sign(after) < 0
        i, share = i[through], before[through] / (before - after)[through]
        yield rim[i], p[i] + share[:, None] * (q[i] - p[i])


def _crossings(corners: np.ndarray, starts: np.ndarray) -> np.ndarray:
    """1 where a ray along x goes through its face with the area vector, -1 against it, else 0."""
    corners = corners - starts[:, None]
    if starts.shape[1] == 1:
        return 1 * (corners[:, 0, 0] > 0)
    if starts.shape[1] == 2:
        (x0, y0), (x1, y1) = corners.transpose(1, 2, 0)
        way = 1 * (y1 > 0) - (y0 > 0)
        return way * (way * (x0 * y1 - x1 * y0) > 0)
    # Four triangles round the centre are the same surface from both banks of a join.
    p, q = corners[:, [0, 2, 3, 1]].T, corners[:, [2, 3, 1, 0]].T
    centre = corners.mean(axis=1).T[:, None]
    weights = [u[1] * v[2] - u[2] * v[1] for u, v in ((q, centre), (centre, p), (p, q))]
    way = 1 * (np.minimum.reduce(weights) > 0) - (np.maximum.reduce(weights) < 0)
    ahead = way * (weights[0] * p[0] + weights[1] * q[0] + weights[2] * centre[0]) > 0
    return (way * ahead).sum(axis=0)
