"""One structured block: its axes, and its mapping as interpolated from the nodes."""

from collections.abc import Sequence
from copy import copy
from typing import Any

import numpy as np

from ..graph import algebra as A
from ..graph.node import ONE, ZERO, Node, Shape, along, constant, data
from ..graph.program import evaluate, squeeze
from ..graph.rewrite import window
from ..schemes.axis import make_axis
from ..schemes.band import Band
from ..schemes.broken import break_axis
from .breaks import Breaks
from .limits import HOLE, Limits
from .places import Places, edges, faces
from .poles import closed_up, find_axis, find_collapses, onto_axis
from .sides import Patch, Side
from .validity import orientation

Vector = list[Node]
# The number of points in a stencil: one for all axes, or one for each.
Widths = int | tuple[int, ...]


# High-order metrics are trusted while they stay within this factor of second-order ones.
TRUST = 2.5


def per_axis(points: Widths, dim: int) -> tuple[int, ...]:
    return points if isinstance(points, tuple) else (points,) * dim


def _size(values: np.ndarray) -> float:
    """The 2-norm without BLAS, whose threads would go on spinning while the metrics are built."""
    return float(np.sqrt(np.square(values).sum()))


def is_smooth(nodes: np.ndarray, orders: Sequence[int]) -> bool:
    """Whether the nodes' differences still shrink past the orders, on a sample of grid lines."""
    for axis, order in enumerate(orders, 1):
        points = order + order % 2
        lines = np.moveaxis(nodes, axis, -1)
        lines = lines[(slice(None), *(slice(None, None, -(-n // 8)) for n in lines.shape[1:-1]))]
        size = _size(differences := np.diff(lines, points + 1))
        if size <= 2.0**points * 4e-16 * _size(lines):
            continue
        if differences.shape[-1] < 3 or _size(np.diff(differences, 2)) > 0.6 * size:
            return False
    return True


class Block:
    """Positions and tangents anywhere on the grid, as array graphs over the nodes.

    Logical coordinates count cells. Along a periodic axis the mapping is a periodic part plus a
    ramp, whose slope comes from that axis's row of `shifts`.

    `orders` gives each axis an order of its own in place of `order`, and `smooth` stands for
    what `is_smooth` would find. Positions and areas on a side depend only on that side's nodes,
    the orders along it, and `smooth`.

    `poles` are the boundary faces with no area. An `axisymmetric` block stands for the solid that
    it sweeps out round x = 0, and its areas are that solid's.
    """

    breaks = Breaks()
    _unbroken: "Block | None" = None

    def __init__(
        self,
        nodes: np.ndarray,
        scheme: str,
        order: int,
        periodic: tuple[bool, ...],
        shifts: np.ndarray,
        *,
        orders: Sequence[int] | None = None,
        smooth: bool | None = None,
        axisymmetric: bool = False,
    ) -> None:
        if axisymmetric:
            nodes, shifts = onto_axis(nodes, shifts), shifts * (0, 1)
        self.collapses = find_collapses(nodes, periodic)
        nodes = closed_up(nodes, self.collapses)
        self.nodes, self.dim, self.periodic, self.shifts = nodes, len(nodes), periodic, shifts
        self.orders = (order,) * self.dim if orders is None else tuple(orders)
        self.scheme, self.order, self.axisymmetric = scheme, max(self.orders), axisymmetric
        self.cells = tuple(n - 1 for n in nodes.shape[1:])
        self.axes = [
            make_axis(scheme, *each) for each in zip(self.orders, self.cells, periodic, strict=True)
        ]
        # On a smooth grid, two more points than the scheme's keep the metrics' error below its.
        self.smooth = is_smooth(nodes, self.orders) if smooth is None else smooth
        self.points = self.widths(2 * self.smooth)
        on_axis = find_axis(nodes, periodic) if axisymmetric else {}
        self.limits = Limits(self.axes, self.collapses, on_axis)
        self.poles: Patch = self.limits.poles
        self._rings: dict[Places, Node] = {}
        self.slopes = shifts / np.array(self.cells)[:, None]
        compact = [squeeze(x) for x in nodes]
        self.sign = orientation(nodes, [data(x) for x in compact], self.collapses)
        self._periodic_part = [data(self._without_ramp(x, a)) for a, x in enumerate(compact)]

    @property
    def options(self) -> dict[str, Any]:
        """The keyword arguments that make this block again."""
        return {"orders": self.orders, "smooth": self.smooth, "axisymmetric": self.axisymmetric}

    def widths(self, extra: int = 0) -> tuple[int, ...]:
        """So many more points than the scheme interpolates on, along each axis."""
        return tuple(axis.points + extra for axis in self.axes)

    def broken(self, breaks: Breaks) -> "Block":
        """The same block with stencils that stop at the breaks."""
        block = copy(self)
        block.breaks, block._unbroken = breaks, self
        block.axes = [
            break_axis(axis, breaks.along(i), i in breaks.bare, breaks.hard)
            for i, axis in enumerate(self.axes)
        ]
        return block

    @property
    def whole(self) -> "Block":
        """Without breaks. The mapping is smooth across them."""
        return self._unbroken or self

    def _without_ramp(self, x: np.ndarray, component: int) -> np.ndarray:
        for axis in np.flatnonzero(self.periodic):
            if x.shape[axis] > 1:
                lines = np.moveaxis(x, axis, -1)[..., :-1]
                ramp = self.slopes[axis, component] * np.arange(self.cells[axis])
                x = np.moveaxis(lines - ramp, -1, axis)
        return x

    def shape(self, places: Places) -> Shape:
        return tuple(axis.line.size(place) for axis, place in zip(self.axes, places, strict=True))

    def apply(self, band: Band, axis: int, node: Node) -> Node:
        return A.apply(band, axis, node, self.dim)

    def move(
        self,
        node: Node,
        source: Places,
        target: Places,
        points: Widths | None = None,
        inner: bool = False,
    ) -> Node:
        """Interpolate, as `Axis.move` does along each axis."""
        widths = per_axis(points, self.dim) if points else (None,) * self.dim
        for i, (axis, have, want) in enumerate(zip(self.axes, source, target, strict=True)):
            if have == want or (axis.periodic and {have, want} == {"s", "c"}):
                continue
            assert isinstance(have, str)
            if (have, want) == ("s", "c"):
                node = window(node, i, 1, axis.cells + 1)
            else:
                node = self.apply(axis.move(have, want, widths[i], inner), i, node)
        return node

    def on_side(self, node: Node, places: Places, side: Side) -> Node:
        axis, end = side
        index = end * (self.shape(places)[axis] - 1)
        return window(node, axis, index, index + 1)

    def weights(self, places: Places, without: int | None = None) -> Node:
        """The product of the axes' quadrature weights."""
        return A.product(
            along(axis.weights(place), i, self.dim)
            for i, (axis, place) in enumerate(zip(self.axes, places, strict=True))
            if i != without
        )

    def position(self, places: Places) -> Vector:
        result = []
        for component, x in enumerate(self._periodic_part):
            x = self.whole.move(x, ("n",) * self.dim, places, self.points)
            for i, (axis, place) in enumerate(zip(self.axes, places, strict=True)):
                if slope := self.slopes[i, component]:
                    x = A.add(x, along(slope * axis.line.coordinates(place), i, self.dim))
            result.append(x)
        return result

    def ring(self, places: Places) -> Node:
        """`2πx` on an axisymmetric block, and 1 on any other."""
        if not self.axisymmetric:
            return ONE
        if places not in self._rings:
            x, nodes = self._periodic_part[0], ("n", "n")
            high, low = evaluate([self.whole.move(x, nodes, places, n) for n in (self.points, 2)])
            radius = np.where((high > low / TRUST) & (high < low * TRUST), high, low)
            hole = HOLE * self.nodes[0].max() / max(self.cells)
            self._rings[places] = data(2 * np.pi * np.maximum(radius, hole))
        return self._rings[places]

    def coordinates(self, places: Places) -> np.ndarray:
        """The positions as numbers, shape `(dim, *shape)`."""
        return self.values(self.position(places), places)

    def values(self, nodes: Sequence[Node], places: Places) -> np.ndarray:
        return np.stack([np.broadcast_to(x, self.shape(places)) for x in evaluate(nodes)])

    def tangents(self, places: Places, points: Widths | None) -> list[Vector]:
        """`∂x/∂ξᵢ` for each `i`, by differences on that many points; for None, those of the
        straight-sided cells."""
        rows, points, ends = [], per_axis(points or 2, self.dim), None if points else 2
        for i, axis in enumerate(self.axes):
            band = axis.line.lagrange("n", places[i], points[i], 1, ends)
            source = tuple(place if a == i else "n" for a, place in enumerate(places))
            differences = self._differences(band, i)
            rows.append([self.whole.move(t, source, places, points) for t in differences])
        return self.limits.opened(rows, places, straight=bool(ends))

    def _differences(self, band: Band, axis: int) -> Vector:
        return [
            A.add(self.apply(band, axis, x), constant(slope))
            for x, slope in zip(self._periodic_part, self.slopes[axis], strict=True)
        ]

    def chord(self, axis: int) -> Vector:
        """The vector along each edge, by the scheme's own `D`."""
        return self._differences(self.axes[axis].D, axis)

    def area_vector(self, axis: int) -> Vector:
        """`Sᵢ`, in a form whose discrete divergence is zero (Thomas and Lombard)."""
        if self.dim == 1:
            return [constant(1)]
        if self.dim == 2:
            dx, dy = self._swept_chord(1 - axis) if self.axisymmetric else self.chord(1 - axis)
            sign = self.sign * (1 - 2 * axis)
            return [A.scale(sign, dy), A.scale(-sign, dx)]
        j, k = (axis + 1) % 3, (axis + 2) % 3
        ramp = np.cross(self.slopes[j], self.slopes[k])
        curl = [
            A.sub(self.apply(self.axes[j].D, j, along_k), self.apply(self.axes[k].D, k, along_j))
            for along_j, along_k in zip(self._potential(j), self._potential(k), strict=True)
        ]
        return [A.scale(self.sign, A.add(s, constant(c))) for s, c in zip(curl, ramp, strict=True)]

    def _swept_chord(self, axis: int) -> Vector:
        """The chord times `2πx`. As `d(πx²)`, it leaves a uniform axial flow no divergence."""
        x, dy = self._periodic_part[0], self.chord(axis)[1]
        home = faces(2, 1 - axis)
        swept = self.apply(self.axes[axis].D, axis, A.scale(np.pi, A.mul(x, x)))
        return [self.limits.choose(self.poles, ZERO, swept, home), A.mul(self.ring(home), dy)]

    def _potential(self, axis: int) -> Vector:
        """`x × dx / 2` along the edges, about the block's middle to keep round-off small."""
        middle = self.nodes[(slice(None), *(m // 2 for m in self.cells))]
        middle = middle - np.array([m // 2 for m in self.cells]) @ self.slopes
        arm = [
            self.whole.move(A.sub(x, constant(c)), ("n",) * 3, edges(3, axis))
            for x, c in zip(self._periodic_part, middle, strict=True)
        ]
        # The ramp is not periodic: it has been moved off the arm by parts, and so counts twice.
        slopes = [constant(s) if s else ZERO for s in self.slopes[axis]]
        step = list(map(A.add, self.chord(axis), slopes))
        return [A.scale(0.5, entry) for entry in A.cross(arm, step)]
