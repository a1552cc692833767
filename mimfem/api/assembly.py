"""From the records of blocks to the parts, joins and regions of a grid."""

from collections.abc import Iterator, Sequence
from contextlib import contextmanager

import numpy as np

from ..errors import GridError
from ..geometry.block import Block, is_smooth
from ..geometry.domain import Domain, Membership
from ..geometry.joins.finding import find_topology
from ..geometry.joins.topology import Part, Topology
from ..geometry.joins.welding import closed, common_shifts, welded, without_translations
from ..geometry.metrics import Geometry, warn_of_roughness
from ..geometry.validity import check_cells
from .grid_arguments import as_flag, check_order, choose_orders
from .records import BlockRecord, Settings

Records = Sequence[BlockRecord]


def assemble(
    records: Records, settings: Settings, topology: Topology | None, quiet: bool
) -> Domain:
    """The joins are found from the nodes, unless the `topology` is known."""
    check_order(settings.scheme, settings.order)
    axisymmetric, labels = as_flag(settings.axisymmetric), _labels(records)
    topology = topology or _checked_topology(records, settings.join, labels)
    parts = topology.parts
    orders = choose_orders(
        settings.scheme,
        settings.order,
        [part.cells for part in parts],
        [part.periodic for part in parts],
        [_part_label(topology, part, labels) for part in parts] if len(parts) > 1 else None,
        quiet,
    )
    shifts = common_shifts(topology, [record.shifts for record in records])
    nodes = _nodes(records, topology, shifts)
    smooth, geometries = all(map(is_smooth, nodes, orders)), []
    for part, own, its_orders in zip(parts, nodes, orders, strict=True):
        with _naming(labels[part.block] if len(records) > 1 else None):
            block = Block(
                own,
                settings.scheme,
                max(its_orders),
                part.periodic,
                shifts[part.block] * np.array(part.periodic)[:, None],
                orders=its_orders,
                smooth=smooth,
                axisymmetric=axisymmetric,
            )
        geometries.append(Geometry(block, quiet=True))
    if not quiet:
        warn_of_roughness(geometries)
    return Domain(geometries, topology, find_regions(records, topology))


def whole(record: BlockRecord) -> Topology:
    """That of one block that is joined to nothing."""
    return Topology((Part(0, tuple((0, m) for m in record.cells), record.periodic),))


def _labels(records: Records) -> list[str]:
    """What messages call each block: its number, and a region that it lies in."""
    labels = []
    for b, record in enumerate(records):
        inside = [name for name, mask in record.regions.items() if np.all(mask)]
        labels.append(f"block {b}" + (f" ({inside[-1]!r})" if inside else ""))
    return labels


def _part_label(topology: Topology, part: Part, labels: Sequence[str]) -> str:
    if len(topology.of_block[part.block]) == 1:
        return labels[part.block]
    return f"a stretch of {labels[part.block]} between the ends of joins or regions"


@contextmanager
def _naming(label: str | None) -> Iterator[None]:
    try:
        yield
    except GridError as error:
        if label is None:
            raise
        raise GridError(f"In {label}: {error}") from None


def _checked_topology(records: Records, join: bool, labels: Sequence[str]) -> Topology:
    if not join:
        return whole(records[0])
    for record, label in zip(records, labels, strict=True):
        with _naming(label if len(records) > 1 else None):
            check_cells(record.nodes)
    return find_joins(records)


def find_joins(records: Records) -> Topology:
    """For blocks that are known to have no fold."""
    return find_topology(
        [record.nodes for record in records],
        [record.periodic for record in records],
        [record.apart for record in records],
        max(record.precision for record in records),
        _labels(records),
        [(b, *plane) for b, record in enumerate(records) for plane in _borders(record)],
    )


def _borders(record: BlockRecord) -> Iterator[tuple[int, int]]:
    """The axis and index of each plane of nodes on which a region ends inside the block."""
    for mask in record.regions.values():
        for axis in range(np.ndim(mask)):
            layers = np.moveaxis(np.asarray(mask), axis, 0).reshape(record.cells[axis], -1)
            changes = (layers != np.roll(layers, 1, 0)).any(axis=1)
            changes[0] &= record.periodic[axis]
            yield from ((axis, index) for index in np.flatnonzero(changes).tolist())


def _nodes(records: Records, topology: Topology, shifts: Sequence[np.ndarray]) -> list[np.ndarray]:
    """Those of each part."""
    blocks = [
        closed(record.nodes, record.periodic, own) if topology.links else record.nodes
        for record, own in zip(records, shifts, strict=True)
    ]
    nodes = [np.ascontiguousarray(part.cut(blocks[part.block])) for part in topology.parts]
    ranks = [records[part.block].rank for part in topology.parts]
    return welded(nodes, without_translations(topology, shifts), ranks)


def find_regions(records: Records, topology: Topology) -> dict[str, Membership]:
    found: dict[str, dict[int, bool | np.ndarray]] = {}
    for k, part in enumerate(topology.parts):
        for name, mask in records[part.block].regions.items():
            own = part.share(mask) if isinstance(mask, np.ndarray) else np.array(mask)
            if own.any():
                found.setdefault(name, {})[k] = True if own.all() else own
    return {name: Membership(len(topology.parts), parts) for name, parts in found.items()}
