"""A drawn grid, wherever it is put, and the data and materials that move with it."""

from functools import reduce
from itertools import permutations, product
from operator import and_

import numpy as np

import mimfem as mf
from mimfem import pi

# The orders to draw from in 1D, 2D and 3D, each with its fewest cells between walls.
ORDERS = {
    "corbino-castillo": ([2, 4, 6, 8], [2, 4, 4, 6], [2, 2, 2, 2, 4]),
    "sbp": ([2, 3, 4], [2, 3, 4], [2, 2, 2, 2, 3]),
}
FEWEST = {"corbino-castillo": {2: 4, 4: 8, 6: 12, 8: 16}, "sbp": {2: 4, 3: 8, 4: 12}}
CONTRASTS = (10, 1e3, 1e6, 1e9)


# A shape maps the unit box to space, or `back`. Its inverse lets a layer follow a grid line.


def cube(p, periodic, back):
    """With equal numbers of cells, so that eigenvalues repeat."""
    return list(p)


def box(p, periodic, back):
    return [c / (1 + i / 4) if back else c * (1 + i / 4) for i, c in enumerate(p)]


def stretched(p, periodic, back):
    bent = [mf.ln(1 + 1.5 * c) / np.log(2.5) if back else (2.5**c - 1) / 1.5 for c in p]
    return [c if wraps else b for c, b, wraps in zip(p, bent, periodic, strict=True)]


def skewed(p, periodic, back):
    p, axes = list(p), range(len(p))
    for i in reversed(axes) if back else axes:
        shift = 0.03 * mf.sin(2 * pi * p[i - 1]) if periodic[i - 1] else 0.2 * mf.sin(p[i - 1])
        p[i] = p[i] - shift if back else p[i] + shift
    return p


def ring(p, periodic, back):
    (a, b, *rest), angle = p, 2 * pi if periodic[1] else 1.0
    if back:
        return [mf.sqrt(a**2 + b**2) - 1, mf.atan2(b, a) / angle + 0.5, *rest]
    return [(1 + a) * mf.cos(angle * (b - 0.5)), (1 + a) * mf.sin(angle * (b - 0.5)), *rest]


SHAPES = {shape.__name__: shape for shape in (box, stretched, skewed, ring, cube)}


class Domain:
    """`logical` are the coordinates in the unit box, and `sides` the grid's name for each
    (axis, end) of that box. Neither depends on how the grid is scaled, turned or numbered.
    `small` does without the highest order, which needs the most cells."""

    def __init__(self, draw, dims, schemes, small):
        self.draw = draw
        self.dim = dim = draw.pick("dim", *dims)
        scheme = draw.pick("scheme", *schemes)
        orders = ORDERS[scheme][dim - 1]
        order = draw.pick("order", *orders[: -1 if small and dim > 1 else None])
        self.shape = draw.pick("shape", *list(SHAPES)[: 2 if dim == 1 else None])
        self.periodic = [draw.pick(f"periodic {i}", False, False, False, True) for i in range(dim)]
        spare = range((16, 5, 2)[dim - 1])
        self.cells = [FEWEST[scheme][order] + draw.pick(f"spare {i}", *spare) for i in range(dim)]
        if self.shape == "cube":
            self.cells = self.cells[:1] * dim
        if self.shape == "ring":
            self.periodic[0] = False
            self.cells[1] += 8 * self.periodic[1]

        self.length, self.turn = draw.unit("length"), self._turn()
        self.axes = draw.vary("axes", "axes", tuple(range(dim)), *permutations(range(dim)))
        self.reversed = [i for i in range(dim) if draw.vary("axes", f"reverse {i}", 0, 0, 1)]
        self.grid = self._grid(scheme, order)
        unturned = mf.as_matrix(self.turn.T / self.length) @ self.grid.x
        self.logical = SHAPES[self.shape](list(unturned), self.periodic, back=True)
        self.sides = {
            (i, end): "ijk"[self.axes.index(i)] + ("min", "max")[end ^ (i in self.reversed)]
            for i, end in product(range(dim), (0, 1))
            if not self.periodic[i]
        }

    def _turn(self):
        turn = np.eye(self.dim)
        for i in range(self.dim - 1):
            angle = self.draw.vary("turning", f"angle {i}", 0, pi / 2, 0.4, 2.3, 1e-7)
            c, s = np.cos(angle), np.sin(angle)
            turn[i : i + 2] = np.array([[c, -s], [s, c]]) @ turn[i : i + 2]
        turn[0] *= self.draw.vary("turning", "mirror", 1, -1, 1 if self.dim > 1 else -1)
        return turn

    def _grid(self, scheme, order):
        lines = np.meshgrid(*(np.linspace(0, 1, m + 1) for m in self.cells), indexing="ij")
        nodes = SHAPES[self.shape](lines, self.periodic, back=False)
        nodes = self.length * np.tensordot(self.turn, nodes, 1)
        nodes = [np.flip(c, self.reversed).transpose(self.axes) for c in nodes]
        periodic = [self.periodic[i] for i in self.axes]
        return mf.CurvilinearGrid.from_nodes(*nodes, order=order, scheme=scheme, periodic=periodic)

    def patches(self, name):
        """The sides by label, some of them in two parts that meet at a node."""
        for (i, end), on in self.sides.items():
            label, along = f"{name} on {i, end}", (i + 1) % self.dim
            if self.dim == 1 or not self.draw.pick(f"split {label}", *[False] * 5, True):
                yield label, on
                continue
            side = abs(self.logical[i] - end) < 0.25 / self.cells[i]
            part = self._layer(label, along)
            yield label, side & part
            yield f"rest of {label}", side & ~part

    def middle(self):
        """Holds in one cell alone."""
        near = [
            abs(c * m - m // 2 - 0.5) < 0.5 for c, m in zip(self.logical, self.cells, strict=True)
        ]
        return reduce(and_, near)

    def read(self, field):
        """A field's values at the centres, as the grid in its first position would hold them."""

        def renumbered(values):
            return np.flip(values.transpose(np.argsort(self.axes)), self.reversed)

        values = field.interior if isinstance(field, mf.CellField) else field.at_cells()
        if isinstance(field, mf.EdgeField):  # a curl changes sign in a mirror
            values = values * np.sign(np.linalg.det(self.turn))
        if not field.shape:
            return renumbered(values).copy()
        return np.tensordot(self.turn.T, [renumbered(c) for c in values], 1)

    def smooth(self, name):
        """A function between -1 and 1, with no symmetry."""
        random, waves = self.draw.random(name), []
        for c, wraps in zip(self.logical, self.periodic, strict=True):
            rate, phase = random.uniform(1, 3), random.uniform(0, 2 * pi)
            waves.append(mf.sin((2 * pi if wraps else rate) * c + phase))
        return sum(waves) / self.dim

    def vector(self, name):
        components = [self.smooth(f"{name} {i}") for i in range(self.dim)]
        return mf.as_matrix(self.turn) @ mf.as_vector(components)

    def tensor(self):
        """Symmetric and positive, with its axes along no grid line."""
        return mf.as_matrix(self.turn @ (np.eye(self.dim) + 0.4) @ self.turn.T / 2)

    def material(self, name, unit):
        """A coefficient of at most `unit`, and the ratio between its layers."""
        draw = self.draw
        kind = draw.pick(name, "uniform", "smooth", "layer", "block")
        contrast = 1
        if kind == "uniform":
            k = mf.Constant(unit)
        elif kind == "smooth":
            k = unit * (0.7 + 0.3 * self.smooth(name))
        else:
            contrast = draw.pick(f"contrast of {name}", *CONTRASTS)
            values = [unit, unit / contrast][:: draw.pick(f"{name} inside", 1, -1)]
            axes = range(self.dim)
            axes = axes if kind == "block" else [draw.pick(f"{name} across", *axes)]
            k = mf.conditional(reduce(and_, (self._layer(name, i) for i in axes)), *values)
            if draw.vary("array", f"{name} as array", False, True):
                k = mf.CellField(self.grid, mf.CellField(self.grid, k).values.copy())
        return 1 / (1 / k) if draw.vary("spelling", f"1/(1/{name})", False, True) else k, contrast

    def _layer(self, name, axis):
        """Between two grid lines, or from one of them to the end of the axis."""
        c, cells = self.logical[axis], self.cells[axis]
        low, high = sorted(self.draw.random(f"{name} lines {axis}").sample(range(1, cells), 2))
        if self.draw.flag(f"{name} ends {axis}"):
            return (c > low / cells) & (c < high / cells)
        return c > low / cells
