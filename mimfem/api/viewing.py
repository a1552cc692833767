"""A picture of a mesh file as it is, whether or not it makes a grid."""

import warnings
from pathlib import Path

import numpy as np

from ..errors import GridError, GridWarning, MeshFileError, warn
from ..geometry.seams import find_seams
from ..geometry.sides import side_name, walls, whole_side
from ..geometry.validity import bad_cells
from ..io.meshes import Block
from ..io.meshes.damage import blaming
from ..io.meshes.detection import read_stored
from ..plotting import plot_blocks
from ..plotting.blocks import DrawnBlock
from ..plotting.stored import plot_stored, stored_cells
from .grid import CurvilinearGrid
from .reading import describe_block, load_mesh, pick_block


def try_grid(block: Block) -> tuple[CurvilinearGrid | None, list[str]]:
    """The block's grid and its warnings, or else None and the reason."""
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always")
        try:
            grid = CurvilinearGrid._from_mesh(block, None, "corbino-castillo", None)
        except GridError as error:
            return None, [f"not usable: {error}"]
    return grid, [str(warning.message) for warning in caught]


def view_mesh(path: str, index: int | None, screenshot: Path | None) -> None:
    """Draw one block, or all. Whatever keeps a block from being a grid is a warning."""
    try:
        mesh = load_mesh(path)
    except MeshFileError as refusal:
        _view_stored(path, refusal, screenshot)
        return
    numbers = range(len(mesh.blocks)) if index is None else [index]
    blocks = {number: pick_block(mesh, number, path) for number in numbers}
    dim = max(len(block.nodes) for block in blocks.values())
    drawn, alone = [], sum(len(block.nodes) == dim for block in blocks.values()) == 1
    for number, block in blocks.items():
        if len(block.nodes) == dim:
            drawn.append(_as_drawn(number, block, alone))
        else:
            what = describe_block(number, block)
            warn(
                f"{what} is not {dim}D like the others. See it with --block {number}.", GridWarning
            )
    plot_blocks(drawn, screenshot)


def _view_stored(path: str, refusal: MeshFileError, screenshot: Path | None) -> None:
    """A file may parse and still hold no blocks: triangles, say, or a curved surface."""
    try:
        with blaming(""), np.errstate(all="ignore"):
            _, parts = read_stored(Path(path).expanduser())
    except MeshFileError:  # It does not parse, and `refusal` has this same failure in words.
        raise refusal from None
    if (cells := stored_cells(parts)) is None:
        raise refusal
    warn(f"{refusal} Its cells are shown as they are stored.", GridWarning)
    plot_stored(cells, screenshot)


def _as_drawn(number: int, block: Block, alone: bool) -> DrawnBlock:
    """Among others, a block shows its name and the file's names of sides, but not `"imin"` and
    its kin, which would crowd the picture."""
    nodes, cells = block.nodes, tuple(n - 1 for n in block.nodes.shape[1:])
    periodic, _ = find_seams(nodes, (None,) * len(nodes), block.precision)
    ends = {side_name(side): whole_side(cells, side) for side in walls(periodic)}
    grid, remarks = try_grid(block)
    for remark in remarks:
        warn(f"block {number}: {remark}", GridWarning)
    sides = ends | block.boundaries if grid is None else grid._patches
    name = ""
    if not alone:
        sides = {name: patch for name, patch in sides.items() if name not in ends}
        name = block.name if block.name == f"block {number}" else f"{number}: {block.name}"
    return DrawnBlock(nodes, sides, periodic=periodic, bad=bad_cells(nodes), name=name)
