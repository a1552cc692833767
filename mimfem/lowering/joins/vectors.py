"""The rows of face and edge fields on joins, where each number has a copy on every bank.

One copy obeys the weighted mean of the banks' equations, and the others equal it. Where a
pressure drives a face field, none of this is needed: its value on the join keeps the copies equal.
"""

from collections.abc import Callable, Sequence
from dataclasses import replace

import numpy as np

from ...geometry.places import faces, layout
from ...geometry.sides import Side
from ...graph import algebra as A
from ...graph.derivative import differentiate
from ...graph.node import ONE, RATE, ZERO, Node, Slot, data, parts, slots_of, view
from ...graph.rewrite import substitute, transform
from ...language.calculus import Curl
from ...language.expression import Expr
from ..layers import Layer, Rows
from ..placement import Placement
from ..placements import Placements
from ..structure import is_discrete, is_uniform, terms
from .means import edge_weight, end_weights, mean_on_edges, outward, with_side


def _mass_and_force(residual: Node, field: Node) -> tuple[Node, Node]:
    """`m` and `f` of `m dt(v) + f`."""
    if RATE not in residual.slots:
        return ZERO, residual
    symbol, slots = Slot(1), slots_of([field])
    real = parts(field)[0]

    def seed(leaf: Node) -> Node:
        return ONE if leaf is real else ZERO

    def visit(node: Node, args: list[Node]) -> Node | None:
        if node.op != "rate":
            return None
        return A.mul(view(symbol, ()), differentiate(args, slots, seed)[0])

    (marked,) = transform([residual], [RATE], visit)
    mass = differentiate([marked], [symbol], lambda _: ONE)[0]
    return mass, substitute([marked], [symbol], lambda _: ZERO)[0]


def join_faces(placements: Placements, rows: list[Rows]) -> list[Rows]:
    """For a viscous field that no pressure closes. `rows` has each part's families in turn."""
    dim, result = placements.domain.dim, list(rows)
    split = [_mass_and_force(row.layers[0].value, row.target) for row in rows]

    def weighted(n: int) -> Callable[[Placement, Side], Node]:
        def value(on: Placement, side: Side) -> Node:
            home = faces(dim, side[0])
            width = A.divide(on.geometry.jacobian(home), on.geometry.area(side[0]))
            term = A.product(
                [end_weights(on.block, home), width, split[on.part * dim + side[0]][n]]
            )
            return outward(on, side, term) if n else on.block.on_side(term, home, side)

        return value

    def own(on: Placement, side: Side) -> Node:
        return outward(on, side, rows[on.part * dim + side[0]].target)

    for on in placements:
        for side in on.joined:
            n, home, face = on.part * dim + side[0], faces(dim, side[0]), (on.part, *side)
            if face < placements.domain.links[face].other:
                mass = A.add(weighted(0)(on, side), on.facing(side, home, weighted(0)))
                force = A.sub(weighted(1)(on, side), on.facing(side, home, weighted(1)))
                value = A.add(A.mul(mass, A.rate(rows[n].target)), A.scale(2 * side[1] - 1, force))
            else:
                value = A.scale(2 * side[1] - 1, A.add(own(on, side), on.facing(side, home, own)))
            mask = np.zeros(on.block.shape(home), bool)
            np.moveaxis(mask, side[0], 0)[-side[1]] = True
            layer = Layer(with_side(on.block, ZERO, home, side, value), mask)
            layer = replace(layer, equation=face < placements.domain.links[face].other)
            result[n] = replace(result[n], layers=[*result[n].layers, layer])
    return result


def join_edges(
    placements: Placements, residual: Expr, rows: list[Rows], currents: Sequence[Node] | None
) -> list[Rows]:
    """With `currents`, it is they that keep the copies equal, and they must sum to nothing."""
    domain, homes = placements.domain, layout("edge", placements.domain.dim)
    sharing, count = domain.crossing.edges, len(homes)
    given = [row.owner() > 0 for row in rows]
    leaders = sharing.leaders([given[n : n + count] for n in range(0, len(rows), count)])
    leading = [data(mask * 1.0) for own in leaders for mask in own]
    split = [_mass_and_force(row.layers[0].value, row.target) for row in rows]
    curls = [f for f, atom in terms(residual) if isinstance(atom, Curl) and is_discrete(atom)]
    factors = [f for f in (curls or [()])[0] if not (f.shape or is_uniform(f))]

    def each(values: Sequence[Node]) -> Callable[[Placement, int], Node]:
        return lambda on, family: values[on.part * count + family]

    def weight(on: Placement, family: int) -> Node:
        return edge_weight(on, family, A.product(on.scalar(f, homes[family]) for f in factors))

    def joined(on: Placement, family: int, row: Rows) -> Rows:
        if currents is None:
            masses, forces = (each([pair[n] for pair in split]) for n in (0, 1))
            mass = mean_on_edges(on, family, masses, weight, signed=False)
            mean = A.add(A.mul(mass, A.rate(row.target)), mean_on_edges(on, family, forces, weight))
        else:
            mean = mean_on_edges(
                on, family, each(currents), lambda p, f: end_weights(p.block, homes[f])
            )
        leader = mean_on_edges(on, family, each([r.target for r in rows]), each(leading))
        leads, shared = leaders[on.part][family], sharing.numbers[on.part][family] >= 0
        layers = [
            Layer(mean, leads, equation=True),
            Layer(A.sub(row.target, leader), shared & ~leads),
        ]
        layers = [layer for layer in layers if np.any(layer.mask)]
        return replace(row, layers=[row.layers[0], *layers, *row.layers[1:]])

    return [joined(placements[n // count], n % count, row) for n, row in enumerate(rows)]
