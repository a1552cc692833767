"""The part of a state that varies from cell to cell."""

from functools import lru_cache

import numpy as np
from scipy.sparse import diags_array

from ...graph import algebra as A
from ...graph.node import Slot
from ...graph.program import Program
from ...graph.rewrite import moved
from ...kernels.vectors import norm
from ...lowering.motion import Motion
from ...schemes.band import Band


@lru_cache(maxsize=32)
def _high_pass(size: int) -> Band:
    """The fourth difference. It keeps a checkerboard whole, 0.25 of a wave four cells long, and
    0.06 of one six cells long."""
    slope = diags_array([-1.0, 1.0], offsets=[0, 1], shape=(size - 1, size))
    bend = slope.T @ slope / 4
    return Band.from_matrix(bend @ bend)


class Ripples:
    def __init__(self, motion: Motion) -> None:
        self._slot, self._out = motion.state.slot, Slot(motion.state.size)
        self._segments, block, outputs = motion.segments, motion.system.block, []
        for segment in self._segments:
            for values in segment.space.views(self._slot, segment.offset):
                if segment.space.kind == "cell":
                    values = block.move(values, ("s",) * block.dim, ("c",) * block.dim)
                sizes = [(axis, size) for axis, size in enumerate(values.shape) if size > 1]
                parts = (A.apply(_high_pass(size), axis, values, block.dim) for axis, size in sizes)
                outputs.append((moved(values, self._out), A.total(parts)))
        self._program = Program(outputs)

    def __call__(self, x: np.ndarray, out: np.ndarray) -> np.ndarray:
        """Writes them to `out`, and gives their norm in each segment that has a rate."""
        out.fill(0)
        self._program.run({self._slot: x, self._out: out})
        return np.array([norm(segment.of(out)) for segment in self._segments])

    def spreads(self, x: np.ndarray, out: np.ndarray) -> np.ndarray:
        """The norm of each segment less its mean, of which the ripples are a share."""
        parts = [(segment.of(x), segment.of(out)) for segment in self._segments]
        return np.array([norm(np.subtract(part, part.mean(), out=rest)) for part, rest in parts])
