"""The inner nodes of high-order cells, as a finer lattice.

Formats list these nodes in a dozen orders, some of which changed between versions, and converters
mix them up. So the order is told from where the nodes lie in their cells.
"""

from collections.abc import Sequence
from functools import reduce

import numpy as np

from mimfem.io.meshes.recovery.cells import Lookup, cells_of, corner_views
from mimfem.io.meshes.shapes import BINARY_ORDER

# Gmsh's highest order.
_HIGHEST = 10

# So many cells show the order of the nodes, which all share.
_SAMPLE = 64

# A cell's node is at most this share of the diagonal from where a straight cell has it. On a
# quarter of a circle it is 0.21.
_BULGE = 0.3

# The copies of a node in two cells agree to this share of a cell. They differ only where a cell
# has no node of its own, by the interpolation.
_AGREEMENT = 0.02


def fine_lattices(
    groups: Sequence[np.ndarray], blocks: Sequence[np.ndarray], points: np.ndarray
) -> list[np.ndarray] | None:
    """The positions of all nodes of each block, of shape `(space, degree * cells + 1, ...)`.

    Each of `groups` lists cells with one number of nodes, corners first and in VTK's order. None
    says that the inner nodes are not those of any Lagrange or serendipity cell.
    """
    dim = blocks[0].ndim
    if any(rows.min() < 0 or rows.max() >= len(points) for rows in groups):
        return None
    values = [_cell_lattices(points[rows].astype(float), dim) for rows in groups]
    if not (known := [v for v in values if v is not None]) or len(known) < len(values):
        return None
    degree = max(v.shape[1] for v in known) - 1
    cells = np.concatenate([rows[:, BINARY_ORDER[: 2**dim]] for rows in groups])
    distinct = np.delete(np.arange(len(cells)), Lookup(cells).repeats()[1])
    frames = np.concatenate([cells_of(numbers) for numbers in blocks])
    owners = distinct[Lookup(cells[distinct]).find(frames)]
    raised = np.concatenate([_raised(v, degree) for v in known])
    turned = _turned(raised, owners, np.argmax(frames[..., None] == cells[owners, None], axis=2))

    lattices, start = [], 0
    for numbers in blocks:
        counts = corner_views(numbers)[0].shape
        share = turned[start : (start := start + int(np.prod(counts)))]
        if (lattice := _assembled(share, counts)) is None:
            return None
        lattices.append(np.ascontiguousarray(np.moveaxis(lattice, -1, 0)))
    return lattices


def _basis(degree: int, at: np.ndarray) -> np.ndarray:
    """The Lagrange polynomials of evenly spaced nodes on [0, 1], with a row for each of `at`."""
    nodes = np.linspace(0, 1, degree + 1)
    others = np.array([np.delete(nodes, n) for n in range(degree + 1)])
    return ((at[:, None, None] - others) / (nodes[:, None] - others)).prod(axis=-1)


def _raised(values: np.ndarray, degree: int, axes: Sequence[int] | None = None) -> np.ndarray:
    """Cells of shape `(n, *nodes, space)` as cells of a higher degree, along some axes or all."""
    for axis in range(values.ndim - 2) if axes is None else axes:
        if (own := values.shape[axis + 1] - 1) != degree:
            basis = _basis(own, np.linspace(0, 1, degree + 1))
            values = np.moveaxis(np.tensordot(basis, values, (1, axis + 1)), 0, axis + 1)
    return values


def _cell_lattices(nodes: np.ndarray, dim: int) -> np.ndarray | None:
    """Cells of shape `(n, nodes, space)` as `(n, degree + 1, ..., space)`."""
    if not np.isfinite(nodes).all() or (found := _layout(nodes, dim)) is None:
        return None
    degree, depth, index = found
    values = np.zeros((len(nodes), *[degree + 1] * dim, nodes.shape[-1]))
    values[:, *index.T] = nodes
    if depth == dim:
        return values

    def blend(straight: Sequence[int]) -> np.ndarray:
        ends = reduce(lambda v, axis: v.take([0, -1], axis + 1), straight, values)
        return _raised(ends, degree, straight)

    # Transfinite interpolation of the edges. At degrees 2 and 3 it is the serendipity cell.
    edges = sum(blend([a for a in range(dim) if a != along]) for along in range(dim))
    blended = edges - (dim - 1) * blend(range(dim))
    blended[:, *index.T] = nodes
    return blended


def _layout(nodes: np.ndarray, dim: int) -> tuple[int, int, np.ndarray] | None:
    """The degree; 1, 2 or 3 if edges, faces or the inside hold nodes too; and each node's index."""
    from scipy.optimize import linear_sum_assignment

    corners = np.array([[c >> a & 1 for a in range(dim)] for c in BINARY_ORDER[: 2**dim]])
    if nodes.shape[1] == len(corners):
        return 1, dim, corners
    sample = nodes[:: max(len(nodes) // _SAMPLE, 1)]
    sample = sample - sample[:, :1]
    sample /= np.linalg.norm(np.ptp(sample, axis=1), axis=-1)[:, None, None] + np.finfo(float).tiny
    inner = sample[:, len(corners) :].swapaxes(0, 1).reshape(-1, sample[:, 0].size)

    best, least = None, np.inf
    for degree in range(2, _HIGHEST + 1):
        index = np.indices([degree + 1] * dim).reshape(dim, -1).T
        depths = (index % degree > 0).sum(axis=1)
        for depth in range(1, dim + 1):
            if len(slots := index[(depths > 0) & (depths <= depth)]) != len(inner):
                continue
            share = slots[:, None] / degree
            weights = np.where(corners, share, 1 - share).prod(axis=-1)
            straight = (weights @ sample[:, : len(corners)]).swapaxes(0, 1).reshape(inner.shape)
            # Among all pairings, the squared distances differ only by these products.
            order = linear_sum_assignment(inner @ straight.T, maximize=True)[1]
            misfits = ((inner - straight[order]) ** 2).sum(axis=1) / len(sample)
            if misfits.max() <= _BULGE**2 and misfits.sum() < least:
                best = degree, depth, np.concatenate([degree * corners, slots[order]])
                least = misfits.sum()
    return best


def _turned(values: np.ndarray, owners: np.ndarray, places: np.ndarray) -> np.ndarray:
    """The cells `owners` in their blocks' axes. `places` says which corner of a cell is where."""
    dim = values.ndim - 2
    turned = np.empty((len(owners), *values.shape[1:]))
    codes = places[:, [0, *(1 << a for a in range(dim))]] @ 8 ** np.arange(dim + 1)
    for code in np.unique(codes):
        rows = np.flatnonzero(codes == code)
        corners = places[rows[0]].tolist()
        axes = [(corners[0] ^ corners[1 << a]).bit_length() for a in range(dim)]
        backwards = tuple(a + 1 for a in range(dim) if corners[0] >> a & 1)
        turned[rows] = np.flip(values[owners[rows]], backwards).transpose(0, *axes, -1)
    return turned


def _assembled(cells: np.ndarray, counts: tuple[int, ...]) -> np.ndarray | None:
    """One lattice from those of a block's cells, if neighbours agree on what they share."""
    degree, dim = cells.shape[1] - 1, len(counts)
    first = degree * np.indices(counts).reshape(dim, -1, *[1] * dim)
    index = tuple(first + np.indices([degree + 1] * dim)[:, None])
    lattice = np.empty((*(degree * n + 1 for n in counts), cells.shape[-1]))
    lattice[index] = cells
    flat = cells.reshape(len(cells), -1, cells.shape[-1])
    misfit = abs(lattice[index] - cells).reshape(len(cells), -1).max(axis=1)
    return lattice if (misfit <= _AGREEMENT * np.ptp(flat, axis=1).max(axis=1)).all() else None
