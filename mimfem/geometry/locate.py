"""From physical points to the parts that hold them, and to logical coordinates there."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from ..errors import GridError
from .breaks import Breaks
from .domain import Domain
from .interpolant import BATCH, Interpolant
from .places import Places
from .seeds import Seeds, Start
from .validity import format_point

# A point is on a face if it is within this share of its coordinates: 20 units of round-off.
_ROUND_OFF = 4e-15
# In cells: the most that round-off is taken for, as at a pole a cell has no width.
_ON_FACE = 1e-6
# In cells: the most by which another grid's idea of a curved face may differ from this one's.
_SAME_FACE = 0.05
# At a pole, a tangent below this share of the longest is round-off.
_VANISHING = 1e-11
# In cells: how far beyond its part Newton's method may go.
_BEYOND = 0.25
# The joins that one search may cross. From the nearest centre, a few are enough.
_HOPS = 8


class Hits(NamedTuple):
    """Places in the grid. The last axis of each array runs over them."""

    point: np.ndarray
    """The number of the point that lies there."""
    part: np.ndarray
    logical: np.ndarray
    miss: np.ndarray
    """How far outside the part the point is: infinite, if by more than a wall is uncertain."""
    ends: np.ndarray
    """For each axis, the end of the part that the point is on or beyond, or -1."""

    def where(self, chosen: np.ndarray) -> "Hits":
        return Hits(*(array[..., chosen] for array in self))


def _together(hits: Sequence[Hits]) -> Hits:
    return Hits(*(np.concatenate(arrays, axis=-1) for arrays in zip(*hits, strict=True)))


def _distinct(hits: Hits) -> Hits:
    """One of those of a point that lie in the same cell."""
    repeated = np.bincount(hits.point)[hits.point] > 1
    several = hits.where(repeated)
    # Points often lie on faces and centres, so cells are told apart elsewhere.
    keys = np.vstack([several.point, several.part, np.floor(several.logical + 1 / np.pi)])
    first = np.unique(keys, axis=1, return_index=True)[1]
    return _together([hits.where(~repeated), several.where(first)])


class Locator:
    """All the points are handled together, in whichever parts they lie."""

    def __init__(self, domain: Domain) -> None:
        self._blocks = blocks = domain.blocks
        self._seeds, dim = Seeds(domain), domain.dim
        arrays = [block.nodes.reshape(dim, -1) for block in blocks]
        self._nodes = np.hstack(arrays) if len(arrays) > 1 else arrays[0]
        self._limits = np.array([block.cells for block in blocks], float).T
        self._walls = ~np.array([block.periodic for block in blocks]).T
        self._repeats = np.array([block.shifts.any(axis=1) for block in blocks]).T
        self._collapses = np.array([bool(block.collapses) for block in blocks])
        self._straight, self._curved, self._rougher = (
            Interpolant(blocks, ("n",) * dim, widths, of_nodes=True)
            for widths in (
                [(2,) * dim] * len(blocks),
                [block.points for block in blocks],
                [tuple(width - 2 or 4 for width in block.points) for block in blocks],
            )
        )
        # By part, axis and end: the face beyond it, or -1, and the link's axes and flips.
        self._others = np.full((len(blocks), dim, 2, 3), -1)
        self._turns = np.zeros((len(blocks), dim, 2, 2, dim), int)
        for face, link in domain.links.items():
            self._others[face], self._turns[face] = link.other, (link.axes, link.flips)
        self._interpolants: dict[Places, tuple[Sequence[Breaks], Interpolant]] = {}

    def interpolate(
        self, values: np.ndarray, places: Places, hits: Hits, breaks: Sequence[Breaks]
    ) -> np.ndarray:
        """Each row of `values`, which holds the parts' arrays on a point set, at the points.
        One that lies on several parts gets the mean of theirs."""
        if places not in self._interpolants or self._interpolants[places][0] != breaks:
            widths = [block.widths(1) for block in self._blocks]
            self._interpolants[places] = breaks, Interpolant(self._blocks, places, widths, breaks)
        found = self._interpolants[places][1](values, hits.part, hits.logical)
        counts = np.bincount(hits.point)
        sums = np.zeros((len(values), len(counts)), found.dtype)
        for total, row in zip(sums, found, strict=True):
            np.add.at(total, hits.point, row)
        return sums / counts

    def locate(self, points: np.ndarray, leanings: np.ndarray | None = None) -> Hits:
        """Where the points of shape `(dim, n)` are, which must lie in the grid.

        A point on a join, or on both banks of a plate, has a hit in each part, unless its vector
        in `leanings` points into some of them and out of others. A point that leans is on a
        curved face if it is as near as the face is known.
        """
        missing = ~np.isfinite(points).all(axis=0)
        if not missing.any():
            lenient = missing if leanings is None else (leanings != 0).sum(axis=0) > 0
            hits, missing = self._search(points, lenient)
        if missing.any():
            raise GridError(
                f"{missing.sum()} of the {len(missing)} points lie outside the grid; the first "
                f"is {format_point(points[:, missing.argmax()])}. Ask only for points inside the "
                "grid or on its boundary."
            )
        return hits if leanings is None else self._leaning(hits, leanings)

    def _search(self, points: np.ndarray, lenient: np.ndarray) -> tuple[Hits, np.ndarray]:
        """The best hits, and which points have none."""
        count = points.shape[1]
        missing, least, found = np.ones(count, bool), np.full(count, np.inf), []

        def start_from(start: Start) -> None:
            found.append(hits := self._walk(points, lenient, start))
            np.minimum.at(least, hits.point, hits.miss)
            missing[hits.point] = False

        start_from(self._seeds.nearest(points, np.arange(count)))
        for start in self._seeds.others(points, missing):
            start_from(start)
        # A point at a wall may belong to another that lies against it.
        hits = _together(found)
        axes, at = np.nonzero((hits.ends >= 0) & ~self._joined(hits))
        face = hits.part[at], axes, hits.ends[axes, at]
        start_from(self._seeds.opposite(points, hits.point[at], *face))
        hits = _together(found)
        return self._with_copies(hits.where(hits.miss == least[hits.point])), missing

    def _joined(self, hits: Hits) -> np.ndarray:
        """For each axis, whether a hit is on or beyond a join across it."""
        axes = np.arange(len(hits.ends))[:, None]
        return (hits.ends >= 0) & (self._others[hits.part, axes, hits.ends, 0] >= 0)

    def _crossed(self, hits: Hits, axis: np.ndarray) -> Hits:
        """The same places, on the other bank of each one's join across its `axis`."""
        columns = np.arange(len(axis))
        face = hits.part, axis, hits.ends[axis, columns]
        (part, across, end), (axes, flips) = self._others[face].T, self._turns[face].swapaxes(0, 1)
        limits = self._limits[:, hits.part]
        own = np.where(self._walls[:, hits.part], np.clip(hits.logical, 0, limits), hits.logical)
        logical, ends = np.empty_like(own), np.empty_like(hits.ends)
        logical[axes.T, columns] = np.where(flips.T, limits - own, own)
        ends[axes.T, columns] = np.where(hits.ends < 0, -1, hits.ends ^ flips.T)
        logical[across, columns], ends[across, columns] = end * self._limits[across, part], end
        return Hits(hits.point, part, logical, hits.miss, ends)

    def _walk(self, points: np.ndarray, lenient: np.ndarray, start: Start) -> Hits:
        """The hits on the way from some seeds, which leads on through joins."""
        chosen, parts, logical = start
        found = [Hits(chosen, parts, logical, logical[0], logical.astype(int)).where(chosen[:0])]
        for _ in range(_HOPS):
            if not len(chosen):
                break
            batches = (slice(at, at + BATCH) for at in range(0, len(chosen), BATCH))
            results = []
            for b in batches:
                wanted = points[:, chosen[b]]
                place = self._newton(wanted, parts[b], logical[:, b])
                verdict = self._judge(wanted, lenient[chosen[b]], parts[b], place)
                results.append(Hits(chosen[b], parts[b], place, *verdict))
            hits = _together(results)
            found.append(hits.where(hits.miss < np.inf))
            hits = hits.where(hits.miss > 0)
            beyond = np.maximum(-hits.logical, hits.logical - self._limits[:, hits.part])
            beyond = beyond * self._joined(hits)
            onward = beyond.max(axis=0) > 0
            chosen, parts, logical, *_ = self._crossed(
                hits.where(onward), beyond.argmax(axis=0)[onward]
            )
        return _together(found)

    def _with_copies(self, hits: Hits) -> Hits:
        """With the other banks of the joins that they are on, and theirs in turn."""
        on_joins = self._joined(hits).sum(axis=0) > 0
        shared, count = hits.where(on_joins), 0
        while len(shared.point) > count:
            count, (axes, columns) = len(shared.point), np.nonzero(self._joined(shared))
            shared = _distinct(_together([shared, self._crossed(shared.where(columns), axes)]))
        return _distinct(_together([hits.where(~on_joins), shared]))

    def _leaning(self, hits: Hits, leanings: np.ndarray) -> Hits:
        doubtful = np.flatnonzero(np.bincount(hits.point)[hits.point] > 1)
        if not len(doubtful):
            return hits
        own = hits.where(doubtful)
        _, *tangents = self._curved.with_slopes(self._nodes, own.part, own.logical)
        step = self._solve(own.part, tangents, leanings[:, own.point])
        step /= np.maximum(abs(step).max(axis=0), np.finfo(float).tiny)
        out = np.zeros(len(hits.point))
        out[doubtful] = np.where(own.ends < 0, 0, step * (2 * own.ends - 1)).max(axis=0).clip(0)
        least = np.full(leanings.shape[1], np.inf)
        np.minimum.at(least, hits.point, out)
        return hits.where(out <= least[hits.point] + _ON_FACE)

    def _solve(self, parts: np.ndarray, tangents: list[np.ndarray], gaps: np.ndarray) -> np.ndarray:
        """The logical steps that cover the gaps."""
        matrices, sides = np.stack(tangents, axis=-1).swapaxes(0, 1), gaps.T[..., None]
        if self._collapses[parts].any():
            return (np.linalg.pinv(matrices, _VANISHING) @ sides)[..., 0].T
        matrices[np.linalg.det(matrices) == 0] = np.eye(len(gaps))
        return np.linalg.solve(matrices, sides)[..., 0].T

    def _newton(self, points: np.ndarray, parts: np.ndarray, logical: np.ndarray) -> np.ndarray:
        """The places in those parts that come nearest to the points."""
        logical = logical.copy()
        low = np.where(self._walls[:, parts], -_BEYOND, -np.inf)
        high = self._limits[:, parts] - low
        # The bilinear map never folds, so it gets close where a high-order one might stray.
        for mapping, stride, tolerance in ((self._straight, 4, 1e-3), (self._curved, 2, 1e-9)):
            active = np.arange(len(parts))
            for _ in range(50):
                old = logical[:, active]
                x, *tangents = mapping.with_slopes(self._nodes, parts[active], old)
                step = self._solve(parts[active], tangents, points[:, active] - x)
                step /= np.maximum(1, abs(step).max(axis=0) / stride)
                logical[:, active] = new = np.clip(old + step, low[:, active], high[:, active])
                if not len(active := active[abs(new - old).max(axis=0) > tolerance]):
                    break
        return logical

    def _judge(
        self, points: np.ndarray, lenient: np.ndarray, parts: np.ndarray, logical: np.ndarray
    ) -> tuple[np.ndarray, np.ndarray]:
        """The `miss` and the `ends` of hits."""
        walls, limits = self._walls[:, parts], self._limits[:, parts]
        inside = np.where(walls, np.clip(logical, 0, limits), logical)
        x, *tangents = self._curved.with_slopes(self._nodes, parts, inside)
        widths, size = np.linalg.norm(tangents, axis=1), np.linalg.norm(x, axis=0)
        # The boundary is known only as well as two orders of interpolation agree on it.
        slack = np.linalg.norm(x - self._rougher(self._nodes, parts, inside), axis=0)
        slack += 1e-12 * size + _ON_FACE * widths.min(axis=0)
        slack += 1e-8 * widths.max(axis=0) * self._collapses[parts]
        rounding = _ROUND_OFF * (size + (widths * limits).max(axis=0))
        reach = np.where(lenient, np.maximum(slack, rounding), rounding)
        near = reach / np.maximum(widths, reach / np.where(lenient, _SAME_FACE, _ON_FACE))
        ends = np.select([walls & (inside <= near), walls & (inside >= limits - near)], [0, 1], -1)
        miss = np.linalg.norm(points - x, axis=0)
        next_period = self._repeats[:, parts] & (abs(inside - limits / 2) > limits / 2 + _ON_FACE)
        found = (miss <= slack) & ~next_period.any(axis=0)
        return np.where(found, miss * (miss > reach), np.inf), ends
