"""From a mesh file to a grid: which blocks it takes, and which of their faces stay walls."""

from collections.abc import Sequence
from dataclasses import dataclass, field, replace
from numbers import Integral
from os import PathLike
from typing import TypeVar

import numpy as np

from ..errors import GridError, GridWarning, MeshFileError, warn
from ..geometry.seams import find_seams
from ..geometry.sides import Patch, walls, whole_side
from ..geometry.sides import join as union
from ..geometry.validity import check_size
from ..io.meshes import Block, Mesh, convert_mesh, read_mesh
from .base_grid import BaseGrid
from .grid_arguments import Periodic, as_flag, as_periodic
from .records import BlockRecord, Settings
from .side_names import Apart, kept_apart

Grid = TypeVar("Grid", bound=BaseGrid)

# An error lists at most this many blocks, so that it fits on a screen.
_LISTED = 50


@dataclass(frozen=True)
class Wishes:
    """The arguments of `CurvilinearGrid.read` that say how blocks become a grid."""

    settings: Settings = field(default_factory=Settings)
    periodic: Periodic = None
    join: bool | None = None
    apart: Apart = None


def load_mesh(source: object, singly: bool = False) -> Mesh:
    """The blocks that make one grid or, with `singly`, those that `block=` counts."""
    if isinstance(source, str | PathLike):
        return read_mesh(source, singly)
    return convert_mesh(source, singly)


def describe_block(index: int, block: Block) -> str:
    name = "" if block.name == f"block {index}" else f" ({block.name!r})"
    return f"block {index}{name}: {' × '.join(map(str, block.nodes.shape[1:]))} nodes"


def _subject(source: object) -> str:
    return f"'{source}'" if isinstance(source, str | PathLike) else "The mesh"


def pick_blocks(mesh: Mesh, index: int | None, source: object) -> dict[int, Block]:
    """The block `index` or, by default, all that are not walls or probe lines, by their numbers."""
    count = len(mesh.blocks)
    if index is None and not mesh.conflict:
        return {n: block for n, block in enumerate(mesh.blocks) if not block.auxiliary}
    if isinstance(index, Integral) and 0 <= index < count:
        return {index: mesh.blocks[index]}
    listed = "; ".join(describe_block(n, block) for n, block in enumerate(mesh.blocks[:_LISTED]))
    problem = f"but {mesh.conflict}" if index is None else f"but no block {index!r}"
    raise MeshFileError(
        f"{_subject(source)} has {count} block(s), {problem}. "
        f"Choose one with block=, from: {listed}."
    )


def remarks(blocks: Sequence[Block], source: object, wishes: Wishes) -> list[str]:
    """What the user should be warned of."""
    found = list(dict.fromkeys(note for block in blocks for note in block.notes))
    if blanked := sum(block.blanked for block in blocks):
        found.append(
            f"marks {blanked} nodes as blanked. Blanking is ignored: the cells there "
            "are part of the grid. Fix them with a Pin if they are a hole."
        )
    if blocks[0].radial is not None and not wishes.settings.axisymmetric:
        found.append(
            "holds an axisymmetric wedge, one cell thick. The grid is its meridian plane, and "
            "operators on it are planar. For the solid of revolution, read it with "
            "axisymmetric=True, which makes x the radius and y the axis."
        )
    cracked = sum(int(m.sum()) for b in blocks for m in _without(b.cracks, b.walls).values())
    if cracked and len(blocks) > 1 and wishes.join is None:
        found.append(
            f"has {cracked // 2} pairs of faces that coincide but have nodes of their own. They "
            "stay walls, as the banks of a crack. If they are no crack, read it with join=True."
        )
    return [f"{_subject(source)} {remark}" for remark in found]


def read_grid(cls: type[Grid], source: object, index: int | None, wishes: Wishes) -> Grid:
    """What `CurvilinearGrid.read` gives."""
    if not (wishes.join is None or isinstance(wishes.join, bool | np.bool_)):
        raise GridError(f"join= takes True, False or None, not {repr(wishes.join)[:60]}.")
    mesh = load_mesh(source, singly=index is not None)
    blocks = list(pick_blocks(mesh, index, source).values())
    for remark in remarks(blocks, source, wishes):
        warn(remark, GridWarning)
    try:
        return make_grid(cls, mesh, blocks, wishes)
    except GridError as error:
        where = f"'{source}': " if isinstance(source, str | PathLike) else ""
        cure = " To read one block by itself, give block=." if len(blocks) > 1 else ""
        raise GridError(f"{where}{error}{cure}") from None


def make_grid(cls: type[Grid], mesh: Mesh, blocks: Sequence[Block], wishes: Wishes) -> Grid:
    """One grid from some of a mesh's blocks."""
    settings = replace(wishes.settings, join=len(blocks) > 1 or bool(wishes.join))
    one_list = mesh.zones == 1 and len(blocks) > 1
    records = [
        _record(block, _walls(block, one_list, wishes.join) if settings.join else {}, wishes)
        for block in blocks
    ]
    records = kept_apart(records, wishes.apart)
    if len(records) == 1:
        return cls._build(records[0], settings)
    return cls._from_records(records, settings)


def _record(block: Block, apart: Patch, wishes: Wishes) -> BlockRecord:
    check_size(block.nodes.shape[1:])
    if as_flag(wishes.settings.axisymmetric):
        block = _radius_first(block)
    # A seam with a wall on it is left to the joins, which close the rest of it.
    walled = {axis for (axis, _), mask in apart.items() if mask.any()}
    periodic = tuple(
        False if wanted is None and axis in walled else wanted
        for axis, wanted in enumerate(as_periodic(wishes.periodic, len(block.nodes)))
    )
    return BlockRecord.of(
        block.nodes,
        periodic,
        block.precision,
        names=block.boundaries,
        regions={name: bool(mask.all()) or mask for name, mask in block.regions.items()},
        apart={side: mask for side, mask in apart.items() if not periodic[side[0]] and mask.any()},
        fine=block.fine,
    )


def _without(patch: Patch, removed: Patch) -> Patch:
    return {
        side: mask & ~removed[side] if side in removed else mask for side, mask in patch.items()
    }


def _walls(block: Block, one_list: bool, join: bool | None) -> Patch:
    """The faces that are joined to nothing.

    Within a list of cells, its own nodes say what is joined, however narrow a gap may be.
    """
    unshared = (block.free or {}) if one_list else block.cracks
    if join is None:
        return union([block.walls, unshared])
    if join:
        return union([block.walls, _without(unshared, block.cracks)])
    if block.free is not None:
        return block.free
    cells = tuple(n - 1 for n in block.nodes.shape[1:])
    seams, _ = find_seams(block.nodes, (None,) * len(cells), block.precision)
    return union([whole_side(cells, side) for side in walls(seams)])


def _radius_first(block: Block) -> Block:
    """A wedge's meridian plane, with the radius as its x."""
    if (radial := block.radial) is None:
        return block

    def turned(nodes: np.ndarray) -> np.ndarray:
        return np.stack([abs(nodes[radial]), nodes[1 - radial]])

    fine = None if block.fine is None else turned(block.fine)
    return replace(block, nodes=turned(block.nodes), fine=fine)
