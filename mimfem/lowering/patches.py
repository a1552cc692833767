"""Parts of the boundary: set operations, words, and the points that two of them share."""

from collections.abc import Mapping, Sequence

import numpy as np

from ..geometry.sides import Patch, side_name
from ..graph import algebra as A
from ..graph.node import ZERO, Node, data
from ..graph.program import squeeze


def without(patch: Patch, other: Patch) -> Patch:
    rest = {side: mask & ~other[side] if side in other else mask for side, mask in patch.items()}
    return {side: mask for side, mask in rest.items() if mask.any()}


def overlap(patch: Patch, other: Patch) -> Patch:
    return without(patch, without(patch, other))


def describe_patch(patch: Patch, names: Mapping[str, Patch]) -> str:
    pieces = []
    for side, mask in patch.items():
        text = repr(side_name(side))
        aliases = [n for n, p in names.items() if side in p and np.any(p[side] & mask)]
        if aliases := [repr(name) for name in aliases if name != side_name(side)]:
            text += f" ({', '.join(aliases)})"
        pieces.append(text if mask.all() else f"{mask.sum()} of the {mask.size} faces of {text}")
    return ", ".join(pieces)


def shared_mean(
    masks: Sequence[np.ndarray], values: Sequence[Node]
) -> tuple[np.ndarray, Node] | None:
    """The points where several masks hold, if there are any, and the mean of their values there.
    Patches that only touch share the nodes between them, and neither has the better claim."""
    count = np.sum(masks, axis=0)
    shared = count > 1
    if not shared.any():
        return None
    weights = [data(squeeze(mask * shared / np.maximum(count, 1))) for mask in masks]
    terms = zip(weights, values, strict=True)
    return shared, A.total(A.select(w, A.mul(w, value), ZERO) for w, value in terms)
