"""From values on each part of a grid to one snapshot of it all, or to one of each block."""

from collections.abc import Collection, Mapping, Sequence
from dataclasses import replace
from math import prod
from typing import Protocol

import numpy as np

from mimfem.errors import GridWarning, warn
from mimfem.geometry.domain import Domain
from mimfem.geometry.joins.numbering import shared_points
from mimfem.geometry.joins.topology import Topology
from mimfem.geometry.joins.welding import without_translations
from mimfem.geometry.sides import Face, walls
from mimfem.io.banks import jumping
from mimfem.io.point_data import lattice_cells
from mimfem.io.snapshot import Snapshot

# Up to so many regions get a mask each. More would outweigh the fields in a file.
_MOST_MASKS = 32

Arrays = Sequence[np.ndarray]


class Given(Protocol):
    """A block as the user gave it."""

    @property
    def cells(self) -> tuple[int, ...]: ...
    @property
    def periodic(self) -> tuple[bool, ...]: ...
    @property
    def shifts(self) -> np.ndarray: ...


def smallest_regions(domain: Domain) -> list[np.ndarray]:
    """For each part's cells, the number of the smallest region that holds them, or -1."""
    numbers = [np.full(block.cells, -1, np.int32) for block in domain.blocks]
    members = [region.parts for region in domain.regions.values()]
    sizes = [sum(np.broadcast_to(own[k], numbers[k].shape).sum() for k in own) for own in members]
    for number in np.argsort(np.negative(sizes), kind="stable"):
        for k, inside in members[number].items():
            numbers[k][inside] = number
    return numbers


def region_tags(domain: Domain) -> dict[str, list[np.ndarray]]:
    """For each part's cells: their smallest region, all their regions, and their block."""
    shapes, parts = [block.cells for block in domain.blocks], domain.topology.parts
    tags = {"region": smallest_regions(domain)} if domain.regions else {}
    if len(domain.regions) <= _MOST_MASKS:
        for name, region in domain.regions.items():
            masks = map(np.broadcast_to, region, shapes)
            tags[f"region:{name}"] = [mask.astype(np.uint8) for mask in masks]
    if parts[-1].block:
        tags["block"] = [np.full(part.cells, part.block, np.int32) for part in parts]
    return tags


def _borders(domain: Domain) -> set[Face]:
    """The joins whose banks are not in the same regions."""
    inside: list[set[str]] = [set() for _ in domain.parts]
    for name, region in domain.regions.items():
        for k in region.parts:
            inside[k].add(name)
    return {f for f, link in domain.links.items() if inside[f[0]] != inside[link.other[0]]}


class Merger:
    """Each array of `nodes`, `values` and `tags` is a part's, with `step` of its cells to one of
    the grid's along each axis. The values that are named in `stored` are scalars in which no
    derivative has a share.

    The copies of a node get the mean of a value, across the joins at which it does not jump.
    """

    def __init__(
        self,
        domain: Domain,
        blocks: Sequence[Given],
        step: int,
        nodes: Arrays,
        values: Mapping[str, Arrays],
        stored: Collection[str],
        tags: Mapping[str, Arrays],
    ) -> None:
        self._domain, self._nodes, self._values, self._tags = domain, nodes, values, tags
        self._blocks, self._step, self._parts = blocks, step, domain.topology.refined(step).parts
        # The two ends of a translation are not in one place, and those of a ring are.
        rings = [np.array(b.periodic) & ~b.shifts.any(axis=1) for b in domain.blocks]
        pairs = zip(self._parts, rings, strict=True)
        self._rings = tuple(replace(part, periodic=tuple(ring.tolist())) for part, ring in pairs)
        self._links = without_translations(domain.topology, [b.shifts for b in blocks]).links
        borders = _borders(domain)
        self._jumps = {
            name: jumping(arrays, self._links, borders, step, name in stored)
            if self._links
            else set()
            for name, arrays in values.items()
        }
        self._numberings: dict[frozenset[Face], list[np.ndarray]] = {}

    def _numbers(self, apart: Collection[Face]) -> list[np.ndarray]:
        """A number for each part's nodes, shared across all the joins but those."""
        if (key := frozenset(apart)) not in self._numberings:
            links = {face: link for face, link in self._links.items() if face not in key}
            shared = shared_points(Topology(self._rings, links))
            count, numbers = 1 + max(int(own.max()) for own in shared), []
            for part, own in zip(self._rings, shared, strict=True):
                own, alone = own.astype(np.int64), own < 0
                own[alone] = np.arange(count, count := count + int(alone.sum()))
                numbers.append(np.pad(own, [(0, int(ring)) for ring in part.periodic], "wrap"))
            self._numberings[key] = numbers
        return self._numberings[key]

    def _levelled(self, name: str, apart: Collection[Face]) -> Arrays:
        arrays = self._values[name]
        if not self._links:
            return arrays
        numbers = self._numbers(apart)
        index = np.concatenate(numbers, axis=None)
        rows = np.hstack([a.reshape(-1, n.size) for a, n in zip(arrays, numbers, strict=True)])
        counts = np.bincount(index)
        means = np.zeros((len(rows), len(counts)), np.result_type(rows, float))
        for mean, row in zip(means, rows / counts[index], strict=True):
            np.add.at(mean, index, row)
        return [means[:, n].reshape(a.shape) for a, n in zip(arrays, numbers, strict=True)]

    def whole(self) -> Snapshot:
        """A lattice, if the grid is joined to nothing. Else cells that share their nodes across
        each join at which no value jumps."""
        if self._domain.is_plain:
            return self.blocks()[0]
        numbers = self._numbers(set().union(*self._jumps.values()))
        count = 1 + max(own.max() for own in numbers)

        def merged(arrays: Arrays) -> np.ndarray:
            front = arrays[0].shape[: -self._domain.dim]
            result = np.empty((*front, count), np.result_type(*{array.dtype for array in arrays}))
            for own, array in zip(numbers, arrays, strict=True):
                result[..., own] = array
            return result

        signs = [block.sign for block in self._domain.blocks]
        return Snapshot(
            merged(self._nodes),
            {name: merged(self._levelled(name, apart)) for name, apart in self._jumps.items()},
            tags={n: np.hstack([a.ravel("F") for a in tag]) for n, tag in self._tags.items()},
            cells=np.vstack([lattice_cells(n, s < 0) for n, s in zip(numbers, signs, strict=True)]),
            walls=self._walls(numbers),
        )

    def _walls(self, numbers: Arrays) -> np.ndarray:
        """Each is turned so that its normal points out of the grid."""
        faces = [np.zeros((0, 2 ** (self._domain.dim - 1)), np.int64)]
        for k, block in enumerate(self._domain.blocks):
            for axis, end in walls(block.periodic):
                if (k, axis, end) not in self._domain.links:
                    inward = (axis + end + (block.sign < 0)) % 2 == 0
                    faces.append(lattice_cells(numbers[k].take(-end, axis), inward))
        return np.vstack(faces)

    def blocks(self) -> list[Snapshot]:
        """A lattice for each block as it was given. It has no room for a jump inside it."""
        cuts, values = set(filter(self._is_cut, self._links)), {}
        for name, apart in self._jumps.items():
            if apart & cuts:
                warn(
                    f"{name!r} jumps inside a block, where a structured grid has one value at a "
                    "node: the mean of the two is given. Write a .vtu file to keep both.",
                    GridWarning,
                )
            values[name] = self._levelled(name, apart - cuts)
        return [
            Snapshot(
                self._pasted(b, self._nodes),
                {name: self._pasted(b, arrays) for name, arrays in values.items()},
                record.periodic,
                {name: self._pasted_cells(b, arrays) for name, arrays in self._tags.items()},
            )
            for b, record in enumerate(self._blocks)
        ]

    def _is_cut(self, face: Face) -> bool:
        """Whether a face lies inside its block."""
        part = self._parts[face[0]]
        return part.ranges[face[1]][face[2]] % self._cells(part.block)[face[1]] != 0

    def _cells(self, block: int) -> tuple[int, ...]:
        return tuple(self._step * count for count in self._blocks[block].cells)

    def _pasted(self, block: int, arrays: Arrays) -> np.ndarray:
        numbers, cells = self._domain.topology.of_block[block], self._cells(block)
        if self._parts[numbers[0]].ranges == tuple((0, count) for count in cells):
            return arrays[numbers[0]]
        front = arrays[0].shape[: -len(cells)]
        kind = np.result_type(*{arrays[k].dtype for k in numbers})
        result = np.empty((prod(front), *(count + 1 for count in cells)), kind)
        for k in numbers:
            self._parts[k].paste(arrays[k].reshape(-1, *arrays[k].shape[len(front) :]), result)
        return result.reshape(front + result.shape[1:])

    def _pasted_cells(self, block: int, arrays: Arrays) -> np.ndarray:
        result = np.empty(self._cells(block), arrays[0].dtype)
        index = np.arange(result.size).reshape(result.shape)
        for k in self._domain.topology.of_block[block]:
            result.flat[self._parts[k].share(index)] = arrays[k]
        return result
