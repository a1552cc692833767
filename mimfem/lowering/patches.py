"""Parts of the boundary: set operations, words, and the points that two of them share."""

from collections.abc import Mapping, Sequence

import numpy as np

from ..geometry.sides import Boundary, Face, side_name
from ..graph import algebra as A
from ..graph.node import ZERO, Node, data
from ..graph.program import squeeze

# The sides that a message names.
_LISTED = 8


def without(patch: Boundary, other: Boundary) -> Boundary:
    rest = {side: mask & ~other[side] if side in other else mask for side, mask in patch.items()}
    return {side: mask for side, mask in rest.items() if mask.any()}


def overlap(patch: Boundary, other: Boundary) -> Boundary:
    return without(patch, without(patch, other))


def describe_face(face: Face, names: Mapping[str, Boundary], mask: np.ndarray | bool = True) -> str:
    """By its side's name, and by the other names that some of it has."""
    aliases = [n for n, patch in names.items() if face in patch and np.any(patch[face] & mask)]
    aliases = [repr(name) for name in aliases if name != side_name(face[1:])]
    return repr(side_name(face[1:])) + (f" ({', '.join(aliases)})" if aliases else "")


def describe_patch(patch: Boundary, names: Mapping[str, Boundary]) -> str:
    pieces = []
    for face, mask in list(patch.items())[:_LISTED]:
        text = describe_face(face, names, mask)
        pieces.append(text if mask.all() else f"{mask.sum()} of the {mask.size} faces of {text}")
    return ", ".join(pieces) + (f" and {len(patch) - _LISTED} more" if len(patch) > _LISTED else "")


def shared_mean(
    masks: Sequence[np.ndarray], values: Sequence[Node]
) -> tuple[np.ndarray, Node] | None:
    """The points where several masks hold, if there are any, and the mean of their values there.
    Boundaryes that only touch share the nodes between them, and neither has the better claim."""
    count = np.sum(masks, axis=0)
    shared = count > 1
    if not shared.any():
        return None
    weights = [data(squeeze(mask * shared / np.maximum(count, 1))) for mask in masks]
    terms = zip(weights, values, strict=True)
    return shared, A.total(A.select(w, A.mul(w, value), ZERO) for w, value in terms)
