"""What derivatives gain on an axisymmetric grid, whose radial direction turns with the angle."""

from math import comb

import numpy as np

from ..geometry.places import Places, centres
from ..geometry.sides import walls
from ..graph import algebra as A
from ..graph.node import ZERO, Node, Slot, constant, in_order, view
from ..graph.program import evaluate
from ..graph.rewrite import substitute
from ..language.calculus import Curl, Derivative, Div
from ..language.hoop import OverRadius, hoop
from .placer import Placer
from .pointwise import Value
from .walls import mask_node

# A formula's value on the axis is extrapolated from so many radii, a quarter of a cell apart.
# Its error is then that of sixth order on a grid four times as fine.
_RADII = 6


def with_hoop_terms(on: Placer, e: Derivative, planar: Value, symbols: Slot) -> Value:
    """An exact derivative, from its formula in the plane."""
    (operand,), inverse = e._operands, A.reciprocal(view(symbols, (), 0))
    value = on.at(operand, ())
    if isinstance(e, Div) and e.shape:
        gains = [A.sub(value[0], on.scalar(hoop(operand), ())), value[2]]
    elif isinstance(e, Div | OverRadius):
        gains = [value[0]]
    elif isinstance(e, Curl) and e.shape:
        gains = [ZERO, A.neg(value[0])]
    else:
        return planar
    return [A.add(entry, A.mul(inverse, gain)) for entry, gain in zip(planar, gains, strict=True)]


def with_axis_limits(
    on: Placer, formulas: Value, placed: Value, symbols: Slot, places: Places
) -> Value:
    """The formulas as they were placed on a point set, but with their limits where `x = 0`."""
    block = on.block
    if A.reciprocal(view(symbols, (), 0)) not in in_order(formulas) or block.nodes[0].min() > 0:
        return placed
    x, y = block.position(places)
    radii, inside = evaluate([x, block.position(centres(2))[0]])
    radii, step = np.broadcast_to(radii, block.shape(places)), abs(inside).min() / 2
    for side in (side for side in walls(block.periodic) if places[side[0]] != "c"):
        marks = np.zeros(radii.shape, bool)
        np.moveaxis(marks, side[0], 0)[-side[1]] = np.moveaxis(radii, side[0], 0)[-side[1]] <= 0
        if marks.any():
            limits = _extrapolated(formulas, symbols, step, block.on_side(y, places, side))
            mask = mask_node(marks)
            placed = [A.select(mask, *choice) for choice in zip(limits, placed, strict=True)]
    return placed


def _extrapolated(formulas: Value, symbols: Slot, step: float, y: Node) -> Value:
    def at(radius: float) -> list[Node]:
        return substitute(formulas, [symbols], lambda x: y if x.attr.offset else constant(radius))

    multiples = range(1, _RADII + 1)
    weights = [constant(-((-1) ** n) * comb(_RADII, n)) for n in multiples]
    samples = [at(n * step) for n in multiples]
    return [A.dot(weights, column) for column in zip(*samples, strict=True)]


def over_radius(on: Placer, e: OverRadius, places: Places) -> Node:
    """At the centres, and from there as a divergence is, so that their sum is regular."""
    middle = centres(2)
    inverse = A.divide(constant(2 * np.pi), on.block.ring(middle))
    return on.block.move(A.mul(inverse, on.scalar(e._operands[0], middle)), middle, places)
