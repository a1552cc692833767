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
# So are jumps by more than this: the fit misses their root, and with it the size of the error.
_JUMP = 1e5
# Entries transformed at a time, so that they stay in cache from one axis to the next.
_PIECE = 60_000
# Cells from which single precision pays, and from which threads do.
_LARGE, _THREADED = 8_000, 60_000
# The spread of the coefficients' logarithms up to which single precision keeps a few digits.
_EVEN = 5
# Numbers within this factor of 1 can be multiplied, and summed over a grid, in single precision.
_RANGE = 1e15
# An eigenvalue below this part of the next, for each line of the grid, is lost in round-off.
_LOST = 1e-11
# A level that is held more weakly than this, beside the next mode, is left to a factorisation.
_WEAKEST = 1e-9


def fit_separable(probes: Probes, block: Block, free: bool) -> "Separable | None":
    """Fit `mᵢ ≈ kᵢ(ξᵢ) Πⱼ≠ᵢ bⱼ(ξⱼ)`; None if that is no good. `free` tells that the level is."""
    dim, sign = block.dim, np.sign(probes.stiffness[0][0].flat[0])
    if not all((sign * m > 0).all() for row in probes.stiffness for m in row):
        return None
    if not all(np.all(wall.own != 0) for wall in probes.walls.values()):
        return None
    logs = [[np.log(sign * m) for m in row] for row in probes.stiffness]
    means = [
        [row[j].mean(tuple(a for a in range(dim) if a != j)) for j in range(dim)] for row in logs
    ]
    if max(abs(np.diff(means[i][i])).max(initial=0) for i in range(dim)) > np.log(_JUMP):
        return None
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
    even = np.ptp([m.mean() for row in logs for m in row]) + max(np.ptp(r[0]) for r in logs) < _EVEN
    single = even and prod(block.cells) > _LARGE and abs(reaction) < _RANGE
    dtype = np.float32 if single else np.float64
    modes = []
    for i, axis in enumerate(block.axes):
        ends = [probes.walls.get((i, end)) for end in (0, 1)]
        low, high = (float(np.clip(np.mean(1 + w.inward / w.own), 0, 1)) if w else 0 for w in ends)
        found = find_modes(axis, np.exp(means[i][i]) / unit, np.exp(log_b[i]), (low, high), dtype)
        if found is None:
            return None
        modes.append(found)
    fit = Separable(probes, modes, reaction, sign * unit, dtype)
    return fit if free or fit.weigh_level() else None


class Separable:
    def __init__(
        self, probes: Probes, modes: list[Modes], reaction: float, unit: float, dtype: type
    ) -> None:
        self._probes, self._modes, self._unit = probes, modes, unit
        self.precision = 1e-14 if dtype is np.float64 else 1e-7
        self._work: np.ndarray = np.zeros(probes.cells, dtype)
        self._first: np.ndarray = modes[0].values.astype(dtype)[:, None]
        rest = reduce(np.add.outer, [m.values for m in modes[1:]]).reshape(-1) + reaction
        seconds = [np.sort(m.values)[1] for m in modes if len(m.values) > 1]
        lowest = min(seconds, default=1.0)
        # A free level has no eigenvalue; any of the right size will do for it.
        self._bottom = int(modes[0].values.argmin()), int(rest.argmin())
        self._free = (
            lowest if abs(modes[0].values.min() + rest.min()) < _LOST * lowest * len(rest) else 0
        )
        self._rest = rest.astype(dtype)

    def weigh_level(self) -> bool:
        """If the fit has lost what holds the level, as with a weak Robin condition, measure its
        eigenvalue on the operator itself. False if it is too small to work with."""
        if not self._free:
            return True
        shape = self._probes.space.shapes[0]
        response = np.zeros(prod(shape))
        self(self._probes.level_response(), response)
        share = float(self._probes.space.interior(response.reshape(shape)).mean())
        self._free *= share
        return abs(share) > _WEAKEST

    def _magnitude(self, inside: np.ndarray, pulls: list[np.ndarray], every: bool) -> float:
        """The size of the right side in the cells, from a sample unless `every` entry is wanted."""
        if self._work.itemsize == 8:
            return self._unit
        sample = inside if every else inside[thinned(inside.shape)]
        largest = max(abs(values).max() for values in (sample, *pulls))
        if not (largest or every):
            return self._magnitude(inside, pulls, True)
        return largest / self._probes.inverse_jacobian.flat[0] or self._unit

    def __call__(self, residual: np.ndarray, out: np.ndarray) -> None:
        probes, work, modes = self._probes, self._work, self._modes
        r, z = (array.reshape(probes.space.shapes[0]) for array in (residual, out))
        r_inside, z_inside = probes.space.interior(r), probes.space.interior(z)
        columns = work.reshape(len(work), -1)
        walls = []
        for (axis, _), wall in probes.walls.items():
            z[wall.points] = value = r[wall.points] / wall.own
            walls.append((axis, wall, wall.outward * value))
        pulls = [pull for _, _, pull in walls]
        size = self._magnitude(r_inside, pulls, every=False)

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
        if work.itemsize == 4 and not abs(columns[:, 0]).max() < _RANGE:
            # The sample missed a peak, which the transforms have spread along its plane.
            size = self._magnitude(r_inside, pulls, every=True)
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
