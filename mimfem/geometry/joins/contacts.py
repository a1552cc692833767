"""Refusing unjoined faces that lie against one another, and would become walls in silence."""

from dataclasses import dataclass

import numpy as np

from ...errors import GridError
from .boxes import meeting
from .groups import groups
from .matching import misfit
from .skin import Skin, corner_offsets, dot, interpolate, norm, tangents

# A gap under this share of the cells beside it is one that the grid could not have meant,
_NEAR = 0.1
# unless it is the tip of a wedge, as at a sharp trailing edge, that widens to this share
_OPEN = 0.5
# and to this many times its narrowest.
_WIDENS = 4
# Faces look at each other if their normals are opposed to within 37°. A circle of four cells
# inside one of many more is then still seen to meet it.
_FACING = 0.8
# Faces whose normals are opposed to within 0.01 rad are no wedge, however little of them meets.
_PARALLEL = 1 - 5e-5
# How far inside its corners a face is probed, so that faces with only an edge in common are not
# in contact. These are no simple fractions, so that probes miss the edges of a regular grid.
_INSET = np.array([0.0113717, 0.0127331])
# Steps to find the foot of a point on a face. One is exact for a parallelogram, and each further
# one gains the factor by which the face tapers.
_STEPS = 6


@dataclass(frozen=True)
class _Gaps:
    """For each face and corner, the nearest face that looks at it (or -1); the distance to that,
    less what the curving of the two explains; and the size of their cells."""

    other: np.ndarray
    gap: np.ndarray
    size: np.ndarray


def refuse_contacts(skin: Skin, unjoined: np.ndarray) -> np.ndarray:
    """Raise if faces of the mask `unjoined` lie against others. Returns those of them that are
    not `apart`, nor against a face that is."""
    faces = np.flatnonzero(unjoined & ~skin.apart & ~skin.seam)
    gaps = _gaps(skin, faces, np.flatnonzero(unjoined))
    near = abs(gaps.gap) <= _NEAR * gaps.size
    excused = near & skin.apart[gaps.other]
    near &= ~excused
    parallel = dot(skin.normal[faces, None], skin.normal[gaps.other]) < -_PARALLEL
    lying = near.all(axis=1) | (near & parallel).any(axis=1)
    touching = (near & (abs(gaps.gap) <= skin.tolerance(faces[:, None], gaps.other))).all(axis=1)
    if (bad := touching | _on_nodes(skin, faces, gaps.other)).any():
        raise _error(skin, faces[bad][0], gaps.other[bad][0, 0], 0.0)
    if lying.any() and (bad := lying & ~_in_wedge(skin, faces, gaps)).any():
        at = bad.argmax(), near[bad][0].argmax()
        raise _error(skin, faces[at[0]], gaps.other[at], gaps.gap[at])
    return faces[~excused.any(axis=1)]


def _gaps(skin: Skin, faces: np.ndarray, targets: np.ndarray) -> _Gaps:
    probes = abs(corner_offsets(skin.dim - 1) - _INSET[: skin.dim - 1])
    shape = len(faces), len(probes)
    gaps = _Gaps(np.full(shape, -1), np.full(shape, np.inf), np.zeros(shape))
    bulges = np.zeros(skin.index.shape)
    bulges[targets] = _bulges(skin, targets)

    def bulge(some: np.ndarray, at: np.ndarray) -> np.ndarray:
        return dot(bulges[some], 4 * at * (1 - at))

    for rows, b in meeting(*_reach(skin, faces, bulges, -1), *_reach(skin, targets, bulges, 1)):
        b = targets[b]
        facing = dot(skin.normal[faces[rows]], skin.normal[b]) < -_FACING
        rows, b = rows[facing], b[facing]
        a = faces[rows]
        size = np.minimum(skin.height[a], skin.height[b])
        size = np.minimum(size, np.maximum(skin.length[a], skin.length[b]))
        for corner, probe in enumerate(probes):
            at, gap = _project(skin, interpolate(skin.corners(a), probe), b)
            # Two polygons on one curve are apart by their bulges, known to a factor of two.
            slack = 2 * (bulge(a, probe) + bulge(b, at))
            gap -= np.clip(gap, np.minimum(slack, 0), np.maximum(slack, 0))
            hits = np.flatnonzero(((at >= 0) & (at <= 1)).all(axis=1))
            hits = hits[np.argsort(abs(gap[hits]), kind="stable")]
            nearest = hits[np.unique(rows[hits], return_index=True)[1]]
            for table, values in ((gaps.other, b), (gaps.gap, gap), (gaps.size, size)):
                table[rows[nearest], corner] = values[nearest]
    return gaps


def _reach(
    skin: Skin, faces: np.ndarray, bulges: np.ndarray, way: int
) -> tuple[np.ndarray, np.ndarray]:
    """Boxes round the faces, in space and in `way` times their normals. Faces that are near and
    look at each other have boxes that meet, if their ways differ."""
    low, high = skin.bounds(faces)
    size = np.minimum(skin.height[faces], skin.length[faces])
    margin = (_OPEN * size + 2 * abs(bulges[faces]).sum(axis=1))[:, None]
    normal, spread = way * skin.normal[faces], np.sqrt((1 - _FACING) / 2)
    # The grid's extent, so that normals sort the boxes as early as places do, in any unit.
    scale = np.ptp(skin.centre, axis=0).max()
    return (
        np.hstack([low - margin, scale * (normal - spread)]),
        np.hstack([high + margin, scale * (normal + spread)]),
    )


def _bulges(skin: Skin, faces: np.ndarray) -> np.ndarray:
    """How far a smooth side stands out from the middle of each face, along each of its axes."""
    curvatures = []
    for way in (-1, 1):
        beside = skin.neighbours(faces, way)
        step = skin.centre[beside] - skin.centre[faces, None]
        turn = skin.normal[beside] - skin.normal[faces, None]
        known = (beside != faces[:, None]) & ~skin.collapsed[beside]
        curvatures.append(dot(turn, step) / np.where(known, dot(step, step), np.nan))
    # The lesser of the two, so that a kink is not taken for a curve.
    least, most = np.nan_to_num([np.fmin(*curvatures), np.fmax(*curvatures)])
    edges = tangents(skin.corners(faces))
    return np.clip(0, least, most) * dot(edges, edges) / 8


def _project(skin: Skin, points: np.ndarray, faces: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """The coordinates of each point's foot on its face, and its height above that."""
    corners = skin.corners(faces)
    frame = np.concatenate([skin.normal[faces, None], tangents(corners)], axis=1)
    dual = np.linalg.inv(frame)
    at = np.full((len(faces), skin.dim - 1), 0.5)
    for _ in range(_STEPS):
        at = at.clip(0, 1)
        step = np.einsum("fx,fxi->fi", points - interpolate(corners, at), dual)
        at += step[:, 1:]
    return at, step[:, 0]


def _on_nodes(skin: Skin, faces: np.ndarray, others: np.ndarray) -> np.ndarray:
    """Whether every corner of each face is one of the face that looks at it. This finds hanging
    nodes on a side that has too few faces to tell how it curves."""
    found = ((others >= 0) & ~skin.apart[others]).all(axis=1)
    a, b = faces[found], others[found]
    distances = norm(skin.corners(b) - skin.corners(a)[:, :, None]).min(axis=2)
    found[found] = (distances <= skin.tolerance(a[:, None], b)).all(axis=1)
    return found


def _in_wedge(skin: Skin, faces: np.ndarray, gaps: _Gaps) -> np.ndarray:
    """Whether each face is on a stretch of its side along which the gap widens to a true one."""
    ahead = (gaps.other >= 0) & (gaps.gap >= -_NEAR * gaps.size)
    looked_at = np.zeros(len(skin.side), bool)
    looked_at[faces] = ahead.any(axis=1)
    beside = skin.neighbours(faces, 1)
    here = np.broadcast_to(faces[:, None], beside.shape)
    both = looked_at[here] & looked_at[beside]
    stretch = groups(len(skin.side), [here[both]], [beside[both]])[faces]
    narrowest, widest = np.full(len(skin.side), np.inf), np.zeros(len(skin.side))
    np.minimum.at(narrowest, stretch, abs(gaps.gap).min(axis=1))
    wide = ahead & (gaps.gap > _OPEN * gaps.size)
    np.maximum.at(widest, stretch, np.where(wide, gaps.gap, 0).max(axis=1))
    return (widest > _WIDENS * narrowest)[stretch]


def _error(skin: Skin, a: int, b: int, gap: float) -> GridError:
    pair = np.array([a]), np.array([b])
    sides, distance = f"{skin.describe(a)} and {skin.describe(b)}", misfit(skin, *pair)[0][0]
    wall = "If they are meant to be two walls, name them in `apart=`."
    if skin.seam[b]:
        return GridError(
            f"A block lies against a periodic seam: {sides} meet at {skin.place(a)}, but the "
            f"second is joined to its own far side. Do not make that axis periodic. {wall}"
        )
    matched = distance <= _NEAR * min(skin.width[a], skin.width[b])
    if matched or abs(gap) > skin.tolerance(*pair)[0]:
        fault = "overlap" if gap < -skin.tolerance(*pair)[0] else "are apart"
        return GridError(
            f"Blocks nearly meet: {sides} {fault} by {distance if matched else abs(gap):.3g} at "
            f"{skin.place(a)}, which is more than rounding but far less than a cell. To join "
            f"them, make them match node to node. {wall}"
        )
    return GridError(
        f"Blocks meet without matching: {sides} lie against each other at {skin.place(a)}, but "
        "their nodes differ. Patched grids and hanging nodes are not supported: give both the "
        f"same nodes there. {wall}"
    )
