"""Which boundary faces lie on one another, corner to corner."""

from dataclasses import dataclass
from functools import cache
from itertools import permutations

import numpy as np

from .overlaps import overlap_error
from .skin import Skin, corner_offsets, dot, norm

# Pairs of faces that are compared at a time, so that their corners stay in cache.
_BATCH = 16384


@dataclass(frozen=True)
class Matches:
    """Face `a[k]` lies on `b[k]`. Its axis `i` is that face's axis `axes[k, i]`, and runs against
    it if `flips[k, i]`. Each pair is there in both orders, and `a` ascends."""

    a: np.ndarray
    b: np.ndarray
    axes: np.ndarray
    flips: np.ndarray


@cache
def _symmetries(count: int) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """Each way to lay a face of `count` axes on another: axes, flips, and each corner's image."""
    offsets = corner_offsets(count)
    axes = np.repeat(np.array(list(permutations(range(count))), np.int8), len(offsets), axis=0)
    flips = np.tile(offsets, (len(axes) // len(offsets), 1))
    images = ((offsets ^ flips[:, None]) << (count - 1 - axes[:, None])).sum(axis=2)
    return axes, flips.astype(bool), images


def misfit(skin: Skin, a: np.ndarray, b: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """How far apart the corners of two faces are at most, if laid in the best way, and that way."""
    images = _symmetries(skin.dim - 1)[2]
    distances = norm(skin.corners(a)[:, :, None] - skin.corners(b)[:, None])
    worst = np.maximum.reduce([distances[:, c, image] for c, image in enumerate(images.T)])
    return worst.min(axis=1), worst.argmin(axis=1)


def match_faces(skin: Skin) -> Matches:
    a, b = _nearest(skin, np.flatnonzero(~(skin.seam | skin.apart | skin.collapsed)))
    same, way = np.zeros(len(a), bool), np.zeros(len(a), np.int8)
    for start in range(0, len(a), _BATCH):
        batch = slice(start, start + _BATCH)
        distance, way[batch] = misfit(skin, a[batch], b[batch])
        same[batch] = distance <= skin.tolerance(a[batch], b[batch])
    a, b, way = a[same], b[same], way[same]

    partner = np.full(len(skin.side), -1)
    partner[a] = b
    # Two cells are on one side of a face if they look the same way, or if three share it.
    if (doubled := dot(skin.normal[a], skin.normal[b]) > 0).any():
        first = doubled.argmax()
        raise overlap_error(skin, a[first], skin.block[b[first]])
    if (third := partner[b] != a).any():
        first = third.argmax()
        raise overlap_error(skin, a[first], skin.block[partner[b[first]]])
    axes, flips, _ = _symmetries(skin.dim - 1)
    return Matches(a, b, axes[way], flips[way])


def _nearest(skin: Skin, faces: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Those of the faces whose centre is also another's, and that other."""
    from scipy.spatial import KDTree

    if len(faces) < 2:
        return faces[:0], faces[:0]
    centres = skin.centre[faces]
    distances, found = KDTree(centres, balanced_tree=False).query(centres, 2)
    others = faces[np.where(found[:, 0] == np.arange(len(faces)), found[:, 1], found[:, 0])]
    close = distances[:, 1] <= skin.tolerance(faces, others)
    return faces[close], others[close]
