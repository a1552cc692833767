"""How well shaped a grid's cells are, taking their edges as straight."""

import itertools
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from .poles import closed_up, find_collapses, pole_cells


@dataclass(frozen=True, eq=False)
class Quality:
    """Measures of each cell, as arrays of shape `cells`."""

    skewness: np.ndarray
    """The largest departure of a corner's angle from 90°, over 90°: 0 is square, 1 flat."""
    aspect_ratio: np.ndarray
    """The cell's greatest length along an axis over its least."""
    stretching: np.ndarray
    """The largest ratio of its length along an axis to a neighbour's on that axis, 1 or more."""
    jacobian: np.ndarray
    """The least determinant of unit edges at a corner: 1 is square, 0 or less is folded."""
    centres: np.ndarray
    """The mean of each cell's corners, shape `(dim, *cells)`."""

    def __repr__(self) -> str:
        return format_quality(self)


def measure_quality(nodes: np.ndarray, periodic: Sequence[bool]) -> Quality:
    """Measure the cells of `nodes`, shape `(dim, n_i[, n_j[, n_k]])`, of either handedness.

    Along a periodic axis the first and the last cell are neighbours. A corner on a pole has no
    angle, and is left out.
    """
    nodes = np.asarray(nodes, dtype=float)
    poles = find_collapses(nodes, tuple(periodic))
    nodes = closed_up(nodes, poles)
    dim, cells = len(nodes), tuple(count - 1 for count in nodes.shape[1:])
    edges = [np.diff(nodes, axis=axis + 1) for axis in range(dim)]
    norms = [np.linalg.norm(edge, axis=0, keepdims=True) for edge in edges]
    units = [edge / np.where(norm > 0, norm, 1) for edge, norm in zip(edges, norms, strict=True)]

    at_pole = pole_cells(poles, cells)

    lengths, centres = np.zeros((dim, *cells)), np.zeros((dim, *cells))
    cosine, least, greatest = np.zeros(cells), np.full(cells, np.inf), np.full(cells, -np.inf)
    signed_volume = 0.0
    for corner in itertools.product((0, 1), repeat=dim):
        frame = [_at_corner(unit, corner, cells) for unit in units]
        sizes = np.concatenate([_at_corner(norm, corner, cells) for norm in norms])
        determinant = _determinant(frame)
        flat = (sizes == 0).any(axis=0)
        counted = ~(flat & at_pole)
        np.minimum(least, determinant, out=least, where=counted)
        np.maximum(greatest, determinant, out=greatest, where=counted)
        signed_volume += (determinant * sizes.prod(axis=0)).sum()
        for first, second in itertools.combinations(frame, 2):
            np.maximum(cosine, abs((first * second).sum(axis=0)), out=cosine, where=counted)
        cosine[flat & counted] = 1
        lengths += sizes / 2**dim
        centres += _at_corner(nodes, corner, cells) / 2**dim

    stretching = np.ones(cells)
    for axis, length in enumerate(lengths):
        to_previous = _ratio(length, np.roll(length, 1, axis))
        if not periodic[axis]:
            np.moveaxis(to_previous, axis, 0)[0] = 1
        stretching = np.maximum.reduce([stretching, to_previous, np.roll(to_previous, -1, axis)])
    return Quality(
        skewness=np.arcsin(np.minimum(cosine, 1)) / (np.pi / 2),
        aspect_ratio=_ratio(lengths.max(axis=0), lengths.min(axis=0)),
        stretching=stretching,
        jacobian=least if signed_volume >= 0 else -greatest,
        centres=centres,
    )


def format_quality(*blocks: Quality) -> str:
    """A table of each measure's ideal, median and worst value, and where the worst is."""
    rows = (
        ("skewness", 0, "skewness", 1),
        ("aspect ratio", 1, "aspect_ratio", 1),
        ("stretching", 1, "stretching", 1),
        ("scaled Jacobian", 1, "jacobian", -1),
    )
    lines = [f"{'':15} {'ideal':>5} {'median':>9} {'worst':>9}  worst cell"]
    for name, ideal, measure, worse in rows:
        arrays = [getattr(block, measure) for block in blocks]
        b = int(np.argmax([(worse * values).max() for values in arrays]))
        cell = np.unravel_index(int((worse * arrays[b]).argmax()), arrays[b].shape)
        index = f"({', '.join(map(str, cell))})" + f" of block {b}" * (len(blocks) > 1)
        position = ", ".join(f"{centre[cell]:.4g}" for centre in blocks[b].centres)
        median = np.median(np.concatenate(arrays, axis=None))
        lines.append(
            f"{name:15} {ideal:5} {median:9.3g} {arrays[b][cell]:9.3g}  {index} at ({position})"
        )
    return "\n".join(lines)


def _at_corner(array: np.ndarray, corner: tuple[int, ...], cells: tuple[int, ...]) -> np.ndarray:
    """For each cell, the vector in `array` on the node or the edge that touches `corner`."""
    window = [
        slice(-count, None) if end else slice(count)
        for end, count in zip(corner, cells, strict=True)
    ]
    return array[(slice(None), *window)]


def _determinant(frame: list[np.ndarray]) -> np.ndarray:
    if len(frame) == 1:
        return frame[0][0]
    if len(frame) == 2:
        return frame[0][0] * frame[1][1] - frame[0][1] * frame[1][0]
    return (frame[0] * np.cross(frame[1], frame[2], axis=0)).sum(axis=0)


def _ratio(first: np.ndarray, second: np.ndarray) -> np.ndarray:
    """The larger over the smaller, infinite where that is zero."""
    smaller, larger = np.minimum(first, second), np.maximum(first, second)
    return np.divide(larger, smaller, out=np.full(smaller.shape, np.inf), where=smaller > 0)
