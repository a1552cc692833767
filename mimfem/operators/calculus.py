"""Gradient, divergence and curl in flux form, on array graphs."""

from collections.abc import Callable, Collection, Sequence

import numpy as np

from ..geometry.block import Block, Vector
from ..geometry.metrics import Geometry
from ..geometry.places import Places, centres, faces, layout, with_place
from ..geometry.sides import Side
from ..graph import algebra as A
from ..graph.functions import length
from ..graph.node import ONE, Node, data
from ..graph.program import settle


def scalar_line(dim: int, axis: int) -> Places:
    """Centres, and the boundary points of one axis."""
    return with_place(centres(dim), axis, "s")


def slopes(block: Block, scalar: Node) -> list[Node]:
    """`gᵢ = Gᵢ u`, from a scalar on all its points."""
    dim = block.dim
    return [
        block.apply(axis.G, i, block.move(scalar, ("s",) * dim, scalar_line(dim, i)))
        for i, axis in enumerate(block.axes)
    ]


def divergence(geometry: Geometry, fluxes: Sequence[Node]) -> Node:
    """`J⁻¹ Σ Dᵢ Uᵢ`."""
    block = geometry.block
    terms = (block.apply(block.axes[i].D, i, flux) for i, flux in enumerate(fluxes))
    return A.mul(geometry.inverse_jacobian, A.total(terms))


def antisymmetric(sign: int, derivative: Callable[[int, int], Node], dim: int) -> list[Node]:
    """The antisymmetric part of `derivative(axis, component)`."""
    pairs = [(0, 1)] if dim == 2 else [(1, 2), (2, 0), (0, 1)]
    return [A.scale(sign, A.sub(derivative(j, k), derivative(k, j))) for j, k in pairs]


def curl_fluxes(geometry: Geometry, circulations: Sequence[Node]) -> list[Node]:
    """Fluxes through faces, from line integrals along edges (in 2D, values at nodes)."""
    block, limits = geometry.block, geometry.block.limits
    circulations = [
        A.mul(block.ring(home), limits.single_valued(values, home))
        for values, home in zip(circulations, layout("edge", block.dim), strict=True)
    ]

    def derivative(axis: int, component: int) -> Node:
        return block.apply(block.axes[axis].D, axis, circulations[component])

    if block.dim == 2:
        fluxes = [A.scale(block.sign, derivative(1, 0)), A.scale(-block.sign, derivative(0, 0))]
    else:
        fluxes = antisymmetric(block.sign, derivative, 3)
    if not block.poles:
        return fluxes
    return [limits.fill(U, faces(block.dim, i), geometry.area(i)) for i, U in enumerate(fluxes)]


def without_walls(block: Block, g: Node, axis: int) -> Node:
    """`Tᵢ gᵢ`: as if the scalar behind `g` had been differentiated from its centres alone."""
    return g if block.periodic[axis] else block.apply(block.axes[axis].unwall, axis, g)


def dual_curl(
    geometry: Geometry,
    g: Sequence[Node],
    at_walls: Callable[[Node, int, int], Node] | None = None,
    joined: Collection[Side] = (),
) -> list[Node]:
    """`J` times the curl's contravariant components on edges, from covariant ones on faces.

    `at_walls(values, axis, component)` may replace the extrapolated values at an axis's ends.
    `joined` are the sides that lie on joins.
    """
    block = geometry.block

    def derivative(axis: int, component: int) -> Node:
        values = g[component]
        if not block.periodic[axis]:
            values = block.apply(block.axes[axis].extension, axis, values)
            values = at_walls(values, axis, component) if at_walls else values
        return block.apply(block.axes[axis].G, axis, values)

    pairs = zip(
        antisymmetric(block.sign, derivative, block.dim), layout("edge", block.dim), strict=True
    )
    curl = [A.mul(block.ring(home), entry) for entry, home in pairs]
    return _at_poles(geometry, curl, g, joined) if block.limits.collapsed else curl


def _section(geometry: Geometry, places: Places, axis: int) -> Node:
    """What `J` times a contravariant component is over the component's size."""
    size = length(geometry.tangents(places)[axis]) if geometry.dim == 3 else ONE
    return settle([A.divide(geometry.jacobian(places), size)])[0]


def _at_poles(
    geometry: Geometry, curl: list[Node], g: Sequence[Node], joined: Collection[Side]
) -> list[Node]:
    """The curl is extrapolated to a pole. But that would miss a vortex on it, so where grid lines
    go round, it is the limit of their circulation over the area inside. Where they go round
    through joins, it gains the circulation left on the pole, which is zero but for a vortex.
    """
    block, limits, homes = geometry.block, geometry.block.limits, layout("edge", geometry.dim)
    sections = [_section(geometry, home, k) for k, home in enumerate(homes)]
    curl = [
        limits.fill(*each, limits.collapsed) for each in zip(curl, homes, sections, strict=True)
    ]
    for side, j, marked in limits.encircled(joined):
        (i, end), rings = side, faces(block.dim, j)
        k = 3 - i - j if block.dim == 3 else 0
        distance = abs(block.axes[i].line.coordinates("c") - end * block.cells[i])
        growth = block.values([_section(geometry, rings, k)], rings)[0].mean(axis=j, keepdims=True)
        inside = growth * np.expand_dims(distance / 2, [a for a in range(block.dim) if a != i])
        inside = inside if block.periodic[j] else inside.take([-end], i)
        line = with_place(rings, i, "s")
        limit = block.on_side(block.move(A.divide(g[j], data(inside)), rings, line), line, side)
        sense = block.sign * (1 - 2 * end) * (1 if j == (i + 1) % 3 else -1)
        mean = A.mul(A.scale(sense, sections[k]), limits.single_valued(limit, homes[k]))
        mean = mean if block.periodic[j] else A.add(curl[k], mean)
        curl[k] = limits.choose({side: marked}, mean, curl[k], homes[k])
    return curl


def cartesian(
    geometry: Geometry,
    kind: str,
    stored: Sequence[Node],
    places: Places,
    wide: bool = False,
    inner: bool = False,
) -> Vector:
    """A face or edge field's Cartesian components on any point set.

    The directions are interpolated just as the components are, so a constant vector is exact.
    With `wide`, a smooth grid's centres get two more points: at the scheme's own width, the
    interpolation's error would be several times the field's. `inner` is for a vector whose
    component may differ on the two banks of a break.
    """
    block, homes = geometry.block, layout(kind, geometry.dim)
    points = block.points if wide and places == centres(block.dim) else None
    pairs = zip(stored, homes, strict=True)
    components = [block.move(v, home, places, points, inner) for v, home in pairs]
    directions = [
        [block.move(entry, home, places, points, inner) for entry in geometry.unit(kind, i)]
        for i, home in enumerate(homes)
    ]
    scale = A.reciprocal(A.determinant(directions))
    return [
        A.mul(scale, A.dot(components, dual)) for dual in zip(*A.cofactors(directions), strict=True)
    ]


def gradient(geometry: Geometry, g: Sequence[Node], places: Places) -> Vector:
    """`Σ gᵢ ∇ξᵢ` on any point set."""
    block, homes = geometry.block, layout("face", geometry.dim)
    moved = [block.move(s, home, places, inner=True) for s, home in zip(g, homes, strict=True)]
    scale = A.reciprocal(geometry.jacobian(places))
    rows = zip(*geometry.cofactors(places), strict=True)
    vector = [A.mul(scale, A.dot(moved, row)) for row in rows]
    return [block.limits.fill(entry, places, patch=block.limits.collapsed) for entry in vector]
