"""Exact solves in strips round the jumps of a coefficient.

Wide stencils tie the two sides of a jump together in a way that no second-order operator
imitates. Solving the true equations near it, before and after a multigrid cycle, makes up for that.
"""

import numpy as np

from ...lowering.linearise import Function
from ...lowering.state import State
from .direct import Inverse, factorise

# Neighbours whose stiffness differs by more than this factor lie across a jump.
_JUMP = 20


def _strip(state: State, stiffness: np.ndarray) -> np.ndarray:
    """The entries of the state within a stencil's reach of a jump."""
    block = state.segments[0].space.block
    marked = np.zeros(block.cells, bool)
    for segment in (s for s in state.segments if s.space.kind == "cell"):
        level = np.log(abs(segment.space.interior(segment.space.split(segment.of(stiffness))[0])))
        for axis in range(block.dim):
            jumps = abs(level - np.roll(level, 1, axis)) > np.log(_JUMP)
            np.moveaxis(jumps, axis, 0)[0] &= block.periodic[axis]
            marked |= jumps | np.roll(jumps, -1, axis)
    if not marked.any():
        return np.zeros(0, int)
    from scipy.ndimage import maximum_filter

    modes, masks = ["wrap" if periodic else "nearest" for periodic in block.periodic], []
    for space in (segment.space for segment in state.segments):
        # Faces reach further, so that every cell of the strip has all of its own.
        width = block.axes[0].points * (1 if space.kind == "cell" else 3) + 3
        wide = maximum_filter(marked, width, mode=modes)
        for shape in space.shapes:
            pads = [
                ((n - m) // 2, (n - m + 1) // 2) for n, m in zip(shape, block.cells, strict=True)
            ]
            masks.append(np.pad(wide, pads, "edge").reshape(-1))
    return np.flatnonzero(np.concatenate(masks))


def exact_near_jumps(function: Function, stiffness: np.ndarray, inverse: Inverse) -> Inverse:
    """`inverse`, between two exact solves on the strips. `stiffness` is the diagonal."""
    state = function.state
    strip = _strip(state, stiffness)
    most = 1_000_000 if state.segments[0].space.block.dim < 3 else 60_000
    if not 0 < (~state.staggered[strip]).sum() <= most:
        return inverse
    columns = function.matrix(strip)
    used = np.flatnonzero(abs(columns[strip]).sum(axis=1))
    strip, columns = strip[used], columns[:, used]
    exact = factorise(columns[strip], staggered=state.staggered[strip])
    product = np.zeros(state.size)

    def solve(r: np.ndarray) -> np.ndarray:
        first = exact(r[strip])
        z = inverse(r - columns @ first)
        z[strip] += exact((r - function.product(z, product))[strip])
        return z

    return solve
