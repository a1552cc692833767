"""Between the arrays of a block's parts and those that the block would have by itself."""

from collections.abc import Sequence

import numpy as np

from ..geometry.block import Block
from ..geometry.domain import Domain
from ..geometry.joins.topology import Part
from ..geometry.jumps import find_jumps
from ..geometry.places import Places
from ..schemes.lagrange import lagrange_basis
from ..schemes.line import Line, Place


class Gathering:
    """For the block of that `number`, which by itself is `whole`. Arrays may have more axes in
    front. The boundary points of a part that lie inside the block are *hidden*."""

    def __init__(self, domain: Domain, number: int, whole: Block) -> None:
        self.numbers, self._whole = domain.topology.of_block[number], whole
        self._parts = [domain.topology.parts[k] for k in self.numbers]

    def _indices(self, part: Part, places: Places) -> list[np.ndarray]:
        lines = [axis.line for axis in self._whole.axes]
        return list(map(_along, lines, places, part.ranges, part.periodic))

    def gather(self, arrays: Sequence[np.ndarray], places: Places) -> np.ndarray:
        """From an array for each of its parts."""
        front = arrays[0].shape[: -len(places)]
        result = np.empty(front + self._whole.shape(places), np.result_type(*arrays))
        for part, array in zip(self._parts, arrays, strict=True):
            indices = self._indices(part, places)
            own: tuple = (..., *np.ix_(*(np.flatnonzero(index >= 0) for index in indices)))
            there: tuple = (..., *np.ix_(*(index[index >= 0] for index in indices)))
            result[there] = array[own]
        return result

    def scatter(self, array: np.ndarray, places: Places) -> list[np.ndarray]:
        """An array for each of its parts, with the hidden points interpolated."""
        windows: list[dict[tuple[int, int], slice]] = []
        for i, (axis, place) in enumerate(zip(self._whole.axes, places, strict=True)):
            lines, pieces, start = np.moveaxis(array, i, 0), [], 0
            jumps = _jumps(lines, axis.line) if place == "s" else None
            windows.append({})
            for span, closed in {part.ranges[i]: part.periodic[i] for part in self._parts}.items():
                index = _along(axis.line, place, span, closed)
                piece = lines[index]
                for end, beside in ((0, 1), (-1, -2)):
                    if jumps is not None and index[end] < 0:
                        value, rough = _at_plane(lines, axis.line, span[end], axis.points, jumps)
                        piece[end] = np.where(rough, piece[beside], value)
                pieces.append(piece)
                windows[i][span] = slice(start, start := start + len(piece))
            array = np.moveaxis(np.concatenate(pieces), 0, i)
        return [
            array[tuple(own[span] for own, span in zip(windows, part.ranges, strict=True))]
            for part in self._parts
        ]


def _along(line: Line, place: Place, span: tuple[int, int], closed: bool) -> np.ndarray:
    """For each point of a part along one axis, its index in the block, or -1 if it is hidden."""
    low, high = span
    index = np.arange(low, high + (place == "n" and not closed))
    index = index % line.cells if line.periodic else index
    if place != "s" or closed:
        return index
    if line.periodic:
        return np.r_[-1, index, -1]
    return np.r_[-1 if low else 0, index + 1, high + 1 if high == line.cells else -1]


def _jumps(lines: np.ndarray, line: Line) -> np.ndarray:
    size = None if lines.real.min() > 0 else float(abs(lines).max())
    return find_jumps(lines if line.periodic else lines[1:-1], 0, line.periodic, size)


def _at_plane(
    lines: np.ndarray, line: Line, plane: int, points: int, jumps: np.ndarray
) -> tuple[np.ndarray, np.ndarray]:
    """A scalar on a plane of faces, from so many points round it; and where those span a jump."""
    if line.periodic:
        taps = plane - points // 2 + np.arange(points)
        at, crossed = taps + 0.5, taps[1:] % line.cells
    else:
        points = min(points, len(lines))
        taps = np.clip(plane + 1 - points // 2, 0, len(lines) - points) + np.arange(points)
        at, crossed = line.coordinates("s")[taps], taps[:-1]
    weights = lagrange_basis(at[None], np.array([float(plane)]))[0][0]
    value = np.einsum("k,k...", weights, lines[taps % len(lines)])
    return value, np.asarray(jumps[crossed].any(axis=0))
