"""From stored nodes to blocks with as many coordinates as axes, all reduced alike."""

import re
from collections.abc import Callable, Sequence
from dataclasses import replace
from itertools import islice

import numpy as np

from mimfem.errors import MeshFileError
from mimfem.geometry.sides import Patch
from mimfem.io.meshes.mesh import Block
from mimfem.io.meshes.names import name_clashes
from mimfem.io.meshes.precision import estimate_precision, rounding
from mimfem.io.meshes.stored import Lattice
from mimfem.io.meshes.wedge import OffAxisError, find_wedge

# Rounding is no excuse for a difference of more than this share of a grid's smallest extent.
_SHARE_OF_EXTENT = 0.01

# What mimfem and pyvista call a block that has no name of its own, and so is no region.
_UNNAMED = re.compile(r"|block \d+|Block-\d+")

# What a zone is called in messages, and its blocks.
Zone = tuple[str, Sequence[Lattice]]


def reduce_zones(zones: Sequence[Zone], wedges: bool = False) -> list[list[Block]]:
    """Drop axes with one node, the second of two parallel planes, and constant coordinates.

    With `wedges`, an axisymmetric wedge becomes its meridian plane.
    """
    blocks = [block for zone in zones for block in _as_blocks(*zone)]
    if blocks[0].nodes.ndim == 4:
        blocks = _drop_thickness(blocks, wedges)
    blocks = _drop_constant_coordinates(blocks, zones[0][1][0].advice)
    clashes = name_clashes(blocks)
    finished = (
        replace(_moved(block, np.ascontiguousarray), notes=(*block.notes, *clashes))
        for block in blocks
    )
    return [list(islice(finished, len(lattices))) for _, lattices in zones]


def _all_nodes(arrays: Sequence[np.ndarray]) -> np.ndarray:
    if len(arrays) == 1:
        return arrays[0]
    return np.concatenate([nodes.reshape(len(nodes), -1) for nodes in arrays], axis=1)


def _as_blocks(name: str, lattices: Sequence[Lattice]) -> list[Block]:
    for nodes in (lattice.nodes for lattice in lattices):
        if nodes.size == 0 or nodes[0].size == 1:
            raise MeshFileError(f"'{name}' has no cells. Save a grid with two or more nodes.")
        if not np.isfinite(nodes).all():
            index = tuple(int(i) for i in np.argwhere(~np.isfinite(nodes))[0][1:])
            raise MeshFileError(
                f"node {index} of '{name}' is not finite. Generate or export the grid again."
            )
    precision = estimate_precision(_all_nodes([each.nodes for each in lattices]), lattices[0].text)
    return [_as_block(name, lattice, precision) for lattice in lattices]


def _as_block(name: str, lattice: Lattice, precision: float) -> Block:
    nodes = np.array(lattice.nodes, dtype=np.float64, order="C")
    everywhere = np.broadcast_to(True, [max(n - 1, 1) for n in nodes.shape[1:]])
    names = [name for name in (lattice.name, *lattice.families) if not _UNNAMED.fullmatch(name)]
    zone = dict.fromkeys(names, everywhere)
    block = Block(
        nodes,
        name,
        lattice.boundaries,
        lattice.blanked,
        precision,
        lattice.notes,
        regions=zone | lattice.regions,
        walls=lattice.walls,
        free=lattice.free,
        cracks=lattice.cracks,
        fine=lattice.fine,
    )
    for axis in reversed(range(nodes.ndim - 1)):
        if nodes.shape[axis + 1] == 1:
            block = _drop_axis(block, axis)
    if block.nodes.ndim - 1 > len(nodes):
        raise MeshFileError(
            f"'{name}' has {block.nodes.ndim - 1} axes but only {len(nodes)} coordinates. "
            "Export it again with all of its coordinates."
        )
    return block


def _moved(block: Block, change: Callable[[np.ndarray], np.ndarray]) -> Block:
    fine = None if block.fine is None else change(block.fine)
    return replace(block, nodes=change(block.nodes), fine=fine)


def _drop_axis(block: Block, axis: int) -> Block:
    def flattened(patch: Patch) -> Patch:
        return {
            (a - (a > axis), end): np.asarray(mask.any(axis=axis - (a < axis)))
            for (a, end), mask in patch.items()
            if a != axis
        }

    named = {name: flattened(patch) for name, patch in block.boundaries.items()}
    return replace(
        _moved(block, lambda nodes: nodes.take(0, axis + 1)),
        boundaries={name: patch for name, patch in named.items() if patch},
        regions={name: np.asarray(mask.any(axis)) for name, mask in block.regions.items()},
        walls=flattened(block.walls),
        free=block.free and flattened(block.free),
        cracks=flattened(block.cracks),
    )


def _drop_thickness(blocks: list[Block], wedges: bool) -> list[Block]:
    """Blocks that are all one slab or one wedge, as 2D ones."""
    slab, wedge = _slab_axes(blocks), None
    try:
        if wedges:
            precision = max(block.precision for block in blocks)
            wedge = find_wedge([block.nodes for block in blocks], precision)
    except OffAxisError as error:
        blocks = [replace(block, notes=(*block.notes, str(error))) for block in blocks]
    if slab is not None:
        # A thin wedge far from its axis is a slab too, to within the rounding.
        flat = list(map(_drop_axis, blocks, slab))
    elif wedge is not None:
        flat = [_moved(block, wedge.meridian) for block in map(_drop_axis, blocks, wedge.axes)]
    else:
        return blocks
    return flat if wedge is None else [replace(block, radial=wedge.radius) for block in flat]


def _slab_axes(blocks: Sequence[Block]) -> list[int] | None:
    """Each block's axis that only joins two copies of one grid in parallel coordinate planes.

    Blocks that are stacked, not side by side, are a 3D grid.
    """
    for normal in (2, 1, 0):
        axes = []
        for block in blocks:
            if (axis := _axis_across(block.nodes, normal, block.precision)) is None:
                break
            axes.append(axis)
        else:
            heights = [block.nodes[normal] for block in blocks]
            lows, highs = np.array([(z.min(), z.max()) for z in heights]).T
            if highs.min() - lows.max() >= _SHARE_OF_EXTENT * (highs - lows).min():
                return axes
    return None


def _axis_across(nodes: np.ndarray, normal: int, precision: float) -> int | None:
    for axis in (axis for axis in range(3) if nodes.shape[axis + 1] == 2):
        low, high = np.moveaxis(nodes, axis + 1, 0)
        thickness = abs(high[normal] - low[normal]).max()
        tolerance = min(rounding(nodes, precision), _SHARE_OF_EXTENT * thickness or np.inf)
        flat = max(np.ptp(low[normal]), np.ptp(high[normal])) <= tolerance
        if flat and abs(np.delete(high - low, normal, 0)).max() <= tolerance:
            return axis
    return None


def _drop_constant_coordinates(blocks: list[Block], advice: str) -> list[Block]:
    dim, name = blocks[0].nodes.ndim - 1, blocks[0].name
    if (space := max(len(block.nodes) for block in blocks)) == dim:
        return blocks

    def padded(nodes: np.ndarray) -> np.ndarray:
        missing = np.zeros((space - len(nodes), *nodes.shape[1:]))
        return np.concatenate([nodes, missing]) if len(missing) else nodes

    blocks = [_moved(block, padded) for block in blocks]
    nodes = _all_nodes([block.nodes for block in blocks]).reshape(space, -1)
    spans = np.ptp(nodes, axis=1)
    order = np.argsort(-spans, kind="stable")
    noise = rounding(nodes, max(block.precision for block in blocks))
    if spans[order[dim]] <= min(noise, _SHARE_OF_EXTENT * spans[order[dim - 1]]):
        return [_moved(block, lambda nodes: nodes[np.sort(order[:dim])]) for block in blocks]
    if dim == 1:
        raise MeshFileError(
            f"'{name}' is a curve that does not lie along a coordinate axis. Save the cells that "
            f"fill the domain (in Gmsh, put them in a Physical Surface or Volume).{advice}"
        )
    raise MeshFileError(
        f"'{name}' is a surface in space that does not lie in a coordinate plane. If it is flat, "
        f"rotate it into one; if it bounds a volume, save the volume's cells.{advice}"
    )
