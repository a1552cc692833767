"""Small grids of several blocks, each with one awkward trait.

A builder takes `m`, about the cells along an edge, and the options `order` and `scheme`. With
`depth`, it is drawn out to that many cells in 3D. All are bent, so that no metric is constant.
"""

import warnings
from functools import partial

import numpy as np

import mimfem as mf


def _bent(x, y, z=None):
    if z is None:
        return x + 0.04 * np.sin(2 * y + 0.3), y + 0.05 * np.sin(1.5 * x)
    return *_bent(x + 0.03 * np.sin(2 * z), y), z + 0.04 * np.sin(x + 2 * y)


def _bilinear(corners, a, b, *z):
    p, q, r, s = (np.reshape(corner, (2, *[1] * a.ndim)) for corner in corners)
    return _bent(*((1 - b) * ((1 - a) * p + a * q) + b * ((1 - a) * s + a * r)), *z)


def quad(corners, cells, depth=None, **options):
    """A bent block with these corners, in order round it; `i` runs from the first to the second."""
    cells = (*cells, depth) if depth else cells
    with warnings.catch_warnings():
        warnings.filterwarnings("ignore", "Order . needs", mf.GridWarning)
        return mf.CurvilinearGrid.from_mapping(partial(_bilinear, corners), cells, **options)


def rectangle(x, y, cells, **options):
    return quad([(x[0], y[0]), (x[1], y[0]), (x[1], y[1]), (x[0], y[1])], cells, **options)


def star(count, m=8, **options):
    """So many blocks round one node."""
    rays = [np.array([np.cos(t), np.sin(t)]) for t in 2 * np.pi * np.arange(count) / count + 0.2]
    cells = [m + k % 2 for k in range(count)]
    blocks = [
        quad([(0, 0), p, p + q, q], (cells[k - 1], cells[k]), **options)
        for k, (p, q) in enumerate(zip(rays[-1:] + rays[:-1], rays, strict=True))
    ]
    return mf.join(*blocks)


def partial_face(m=8, **options):
    """A T: the region "stem" meets the middle third of the top of the region "bar"."""
    bar = rectangle((0, 1.5), (0, 0.6), (3 * m, m + 1), **options)
    return mf.join(bar=bar, stem=rectangle((0.5, 1), (0.6, 1.3), (m, m + 2), **options))


def left_handed(m=8, **options):
    """The region "b" is left-handed, and its `i` runs against the `j` of the region "a"."""
    a = rectangle((0, 1), (0, 1), (m + 1, m), **options)
    b = quad([(1.8, 1.1), (1.7, 0), (1, 0), (1, 1)], (m, m + 2), **options)
    return mf.join(a=a, b=b)


def one_cell(m=8, **options):
    """Four blocks round a node: one of a single cell, and two that are one cell thick."""
    spans = [((0, 1), m), ((1, 1.15), 1)]
    blocks = [rectangle(x, y, (i, j), **options) for x, i in spans for y, j in spans]
    with warnings.catch_warnings():
        warnings.filterwarnings("ignore", "Order . needs", mf.GridWarning)
        return mf.join(*blocks)


def _parabolic(a, b, *z):
    return a * a - b * b, 2 * a * b, *z


def _round_a_body(a, b, *z):
    # Along |a| > 1/2 the side b = 0 lies on itself, and between it opens round a thin body.
    return _parabolic(a, b + 0.15 * (1 - b) * np.maximum(1 - 4 * a * a, 0), *z)


def c_grid(m=8, depth=None, **options):
    """One block that is joined to itself along a wake; "jmin" is the body."""
    cells, bounds = (4 * m, m + 1), [(-1, 1), (0, 0.8)]
    if depth:
        cells, bounds = (*cells, depth), [*bounds, (0, 1)]
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", mf.GridWarning)
        block = mf.CurvilinearGrid.from_mapping(_round_a_body, cells, bounds, **options)
    return mf.join(block)


def _to_square(out, angle):
    x, y = np.cos(np.pi / 4 * angle), np.sin(np.pi / 4 * angle)
    return (1 - out) * x / 2 + out, (1 - out) * y / 2 + out * angle


def inclusion(m=8, **options):
    """The region "disk", of radius 1/2, and the region "matrix" round it, out to [-1, 1]²."""
    wing = mf.CurvilinearGrid.from_mapping(_to_square, m, [(0, 1), (-1, 1)], **options)
    matrix = mf.join(*(wing.rotate(k * np.pi / 2) for k in range(4)))
    return mf.join(disk=mf.disk(0.5, m, **options), matrix=matrix)


AWKWARD = {
    "three": partial(star, 3),
    "five": partial(star, 5),
    "partial": partial_face,
    "left-handed": left_handed,
    "one cell": one_cell,
    "C-grid": c_grid,
}
