"""Making the copies of a shared node equal, so that both banks of a join get the same areas."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from ..sides import Side
from .numbering import shared_points
from .topology import Topology

# Two periods are one if they agree this well: nodes of six digits still do.
_SAME = 1e-4
# A side's move fades over at least this many times its size, so that no cell shrinks by much
# more than a tenth. A layer that is thinner than that moves as a whole.
_REACH = 10


def welded(
    nodes: Sequence[np.ndarray], topology: Topology, ranks: Sequence[int], blend: bool = False
) -> list[np.ndarray]:
    """Each part's nodes, with a shared one taken from the first part of the least rank.

    With `blend`, the inner nodes follow a face that moves. A part that does not change keeps its
    array. The topology must have no link across a translation.
    """
    if not topology.links:
        return list(nodes)
    opened = tuple(replace(p, periodic=(False,) * len(p.periodic)) for p in topology.parts)
    numbers = shared_points(Topology(opened, topology.links))
    shared = [own >= 0 for own in numbers]
    points = np.empty((len(nodes[0]), 1 + max(own.max() for own in numbers)))
    for k in np.argsort(ranks, kind="stable")[::-1]:
        points[:, numbers[k][shared[k]]] = nodes[k][:, shared[k]]
    result = []
    for k, (own, where) in enumerate(zip(nodes, shared, strict=True)):
        target = points[:, numbers[k][where]]
        if (own[:, where] != target).any():
            own = own.copy()
            if blend:
                sides = [(i, end) for i in range(len(own)) for end in (0, 1)]
                _follow(own, [s for s in sides if (k, *s) in topology.links], numbers[k], points)
            own[:, where] = target
        result.append(own)
    return result


def _follow(nodes: np.ndarray, sides: list[Side], numbers: np.ndarray, points: np.ndarray) -> None:
    """Move each side to its points, and the lines that leave it by less and less."""
    for axis, end in sides:
        lines = np.moveaxis(nodes, axis + 1, -1)[..., :: 1 - 2 * end]
        step = points[:, numbers.take(-end, axis)] - lines[..., 0]
        lengths = np.linalg.norm(np.diff(lines, prepend=lines[..., :1]), axis=0).cumsum(axis=-1)
        reach = np.maximum(lengths[..., -1:], _REACH * abs(step).max())
        lines += step[..., None] * (1 - lengths / np.where(reach > 0, reach, 1))


def without_translations(topology: Topology, shifts: Sequence[np.ndarray]) -> Topology:
    """Less the seams of blocks that repeat by their `shifts`, whose banks are not in one place."""
    parts = topology.parts

    def translated(k: int, axis: int, end: int, other: int) -> bool:
        if parts[k].block != parts[other].block or not shifts[parts[k].block][axis].any():
            return False
        return parts[other if end else k].ranges[axis][0] == 0

    links = topology.links.items()
    return Topology(parts, {f: link for f, link in links if not translated(*f, link.other[0])})


def common_shifts(topology: Topology, shifts: Sequence[np.ndarray]) -> list[np.ndarray]:
    """Each block's shifts, made equal where blocks repeat side by side."""
    result, known = [own.copy() for own in shifts], dict[int, np.ndarray]()
    if any(own.any() for own in shifts):
        for part, sheets in zip(topology.parts, topology.sheets.tolist(), strict=True):
            for shift, (forwards, backwards) in zip(result[part.block], sheets, strict=True):
                if shift.any() and np.allclose(
                    first := known.setdefault(forwards, shift), shift, 0, _SAME * abs(shift).max()
                ):
                    shift[:], known[backwards] = first, -first
    return result


def closed(nodes: np.ndarray, periodic: Sequence[bool], shifts: np.ndarray) -> np.ndarray:
    """With the last layer of each periodic axis an exact image of the first."""
    nodes = nodes.copy() if any(periodic) else nodes
    for axis in np.flatnonzero(periodic):
        layers = np.moveaxis(nodes, (axis + 1, 0), (0, -1))
        layers[-1] = layers[0] + shifts[axis]
    return nodes
