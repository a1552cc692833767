"""An axis whose stencils do not reach across certain faces, the breaks, where a material jumps.

A wide gradient would put the steep side's slope into the flat side, where the large coefficient
multiplies it. So the slope at a break is the two-point one, and no other stencil sees both sides.
With `q D U = Δ(T U)`, any change to `T` conserves mass.

Corbino–Castillo rows that reach across are replaced by second-order ones. Summation by parts
must stay symmetric: there the interior stencil is the second-order one plus a sum of links
between pairs of faces, and the links that touch a break are left out.
"""

from functools import cached_property, lru_cache

import numpy as np
from scipy.sparse import csr_array, diags_array, eye_array

from .axis import Axis, make_axis, tidy
from .band import Band
from .layers import repeated, spans, within_layers
from .line import Place


class BrokenAxis(Axis):
    """`breaks` are indices of faces. A wall's closure has weights that are not the cells' widths,
    so it cannot hold a break: with `bare`, second-order rows replace both closures.

    `q` are the widths that `D` divides by, and that weigh fluxes along other axes. What a cell
    stores keeps the weight `whole.q`, so that `grid.Q` still measures what is conserved.
    Unless it is `hard`, only `move` stops at the breaks.
    """

    def __init__(self, whole: Axis, breaks: tuple[int, ...], bare: bool, hard: bool) -> None:
        self.whole, self.breaks, self.bare = whole, breaks, bare
        self.line, self.scheme, self.order = whole.line, whole.scheme, whole.order
        self.cells, self.periodic, self.points = whole.cells, whole.periodic, whole.points
        self._period = self.cells if self.periodic else None
        self._cuts = repeated(breaks, self._period)
        self._exact = min(1, whole._exact) if bare else whole._exact
        self._moves: dict[tuple, Band] = {}
        self.q, self.p = whole.q, whole.p
        self.G, self.D, self.I, self.Istar = whole.G, whole.D, whole.I, whole.Istar
        if not hard:
            return
        T, G, I, Istar = self._without_links() if self.scheme == "sbp" else self._without_rows()
        difference = self.line.lagrange("n", "c", 2, 1).matrix
        self.telescoped = self._band(T)
        self.D = self._band(diags_array(1 / self.q) @ difference @ T, whole.D)
        self.G, self.I = self._band(G, whole.G), self._band(I, whole.I)
        self.Istar = self._band(Istar, whole.Istar)

    def _band(self, matrix: csr_array, like: Band | None = None) -> Band:
        if like is None:
            return Band.from_matrix(tidy(matrix), self.periodic)
        traits = {"total": like.total, "low": lambda: like.low, "mixing": like.mixing}
        return Band.from_matrix(tidy(matrix), self.periodic, **traits)

    def _reaching(self, band: Band, source: str, touching: bool = False) -> np.ndarray:
        """Marks the rows that reach across a break."""
        known = repeated(self.line.coordinates(source), self._period)
        first = band.start + band.cols * self.periodic
        return spans(known[first], known[first + band.count - 1], self._cuts, touching)

    def _without_rows(self) -> list[csr_array]:
        whole, faces = self.whole, np.arange(self.line.size("n"))

        def replaced(band: Band, low: csr_array, rows: np.ndarray) -> csr_array:
            from_wall = np.minimum(np.arange(band.rows), np.arange(band.rows)[::-1])
            rows = rows | (self.bare & (from_wall < whole.closure))
            return diags_array(rows * 1.0) @ low + diags_array(~rows * 1.0) @ band.matrix

        T = replaced(whole.telescoped, eye_array(len(faces)), self._reaching(whole.telescoped, "n"))
        if not self.periodic:
            self.q = 1 + np.diff(T @ faces - faces).round(12)
        return [
            T,
            replaced(whole.G, whole.G.low.matrix, self._reaching(whole.G, "s")),
            replaced(whole.I, whole.I.low.matrix, self._reaching(whole.I, "n", touching=True)),
            replaced(whole.Istar, whole.Istar.low.matrix, self._reaching(whole.Istar, "c")),
        ]

    def _without_links(self) -> list[csr_array]:
        whole, faces = self.whole, self.line.size("n")
        lengths = np.ones(faces)
        if not self.periodic:
            lengths[[0, -1]] = 0.5
        if self.bare:
            self.q, self.p = np.ones(self.cells), lengths
            T, V = eye_array(faces), whole.I.low.matrix
            cuts = np.array([0, *self.breaks, self.cells])
        else:
            T, V, cuts = whole.telescoped.matrix, diags_array(whole.q) @ whole.I.matrix, self._cuts
        interior = make_axis(self.scheme, self.order, 4 * self.order, True)
        passed, mean = (band.weights[0] for band in (interior.telescoped, interior.I))

        def picks(index: np.ndarray, size: int) -> csr_array:
            return csr_array(eye_array(size, format="csr")[index % size])

        for length in range(1, len(mean) // 2 + 1):
            low = np.arange(faces if self.periodic else faces - length)
            # A bare axis starts from second order and gains links; any other loses them.
            low = low[spans(low, low + length, cuts, touching=True) != self.bare]
            high, sign = low + length, 1 if self.bare else -1
            link = picks(high, faces) - picks(low, faces)
            if length <= len(passed) // 2:
                T = T - sign * passed[len(passed) // 2 + length] * (link.T @ link)
            ends = picks(low, self.cells) - picks(high - 1, self.cells)
            V = V + sign * mean[len(mean) // 2 + length - 1] * (ends.T @ link)
        G = diags_array(1 / self.p) @ T.T @ diags_array(lengths) @ whole.G.low.matrix
        return [T, G, diags_array(1 / self.q) @ V, diags_array(1 / self.p) @ V.T]

    def move(
        self, source: str, target: Place, points: int | None = None, inner: bool = False
    ) -> Band:
        key = source, target, points, inner and source == "n"
        if key not in self._moves:
            band = self.whole.move(source, target, points)
            rows = np.flatnonzero(self._reaching(band, source, touching=key[-1]))
            known, x = self.line.coordinates(source), self.line.coordinates(target)[rows]
            taps, weights = within_layers(repeated(known, self._period), x, self._cuts, key[-1])
            shape = band.rows, band.cols
            straight = csr_array(
                (weights.ravel(), (rows.repeat(4), taps.ravel() % shape[1])), shape
            )
            kept = diags_array(np.isin(np.arange(band.rows), rows, invert=True) * 1.0)
            self._moves[key] = self._band(kept @ band.matrix + straight, band)
        return self._moves[key]

    @cached_property
    def at_breaks(self) -> np.ndarray:
        """1 at the breaks, and 0 at other faces."""
        return np.isin(np.arange(self.line.size("n")), self.breaks) * 1.0

    @cached_property
    def sides(self) -> tuple[Band, Band]:
        """What `I` takes from a break, and what `Istar` gives to one, each with a minus sign for
        the point that is lower along the axis."""
        signs = self.line.lagrange("n", "c", 2, 1).matrix @ diags_array(self.at_breaks)
        pair = signs * self.I.matrix, -signs.T * self.Istar.matrix
        to_centres, to_faces = (Band.from_matrix(tidy(m), self.periodic, mixing=True) for m in pair)
        return to_centres, to_faces


@lru_cache(maxsize=32)
def break_axis(axis: Axis, breaks: tuple[int, ...], bare: bool, hard: bool) -> Axis:
    bare = bare or (hard and any(map(axis.in_closure, breaks)))
    return BrokenAxis(axis, breaks, bare, hard) if breaks or bare else axis
