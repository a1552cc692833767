"""The `mimfem` command."""

import argparse
import sys
import warnings
from collections.abc import Sequence
from math import prod
from pathlib import Path
from textwrap import indent

from ..errors import GridWarning, MimfemError
from ..geometry.quality import format_quality, measure_quality
from ..io.meshes import Block, Mesh
from .grid import CurvilinearGrid
from .reading import Wishes, describe_block, load_mesh, pick_blocks, remarks
from .viewing import try_grid, view_mesh

# Of more blocks than this, as cut from an unstructured mesh, only the whole is described.
_DESCRIBED = 20


def _info(path: str, index: int | None) -> None:
    mesh = load_mesh(path, singly=index is not None)
    print(f"{path}\nformat: {mesh.format}\nblocks: {len(mesh.blocks)}")
    main = [block for block in mesh.blocks if not block.auxiliary]
    if mesh.pieces and index is None:
        print(f"merged from: {mesh.pieces} pieces, which --block counts if each is one box")
    if index is None and len(main) > 1:
        refusal = [f"not usable: {mesh.conflict}."]
        _print("as one grid", refusal if mesh.conflict else _report(path, mesh, main))
    if index is None and len(mesh.blocks) > _DESCRIBED:
        print("\nSee a single block with --block.")
        return
    for n in range(len(mesh.blocks)) if index is None else [index]:
        block = pick_blocks(mesh, n, path)[n]
        _print(describe_block(n, block), _report(path, mesh, [block]))


def _print(title: str, lines: list[str]) -> None:
    print(f"\n{title}\n{indent(chr(10).join(lines), '  ')}")


def _report(path: str, mesh: Mesh, blocks: list[Block]) -> list[str]:
    """The lines on the grid that some blocks make, or on why they make none."""
    grid, said = try_grid(mesh, blocks)
    if grid is not None:
        lines = _facts(grid, blocks)
    elif len(blocks) > 1:
        lines = [said.pop()]
    else:
        nodes = blocks[0].nodes
        lines = [said.pop(), format_quality(measure_quality(nodes, [False] * len(nodes)))]
    return lines + [f"warning: {remark}" for remark in remarks(blocks, path, Wishes()) + said]


def _facts(grid: CurvilinearGrid, blocks: list[Block]) -> list[str]:
    if len(blocks) == 1:
        size = " × ".join(map(str, grid.cells))
        seams = [axis for axis, closed in zip("ijk", grid.periodic, strict=False) if closed]
        shape = f"periodic: {', '.join(seams) or 'no'}"
    else:
        size = str(sum(prod(n - 1 for n in block.nodes.shape[1:]) for block in blocks))
        shape = f"connected pieces: {grid._domain.topology.pieces.max() + 1}"
    # A name such as "2.imin" is only a block's or a region's share of another.
    named = {name for block in blocks for name in block.boundaries}
    sides = [name for name in grid.sides if name in named or "." not in name]
    lines = [
        f"cells: {size} ({grid.dim}D, order {grid.order})",
        f"volume: {grid.volume:.9g}",
        shape,
        f"sides: {', '.join(sides) or 'none'}",
    ]
    if grid.regions:
        lines.append(f"regions: {', '.join(grid.regions)}")
    if (fine := blocks[0].fine) is not None:
        degree = (fine.shape[1] - 1) // (blocks[0].nodes.shape[1] - 1)
        lines.append(f"curved cells: of degree {degree}, which refine() follows")
    return [*lines, str(grid.quality())]


def _show_warning(message: Warning | str, *where: object, **more: object) -> None:
    print(f"warning: {message}", file=sys.stderr)


def main(arguments: Sequence[str] | None = None) -> int:
    parser = argparse.ArgumentParser(prog="mimfem", description="Look at a mesh file.")
    commands = parser.add_subparsers(dest="command", required=True)
    info = commands.add_parser("info", help="print its format, blocks, sizes, sides and quality")
    view = commands.add_parser(
        "view", help="show its cells, its sides and its bad cells in a window"
    )
    for command in (info, view):
        command.add_argument("file")
        command.add_argument("--block", type=int, help="the block, counted from 0")
    view.add_argument("--screenshot", type=Path, help="write this picture instead")
    given = parser.parse_args(arguments)
    if hasattr(sys.stdout, "reconfigure"):
        sys.stdout.reconfigure(errors="replace")
    try:
        if given.command == "info":
            _info(given.file, given.block)
            sys.stdout.flush()
        else:
            with warnings.catch_warnings():
                warnings.simplefilter("always", GridWarning)
                warnings.showwarning = _show_warning
                view_mesh(given.file, given.block, given.screenshot)
    except MimfemError as error:
        print(f"mimfem: {str(error).replace('block=', '--block')}", file=sys.stderr)
        return 1
    except BrokenPipeError:
        # The reader, such as `head`, has seen enough. Python would flush once more at exit.
        sys.stdout = None
    return 0
