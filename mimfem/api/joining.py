"""Grids of several blocks."""

from collections.abc import Sequence

import numpy as np

from ..geometry import butterflies
from ..geometry.block import Block, is_smooth
from ..geometry.domain import Domain
from ..geometry.joins.finding import find_topology
from ..geometry.joins.topology import Part
from ..geometry.metrics import Geometry
from ..geometry.sides import Boundary, Patch, side_name, walls, whole_side
from .grid import CurvilinearGrid
from .grid_arguments import choose_orders


def _share(patch: Patch, part: Part, cells: tuple[int, ...], k: int) -> Boundary:
    found = {}
    for (axis, end), mask in patch.items():
        if part.ranges[axis][end] == end * cells[axis]:
            cut = tuple(slice(*r) for i, r in enumerate(part.ranges) if i != axis)
            found[k, axis, end] = np.asarray(mask[cut])
    return found


def _joined(
    nodes: Sequence[np.ndarray],
    periodic: Sequence[tuple[bool, ...]],
    names: Sequence[dict[str, Patch]],
    regions: dict[str, Sequence[int]],
    order: int | None,
    scheme: str,
) -> CurvilinearGrid:
    labels = [f"block {b}" for b in range(len(nodes))]
    topology = find_topology(nodes, periodic, [{}] * len(nodes), 4e-16, labels)
    parts = topology.parts
    orders = choose_orders(scheme, order, [p.cells for p in parts], [p.periodic for p in parts])
    arrays = [np.ascontiguousarray(p.cut(nodes[p.block])) for p in parts]
    smooth, shifts = all(map(is_smooth, arrays, orders)), np.zeros((len(nodes[0]),) * 2)
    geometries = [
        Geometry(Block(a, scheme, max(o), p.periodic, shifts, orders=o, smooth=smooth))
        for a, o, p in zip(arrays, orders, parts, strict=True)
    ]
    inside = {name: [p.block in own for p in parts] for name, own in regions.items()}
    sides: dict[str, Boundary] = {}
    for k, part in enumerate(parts):
        cells = tuple(n - 1 for n in nodes[part.block].shape[1:])
        own = {side_name(s): whole_side(cells, s) for s in walls(periodic[part.block])}
        for name, patch in (own | names[part.block]).items():
            prefixes = [str(part.block), *(r for r in regions if part.block in regions[r])]
            for full in (name, *(f"{prefix}.{name}" for prefix in prefixes)):
                sides.setdefault(full, {}).update(_share(patch, part, cells, k))
    grid = CurvilinearGrid.__new__(CurvilinearGrid)
    grid._given_order = order
    grid._take(Domain(geometries, topology, inside), sides)
    return grid


def join(*grids: CurvilinearGrid, **regions: CurvilinearGrid) -> CurvilinearGrid:
    """One grid from grids that meet node to node."""
    every = [*grids, *regions.values()]
    blocks = [block for grid in every for block in grid._domain.blocks]
    owner = [n for n, grid in enumerate(every) for _ in grid._domain.blocks]
    names = [
        {
            n: own
            for n, p in grid._sides.items()
            if "." not in n and (own := {f[1:]: m for f, m in p.items() if f[0] == k})
        }
        for grid in every
        for k in range(len(grid._domain.blocks))
    ]
    inside = {r: [b for b, n in enumerate(owner) if every[n] is g] for r, g in regions.items()}
    nodes, periodic = [b.nodes for b in blocks], [b.periodic for b in blocks]
    return _joined(nodes, periodic, names, inside, every[0]._given_order, every[0].scheme)


def _butterfly(wings: list[butterflies.Wing], order: int | None, scheme: str) -> CurvilinearGrid:
    names = [{name: whole_side(w.cells, side) for name, side in w.sides.items()} for w in wings]
    periodic = [(False,) * len(wings[0].cells)] * len(wings)
    return _joined([wing.nodes() for wing in wings], periodic, names, {}, order, scheme)


def disk(
    radius: float, cells: int, order: int | None = None, scheme: str = "corbino-castillo"
) -> CurvilinearGrid:
    return _butterfly(butterflies.disk(radius, cells), order, scheme)


def ball(
    radius: float, cells: int, order: int | None = None, scheme: str = "corbino-castillo"
) -> CurvilinearGrid:
    return _butterfly(butterflies.ball(radius, cells), order, scheme)


def cylinder(
    radius: float,
    length: float,
    cells: int,
    order: int | None = None,
    scheme: str = "corbino-castillo",
) -> CurvilinearGrid:
    return _butterfly(butterflies.cylinder(radius, length, cells, cells), order, scheme)
