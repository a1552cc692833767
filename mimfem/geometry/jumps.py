"""Finding the jumps in values at centres.

A step between two cells is a jump unless some run of cells round it is smooth. The test is the
same for `k`, `1/k` and any multiple of them.
"""

from functools import reduce

import numpy as np

# Cells in a run. Random values look smooth by chance on four cells, and seldom on six.
RUN = 6
# A run is smooth if its fourth differences are below this share of its steps and of its values.
# A jump anywhere in a run gives 1 or more; a sine on seven cells a wavelength gives 0.5.
_SMOOTH = 0.5
# A relative step that is too small to matter: the error that it leaves is that times a cell's
# share of the domain. It keeps the flat parts of a smooth function from counting.
_SLIGHT = 1e-3
# Round-off in a third difference, relative to the values.
_NOISE = 1e-12


def _running(operation: np.ufunc, values: np.ndarray, count: int) -> np.ndarray:
    """The operation over each `count` entries in a row, along the first axis."""
    return reduce(operation, (values[n : len(values) - count + 1 + n] for n in range(count)))


def _smooth_runs(lines: np.ndarray, run: int, local: bool) -> np.ndarray:
    roughness = _running(np.maximum, abs(np.diff(lines, run - 2, axis=0)), 2)
    allowed = _running(np.maximum, abs(np.diff(lines, axis=0)), run - 1)
    if local:
        # Pairs, so that a single zero of a smooth coefficient does not count.
        pairs = _running(np.add, abs(lines), 2) / 2
        allowed = np.minimum(allowed, _running(np.minimum, pairs, run - 1))
    return roughness <= _SMOOTH * allowed


def _padded(values: np.ndarray, axis: int, periodic: bool, width: int) -> np.ndarray:
    lines = np.moveaxis(values, axis, 0)
    return lines.take(np.arange(-width, len(lines) + width), 0, mode="wrap") if periodic else lines


def _on_faces(marks: np.ndarray, periodic: bool, width: int) -> np.ndarray:
    """From marks between the padded cells to marks on all faces."""
    if periodic:
        return marks[width - 1 : -width]
    return np.pad(marks, [(1, 1)] + [(0, 0)] * (marks.ndim - 1))


def find_jumps(values: np.ndarray, axis: int, periodic: bool, size: float | None) -> np.ndarray:
    """Marks the faces along an axis, which comes first in the result, where the values jump.

    Steps are judged beside `size`; for None, beside the values on their two sides, as befits a
    coefficient that spans decades.
    """
    lines, local = _padded(values, axis, periodic, RUN), size is None
    run, sizes = min(RUN, len(lines)), abs(lines)
    floor = _SLIGHT * (sizes.min() if size is None else size)
    if run < 4 or abs(np.diff(lines, run - 2, axis=0)).max() <= _SMOOTH * floor:
        return _on_faces(np.zeros(lines[1:].shape, bool), periodic, RUN)
    smooth = _smooth_runs(lines, run, local)
    if local:
        with np.errstate(all="ignore"):
            smooth |= _smooth_runs(1 / lines, run, local)
        floor = _SLIGHT * _running(np.maximum, sizes, 2)
    smooth = np.pad(smooth, [(run - 2, run - 2)] + [(0, 0)] * (lines.ndim - 1))
    jumps = ~_running(np.logical_or, smooth, run - 1) & (abs(np.diff(lines, axis=0)) > floor)
    return _on_faces(jumps, periodic, RUN)


def written_jumps(
    values: np.ndarray, switches: np.ndarray, axis: int, periodic: bool
) -> np.ndarray:
    """The same for values that are smooth wherever all of the `switches` are constant.

    However small a jump is, it counts. Where the pieces join so smoothly that the defect is
    below the second differences elsewhere, as in a spline, nothing is gained by a break.
    """
    width = 2
    lines = _padded(values, axis, periodic, width)
    flips = np.diff([_padded(switch, axis, periodic, width) for switch in switches], axis=1)
    flips = (flips != 0).any(axis=0)
    bends = abs(np.diff(lines, 2, axis=0))
    level = bends[~_running(np.logical_or, flips, 2)].max(initial=0) + _NOISE * abs(lines).max()
    defect = np.full(flips.shape, np.inf)
    defect[1:-1] = abs(np.diff(lines, 3, axis=0))
    changes = np.diff(lines, axis=0) != 0
    return _on_faces(flips & changes & (defect > level), periodic, width)
