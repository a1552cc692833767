"""Local polynomials through values on a grid, at scattered points in any of its parts."""

from collections.abc import Sequence
from math import prod

import numpy as np

from ..schemes.lagrange import lagrange_basis
from ..schemes.layers import repeated, spans, within_layers
from .block import Block
from .breaks import Breaks
from .places import Places

# Points that are handled at a time, so that their stencils stay in cache.
BATCH = 8192
# In cells: a point this near a break is meant to be on it.
_ON_BREAK = 1e-8
# Where an axis's evenly spaced points start, in cells. Those beyond a wall stand on it.
_FIRST = {"n": 0.0, "c": 0.5, "s": -0.5}

# For each point: the indices along an axis, their weights for the value and for the slope, and
# how many periods away they lie.
_Stencil = tuple[np.ndarray, ...]


def _round_a_seam(place: str, cells: np.ndarray, x: np.ndarray, points: int) -> _Stencil:
    start = abs(_FIRST[place])
    taps = np.floor(x - start + 1 - points / 2).astype(int)[:, None] + np.arange(points)
    turns, wrapped = np.divmod(taps, cells[:, None])
    return wrapped, *lagrange_basis(taps + start, x), turns


def _between_walls(
    place: str, cells: np.ndarray, x: np.ndarray, points: int, wider_ends: bool
) -> _Stencil:
    """The nearest points and their basis. With `wider_ends`, one more where they cannot be
    centred, which is how the grid's own positions are found."""
    start = _FIRST[place]
    size = cells + round(1 - 2 * start)
    count = min(points, int(size[0]))

    def basis(taps: np.ndarray) -> tuple[np.ndarray, ...]:
        return lagrange_basis(np.clip(taps + start, 0, cells[:, None]), x)

    below = np.clip(np.ceil(x + points % 2 / 2 - start), 0, size).astype(int)
    centred = below - (count + 1) // 2
    first = np.clip(centred, 0, size - count)
    taps = first[:, None] + np.arange(count)
    if not wider_ends or count == size[0]:
        return taps, *basis(taps), 0 * taps
    narrow = (np.pad(part, ((0, 0), (0, 1))) for part in basis(taps))
    taps, shifted = np.column_stack([taps, np.where(first > 0, first - 1, count)]), first != centred
    mixed = (np.where(shifted[:, None], w, n) for w, n in zip(basis(taps), narrow, strict=True))
    return taps, *mixed, 0 * taps


def _stopped(
    known: np.ndarray, x: np.ndarray, stencil: _Stencil, breaks: tuple[int, ...], period: int | None
) -> _Stencil:
    """The taps and weights, with a straight line wherever they would reach across a break."""
    taps, weights = stencil[:2]
    low, cuts = known[taps[:, 0]], repeated(breaks, period)
    x = np.where(abs(x - x.round()) < _ON_BREAK, x.round(), x)
    high, x = (low + taps.shape[1] - 1, x % period) if period else (known[taps[:, -1]], x)
    across = spans(low, high, cuts, touching=False)[:, None]
    near, shares = within_layers(repeated(known, period), x, cuts)
    weights = np.hstack([np.where(across, 0, weights), across * shares])
    return np.hstack([taps, near % len(known)]), weights


class Interpolant:
    """For arrays on `places`, laid end to end part after part, as a field's vector is.

    `widths` gives each part's number of points along each axis. `of_nodes` says that the values
    are the nodes, which have a periodic axis's last layer too, and whose slopes are wanted.
    The work is done once for each kind of stencil, however many parts share it.
    """

    def __init__(
        self,
        blocks: Sequence[Block],
        places: Places,
        widths: Sequence[tuple[int, ...]],
        breaks: Sequence[Breaks] | None = None,
        of_nodes: bool = False,
    ) -> None:
        self._blocks, self._places, self._of_nodes = blocks, tuple(map(str, places)), of_nodes
        self._widths, self._breaks = widths, breaks or [Breaks()] * len(blocks)
        shapes = [b.nodes.shape[1:] if of_nodes else b.shape(places) for b in blocks]
        self._starts = np.cumsum([0, *map(prod, shapes)])
        self._strides = np.array([[prod(s[i + 1 :]) for s in shapes] for i in range(len(places))])
        self._cells = np.array([block.cells for block in blocks]).T
        self._shifts = np.array([block.shifts for block in blocks])
        self._kinds = [self._first_alike(axis) for axis in range(len(places))]

    def _first_alike(self, axis: int) -> np.ndarray:
        """For each part, the first that has stencils of its kind along the axis."""
        seen: dict[object, int] = {}
        kinds = []
        for k, block in enumerate(self._blocks):
            cells, width = block.cells[axis], self._widths[k][axis]
            cuts = self._breaks[k].along(axis)
            kind = block.periodic[axis], width, cuts, cells if cuts else min(cells, width + 1)
            kinds.append(seen.setdefault(kind, k))
        return np.array(kinds)

    def _of_kind(self, axis: int, kind: int, cells: np.ndarray, x: np.ndarray) -> _Stencil:
        line, place = self._blocks[kind].axes[axis].line, self._places[axis]
        points = self._widths[kind][axis]
        if line.periodic:
            stencil = _round_a_seam(place, cells, x, points)
        else:
            stencil = _between_walls(place, cells, x, points, self._of_nodes and points > 2)
        if cuts := self._breaks[kind].along(axis):
            period = line.cells if line.periodic else None
            return _stopped(line.coordinates(place), x, stencil, cuts, period)
        return stencil if self._of_nodes else stencil[:2]

    def _stencil(self, axis: int, parts: np.ndarray, x: np.ndarray) -> _Stencil:
        """Narrow stencils are filled up with weights of zero."""
        kinds, cells = self._kinds[axis][parts], self._cells[axis, parts]
        if (kinds == kinds[0]).all():
            return self._of_kind(axis, kinds[0], cells, x)
        groups = {kind: np.flatnonzero(kinds == kind) for kind in np.unique(kinds)}
        pieces = [self._of_kind(axis, k, cells[own], x[own]) for k, own in groups.items()]
        shape = len(x), max(piece[0].shape[1] for piece in pieces)
        stencil = tuple(np.zeros(shape, array.dtype) for array in pieces[0])
        for own, piece in zip(groups.values(), pieces, strict=True):
            for whole, array in zip(stencil, piece, strict=True):
                whole[own, : array.shape[1]] = array
        return stencil

    def with_slopes(
        self, values: np.ndarray, parts: np.ndarray, logical: np.ndarray
    ) -> list[np.ndarray]:
        """Each row of `values` at some points; of the nodes, also the slope along each axis."""
        dim = len(logical)
        stencils = [self._stencil(i, parts, x) for i, x in enumerate(logical)]
        index = self._starts[parts]
        for i, (taps, *_) in enumerate(stencils):
            steps = taps * self._strides[i, parts, None]
            index = index[..., None] + steps.reshape(len(taps), *[1] * i, -1)
        local, results = values.take(index, axis=1), []
        for derivative in range(-1, dim if self._of_nodes else 0):
            result = local
            for i in reversed(range(dim)):
                result = np.einsum("cn...k,nk->cn...", result, stencils[i][1 + (derivative == i)])
            for i in range(dim) if derivative < 0 else [derivative]:
                if self._of_nodes and stencils[i][3].any():
                    wraps = (stencils[i][1 + (derivative == i)] * stencils[i][3]).sum(axis=1)
                    result = result + self._shifts[parts, i].T * wraps
            results.append(result)
        return results

    def __call__(self, values: np.ndarray, parts: np.ndarray, logical: np.ndarray) -> np.ndarray:
        """Each row of `values` at logical coordinates of shape `(dim, n)` in those `parts`."""
        result = np.empty((len(values), len(parts)), values.dtype)
        for start in range(0, len(parts), BATCH):
            batch = slice(start, start + BATCH)
            result[:, batch] = self.with_slopes(values, parts[batch], logical[:, batch])[0]
        return result
