"""A band's rows in pieces that a kernel computes several rows at a time.

A *run* of rows repeats one stencil, shifted by a column from row to row. The rows between the runs,
at walls, seams and breaks, form *packs*: small dense matrices on the columns that they read.
"""

from typing import NamedTuple

import numpy as np

# The rows of a pack: as many as the kernels' vectors have lanes.
PACK = 8


class Pieces(NamedTuple):
    """`table` has, for each piece, the end of its rows, its number of taps, and its first tap, or
    -1 for a run. A pack's tap is one of the `columns`, with `PACK` `weights`."""

    table: np.ndarray
    columns: np.ndarray
    weights: np.ndarray


def _runs(start: np.ndarray, count: np.ndarray, weights: np.ndarray, cols: int) -> list[range]:
    """The runs, shortened to leave whole packs between them: a partial one is slow to store."""
    rows = len(start)
    inside = (start >= 0) & (start + count <= cols)
    shifted = (start[1:] == start[:-1] + 1) & inside[1:] & inside[:-1]
    follows = (weights[1:] == weights[:-1]).all(axis=1) & (shifted | (count[1:] == 0))
    edges = np.concatenate([[0], np.flatnonzero(~follows) + 1, [rows]])
    long = np.flatnonzero(np.diff(edges) >= PACK)
    runs, done = [], 0
    for n in long:
        lo, hi = edges[n : n + 2].tolist()
        lo += (done - lo) % PACK
        hi -= (hi - rows) % PACK if n == long[-1] else 0
        if hi - lo >= PACK:
            runs.append(range(lo, hi))
            done = hi
    return runs


def cut_in_pieces(start: np.ndarray, count: np.ndarray, weights: np.ndarray, cols: int) -> Pieces:
    """The arguments are those of a `Band`."""
    packed = np.ones(len(start), bool)
    runs = _runs(start, count, weights, cols)
    for run in runs:
        packed[run.start : run.stop] = False
    rows = np.flatnonzero(packed)
    place, tap = np.nonzero(weights[rows])
    pack, lane = np.divmod(place, PACK)
    # Columns are wrapped only once they are in order, so a sum has the same order on any axis.
    unwrapped = start[rows[place]] + tap
    lowest = unwrapped.min(initial=0)
    span = unwrapped.max(initial=0) - lowest + 1
    taps, which = np.unique(pack * span + unwrapped - lowest, return_inverse=True)
    dense = np.zeros((len(taps), PACK))
    dense[which, lane] = weights[rows[place], tap]

    packs = -(-len(rows) // PACK)
    firsts = np.searchsorted(taps, span * np.arange(packs + 1))
    table = np.empty((packs + len(runs), 3), np.int64)
    table[:packs].T[:] = np.minimum(rows[::PACK] + PACK, len(start)), np.diff(firsts), firsts[:-1]
    for n, run in enumerate(runs, packs):
        table[n] = run.stop, count[run.start], -1
    columns = (taps % span + lowest) % cols
    return Pieces(table[table[:, 0].argsort()], columns.astype(np.int64), dense)
