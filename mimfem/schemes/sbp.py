"""Staggered summation by parts: `qD + Gᵀp = E` and `pI* = Iᵀq`, exactly.

An `r × r` corner of `W = qD` and of `V = qI`, and the first `r` of `q` and `p`, are unknown.
Exactness on polynomials is linear in them. The freedom left over goes to the error of the next
degree, with a mild pull towards the interior stencil.
"""

from functools import cache

import numpy as np
from scipy.sparse import csr_array, diags_array

from .band import Band
from .lagrange import lagrange_weights
from .line import Line

ORDERS = (2, 3, 4)

_CORNER = {2: 1, 3: 4, 4: 6}
# The weight of the pull towards the interior stencil, against that of the next degree's error.
_PULL = 0.3
# The conditions repeat one another. Relative singular values below this are round-off of zeros.
_RANK_GAP = 1e-11


def closure(order: int) -> int:
    return max(2, _CORNER[order])


def interior_order(order: int) -> int:
    return 2 * (order - 1)


def operators(line: Line, order: int) -> tuple[Band, Band, Band, Band]:
    """`G`, `D`, `I` and `I*`."""
    corner_w, corner_v, _, _ = _corner(order)
    q, p = weights(line, order)
    W = _with_corners(_interior(line.cells, order, 1), corner_w, -1)
    V = _with_corners(_interior(line.cells, order, 0), corner_v, 1)
    over_q, over_p = diags_array(1 / q), diags_array(1 / p)
    ends = csr_array(([-1.0, 1.0], ([0, line.cells], [0, line.cells + 1])))
    G = over_p @ (ends - W.T @ line.shift("s", "c", 1).matrix)

    def band(matrix: csr_array, source: str, target: str, derivative: int) -> Band:
        like = line.lagrange(source, target, 2, derivative)
        return Band.from_matrix(matrix, total=like.total, low=lambda: like.low, mixing=like.mixing)

    return (
        band(G, "s", "n", 1),
        band(over_q @ W, "n", "c", 1),
        band(over_q @ V, "n", "c", 0),
        band(over_p @ V.T, "c", "n", 0),
    )


def weights(line: Line, order: int) -> tuple[np.ndarray, np.ndarray]:
    """`q` and `p`."""
    q, p = np.ones(line.cells), np.ones(line.cells + 1)
    for full, end in zip((q, p), _corner(order)[2:], strict=True):
        full[: len(end)], full[-len(end) :] = end, end[::-1]
    return q, p


def _interior(cells: int, order: int, derivative: int) -> csr_array:
    """The centred stencil from faces to centres in every row, cut off at the ends."""
    half = interior_order(order) // 2
    taps = range(1 - half, half + 1)
    stencil = lagrange_weights(tuple(2 * tap - 1 for tap in taps), derivative)
    values = [float(w * 2**derivative) for w in stencil]
    return csr_array(diags_array(values, offsets=taps, shape=(cells, cells + 1)))


def _with_corners(interior: csr_array, corner: np.ndarray, parity: int) -> csr_array:
    matrix, r = interior.tolil(), len(corner)
    matrix[:r, :r], matrix[-r:, -r:] = corner, parity * corner[::-1, ::-1]
    return csr_array(matrix)


@cache
def _corner(order: int) -> tuple[np.ndarray, ...]:
    """The corners of `W` and `V`, and the first entries of `q` and `p`."""
    r, exact = _CORNER[order], order - 1
    size = 2 * r + order
    W0, V0 = (_interior(size, order, derivative).toarray() for derivative in (1, 0))
    centres, faces = np.arange(size) + 0.5, np.arange(size + 1.0)

    def unpack(z: np.ndarray) -> tuple[np.ndarray, ...]:
        W, V, q, p = W0.copy(), V0.copy(), np.ones(size), np.ones(size + 1)
        W[:r, :r] += z[: r * r].reshape(r, r)
        V[:r, :r] += z[r * r : 2 * r * r].reshape(r, r)
        q[:r] += z[-2 * r : -r]
        p[:r] += z[-r:]
        return W, V, q, p

    def defects(z: np.ndarray, degree: int) -> np.ndarray:
        """Errors of the end rows, on a power of the distance from each row's own point."""
        W, V, q, p = unpack(z)
        gap = faces - centres[:, None]
        wall = -((-faces) ** degree) * (faces == 0)
        rows = [
            (W * gap**degree).sum(1) - q * (degree == 1),
            wall - (W * (-gap) ** degree).sum(0) - p * (degree == 1),
        ]
        if degree:
            rows += [
                (V * gap ** (degree - 1)).sum(1) - q * (degree == 1),
                (V * (-gap) ** (degree - 1)).sum(0) - p * (degree == 1),
            ]
        return np.concatenate([row[:r] for row in rows])

    def system(degrees: range) -> tuple[np.ndarray, np.ndarray]:
        points = np.vstack([np.zeros(2 * r * (r + 1)), np.eye(2 * r * (r + 1))])
        values = np.array([np.concatenate([defects(z, d) for d in degrees]) for z in points])
        return (values[1:] - values[0]).T, -values[0]

    A, b = system(range(exact + 1))
    inverse = np.linalg.pinv(A, rcond=_RANK_GAP)
    _, singular, right = np.linalg.svd(A)
    free = right[(singular > _RANK_GAP * singular[0]).sum() :].T
    z = inverse @ b
    if free.size:
        error, target = system(range(exact + 1, exact + 2))
        error = np.vstack([error, _PULL * np.eye(len(z))])
        target = np.concatenate([target, np.zeros(len(z))])
        z += free @ np.linalg.lstsq(error @ free, target - error @ z)[0]
    z += inverse @ (b - A @ z)
    W, V, q, p = unpack(z)
    return W[:r, :r], V[:r, :r], q[:r], p[:r]
