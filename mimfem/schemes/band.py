"""A banded matrix along one axis, in the form that the kernels read."""

from collections.abc import Callable
from functools import cached_property

import numpy as np
from scipy.sparse import csr_array

from .pieces import Pieces, cut_in_pieces


class Band:
    """Row `r` is `weights[r, :count[r]]` on the columns from `start[r]` on.

    A periodic band takes its columns modulo `cols`. `total` is the exact sum of every row where
    that is known (0 for a derivative, 1 for an interpolation). `low` makes the second-order
    counterpart, which preconditioners use. `mixing` marks an interpolation from faces to
    centres: without those, a second-order operator couples a cell to its nearest neighbours only.
    """

    def __init__(
        self,
        start: np.ndarray,
        weights: np.ndarray,
        cols: int,
        periodic: bool = False,
        *,
        total: float | None = None,
        low: Callable[[], "Band"] | None = None,
        mixing: bool = False,
    ) -> None:
        used = weights != 0
        filled = used.any(axis=1)
        lead = used.argmax(axis=1)
        end = weights.shape[1] - used[:, ::-1].argmax(axis=1)
        self.count = np.where(filled, end - lead, 0).astype(np.int64)
        self.start = np.where(filled, start + lead, np.clip(start, 0, cols - 1)).astype(np.int64)
        taps = np.arange(max(1, self.count.max()))
        picked = np.take_along_axis(weights, (lead[:, None] + taps) % weights.shape[1], axis=1)
        self.weights = np.ascontiguousarray(np.where(taps < self.count[:, None], picked, 0.0))
        self.rows, self.cols, self.periodic = len(start), cols, periodic
        self.total, self.mixing, self._low = total, mixing, low
        self._parts: dict[tuple[int, int], tuple[Band, int]] = {}

    def __getstate__(self) -> dict[str, object]:
        """The function that makes `low` cannot be pickled, so the band that it makes goes along."""
        return {**vars(self), "low": self.low, "_low": None}

    @classmethod
    def from_matrix(cls, matrix: csr_array, periodic: bool = False, **traits: object) -> "Band":
        """The band with the entries of a sparse matrix, which wraps round only if `periodic`."""
        entries = csr_array(matrix).tocoo()
        rows, cols = entries.shape
        columns = entries.col.astype(np.int64)
        if periodic:
            columns -= cols * np.round(columns / cols - entries.row / rows).astype(np.int64)
        start = np.minimum(np.arange(rows) * cols // rows, cols - 1)
        start[entries.row] = 2 * cols
        np.minimum.at(start, entries.row, columns)
        taps = columns - start[entries.row]
        weights = np.zeros((rows, taps.max(initial=0) + 1))
        weights[entries.row, taps] = entries.data
        return cls(start, weights, cols, periodic, **traits)  # type: ignore[arg-type]

    @cached_property
    def low(self) -> "Band":
        return self._low() if self._low else self

    @cached_property
    def matrix(self) -> csr_array:
        rows, taps = np.nonzero(self.weights)
        columns = (self.start[rows] + taps) % self.cols
        return csr_array((self.weights[rows, taps], (rows, columns)), (self.rows, self.cols))

    @cached_property
    def T(self) -> "Band":
        if not self.periodic:
            return Band.from_matrix(self.matrix.T)
        start = 2 * np.arange(self.rows) - self.start - self.weights.shape[1] + 1
        return Band(start, self.weights[:, ::-1], self.cols, True)

    @cached_property
    def support(self) -> "Band":
        """Ones where this band has entries."""
        return Band(self.start, (self.weights != 0) * 1.0, self.cols, self.periodic)

    @cached_property
    def reach(self) -> tuple[np.ndarray, np.ndarray]:
        """For each row: the first column that it or a later row reads, and the end of those
        that it or an earlier row reads."""
        first = np.minimum.accumulate(self.start[::-1])[::-1].copy()
        return first, np.maximum.accumulate(self.start + np.maximum(self.count, 1))

    @cached_property
    def layout(self) -> tuple[tuple[np.ndarray, ...], tuple[int, ...]]:
        """What a kernel needs: the arrays `start`, `count`, `weights` and `reach`; then the
        width of `weights`, and `cols`."""
        arrays = (self.start, self.count, self.weights, *self.reach)
        return arrays, (self.weights.shape[1], self.cols)

    @cached_property
    def pieces(self) -> Pieces:
        """What a kernel needs besides, to apply the band along the contiguous axis."""
        return cut_in_pieces(self.start, self.count, self.weights, self.cols)

    def part(self, lo: int, hi: int) -> tuple["Band", int]:
        """Rows `lo:hi` on just the columns that they read, and the first of those columns."""
        if (lo, hi) not in self._parts:
            first, end = self.cols, 0
            for band in (self, self.low):
                filled = band.count[lo:hi] > 0
                first = min(first, band.start[lo:hi][filled].min(initial=self.cols))
                end = max(end, (band.start + band.count)[lo:hi][filled].max(initial=0))
            first, end = (int(first), int(end)) if first < end else (0, 1)

            def cut(band: Band, low: Callable[[], Band] | None = None) -> Band:
                start, weights = band.start[lo:hi] - first, band.weights[lo:hi]
                return Band(
                    start, weights, end - first, total=band.total, low=low, mixing=band.mixing
                )

            self._parts[lo, hi] = cut(self, lambda: cut(self.low)), first
        return self._parts[lo, hi]
