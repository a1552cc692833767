"""Whether the two banks of a join differ by a real jump, or only by the scheme's error."""

from collections.abc import Collection, Sequence

import numpy as np

from mimfem.geometry.joins.topology import Link
from mimfem.geometry.sides import Face

# In cells: how far from a face's rim a part's corners, which are extrapolated, are felt.
_RIM = 2
# Derivatives and vectors are one-sided at a join. On coarse grids their error there nears this
# multiple of their second differences, or these shares of their size there and of their largest.
_OF_BEND, _OF_LOCAL, _OF_LARGEST = 2.0, 2e-2, 1e-4
# A stored scalar may hold such an error too. But a gap of so many second differences is none,
_CLEAR = 30.0
# and between regions, where jumps are to be expected, this share of them is taken at its word.
_AT_BORDERS = 0.1
# A gap below these shares of a stored scalar's range and size may be a solver's tolerance.
_OF_RANGE, _ROUND_OFF = 1e-4, 1e-9


def _layers(array: np.ndarray, dim: int, face: Face, step: int) -> np.ndarray:
    """Up to three layers of nodes from a face inwards, on a new first axis. The axis across the
    face is left with length 1, and the components are on one axis."""
    array = array.reshape(-1, *array.shape[-dim:])
    inwards = np.moveaxis(array, face[1] + 1, 0)[:: -step if face[2] else step][:3]
    return np.expand_dims(inwards, face[1] + 2)


def _facing(
    arrays: Sequence[np.ndarray], face: Face, link: Link, step: int
) -> tuple[np.ndarray, np.ndarray, bool]:
    """Both banks' layers, indexed alike and without their rim; and whether any node is off it."""
    dim = len(link.axes)
    here, there = (_layers(arrays[f[0]], dim, f, step) for f in (face, link.other))
    there = there.transpose(0, 1, *(axis + 2 for axis in link.axes))
    there = np.flip(there, tuple(np.flatnonzero(link.flips) + 2))
    rims = [step * min(_RIM, (n - 1) // step // 2) for n in here.shape[2:]]
    inner = (..., *(slice(rim, -rim or None) for rim in rims))
    return here[inner], there[inner], np.count_nonzero(rims) == dim - 1


def jumping(
    arrays: Sequence[np.ndarray],
    links: dict[Face, Link],
    borders: Collection[Face],
    step: int,
    stored: bool,
) -> set[Face]:
    """The joins, from both banks, across which a value jumps. It has an array a part, at nodes
    that are `step` to a cell. The `borders` are the joins between regions."""
    largest = max(abs(array).max() for array in arrays)
    spread = max(abs(array - arrays[0].flat[0]).max() for array in arrays)
    found: set[Face] = set()
    for face, link in links.items():
        if face < link.other:
            here, there, off_rim = _facing(arrays, face, link, step)
            gap, local = abs(here[0] - there[0]), max(abs(here[0]).max(), abs(there[0]).max())
            bend = sum(abs(np.diff(bank, len(bank) - 1, axis=0)).sum() for bank in (here, there))
            error = _OF_LOCAL * local + _OF_LARGEST * largest
            jumps = gap.sum() > _OF_BEND * bend and gap.max() > error
            if stored and gap.max() > _OF_RANGE * spread + _ROUND_OFF * largest:
                jumps |= gap.sum() > (_AT_BORDERS if face in borders and off_rim else _CLEAR) * bend
            if jumps:
                found |= {face, link.other}
    return found
