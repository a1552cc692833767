"""Fast diagonalisation: the exact inverse of the nearest operator that separates by axes."""

from collections.abc import Callable
from functools import reduce
from math import prod

import numpy as np

from ...geometry.block import Block
from ...kernels.threads import in_ranges
from .axis_modes import Modes, find_modes
from .probes import Probes, thinned

# Coefficients that are further than this factor from separable are left to multigrid.
_MISFIT = 25
# Entries transformed at a time, so that they stay in cache from one axis to the next.
_PIECE = 60_000
# Cells from which single precision pays, and from which threads do.
_LARGE, _THREADED = 8_000, 60_000


def fit_separable(probes: Probes, block: Block) -> "Separable | None":
    """Fit `mᵢ ≈ kᵢ(ξᵢ) Πⱼ≠ᵢ bⱼ(ξⱼ)`; None if that is no good."""
    dim, sign = block.dim, np.sign(probes.stiffness[0][0].flat[0])
    if not all((sign * m > 0).all() for row in probes.stiffness for m in row):
        return None
    if not all(np.all(wall.own != 0) for wall in probes.walls.values()):
        return None
    logs = [[np.log(sign * m) for m in row] for row in probes.stiffness]
    means = [
        [row[j].mean(tuple(a for a in range(dim) if a != j)) for j in range(dim)] for row in logs
    ]
    log_b = [
        np.mean([means[i][j] - means[i][j].mean() for i in range(dim) if i != j], axis=0)
        for j in range(dim)
    ]
    cut = thinned(block.cells)

    def model(lines: list[np.ndarray]) -> np.ndarray:
        return reduce(np.add.outer, [line[c] for line, c in zip(lines, cut, strict=True)])

    misfits = [
        logs[i][0][cut[0]] - model([*log_b[:i], means[i][i], *log_b[i + 1 :]]) for i in range(dim)
    ]
    if np.ptp(misfits) > np.log(_MISFIT):
        return None
    unit = np.exp(np.mean([means[i][i].mean() for i in range(dim)]))
    reaction = float((sign * probes.reaction / np.exp(model(log_b))).mean()) / unit
    # Single precision halves the work, but cannot span the scales of a stretched grid.
    even = np.ptp([m.mean() for row in logs for m in row]) + max(np.ptp(r[0]) for r in logs) < 5
    dtype = np.float32 if even and prod(block.cells) > _LARGE else np.float64
    modes = []
    for i, axis in enumerate(block.axes):
        ends = [probes.walls.get((i, end)) for end in (0, 1)]
        low, high = (float(np.clip(np.mean(1 + w.inward / w.own), 0, 1)) if w else 0 for w in ends)
        found = find_modes(axis, np.exp(means[i][i]) / unit, np.exp(log_b[i]), (low, high), dtype)
        if found is None:
            return None
        modes.append(found)
    return Separable(probes, modes, reaction, sign * unit, dtype)


class Separable:
    def __init__(
        self, probes: Probes, modes: list[Modes], reaction: float, unit: float, dtype: type
    ) -> None:
        self._probes, self._modes, self._unit = probes, modes, unit
        self.precision = 1e-14 if dtype is np.float64 else 1e-7
        self._work: np.ndarray = np.zeros(probes.cells, dtype)
        self._first: np.ndarray = modes[0].values.astype(dtype)[:, None]
        rest = reduce(np.add.outer, [m.values for m in modes[1:]]).reshape(-1) + reaction
        lowest = min(np.sort(m.values)[1] for m in modes)
        # A free level has no eigenvalue; any of the right size will do for it.
        self._bottom = int(modes[0].values.argmin()), int(rest.argmin())
        self._free = (
            lowest if abs(modes[0].values.min() + rest.min()) < 1e-11 * lowest * len(rest) else 0
        )
        self._rest = rest.astype(dtype)

    def __call__(self, residual: np.ndarray, out: np.ndarray) -> None:
        probes, work, modes = self._probes, self._work, self._modes
        r, z = (array.reshape(probes.space.shapes[0]) for array in (residual, out))
        r_inside, z_inside = probes.space.interior(r), probes.space.interior(z)
        columns = work.reshape(len(work), -1)
        # Scaled to the middle of single precision's range.
        size = max(abs(residual[:: len(residual) // 997 + 1]).max(), 1e-300)
        size = (
            size / probes.inverse_jacobian.flat[0]
            if work.itemsize == 4 and size > 1e-300
            else self._unit
        )
        walls = []
        for (axis, _), wall in probes.walls.items():
            z[wall.points] = value = r[wall.points] / wall.own
            walls.append((axis, wall, wall.outward * value))

        def inwards(lo: int, hi: int) -> None:
            piece = r_inside[lo:hi].copy()
            for axis, wall, pull in walls:
                if axis:
                    piece[wall.cells] -= pull[lo:hi]
                elif lo <= wall.cells[0] % len(work) < hi:
                    piece[wall.cells] -= pull
            piece /= probes.inverse_jacobian[lo:hi]
            piece = np.multiply(piece, 1 / size, out=work[lo:hi], casting="same_kind")
            for axis in range(1, len(modes)):
                piece = modes[axis].forward(piece, axis)
            work[lo:hi] = piece

        def across(lo: int, hi: int) -> None:
            values = self._first + self._rest[lo:hi]
            if self._free and lo <= self._bottom[1] < hi:
                values[self._bottom[0], self._bottom[1] - lo] = self._free
            piece = modes[0].forward(columns[:, lo:hi], 0)
            piece /= values
            columns[:, lo:hi] = modes[0].backward(piece, 0)

        def outwards(lo: int, hi: int) -> None:
            piece = work[lo:hi]
            for axis in range(1, len(modes)):
                piece = modes[axis].backward(piece, axis)
            np.multiply(piece, np.float64(size / self._unit), out=z_inside[lo:hi])

        self._in_pieces(inwards, len(work))
        self._in_pieces(across, columns.shape[1])
        self._in_pieces(outwards, len(work))
        for _, wall, _ in walls:
            z[wall.points] -= wall.inward / wall.own * z_inside[wall.cells]

    def _in_pieces(self, task: Callable[[int, int], None], count: int) -> None:
        step = max(1, _PIECE * count // self._work.size)

        def share(lo: int, hi: int) -> None:
            with np.errstate(all="ignore"):
                for start in range(lo, hi, step):
                    task(start, min(start + step, hi))

        in_ranges(share, count, self._work.size > _THREADED)
