"""A grid as an archive holds it: its blocks, its settings, and how it is cut and joined."""

from dataclasses import asdict
from typing import Any

import numpy as np

from ..geometry.joins.topology import Link, Part, Topology
from ..geometry.sides import Patch, whole_side
from ..geometry.validity import check_finite
from .base_grid import BaseGrid
from .grid import CurvilinearGrid
from .grid_arguments import as_nodes
from .records import DOUBLE, BlockRecord, Settings

Tree = dict[str, Any]


def pack_grid(grid: BaseGrid) -> Tree:
    domain = grid._domain
    return {
        **asdict(grid._settings),
        "blocks": [_pack_block(grid, number) for number in range(len(grid._records))],
        "parts": [
            {**asdict(part), "orders": block.orders}
            for part, block in zip(domain.topology.parts, domain.blocks, strict=True)
        ],
        "links": [{"face": face, **asdict(link)} for face, link in domain.links.items()],
    }


def _pack_block(grid: BaseGrid, number: int) -> Tree:
    record, domain = grid._records[number], grid._domain
    nodes = record.nodes
    if domain.links:
        # A mapping is not stored, and it may have decided which block gave a shared node.
        nodes = nodes.copy()
        for k in domain.topology.of_block[number]:
            domain.topology.parts[k].paste(domain.blocks[k].nodes, nodes)
    return {
        "nodes": nodes,
        "periodic": record.periodic,
        "shifts": record.shifts,
        "sides": {name: _pack_patch(patch) for name, patch in record.names.items()},
        "regions": record.regions,
        "apart": _pack_patch(record.apart),
        "fine": record.fine,
        "precision": float(record.precision),
    }


def _pack_patch(patch: Patch) -> list[Tree]:
    return [{"axis": axis, "end": end, "faces": np.ravel(m)} for (axis, end), m in patch.items()]


def upgraded(tree: Tree) -> Tree:
    """A grid of any version, as the present one holds it. Version 1 has one block, and one order
    for all its axes, so it has no `orders`."""
    if "blocks" in tree:
        return tree
    sides: dict[str, list[Tree]] = {}
    for entry in tree["sides"]:
        sides.setdefault(entry["name"], []).append(entry)
    periodic, ranges = tuple(tree["periodic"]), tuple((0, n - 1) for n in tree["nodes"].shape[1:])
    later: Tree = {"regions": {}, "apart": [], "fine": None, "precision": DOUBLE}
    return {
        **asdict(Settings(tree["order"], tree["scheme"])),
        "blocks": [tree | later | {"sides": sides}],
        "parts": [{"block": 0, "ranges": ranges, "periodic": periodic, "orders": None}],
        "links": [],
    }


def unpack_grid(tree: Tree) -> CurvilinearGrid:
    """With the stored parts and joins, which are not sought again."""
    tree = upgraded(tree)
    records = [_unpack_block(block) for block in tree["blocks"]]
    settings = Settings(tree["order"], tree["scheme"], tree["axisymmetric"], tree["join"])
    topology = unpack_topology(tree)
    _check_topology(topology, records)
    # Its warnings were given when the grid was made.
    grid = CurvilinearGrid._from_records(records, settings, topology, quiet=True)
    if not has_orders(grid, tree):
        raise ValueError("its orders are not those of its cells")
    return grid


def has_orders(grid: BaseGrid, tree: Tree) -> bool:
    orders = [part["orders"] for part in tree["parts"]]
    if orders == [None]:
        return bool(grid.order == tree["order"])
    return orders == [block.orders for block in grid._domain.blocks]


def unpack_topology(tree: Tree) -> Topology:
    return Topology(
        tuple(Part(part["block"], part["ranges"], part["periodic"]) for part in tree["parts"]),
        {link["face"]: Link(link["other"], link["axes"], link["flips"]) for link in tree["links"]},
    )


def _check_topology(topology: Topology, records: list[BlockRecord]) -> None:
    parts = topology.parts
    for record, numbers in zip(records, topology.of_block, strict=True):
        counts = np.zeros(record.cells, int)
        index = np.arange(counts.size).reshape(record.cells)
        for k in numbers:
            counts.flat[parts[k].share(index).reshape(parts[k].cells)] += 1
        if (counts != 1).any():
            raise ValueError("its parts do not fill its blocks")
    for face, link in topology.links.items():
        here, there = parts[face[0]].cells, parts[link.other[0]].cells
        alike = all(here[i] == there[j] for i, j in enumerate(link.axes) if i != face[1])
        if not alike or topology.links[link.other].other != face:
            raise ValueError("the banks of a join do not match")


def _unpack_block(tree: Tree) -> BlockRecord:
    nodes = as_nodes(list(tree["nodes"]))
    check_finite(nodes)
    cells = tuple(n - 1 for n in nodes.shape[1:])

    def patch(entries: list[Tree]) -> Patch:
        masks = {(entry["axis"], entry["end"]): entry["faces"].astype(bool) for entry in entries}
        return {side: m.reshape(whole_side(cells, side)[side].shape) for side, m in masks.items()}

    return BlockRecord(
        nodes,
        tuple(map(bool, tree["periodic"])),
        tree["shifts"].reshape(len(cells), len(cells)),
        names={name: patch(entries) for name, entries in tree["sides"].items()},
        regions={
            name: inside if isinstance(inside, bool) else inside.astype(bool).reshape(cells)
            for name, inside in tree["regions"].items()
        },
        apart=patch(tree["apart"]),
        fine=None if tree["fine"] is None else as_nodes(list(tree["fine"])),
        precision=float(tree["precision"]),
    )
