"""One value on a join, from the one-sided values of its banks."""

from collections.abc import Callable
from typing import TypeVar

import numpy as np

from ...geometry.block import Block
from ...geometry.joins.sharing import Strip
from ...geometry.joins.topology import Link
from ...geometry.places import Places, faces, layout, with_place
from ...geometry.sides import Side
from ...graph import algebra as A
from ...graph.functions import call
from ...graph.node import ZERO, Node, along
from ...language.calculus import Upwind
from ..placer import Placer
from ..upwinding import Upwinding

P = TypeVar("P", bound=Placer)


def with_side(block: Block, whole: Node, places: Places, side: Side, value: Node) -> Node:
    """An array with other values on one side."""
    at_end = np.zeros(block.shape(places)[side[0]])
    at_end[-side[1]] = 1
    return A.select(along(at_end, side[0], block.dim), value, whole)


def end_weights(block: Block, places: Places) -> Node:
    """The weights with which a boundary value drops out of the sum of two banks' derivatives.
    With summation by parts they are those of the quadrature."""
    factors = []
    for i in (i for i, place in enumerate(places) if place == "n" and not block.periodic[i]):
        weights = np.ones(block.cells[i] + 1)
        weights[[0, -1]] = -1 / block.axes[i].G.weights[0, 0]
        factors.append(along(weights, i, block.dim))
    return A.product(factors)


def with_traces(on: P, places: Places, axis: int, value: Callable[[P, Places], Node]) -> Node:
    """`value`, which is extrapolated to the ends of an axis, with the mean of both banks' at its
    joins."""
    result = value(on, places)
    for side in (side for side in on.joined if side[0] == axis):
        theirs = on.domain.crossing.places((on.part, *side), places)

        def on_bank(other: P, there: Side, places: Places = theirs) -> Node:
            return other.block.on_side(value(other, places), places, there)

        both = A.add(on_bank(on, side, places), on.facing(side, places, on_bank))
        result = with_side(on.block, result, places, side, A.scale(0.5, both))
    return result


def with_tangential_traces(
    on: P, values: Node, axis: int, component: int, covariants: Callable[[P], list[Node]]
) -> Node:
    """The same for a covariant component along the joins, which turns with its axis."""
    places = with_place(faces(on.dim, component), axis, "s")
    for side in (side for side in on.joined if side[0] == axis):
        link = on.domain.links[(on.part, *side)]
        theirs = on.domain.crossing.places((on.part, *side), places)

        def extended(other: P, there: Side, link: Link = link, theirs: Places = theirs) -> Node:
            block, stored = other.block, covariants(other)[link.axes[component]]
            whole = block.apply(block.axes[there[0]].extension, there[0], stored)
            return A.scale(1 - 2 * link.flips[component], block.on_side(whole, theirs, there))

        both = A.add(on.block.on_side(values, places, side), on.facing(side, places, extended))
        values = with_side(on.block, values, places, side, A.scale(0.5, both))
    return values


def outward(on: Placer, side: Side, normal_part: Node) -> Node:
    """From a vector's component on a family of faces, that out of one side."""
    home = faces(on.dim, side[0])
    return A.scale(2 * side[1] - 1, on.block.on_side(normal_part, home, side))


def upstream(on: P, side: Side, speed: Callable[[P, Side], Node], own: Node, other: Node) -> Node:
    """On a join, the value of the bank that the flow leaves; where it stands still, the mean.
    `speed` is the outward one."""
    leaving = A.sub(speed(on, side), on.facing(side, faces(on.dim, side[0]), speed))
    mean = A.scale(0.5, A.add(own, other))
    return A.select(A.less(ZERO, leaving), own, A.select(leaving, other, mean))


def from_upstream(on: P, axis: int, atom: Upwind, upwinding: Callable[[P], Upwinding]) -> Node:
    """An upwind flux that is the same on both banks, whatever its law."""
    home, flux = faces(on.dim, axis), upwinding(on).flux(atom, axis)

    def speed(on: P, side: Side) -> Node:
        return outward(on, side, upwinding(on).wave_speed(atom, side[0]))

    def outflow(on: P, side: Side) -> Node:
        return outward(on, side, upwinding(on).flux(atom, side[0]))

    for side in (side for side in on.joined if side[0] == axis):
        value = upstream(on, side, speed, outflow(on, side), A.neg(on.facing(side, home, outflow)))
        flux = with_side(on.block, flux, home, side, A.scale(2 * side[1] - 1, value))
    return flux


def edge_weight(on: Placer, family: int, coefficient: Node) -> Node:
    """How much of an edge's circulation one copy stands for, if its curl has that coefficient."""
    home = layout("edge", on.dim)[family]
    if on.dim == 2:
        size = on.geometry.jacobian(home)
    else:
        root = on.geometry.metric("edge", False).root[family]
        size = A.reciprocal(A.mul(root, root))
    if coefficient.op != "complex":
        coefficient = call("abs", coefficient)
    return A.divide(A.mul(end_weights(on.block, home), size), coefficient)


def mean_on_edges(
    on: P,
    family: int,
    value: Callable[[P, int], Node],
    weight: Callable[[P, int], Node],
    signed: bool = True,
) -> Node:
    """`value` on a family of edges, with the weighted mean of all copies on those of joins."""
    homes, sharing, result = layout("edge", on.dim), on.domain.crossing, value(on, family)

    def on_strip(whole: Callable[[P, int], Node]) -> Callable[[Strip], Node]:
        def cut(strip: Strip) -> Node:
            other, own = on.neighbours[strip[0]], strip[1]
            return other.block.on_side(whole(other, own), homes[own], strip[2:])

        return cut

    weighted = on_strip(lambda other, own: A.mul(weight(other, own), value(other, own)))
    for side in (side for side in on.joined if homes[family][side[0]] == "n"):
        strip = (on.part, family, *side)
        total = sharing.edges.total(strip, weighted, signed)
        mean = A.divide(total, sharing.edges.total(strip, on_strip(weight), False))
        result = with_side(on.block, result, homes[family], side, mean)
    return result
