"""Values at poles, as limits from inside.

A pole counts as a hole far smaller than round-off. Its faces then have a direction, and an area
that may be divided by, and yet no flux through them changes any sum.
"""

from collections.abc import Collection, Iterator, Sequence
from functools import lru_cache

import numpy as np
from scipy.sparse import csr_array

from ..graph import algebra as A
from ..graph.mixing import Mixer, mix
from ..graph.node import ONE, ZERO, Node, along, data
from ..graph.program import squeeze
from ..graph.rewrite import window
from ..schemes.axis import Axis
from ..schemes.band import Band
from ..schemes.lagrange import lagrange_basis
from ..schemes.line import Line, Place
from .places import Places
from .poles import Collapses, collapsed_patch
from .sides import Patch, Side, join

# The hole's radius, in cells. It is lost beside any neighbour, and its fourth power, which the
# squared area at the centre of a ball has, is still far from underflow.
HOLE = 1e-20


@lru_cache(maxsize=256)
def _extrapolation(line: Line, place: Place, end: int, count: int) -> Band:
    """One row: the value at an end of an axis, from the `count` points next to it."""
    known = line.coordinates(place)
    first = len(known) - 1 - count if end else 1
    weights = lagrange_basis(known[None, first : first + count], known[[-end]])[0]
    low = None if count == 1 else lambda: _extrapolation(line, place, end, 1)
    return Band(np.array([first]), weights, len(known), total=1.0, low=low)


class Limits:
    """`collapsed` are the faces of sides that shrink to a point or a line, `on_axis` those on an
    axis of symmetry, and `poles` both."""

    def __init__(self, axes: Sequence[Axis], collapses: Collapses, on_axis: Patch) -> None:
        self._axes, self._dim, self._collapses = axes, len(axes), collapses
        self.collapsed, self.on_axis = collapsed_patch(collapses), on_axis
        self.poles = join([self.collapsed, on_axis])
        self._masks: dict[tuple, Node] = {}
        self._means: dict[tuple, tuple[Mixer, Mixer]] = {}

    def _touching(self, side: Side, marked: np.ndarray, places: Places) -> np.ndarray:
        """The points of a side's layer that touch its marked faces."""
        marked = np.expand_dims(marked, side[0])
        for i, (axis, place) in enumerate(zip(self._axes, places, strict=True)):
            if i != side[0]:
                x, mode = axis.line.coordinates(place), "wrap" if axis.periodic else "clip"
                below, above = (np.ceil(x) - 1).astype(int), np.floor(x).astype(int)
                marked = marked.take(below, i, mode=mode) | marked.take(above, i, mode=mode)  # type: ignore[call-overload]
        return marked

    def mask(self, side: Side, marked: np.ndarray, places: Places) -> Node:
        """1 at the points of a set that lie on a side's marked faces."""
        key = side, marked.tobytes(), places
        if key not in self._masks:
            layer = squeeze(self._touching(side, marked, places) * 1.0)
            self._masks[key] = data(layer * self._at_end(side, places))
        return self._masks[key]

    def _at_end(self, side: Side, places: Places) -> np.ndarray:
        axis, end = side
        marks = np.zeros(self._axes[axis].line.size(places[axis]))
        marks[-end] = places[axis] != "c"
        return marks.reshape([-1 if i == axis else 1 for i in range(self._dim)])

    def _band(self, side: Side, place: Place, points: int | None) -> Band:
        (axis, end), scheme = side, self._axes[side[0]]
        usable = scheme.line.size(place) - 1 - ((axis, 1 - end) in self.poles)
        count = max(1, min(points or scheme.points, usable))
        return _extrapolation(scheme.line, place, end, count)

    def _layer(self, node: Node, side: Side, places: Places) -> Node:
        index = side[1] * (self._axes[side[0]].line.size(places[side[0]]) - 1)
        return window(node, side[0], index, index + 1)

    def fill(
        self,
        node: Node,
        places: Places,
        size: Node = ONE,
        patch: Patch | None = None,
        points: int | None = None,
    ) -> Node:
        """With its values on the poles, or on the patch, replaced: `node / size` is smooth, and
        is extrapolated there."""
        for side, marked in (self.poles if patch is None else patch).items():
            if places[side[0]] != "c":
                band = self._band(side, places[side[0]], points)
                limit = A.apply(band, side[0], A.divide(node, size), self._dim)
                limit = A.mul(limit, self._layer(size, side, places))
                node = A.select(self.mask(side, marked, places), limit, node)
        return node

    def opened(
        self, tangents: list[list[Node]], places: Places, straight: bool
    ) -> list[list[Node]]:
        """The tangents, with those that vanish on a pole as they are on the rim of its hole."""
        tangents = list(tangents)
        for (side, j), marked in self._collapses.items():
            axis, end = side
            if places[axis] == "c":
                continue
            x = self._axes[axis].line.coordinates(places[axis])
            distance = along(np.maximum(abs(x - x[-end]), HOLE), axis, self._dim)
            tangents[j] = [
                self.fill(entry, places, distance, {side: marked}, 1 if straight else None)
                for entry in tangents[j]
            ]
        return tangents

    def choose(self, patch: Patch, there: Node, elsewhere: Node, places: Places) -> Node:
        """One of two arrays on a point set, by whether a point lies on the patch."""
        for side, marked in patch.items():
            elsewhere = A.select(self.mask(side, marked, places), there, elsewhere)
        return elsewhere

    def encircled(self, joined: Collection[Side] = ()) -> Iterator[tuple[Side, int, np.ndarray]]:
        """The poles that grid lines go right round: each side, the axis of those lines, and the
        faces. Lines may also go on round through `joined` sides. The centre of a ball, where two
        axes collapse, is no such pole."""
        for (side, j), marked in self._collapses.items():
            whole = marked.all(axis=j - (j > side[0]), keepdims=True) & marked
            for (other, k), twice in self._collapses.items():
                whole = whole & ~twice if other == side and k != j else whole
            closed = self._axes[j].periodic or ((j, 0) in joined and (j, 1) in joined)
            if closed and whole.any():
                yield side, j, whole

    def single_valued(self, node: Node, places: Places) -> Node:
        """With the copies of each point or edge of a pole replaced by their mean."""
        for (side, j), marked in self._collapses.items():
            if places[side[0]] == places[j] == "n" and node is not ZERO:
                gather, scatter = self._mean(side, j, places)
                mean = mix(scatter, [mix(gather, [self._layer(node, side, places)])])
                node = A.select(self.mask(side, marked, places), mean, node)
        return node

    def _mean(self, side: Side, j: int, places: Places) -> tuple[Mixer, Mixer]:
        """From a side's layer to the mean over each run of copies along axis `j`, and back."""
        if (side, j, places) not in self._means:
            scheme, marked = self._axes[j], np.expand_dims(self._collapses[side, j], side[0])
            # A run starts at each node that no collapsed edge leads to.
            starts = np.moveaxis(np.insert(~marked, 0, True, j), j, -1)
            runs = np.cumsum(starts).reshape(starts.shape) - 1
            if scheme.periodic:
                runs = np.where(runs == runs[..., -1:], runs[..., :1], runs)[..., :-1]
            shape = np.moveaxis(runs, -1, j).shape
            runs = np.unique(np.moveaxis(runs, -1, j), return_inverse=True)[1].ravel()
            weights = np.moveaxis(np.ones(shape), j, -1) * scheme.p
            weights = np.moveaxis(weights, -1, j).ravel()
            weights = weights / np.bincount(runs, weights)[runs]
            entries = np.arange(len(runs))
            means = (1,) * (self._dim - 1) + (int(runs.max()) + 1,)
            self._means[side, j, places] = (
                Mixer(csr_array((weights, (runs, entries))), [shape], means, 1.0),
                Mixer(csr_array((np.ones(len(runs)), (entries, runs))), [means], shape, 1.0),
            )
        return self._means[side, j, places]
