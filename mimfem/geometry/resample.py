"""New nodes between old ones."""

from collections.abc import Sequence

import numpy as np

from ..schemes.lagrange import lagrange_basis
from .block import Block, Widths, per_axis
from .poles import any_neighbour
from .sides import Patch


def resample_nodes(block: Block, fractions: Sequence[np.ndarray], points: Widths) -> np.ndarray:
    """The nodes at the given fractions of each axis, by interpolation on that many points.
    A pole stays one, even if the rest of its side turns away from it."""
    nodes = _interpolated(block, fractions, points)
    if partial := {side: marked for side, marked in block.poles.items() if not marked.all()}:
        straight = _interpolated(block, fractions, 2)
        for (axis, end), marked in resample_patch(partial, block.cells, fractions).items():
            on_pole = any_neighbour(marked, set(range(marked.ndim)))
            new, old = (np.moveaxis(x, axis + 1, 1)[:, -end] for x in (nodes, straight))
            new[:, on_pole] = old[:, on_pole]
    return nodes


def _interpolated(block: Block, fractions: Sequence[np.ndarray], points: Widths) -> np.ndarray:
    nodes, widths = block.nodes, per_axis(points, block.dim)
    for i, (m, fraction) in enumerate(zip(block.cells, fractions, strict=True)):
        where, count = m * fraction, widths[i] if block.periodic[i] else min(widths[i], m + 1)
        first = np.floor(where).astype(int) + 1 - count // 2
        first = first if block.periodic[i] else np.clip(first, 0, m + 1 - count)
        taps = first[:, None] + np.arange(count)
        weights = lagrange_basis(taps * 1.0, where)[0]
        turns, taps = np.divmod(taps, m) if block.periodic[i] else (0 * taps, taps)
        lines = np.moveaxis(nodes, i + 1, -1)
        shift = block.shifts[i].reshape(-1, *[1] * block.dim) * (weights * turns).sum(axis=1)
        lines = sum((lines[..., taps[:, t]] * weights[:, t] for t in range(count)), shift)
        nodes = np.moveaxis(lines, -1, i + 1)
    return np.ascontiguousarray(nodes)


def resample_curved(
    fine: np.ndarray, cells: Sequence[int], fractions: Sequence[np.ndarray]
) -> np.ndarray:
    """The same for cells that are each a polynomial through their own evenly spaced nodes."""
    for i, (m, fraction) in enumerate(zip(cells, fractions, strict=True)):
        degree = (fine.shape[i + 1] - 1) // m
        first = degree * np.minimum((m * fraction).astype(int), m - 1)
        taps = first[:, None] + np.arange(degree + 1)
        weights = lagrange_basis(taps * 1.0, degree * m * fraction)[0]
        lines = np.moveaxis(fine, i + 1, -1)
        terms = (lines[..., taps[:, t]] * weights[:, t] for t in range(degree + 1))
        fine = np.moveaxis(sum(terms, np.zeros(())), -1, i + 1)
    return np.ascontiguousarray(fine)


def _old_cells(cells: Sequence[int], fractions: Sequence[np.ndarray]) -> list[np.ndarray]:
    return [(m * (f[1:] + f[:-1]) / 2).astype(int) for m, f in zip(cells, fractions, strict=True)]


def resample_mask(mask: np.ndarray, fractions: Sequence[np.ndarray]) -> np.ndarray:
    """Each new cell belongs where the old cell at its middle did."""
    return mask[np.ix_(*_old_cells(mask.shape, fractions))]


def resample_patch(patch: Patch, cells: Sequence[int], fractions: Sequence[np.ndarray]) -> Patch:
    """Each new face belongs where the old face at its middle did."""
    old = _old_cells(cells, fractions)
    return {
        side: np.asarray(mask[np.ix_(*old[: side[0]], *old[side[0] + 1 :])])
        for side, mask in patch.items()
    }
