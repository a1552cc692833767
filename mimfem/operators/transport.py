"""Upwind-biased fluxes: `v u`, and any flux `F(u)` that is not linear in what it carries."""

from collections.abc import Callable
from functools import cached_property, reduce
from itertools import pairwise

from ..errors import ExpressionError
from ..geometry.block import Block
from ..geometry.metrics import Geometry
from ..graph import algebra as A
from ..graph.functions import call
from ..graph.node import ONE, ZERO, Node, along, parts

# A function, on faces, of the value that is carried through them.
Law = Callable[[Node], Node]

# Where between two cells' values the waves' speed is sampled, if it need not be monotone.
_INSIDE = (0.25, 0.5, 0.75)
# Values that differ by less than this share of their size give a chord too few digits.
_DISTINCT = 1e-6


def _leaning(block: Block, axis: int, speed: Node, u: Node, bands: tuple) -> Node:
    if speed.op == "complex":
        raise ExpressionError("upwind(v, u) needs a real velocity v, but was given a complex one.")
    low, high = (block.apply(band, axis, u) for band in bands)
    return A.select(A.less(speed, ZERO), high, low)


def upwind_flux(block: Block, axis: int, speed: Node, u: Node) -> Node:
    """`speed u` on faces, from `u` on the axis's scalar points."""
    return A.mul(speed, _leaning(block, axis, speed, u, block.axes[axis].upwind))


def _minmod(a: Node, b: Node) -> Node:
    return A.select(
        A.less(ZERO, a), A.maximum(ZERO, A.minimum(a, b)), A.minimum(ZERO, A.maximum(a, b))
    )


def _check_limitable(block: Block, axis: int, u: Node) -> None:
    if block.axes[axis].q.min() <= 0 or parts(u)[1] is not ZERO:
        raise ExpressionError(
            "upwind(…, limited=True) needs a real field and positive cell weights, which order 8 "
            "lacks at walls. Use order 2, 4 or 6."
        )


def _beside(block: Block, axis: int, u: Node, by: int) -> Node:
    """On each face, `u` at the point `by` past the one on its low side."""
    scheme = block.axes[axis]
    return block.apply(scheme.line.shift("s", "n", by - scheme.periodic), axis, u)


def limited_flux(block: Block, axis: int, speed: Node, u: Node) -> tuple[Node, Node]:
    """The flux that each face passes on, with no new extrema; and the donor-cell flux.

    It is the donor-cell flux plus as much of the difference to the high-order one as the two
    neighbouring slopes allow.
    """
    _check_limitable(block, axis, u)
    telescoped = block.axes[axis].telescoped
    high = block.apply(telescoped, axis, upwind_flux(block, axis, speed, u))
    speed = block.apply(telescoped, axis, speed)

    def downstream(by: int) -> Node:
        low_side, high_side = _beside(block, axis, u, by), _beside(block, axis, u, 1 - by)
        return A.mul(speed, A.select(A.less(speed, ZERO), high_side, low_side))

    behind, donor, ahead = map(downstream, (-1, 0, 1))
    allowed = _minmod(A.sub(ahead, donor), A.sub(donor, behind))
    return A.add(donor, _minmod(A.sub(high, donor), allowed)), donor


class Fan:
    """The waves that start at each face of a family, between the values of its two cells.

    Their slowest and fastest speeds give the flux of Harten, Lax and van Leer. It is the upstream
    side's own flux where all waves go one way, and it opens a rarefaction through the speed 0.
    `slope` is the derivative of `flux`, and `convex` says that it is monotone. The flux spreads a
    jump at least as a donor cell with the speed `least` would.
    """

    def __init__(
        self, block: Block, axis: int, u: Node, flux: Law, slope: Law, convex: bool, least: Node
    ) -> None:
        self._block, self._axis, self._u = block, axis, u
        self._flux, self._slope, self._convex = flux, slope, convex
        self._low, self._high = (_beside(block, axis, u, by) for by in (0, 1))
        self._jump = A.sub(self._high, self._low)
        slowest = reduce(A.minimum, self._speeds, ZERO)
        fastest = reduce(A.maximum, self._speeds, ZERO)
        width = A.sub(fastest, slowest)
        both_ways = A.mul(A.less(slowest, ZERO), A.less(ZERO, fastest))
        one_way = A.select(width, A.less(ZERO, fastest), A.HALF)
        self._share = A.select(both_ways, A.divide(fastest, width), one_way)
        strongest = A.maximum(fastest, A.neg(slowest))
        lacking = ZERO if least is ZERO else A.maximum(ZERO, A.sub(call("abs", least), strongest))
        self._spreading = A.sub(A.scale(0.5, lacking), A.mul(self._share, slowest))
        self._strongest = A.add(strongest, lacking)

    @cached_property
    def _speeds(self) -> list[Node]:
        low, high, jump = self._low, self._high, self._jump
        speeds = [self._slope(low), self._slope(high)]
        if self._convex:
            return speeds
        speeds += [self._slope(A.add(low, A.scale(share, jump))) for share in _INSIDE]
        chord = A.divide(A.sub(self._flux(high), self._flux(low)), jump)
        distinct = A.less(A.scale(_DISTINCT, call("abs", low)), call("abs", jump))
        return [*speeds, A.select(distinct, chord, speeds[0])]

    def _between(self, flux: Law, low: Node, high: Node) -> Node:
        """The flux through a face with these values on its two sides."""
        from_low = A.select(self._share, A.mul(self._share, flux(low)), ZERO)
        rest = A.sub(ONE, self._share)
        from_high = A.select(rest, A.mul(rest, flux(high)), ZERO)
        return A.sub(A.add(from_low, from_high), A.mul(self._spreading, A.sub(high, low)))

    @cached_property
    def _sides(self) -> list[Node]:
        """High-order values on the two sides of each face."""
        bands = self._block.axes[self._axis].upwind
        return [self._block.apply(band, self._axis, self._u) for band in bands]

    def high_order(self, flux: Law) -> Node:
        return self._between(flux, *self._sides)

    def limited(self, high_order: Node) -> Node:
        """As near to the high-order flux as slopes that make no new extrema can take the
        first-order one. Where the flux has an inflection the slopes are half as steep: else a
        shock and the rarefaction beside it can meet at the wrong height."""
        block, axis, low, high = self._block, self._axis, self._low, self._high
        _check_limitable(block, axis, self._u)
        before, after = (_beside(block, axis, self._u, by) for by in (-1, 2))
        slopes = [_minmod(self._jump, A.sub(low, before)), _minmod(self._jump, A.sub(after, high))]
        if not self._convex:
            steepness = A.select(self._inflected(before, after), A.HALF, ONE)
            slopes = [A.mul(steepness, slope) for slope in slopes]
        first = self._between(self._flux, low, high)
        steepest = self._between(self._flux, A.add(low, slopes[0]), A.sub(high, slopes[1]))
        wanted = block.apply(block.axes[axis].telescoped, axis, high_order)
        return A.add(first, _minmod(A.sub(wanted, first), A.sub(steepest, first)))

    def _inflected(self, before: Node, after: Node) -> Node:
        """Whether the speed both rises and falls over the values of the four nearest cells."""
        low, high, *inside, _ = self._speeds
        speeds = [self._slope(before), low, *inside, high, self._slope(after)]
        changes = [A.sub(b, a) for a, b in pairwise(speeds)]
        rises = A.less(ZERO, reduce(A.maximum, changes))
        return A.mul(rises, A.less(reduce(A.minimum, changes), ZERO))

    def model(self, limited: bool, frozen: Callable[[Node], Node]) -> Node:
        """A flux whose Jacobian shows the fastest wave, though it start between two states at
        which the speed is 0. `frozen(node)` has the node's value, and no derivative."""
        low, high = (self._low, self._high) if limited else self._sides
        spread = A.mul(frozen(self._strongest), A.sub(high, low))
        return A.scale(0.5, A.sub(A.add(self._flux(low), self._flux(high)), spread))


def limited_divergence(geometry: Geometry, fluxes: list[Node]) -> Node:
    """The divergence of fluxes from `limited_flux`, with the scheme's own cell volumes."""
    block, terms = geometry.block, []
    for i, (axis, flux) in enumerate(zip(block.axes, fluxes, strict=True)):
        difference = block.apply(axis.line.lagrange("n", "c", 2, 1), i, flux)
        terms.append(A.mul(along(1 / axis.q, i, block.dim), difference))
    return A.mul(geometry.inverse_jacobian, A.total(terms))
