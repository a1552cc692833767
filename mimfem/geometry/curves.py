"""A 2D grid from its four boundary curves."""

import itertools
from collections.abc import Callable, Sequence
from typing import Any

import numpy as np

from mimfem.errors import GridError

Curve = Callable[..., object] | np.ndarray | Sequence[Sequence[float] | np.ndarray]

_NAMES = ("bottom", "right", "top", "left")
# The corners, each as (curve, end, curve, end) with the curves running along i and j.
_CORNERS = ((0, 0, 3, 0), (0, -1, 1, 0), (2, -1, 1, -1), (2, 0, 3, -1))
# The widest gap at a corner, over the region's size, that is put down to rounding.
_GAP = 1e-6


def transfinite(
    bottom: Curve, right: Curve, top: Curve, left: Curve, cells: Sequence[int]
) -> np.ndarray:
    """Nodes of shape `(2, n_i + 1, n_j + 1)` that blend four curves linearly (a Coons patch).

    `i` runs from `left` to `right` and `j` from `bottom` to `top`, whichever way each curve runs.
    A curve is a function from [0, 1] to `(x, y)`, or points of shape `(n, 2)` or `(2, n)`. One
    point for each node is used as it is. Any other number is joined by a spline of degree up to 5,
    on which the nodes are evenly spaced.

        transfinite(lambda s: (s, 0.1 * sin(pi * s)), [(1, 0), (1, 1)],
                    [(0, 1), (1, 1)], [(0, 0), (0, 1)], cells=(30, 20))
    """
    counts = np.asarray(cells)
    if counts.shape != (2,) or counts.dtype.kind not in "iu" or counts.min() < 1:
        raise GridError(f"Four curves need cells=(n_i, n_j), two positive integers; got {cells!r}.")
    given = zip(_NAMES, (bottom, right, top, left), (*counts, *counts), strict=True)
    south, east, north, west = _orient([_sample(*each) for each in given])
    s, t = (np.linspace(0, 1, count + 1) for count in counts)
    along_i, along_j = np.array([1 - s, s]), np.array([1 - t, t])
    ruled = np.stack([south, north], axis=-1) @ along_j
    sides = np.stack([west, east], axis=1)
    # What is left of a gap at the corners is spread along the sides, so that it leaves no kink.
    sides -= (sides - ruled[:, [0, -1]])[:, :, [0, -1]] @ along_j
    nodes = ruled + along_i.T @ (sides - ruled[:, [0, -1]])
    nodes[:, [0, -1]] = sides
    nodes[:, :, 0], nodes[:, :, -1] = south, north
    return nodes


def _sample(name: str, curve: Curve, cells: int) -> np.ndarray:
    """The curve's nodes, shape `(2, cells + 1)`."""
    s = np.linspace(0, 1, cells + 1)
    try:
        given = np.array(_evaluate(curve, s) if callable(curve) else curve, dtype=float)
    except (TypeError, ValueError, ArithmeticError) as error:
        raise GridError(
            f"The {name} curve does not give points: {error}. "
            "Give a function from [0, 1] to (x, y), or an array of shape (n, 2)."
        ) from error
    if given.ndim != 2 or 2 not in given.shape or min(given.shape) < 2:
        raise GridError(
            f"The {name} curve gives an array of shape {given.shape}; "
            "expected two or more points (x, y), of shape (n, 2) or (2, n)."
        )
    points = given.T if given.shape[1] == 2 else given
    if not np.isfinite(points).all():
        where = np.flatnonzero(~np.isfinite(points).all(axis=0))[0]
        raise GridError(
            f"The {name} curve is NaN or infinite at point {where} of 0 to {points.shape[1] - 1}. "
            "Define it all along, its ends included."
        )
    return points if points.shape[1] == len(s) else _spline(points, s)


def _evaluate(curve: Callable[[Any], Any], s: np.ndarray) -> list[Any]:
    # A side has few points, and calling for each leaves no doubt about what the result's axes mean.
    try:
        return [np.asarray(curve(value), dtype=float).ravel() for value in s]
    except (TypeError, ValueError, IndexError):
        # The function needs an array, as one that takes its `len` does.
        result = curve(s)
    if isinstance(result, np.ndarray) and result.shape == (len(s), 2) and len(s) != 2:
        return list(result)
    return list(np.transpose([np.broadcast_to(component, s.shape) for component in result]))


def _spline(points: np.ndarray, s: np.ndarray) -> np.ndarray:
    from scipy.interpolate import make_interp_spline

    # By length and not by index, which would make loops between unevenly spaced points.
    length = np.concatenate([[0], np.cumsum(np.hypot(*np.diff(points)))])
    distinct = np.concatenate([[True], np.diff(length) > 1e-12 * length[-1]])
    knots = length[distinct]
    if len(knots) == 1:
        return np.repeat(points[:, :1], len(s), axis=1)
    spline = make_interp_spline(knots, points[:, distinct], k=min(5, len(knots) - 1), axis=1)
    nodes = spline(s * knots[-1])
    nodes[:, [0, -1]] = points[:, [0, -1]]
    return nodes


def _orient(curves: list[np.ndarray]) -> list[np.ndarray]:
    """The curves, reversed where needed to run along i and j."""
    size = float(np.hypot(*np.ptp(np.concatenate(curves, axis=1), axis=1))) or 1.0

    def gaps(way: list[np.ndarray]) -> list[float]:
        return [float(np.hypot(*(way[a][:, m] - way[b][:, n]))) for a, m, b, n in _CORNERS]

    def twist(way: list[np.ndarray]) -> float:
        spans = (way[0] - way[2], way[1] - way[3])
        return round(sum(float(np.mean((span / size) ** 2)) for span in spans), 9)

    ways = [
        [curve[:, ::step] for curve, step in zip(curves, steps, strict=True)]
        for steps in itertools.product((1, -1), repeat=4)
    ]
    meeting = [way for way in ways if max(gaps(way)) <= _GAP * size]
    if meeting:
        # A closed curve meets its neighbours either way round: run it as its opposite runs.
        return min(meeting, key=twist)
    best = min(ways, key=lambda way: sum(gaps(way)))
    a, m, b, n = _CORNERS[int(np.argmax(gaps(best)))]
    first, second = ("({:.9g}, {:.9g})".format(*end) for end in (best[a][:, m], best[b][:, n]))
    raise GridError(
        f"The {_NAMES[a]} and {_NAMES[b]} curves do not meet: their ends {first} and {second} "
        f"leave a gap of {max(gaps(best)):.3g}. Give curves that share their corners, in the "
        "order bottom, right, top, left."
    )
