"""Whether the two banks of a join differ by a real jump, or only by the scheme's error."""

from collections.abc import Sequence

import numpy as np

from mimfem.geometry.joins.topology import Link
from mimfem.geometry.sides import Face

# Stored scalars agree across a join but for the corners' extrapolation. A jump is more than this
# share of their second differences, of their range, and of their size.
_STORED = 0.1, 1e-3, 1e-9
# Derivatives and vectors are one-sided at a join, with an error that on the coarsest grids nears
# their second differences, or these shares of their size there and of their largest.
_DERIVED = 1.0, 2e-2, 1e-4


def _layers(array: np.ndarray, dim: int, face: Face, step: int) -> np.ndarray:
    """Up to three layers of nodes from a face inwards, on a new first axis. The axis across the
    face is left with length 1, and the components are on one axis."""
    array = array.reshape(-1, *array.shape[-dim:])
    inwards = np.moveaxis(array, face[1] + 1, 0)[:: -step if face[2] else step][:3]
    return np.expand_dims(inwards, face[1] + 2)


def _facing(
    arrays: Sequence[np.ndarray], face: Face, link: Link, step: int
) -> tuple[np.ndarray, np.ndarray]:
    """Both banks' layers, indexed alike. The rim is left out, as other joins meet there."""
    dim = len(link.axes)
    here, there = (_layers(arrays[f[0]], dim, f, step) for f in (face, link.other))
    there = there.transpose(0, 1, *(axis + 2 for axis in link.axes))
    there = np.flip(there, tuple(np.flatnonzero(link.flips) + 2))
    inner = (..., *(slice(1, -1) if n > 2 else slice(None) for n in here.shape[2:]))
    return here[inner], there[inner]


def jumping(
    arrays: Sequence[np.ndarray], links: dict[Face, Link], step: int, stored: bool
) -> set[Face]:
    """The joins, from both banks, across which a value jumps. It has an array a part, at nodes
    that are `step` to a cell."""
    size = max(abs(array).max() for array in arrays)
    first = arrays[0].flat[0]
    spread = max(abs(array - first).max() for array in arrays)
    of_bend, of_scale, of_size = _STORED if stored else _DERIVED
    found: set[Face] = set()
    for face, link in links.items():
        if face < link.other:
            here, there = banks = _facing(arrays, face, link, step)
            gap = abs(here[0] - there[0])
            bend = sum(abs(np.diff(bank, len(bank) - 1, axis=0)[0]) for bank in banks)
            scale = spread if stored else max(abs(here[0]).max(), abs(there[0]).max())
            if gap.sum() > of_bend * np.sum(bend) and gap.max() > of_scale * scale + of_size * size:
                found |= {face, link.other}
    return found
