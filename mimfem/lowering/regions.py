"""Conditions on position, each taken from inside the part that asks."""

import numpy as np

from ..geometry.places import Places
from ..graph import algebra as A
from ..graph.node import Node, Slot, along, constant, data
from ..graph.rewrite import substitute, transform
from .placer import Placer

# How far inside its part, in cells, a point on a join is taken to be. It must be more than the
# error of the point's position, and is small beside the half cell to the nearest centre.
_INSIDE = 0.1


def in_region(on: Placer, name: str, places: Places) -> Node:
    """1 in the region and 0 outside. A point between cells belongs to the higher one."""
    inside = on.domain.regions[name][on.part]
    if not isinstance(inside, np.ndarray):
        return constant(float(inside))
    for i, (axis, place) in enumerate(zip(on.block.axes, places, strict=True)):
        cells = np.floor(axis.line.coordinates(place)).astype(int)
        inside = inside.take(cells, i, mode="wrap" if axis.periodic else "clip")
    return data(inside * 1.0)


def located(on: Placer, value: list[Node], symbols: Slot, places: Places) -> list[Node]:
    """Functions of the coordinates' symbols, on a point set. On a join, what switches is decided
    just inside the part; otherwise round-off would choose the material of each bank."""
    position = on.block.position(places)
    inner = _inner_position(on, position, places)

    def visit(node: Node, _: list[Node]) -> Node | None:
        if node.op in ("less", "floor") and inner is not position:
            return substitute([node], [symbols], lambda x: inner[x.attr.offset])[0]
        return position[node.attr.offset] if node.op == "view" else None

    return transform(value, [symbols], visit)


def _inner_position(on: Placer, position: list[Node], places: Places) -> list[Node]:
    for axis in sorted({axis for axis, _ in on.joined if places[axis] != "c"}):
        steps = np.zeros(on.block.shape(places)[axis])
        steps[[0, -1]] = _INSIDE * ((axis, 0) in on.joined), -_INSIDE * ((axis, 1) in on.joined)
        step, tangent = along(steps, axis, on.dim), on.block.tangents(places, None)[axis]
        position = [A.add(x, A.mul(step, t)) for x, t in zip(position, tangent, strict=True)]
    return position
