"""From physical points to logical coordinates, and interpolation there."""

from functools import cached_property
from typing import Any

import numpy as np

from ..errors import GridError
from ..schemes.lagrange import lagrange_basis
from ..schemes.layers import repeated, spans, within_layers
from .block import Block
from .breaks import Breaks
from .places import Places, centres
from .validity import format_point

# Points that are handled at a time, so that their stencils stay in cache.
_BATCH = 8192
# In cells: the accuracy to which points are located.
_ON_FACE = 1e-8
# At a pole, a tangent below this share of the longest is round-off.
_VANISHING = 1e-11


def _between_walls(
    known: np.ndarray, x: np.ndarray, points: int, wider_ends: bool
) -> tuple[np.ndarray, tuple[np.ndarray, ...]]:
    """The nearest points and their basis. With `wider_ends`, one more where they cannot be
    centred, which is how the grid's own positions are found."""
    count = min(points, len(known))
    centred = np.searchsorted(known, x + points % 2 / 2) - (count + 1) // 2
    first = np.clip(centred, 0, len(known) - count)
    taps = first[:, None] + np.arange(count)
    basis = lagrange_basis(known[taps], x)
    if not wider_ends or count == len(known):
        return taps, basis
    taps = np.column_stack([taps, np.where(first > 0, first - 1, count)])
    wide, shifted = lagrange_basis(known[taps], x), (first != centred)[:, None]
    narrow = (np.pad(part, ((0, 0), (0, 1))) for part in basis)
    return taps, tuple(np.where(shifted, w, n) for w, n in zip(wide, narrow, strict=True))


def _stopped(
    known: np.ndarray,
    x: np.ndarray,
    taps: np.ndarray,
    weights: np.ndarray,
    breaks: tuple[int, ...],
    period: int | None,
) -> tuple[np.ndarray, np.ndarray]:
    """The taps and weights, with a straight line wherever they would reach across a break."""
    low, cuts = known[taps[:, 0]], repeated(breaks, period)
    # A point that is meant to be on a face is found a little to one side of it.
    x = np.where(abs(x - x.round()) < _ON_FACE, x.round(), x)
    high, x = (low + taps.shape[1] - 1, x % period) if period else (known[taps[:, -1]], x)
    across = spans(low, high, cuts, touching=False)[:, None]
    near, shares = within_layers(repeated(known, period), x, cuts)
    weights = np.hstack([np.where(across, 0, weights), across * shares])
    return np.hstack([taps, near % len(known)]), weights


class Locator:
    def __init__(self, block: Block) -> None:
        self._block = block
        self._limits = np.array(block.cells, float)[:, None]
        self._walls = ~np.array(block.periodic)[:, None]

    @cached_property
    def _tree(self) -> Any:
        from scipy.spatial import KDTree

        block = self._block
        return KDTree(block.coordinates(centres(block.dim)).reshape(block.dim, -1).T)

    def interpolate(
        self, values: np.ndarray, places: Places, logical: np.ndarray, breaks: Breaks
    ) -> np.ndarray:
        """`values` on a point set, at logical coordinates of shape `(dim, n)`."""
        points = self._block.widths(1)
        batches = np.array_split(logical, logical.shape[1] // _BATCH + 1, axis=1)
        pieces = [
            self._polynomial(values[None], places, batch, points, breaks=breaks)[0][0]
            for batch in batches
        ]
        return np.concatenate(pieces)

    def _polynomial(
        self,
        values: np.ndarray,
        places: Places,
        logical: np.ndarray,
        widths: tuple[int, ...],
        ramp: bool = False,
        breaks: Breaks = Block.breaks,
    ) -> list[np.ndarray]:
        """The local interpolant of each `values[c]`; with `ramp`, which says that they are the
        nodes, also its derivative along each axis."""
        dim = self._block.dim
        index: list[Any] = [slice(None)]
        bases, offset = [], np.zeros((dim, logical.shape[1]))
        for i, (axis, place) in enumerate(zip(self._block.axes, places, strict=True)):
            known, points = axis.line.coordinates(place), widths[i]
            if axis.periodic:
                first = np.floor(logical[i] - known[0] + 1 - points / 2).astype(int)
                taps = first[:, None] + np.arange(points)
                basis: tuple[np.ndarray, ...] = lagrange_basis(taps + known[0], logical[i])
                turns, taps = np.divmod(taps, axis.cells)
            else:
                taps, basis = _between_walls(known, logical[i], points, ramp and points > 2)
                turns = 0 * taps
            if cuts := breaks.along(i):
                period = axis.cells if axis.periodic else None
                taps, weights = _stopped(known, logical[i], taps, basis[0], cuts, period)
                basis = (weights,)
            bases.append((*basis, turns))
            index.append(
                taps.reshape(len(taps), *[taps.shape[1] if a == i else 1 for a in range(dim)])
            )
        local, results = values[tuple(index)], []
        for derivative in range(-1, dim if ramp else 0):
            result = local
            for i in reversed(range(dim)):
                result = np.einsum("cn...k,nk->cn...", result, bases[i][derivative == i])
            if ramp:
                for i, basis_of_axis in enumerate(bases):
                    wraps = (basis_of_axis[derivative == i] * basis_of_axis[2]).sum(axis=1)
                    offset[i] = wraps * (derivative in (-1, i))
                result = result + self._block.shifts.T @ offset
            results.append(result)
        return results

    def locate(self, points: np.ndarray) -> np.ndarray:
        """The logical coordinates of points of shape `(dim, n)`, which must lie in the grid."""
        logical = np.zeros(points.shape)
        missing = np.arange(points.shape[1])
        usable = np.isfinite(points).all()
        # In a stretched grid the nearest centre may be many cells away, or across a cut.
        for rank in (1, 2, 3, 5, 8, 13, 21, 34, 55, 89, 144):
            if not (usable and len(missing)) or rank > self._tree.n:
                break
            nearest = self._tree.query(points[:, missing].T, k=[rank])[1][:, 0]
            logical[:, missing] = np.array(np.unravel_index(nearest, self._block.cells)) + 0.5
            batches = np.array_split(missing, len(missing) // _BATCH + 1)
            missing = np.concatenate([b[~self._newton(points, logical, b)] for b in batches])
        if len(missing):
            missing = missing if usable else np.flatnonzero(~np.isfinite(points).all(axis=0))
            raise GridError(
                f"{len(missing)} of the {points.shape[1]} points lie outside the grid; the first "
                f"is {format_point(points[:, missing[0]])}. Ask only for points inside the grid "
                "or on its boundary."
            )
        return logical

    def _solve(self, matrices: np.ndarray, gaps: np.ndarray) -> np.ndarray:
        if self._block.collapses:
            return np.linalg.pinv(matrices, _VANISHING) @ gaps
        matrices[np.linalg.det(matrices) == 0] = np.eye(self._block.dim)
        return np.linalg.solve(matrices, gaps)

    def _newton(self, points: np.ndarray, logical: np.ndarray, chosen: np.ndarray) -> np.ndarray:
        """Improve the chosen columns of `logical`, and say which of them are found."""
        block, nodes = self._block, ("n",) * self._block.dim
        # The bilinear map never folds, so it gets close where a high-order one might stray.
        for widths, stride, tolerance in (((2,) * block.dim, 4, 1e-3), (block.points, 2, 1e-9)):
            active = chosen
            for _ in range(50):
                x, *tangents = self._polynomial(
                    block.nodes, nodes, logical[:, active], widths, True
                )
                matrices = np.stack(tangents, axis=-1).swapaxes(0, 1)
                step = self._solve(matrices, (points[:, active] - x).T[..., None])[..., 0].T
                step /= np.maximum(1, abs(step).max(axis=0) / stride)
                new = logical[:, active] + step
                new = np.where(self._walls, np.clip(new, -0.25, self._limits + 0.25), new)
                moving = abs(new - logical[:, active]).max(axis=0) > tolerance
                logical[:, active] = new
                if not len(active := active[moving]):
                    break
        # The boundary is known only as well as two orders of interpolation agree on it.
        inside = logical[:, chosen]
        inside = np.where(self._walls, np.clip(inside, 0, self._limits), inside)
        x, *tangents = self._polynomial(block.nodes, nodes, inside, block.points, True)
        other = tuple(width - 2 or 4 for width in block.points)
        rougher = self._polynomial(block.nodes, nodes, inside, other, True)[0]
        slack = np.linalg.norm(x - rougher, axis=0) + 1e-12 * np.linalg.norm(x, axis=0)
        slack += 1e-6 * np.linalg.norm(tangents, axis=1).min(axis=0)
        if block.collapses:
            slack += _ON_FACE * np.linalg.norm(tangents, axis=1).max(axis=0)
        turns = np.where(self._walls, 0, np.floor((inside + 1e-6) / (self._limits + 2e-6)))
        beyond = (block.shifts.T @ turns != 0).any(axis=0)
        return (np.linalg.norm(points[:, chosen] - x, axis=0) <= slack) & ~beyond
