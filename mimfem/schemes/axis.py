"""Everything that a scheme supplies for one axis. Nothing above this layer knows the scheme."""

from functools import cached_property, lru_cache, partial
from math import comb

import numpy as np
from scipy.sparse import csr_array, diags_array, eye_array

from . import corbino_castillo, sbp
from .band import Band
from .line import Line, Place

SCHEMES = {"corbino-castillo": corbino_castillo, "sbp": sbp}


def fewest_cells(scheme: str, order: int, periodic: bool) -> int:
    """Second-order formulas reach no further than the boundary points of a single cell."""
    if order == 2:
        return 1
    return order + 1 if periodic else 2 * SCHEMES[scheme].closure(order)


class Axis:
    """`G` (scalar points to faces), `D` and `I` (faces to centres), `Istar` (centres to faces)
    and the weights `q` and `p`, on cells that are 1 wide."""

    breaks: tuple[int, ...] = ()

    def __init__(self, scheme: str, order: int, cells: int, periodic: bool) -> None:
        self.line = line = Line(cells, periodic)
        self.scheme, self.order, self.cells, self.periodic = scheme, order, cells, periodic
        self.points = order + order % 2
        self._exact = min(order if scheme == "corbino-castillo" else order - 1, cells - 1)
        if periodic:
            inner = sbp.interior_order(order) if scheme == "sbp" else order
            self.G, self.D, self.I, self.Istar = corbino_castillo.operators(line, inner)
            self.q = self.p = np.ones(cells)
        else:
            self.G, self.D, self.I, self.Istar = SCHEMES[scheme].operators(line, order)
            self.q, self.p = SCHEMES[scheme].weights(line, order)

    def weights(self, place: Place) -> np.ndarray:
        return self.q if place == "c" else self.p

    @property
    def closure(self) -> int:
        """How many faces at a wall have rows or weights of their own."""
        return 0 if self.periodic else SCHEMES[self.scheme].closure(self.order)

    def in_closure(self, face: int) -> bool:
        return 0 < min(face, self.cells - face) < self.closure

    def move(
        self, source: str, target: Place, points: int | None = None, inner: bool = False
    ) -> Band:
        """Interpolation between two point sets, at the scheme's order up to the boundary unless
        `points` says otherwise. With `inner`, values on breaks are not used where others serve."""
        ends = 2 if points == 2 else None
        return self.line.lagrange(source, target, points or self.points, 0, ends)

    @cached_property
    def B(self) -> Band:
        """`qD + Gᵀp`, from faces to scalar points."""
        inside = self.line.shift("c", "s", 0 if self.periodic else -1, clamp=False).matrix
        B = inside @ diags_array(self.q) @ self.D.matrix + self.G.matrix.T @ diags_array(self.p)
        return Band.from_matrix(tidy(B))

    @cached_property
    def telescoped(self) -> Band:
        """`T` with `qD U = diff(T U)`: the flux that each face really passes on."""
        D, rows = self.D, np.arange(self.line.size("n"))
        if self.periodic:
            stencil = -np.cumsum(D.weights[0])[:-1]
            return Band(rows + D.start[0], np.tile(stencil, (len(rows), 1)), D.cols, True)
        # Row f sums the rows of qD before f. Column by column that is a running sum, which
        # returns to zero below the column's last entry.
        columns = Band.from_matrix((diags_array(self.q) @ D.matrix).T)
        running = np.cumsum(columns.weights, axis=1)
        running[0] += 1
        running[np.arange(running.shape[1]) >= columns.count[:, None] - 1] = 0
        T = Band(columns.start + 1, running, len(rows)).matrix.T.tolil()
        T[0, 0] = T[-1, -1] = 1
        return Band.from_matrix(tidy(T))

    @cached_property
    def upwind(self) -> tuple[Band, Band]:
        """Values at faces, leaning to the low side and to the high side."""
        line, pair = self.line, []
        # Between walls, order 8 lets a mode grow with any wider stencil than this.
        points, ends = (4, 5) if self.order == 8 and not self.periodic else (self.points,) * 2
        for bias in (0, 1):
            high = line.lagrange("s", "n", points + 1, ends=ends, bias=bias)
            if not self.periodic:
                # Downstream, the boundary value is no data: take the centres alone there.
                inner = line.lagrange("c", "n", points + 1, ends=ends, bias=bias)
                inner = Band(inner.start + 1, inner.weights, high.cols)
                upstream = (np.arange(high.rows) < high.rows / 2) != bool(bias)
                high = Band.from_matrix(
                    diags_array(upstream * 1.0) @ high.matrix
                    + diags_array(~upstream * 1.0) @ inner.matrix
                )
            low = partial(line.shift, "s", "n", bias - self.periodic)
            pair.append(Band(high.start, high.weights, high.cols, self.periodic, total=1, low=low))
        return pair[0], pair[1]

    @cached_property
    def unwall(self) -> Band:
        """`T`, on faces, such that `T G u` does not depend on the boundary values of `u`.

        Across a single cell only `T = 0` does that, which would erase a vector's whole component.
        There `T` changes nothing."""
        if self.cells == 1:
            return self.line.shift("n", "n", 0)
        G = self.G.matrix
        T = eye_array(G.shape[0]) - G[:, [0, -1]] @ self._wall_rule
        return Band.from_matrix(tidy(T), total=1.0, low=lambda: self.line.shift("n", "n", 0))

    @cached_property
    def extension(self) -> Band:
        """`X`, from centres to scalar points, with `G X u = unwall G u`."""
        return self._extension(self._wall_rule)

    @cached_property
    def flat_extension(self) -> Band:
        """From centres to scalar points, with a zero derivative at both ends."""
        return self._extension(self._end_rule(0))

    def _extension(self, rule: csr_array) -> Band:
        inside = self.line.shift("c", "s", -1, clamp=False).matrix
        ends = csr_array(([1.0, 1.0], ([0, self.cells + 1], [0, 1])))
        X = inside - ends @ rule @ self.G.matrix @ inside
        return Band.from_matrix(X, total=1.0, low=lambda: self.line.shift("c", "s", -1))

    @cached_property
    def _wall_rule(self) -> csr_array:
        return self._end_rule(self._exact)

    def _end_rule(self, n: int) -> csr_array:
        """Two rows that give, from `G u`, how far each boundary value is from the one that makes
        the derivative a polynomial of degree below `n` near that end."""
        faces = self.cells + 1
        difference = np.array([(-1.0) ** i * comb(n, i) for i in range(n + 1)])
        rule = Band(np.array([0, faces - n - 1]), np.array([difference] * 2), faces).matrix
        response = (rule @ self.G.matrix[:, [0, -1]]).toarray()
        return csr_array(np.linalg.inv(response)) @ rule


def tidy(matrix: csr_array) -> csr_array:
    """Without the entries that are zero but for round-off."""
    matrix = csr_array(matrix)
    matrix.data[abs(matrix.data) < 2e-15] = 0
    matrix.eliminate_zeros()
    return matrix


@lru_cache(maxsize=32)
def make_axis(scheme: str, order: int, cells: int, periodic: bool) -> Axis:
    return Axis(scheme, order, cells, periodic)
