"""A picture of a mesh file as it is, whether or not it makes a grid."""

import warnings
from pathlib import Path

import numpy as np

from ..errors import GridError, GridWarning, MeshFileError, warn
from ..geometry.seams import find_seams
from ..geometry.sides import on_part, side_name, walls, whole_side
from ..geometry.validity import bad_cells
from ..io.meshes import Block, Mesh
from ..io.meshes.damage import blaming
from ..io.meshes.detection import read_stored
from ..plotting import plot_blocks
from ..plotting.blocks import DrawnBlock
from ..plotting.stored import plot_stored, stored_cells
from .drawing import LABELLED
from .grid import CurvilinearGrid
from .output import snapshot
from .reading import Wishes, describe_block, load_mesh, make_grid, pick_blocks, remarks


def try_grid(mesh: Mesh, blocks: list[Block]) -> tuple[CurvilinearGrid | None, list[str]]:
    """The blocks' grid and its warnings, or else None and the reason."""
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always")
        try:
            grid = make_grid(CurvilinearGrid, mesh, blocks, Wishes())
        except GridError as error:
            return None, [f"not usable: {error}"]
    return grid, [str(warning.message) for warning in caught]


def view_mesh(path: str, index: int | None, screenshot: Path | None) -> None:
    """Draw one block, or all. Whatever keeps a block from being a grid is a warning."""
    try:
        mesh = load_mesh(path, singly=index is not None)
    except MeshFileError as refusal:
        _view_stored(path, refusal, screenshot)
        return
    numbers = range(len(mesh.blocks)) if index is None else [index]
    blocks = {number: pick_blocks(mesh, number, path)[number] for number in numbers}
    dim = max(len(block.nodes) for block in blocks.values())
    shown = {number: block for number, block in blocks.items() if len(block.nodes) == dim}
    for number in sorted(blocks.keys() - shown.keys()):
        what = describe_block(number, blocks[number])
        warn(f"{what} is not {dim}D like the others. See it with --block {number}.", GridWarning)
    together = list(shown.values())
    grid, said = try_grid(mesh, together)
    if mesh.conflict:
        said = [f"not usable as one grid: {mesh.conflict}."]
    for remark in remarks(together, path, Wishes()) + said:
        warn(remark, GridWarning)
    drawn = [_as_drawn(number, block, len(shown), grid) for number, block in shown.items()]
    plot_blocks(drawn, screenshot, whole=None if grid is None else snapshot(grid, {}))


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


def _as_drawn(number: int, block: Block, count: int, grid: CurvilinearGrid | None) -> DrawnBlock:
    """One of `count` blocks. Among others, it shows its name and the file's names of sides, but
    not `"imin"` and its kin, which would crowd the picture."""
    nodes, cells = block.nodes, tuple(n - 1 for n in block.nodes.shape[1:])
    periodic, _ = find_seams(nodes, (None,) * len(nodes), block.precision)
    sides, name = block.boundaries, ""
    if count == 1:
        ends = {side_name(side): whole_side(cells, side) for side in walls(periodic)}
        sides = ends | sides if grid is None else {n: on_part(b, 0) for n, b in grid._sides.items()}
    elif count <= LABELLED:
        name = block.name if block.name == f"block {number}" else f"{number}: {block.name}"
    return DrawnBlock(nodes, sides, periodic=periodic, bad=bad_cells(nodes), name=name)
