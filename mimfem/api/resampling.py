"""The records of a grid with more cells, or with crowded ones."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from ..errors import GridError, GridWarning, warn
from ..geometry.block import Block, is_smooth
from ..geometry.domain import Domain
from ..geometry.joins.topology import Part, Topology
from ..geometry.joins.welding import welded, without_translations
from ..geometry.resample import resample_curved, resample_mask, resample_nodes, resample_patch
from ..geometry.seams import find_seams
from ..geometry.sides import Boundary, side_name
from ..geometry.validity import check_finite
from .grid_arguments import DEFAULT_ORDER, highest_order
from .mapping import Crowding, crowded, even_fractions, same_nodes
from .records import BlockRecord

# The relative error that seams may have in nodes that were resampled: it covers that of a file
# in single precision or of six digits.
_INTERPOLATED = 1e-5
# Along fewer cells, `is_smooth` has no differences by which to see a kink.
_TELLING = 3
# The cosine of a turn of 50°, which is more than a circle of eight cells makes at a node.
_CORNER = 0.64


def with_sound_mappings(records: Sequence[BlockRecord]) -> list[BlockRecord]:
    """Less the mappings that no longer stand for their blocks."""
    faults = [record.mapping and record.mapping.fault(record.nodes) for record in records]
    if fault := next(filter(None, faults), None):
        warn(
            f"The function that made this grid {fault}, so the new nodes are interpolated "
            "from the old ones, which is less accurate. Make the grid anew with from_mapping, "
            "or map it by a function of an importable module that reads no changing variable.",
            GridWarning,
        )
    return [replace(r, mapping=None) if f else r for r, f in zip(records, faults, strict=True)]


def crowdings(domain: Domain, patch: Boundary, ratio: float, towards: object) -> list[Crowding]:
    """For each block. Axes that lie side by side along a join are crowded alike."""
    topology, sheets = domain.topology, domain.topology.sheets
    if partial := [side_name(face[1:]) for face, mask in patch.items() if not mask.all()]:
        raise GridError(
            f"{towards!r} covers only part of the side {partial[0]!r}, and cells can be "
            f"crowded only towards a whole side. Use cluster({partial[0]!r})."
        )
    # The sheet that runs forwards starts at the low end, and the other at the high end.
    ends = np.isin(sheets, [sheets[face] for face in patch])
    result = []
    for b, numbers in enumerate(topology.of_block):
        for axis in np.flatnonzero(ends[numbers].any(axis=(0, 2))):
            own = [topology.parts[k] for k in numbers]
            if any(part.ranges[axis][0] for part in own):
                raise GridError(
                    f"Cells cannot be crowded towards {towards!r}: a join or a region ends part "
                    f"of the way along axis {axis} of block {b}, and would move. Cluster the "
                    "grids before you join them."
                )
        flags = np.asarray(ends[numbers].any(axis=0))
        result.append((tuple((bool(low), bool(high)) for low, high in flags), ratio))
    return result


def resampled(
    records: Sequence[BlockRecord],
    domain: Domain,
    factor: int,
    crowding: Sequence[Crowding | None],
    order: int | None,
    straight: bool = False,
) -> tuple[list[BlockRecord], Topology]:
    """New nodes come from a block's mapping, else from its curved cells, else by interpolation:
    on two points if `straight`. Where the banks of a join then differ, the one that knows less
    follows the other. `order` is the one that the grid was given."""
    topology = domain.topology.refined(factor)
    new = [_carried(r, factor, own) for r, own in zip(records, crowding, strict=True)]
    nodes, ranks = [], []
    for record, fresh, numbers, own in zip(records, new, topology.of_block, crowding, strict=True):
        parts = [topology.parts[k] for k in numbers]
        known, rank = (fresh.nodes if fresh.rank < 2 else None), fresh.rank
        if known is None and not straight and (whole := _across_cuts(record, domain, numbers)):
            known = resample_nodes(whole, _fractions(fresh.cells, own), _points(whole, order))
        for part, k in zip(parts, numbers, strict=True):
            if known is None:
                block, fractions = domain.blocks[k], _fractions(part.cells, own)
                points = 2 if straight else _points(block, order)
                nodes.append(resample_nodes(block, fractions, points))
            else:
                nodes.append(part.cut(known))
            ranks.append(rank + (known is None))
    meeting = without_translations(topology, [record.shifts for record in new])
    nodes = welded(nodes, meeting, ranks, blend=True)
    pairs = zip(new, topology.of_block, strict=True)
    return [_filled(r, [(topology.parts[k], nodes[k]) for k in ks]) for r, ks in pairs], topology


def _points(block: Block, order: int | None) -> tuple[int, ...]:
    """How many to interpolate on, along each axis. A thin one is to regain the default order,
    which the kinks between straight cells would spoil; but it keeps a true corner."""
    points = list(block.points)
    for axis in np.flatnonzero(np.array(block.orders) < DEFAULT_ORDER).tolist():
        if _has_corner(block.nodes, axis):
            points[axis] = 2
        elif order is None:
            points[axis] = max(points[axis], DEFAULT_ORDER)
    return tuple(points)


def _has_corner(nodes: np.ndarray, axis: int) -> bool:
    edges = np.diff(np.moveaxis(nodes, axis + 1, -1))
    lengths = np.linalg.norm(edges, axis=0)
    along = (edges[..., 1:] * edges[..., :-1]).sum(axis=0)
    return bool((along < _CORNER * lengths[..., 1:] * lengths[..., :-1]).any())


def _filled(record: BlockRecord, parts: Sequence[tuple[Part, np.ndarray]]) -> BlockRecord:
    """With the nodes of its parts. A mapping that has had to give way is dropped."""
    nodes = np.ascontiguousarray(parts[0][1])
    if len(parts) > 1 or parts[0][0].periodic != record.periodic:
        nodes = np.empty(record.nodes.shape)
        for part, own in parts:
            part.paste(own, nodes)
    if record.rank < 2 and not same_nodes(nodes, record.nodes):
        record = replace(record, mapping=None, fine=_following(record, nodes))
    return replace(record, nodes=nodes)


def _across_cuts(record: BlockRecord, domain: Domain, numbers: Sequence[int]) -> Block | None:
    """A block that was split, if it is smooth. Its parts may be too thin to tell how it curves.
    A kink, as at a trailing edge, is often where it was split, and is then kept."""
    cells = np.array(record.cells)
    cut = np.min([domain.blocks[k].cells for k in numbers], axis=0) < cells
    if not cut.any() or cells[cut].min() < _TELLING:
        return None
    limit = max(domain.order, DEFAULT_ORDER)
    axes = zip(record.cells, record.periodic, strict=True)
    orders = [highest_order(domain.scheme, count, closed, limit) for count, closed in axes]
    if not is_smooth(record.nodes, orders):
        return None
    arguments = domain.scheme, max(orders), record.periodic, record.shifts
    return Block(record.nodes, *arguments, orders=orders, smooth=True)


def _following(record: BlockRecord, nodes: np.ndarray) -> np.ndarray | None:
    """The curved cells, moved with their corners."""
    if record.fine is None:
        return None
    fractions = even_fractions([n - 1 for n in record.fine.shape[1:]])
    return record.fine + resample_curved(nodes - record.nodes, record.cells, fractions)


def _fractions(cells: Sequence[int], crowding: Crowding | None) -> list[np.ndarray]:
    return crowded(even_fractions(cells), crowding) if crowding else even_fractions(cells)


def _carried(record: BlockRecord, factor: int, crowding: Crowding | None) -> BlockRecord:
    """On the new cells. Nodes that have yet to be interpolated are only a shape."""
    cells = [factor * m for m in record.cells]
    fractions = _fractions(cells, crowding)
    mapping, fine, shifts = record.mapping, record.fine, record.shifts
    nodes = np.broadcast_to(np.nan, (len(cells), *(m + 1 for m in cells)))
    if mapping:
        mapping = mapping.after(crowding) if crowding else mapping
        check_finite(nodes := mapping.nodes(cells))
        shifts = find_seams(nodes, record.periodic, _INTERPOLATED)[1]
    elif fine is not None:
        degree = (fine.shape[1] - 1) // record.cells[0]
        fine = resample_curved(
            fine, record.cells, _fractions([degree * m for m in cells], crowding)
        )
        nodes = fine[:, *[slice(None, None, degree)] * len(cells)]
    return replace(
        record,
        nodes=nodes,
        shifts=shifts,
        names={n: resample_patch(p, record.cells, fractions) for n, p in record.names.items()},
        regions={
            name: resample_mask(inside, fractions) if isinstance(inside, np.ndarray) else inside
            for name, inside in record.regions.items()
        },
        apart=resample_patch(record.apart, record.cells, fractions),
        fine=fine,
        mapping=mapping,
    )
