"""What a list of cells says about the cells and the sides of its blocks, as masks."""

from collections import defaultdict
from collections.abc import Iterator, Mapping, Sequence
from functools import cached_property
from itertools import product

import numpy as np

from mimfem.geometry.sides import Patch
from mimfem.io.meshes.mesh import Boundaries
from mimfem.io.meshes.recovery.cells import Lookup, cells_of
from mimfem.io.meshes.recovery.contacts import find_cracks, refuse_hanging_nodes
from mimfem.io.meshes.shapes import BINARY_ORDER, BOXES
from mimfem.io.meshes.stored import CellMesh


def named_cells(mesh: CellMesh, dim: int) -> dict[str, np.ndarray]:
    """The corners of the cells of one dimension in each group."""
    rows = defaultdict(list)
    for group in mesh.cells:
        if group.shape == BOXES[dim] and len(group.nodes):
            for name in group.names:
                rows[name].append(group.nodes[:, BINARY_ORDER[: 2**dim]])
    return {name: np.concatenate(parts) for name, parts in rows.items()}


class _Arrays:
    """Several arrays of node numbers, with all their cells in one list."""

    def __init__(self, arrays: Sequence[np.ndarray]) -> None:
        self._shapes = [tuple(n - 1 for n in numbers.shape) for numbers in arrays]
        lists = [cells_of(numbers) for numbers in arrays]
        self._starts = np.cumsum([0, *map(len, lists)])
        self.cells = np.concatenate(lists)
        self.lookup = Lookup(self.cells)

    def masks(self, positions: np.ndarray) -> Iterator[tuple[int, np.ndarray]]:
        """The number of each array that holds any of these cells, and where it holds them."""
        positions = np.sort(positions)
        owners = np.searchsorted(self._starts, positions, "right") - 1
        found, first = np.unique(owners, return_index=True)
        for number, share in zip(found.tolist(), np.split(positions, first[1:]), strict=False):
            mask = np.zeros(self._shapes[number], bool)
            mask.reshape(-1)[share - self._starts[number]] = True
            yield number, mask


def find_regions(
    groups: Mapping[str, np.ndarray], cells: np.ndarray, blocks: Sequence[np.ndarray]
) -> list[dict[str, np.ndarray]]:
    """For each block, the cells that it has of each group. The blocks are made of `cells`."""
    regions: list[dict[str, np.ndarray]] = [{} for _ in blocks]
    arrays = None
    for name, rows in groups.items():
        if np.array_equal(rows, cells):
            # Most files have one group of all cells, which need not be looked up.
            for own, numbers in zip(regions, blocks, strict=True):
                own[name] = np.ones([n - 1 for n in numbers.shape], bool)
            continue
        arrays = arrays or _Arrays(blocks)
        for number, mask in arrays.masks(arrays.lookup.find(rows)):
            regions[number][name] = mask
    return regions


class Sides:
    """The faces on the sides of all blocks of a list. `free` ones belong to one cell only."""

    def __init__(self, mesh: CellMesh, blocks: Sequence[np.ndarray]) -> None:
        self._mesh, self._blocks = mesh, blocks
        self._sides = list(product(range(blocks[0].ndim), (0, 1)))
        self._arrays = _Arrays(self._layers(0))
        self._faces = self._arrays.cells
        self.free = np.ones(len(self._faces), bool)
        self.free[np.concatenate(self._arrays.lookup.repeats())] = False

        # A set of nodes may hold all corners of a face that was only cut here.
        eligible = self.free | (len(blocks) == 1)
        self._named = {
            name: np.flatnonzero(np.isin(self._faces, nodes).all(axis=1) & eligible)
            for name, nodes in mesh.point_sets.items()
        }
        groups = named_cells(mesh, blocks[0].ndim - 1)
        self._named |= {name: self._arrays.lookup.find(rows) for name, rows in groups.items()}
        self.walls = np.zeros_like(self.free)
        for name, positions in self._named.items():
            self.walls[positions] |= name in groups or not self._is_volume(name, positions)
        self.walls &= self.free & ~np.isin(self._faces, mesh.connected).all(axis=1)

    def _layers(self, depth: int) -> list[np.ndarray]:
        return [
            np.asarray(numbers.take(-1 - depth if end else depth, axis))
            for numbers in self._blocks
            for axis, end in self._sides
        ]

    @cached_property
    def _behind(self) -> np.ndarray:
        """The face opposite each, in its cell."""
        return np.concatenate([cells_of(layer) for layer in self._layers(1)])

    def _is_volume(self, name: str, positions: np.ndarray) -> bool:
        """Whether a set of nodes holds the whole cell behind each of its faces."""
        return bool(np.isin(self._behind[positions], self._mesh.point_sets[name]).all())

    def cracks(self) -> np.ndarray:
        """Which free faces coincide with another. Hanging nodes are refused."""
        points, faces = self._mesh.points.astype(float), self._faces[self.free]
        corners = points[faces]
        cracks = np.zeros_like(self.free)
        # Nodes that are not finite are refused later, by their index.
        if np.isfinite(corners).all():
            steps = (points[self._behind[self.free]] - corners).mean(axis=1)
            # One box of cells is taken as it is, as a structured block would be.
            excused = self.walls[self.free] | (len(self._blocks) == 1)
            refuse_hanging_nodes(faces[~excused], points)
            cracks[self.free] = find_cracks(corners, steps, excused)
        return cracks

    def patches(self, chosen: np.ndarray) -> list[Patch]:
        """Each block's share of the faces that a mask marks."""
        patches: list[Patch] = [{} for _ in self._blocks]
        for number, mask in self._arrays.masks(np.flatnonzero(chosen)):
            block, side = divmod(number, len(self._sides))
            patches[block][self._sides[side]] = mask
        return patches

    def boundaries(self) -> list[Boundaries]:
        """Each block's named faces. Names come in the order of the sides that they first touch."""
        found = [
            (number, order, name, mask)
            for order, (name, positions) in enumerate(self._named.items())
            for number, mask in self._arrays.masks(positions)
        ]
        boundaries: list[Boundaries] = [{} for _ in self._blocks]
        for number, _, name, mask in sorted(found, key=lambda entry: entry[:2]):
            block, side = divmod(number, len(self._sides))
            boundaries[block].setdefault(name, {})[self._sides[side]] = mask
        return boundaries
