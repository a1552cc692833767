"""One value for the copies of a face, a node or an edge that lies on joins."""

import numpy as np

from ..geometry.joins.numbering import shared_edges, shared_points
from .space import Space, flat


class SharedValues:
    """Entry `index[k]` of a face or edge field's vector, times `sign[k]`, is a copy of the value
    number `group[k]`. A cell field shares nothing: its banks may differ."""

    def __init__(self, space: Space) -> None:
        self.index, self.group, self.sign = np.zeros((3, 0), int)
        if space.domain.links and space.kind != "cell":
            find = _faces if space.kind == "face" else _edges
            self.index, self.group, self.sign = find(space)

    def unify(self, vector: np.ndarray, chosen: np.ndarray | None = None) -> None:
        """Give all copies their mean, in place. If a mask of them is `chosen`, only those count,
        and values with no such copy stay as they are. Equal copies keep every bit."""
        chosen = np.ones(len(self.index), bool) if chosen is None else chosen
        group, copies = self.group[chosen], (self.sign * vector[self.index])[chosen]
        counts = np.bincount(group, minlength=self.group.max(initial=-1) + 1)
        one, excess = np.zeros((2, len(counts)), vector.dtype)
        one[group] = copies
        np.add.at(excess, group, copies - one[group])
        means, touched = one + excess / np.maximum(counts, 1), counts[self.group] > 0
        vector[self.index[touched]] = (self.sign * means[self.group])[touched]


def _faces(space: Space) -> np.ndarray:
    domain, found, count = space.domain, [], 0

    def on(part: int, axis: int, end: int) -> np.ndarray:
        number = part * domain.dim + axis
        shape, offset = space.shapes[number], space.offsets[number]
        lines = [np.arange(size) for size in shape]
        lines[axis] = lines[axis][[-end]]
        return offset + np.ravel_multi_index(np.ix_(*lines), shape)

    for face, link in domain.links.items():
        if face < link.other:
            here = on(*face).ravel()
            there = domain.crossing.turned(face, space.homes[face[1]], on(*link.other)).ravel()
            group, count = count + np.arange(len(here)), count + len(here)
            sign = -1 if link.flips[face[1]] else 1
            found += [[here, group, np.ones_like(here)], [there, group, np.full_like(here, sign)]]
    return np.concatenate(found, axis=1)


def _edges(space: Space) -> np.ndarray:
    topology = space.domain.topology
    if space.domain.dim == 2:
        entries = 2 * flat(shared_points(topology))
    else:
        entries = flat([array for arrays in shared_edges(topology) for array in arrays])
    index = np.flatnonzero(entries >= 0)
    return np.stack([index, entries[index] >> 1, 1 - 2 * (entries[index] & 1)])
