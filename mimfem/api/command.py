"""The `mimfem` command."""

import argparse
import sys
import warnings
from collections.abc import Sequence
from pathlib import Path
from textwrap import indent

from ..errors import GridWarning, MimfemError
from ..geometry.quality import format_quality, measure_quality
from .reading import describe_block, load_mesh, pick_block
from .viewing import try_grid, view_mesh


def _info(path: str, index: int | None) -> None:
    mesh = load_mesh(path)
    print(f"{path}\nformat: {mesh.format}\nblocks: {len(mesh.blocks)}")
    for n in range(len(mesh.blocks)) if index is None else [index]:
        with warnings.catch_warnings(record=True) as caught:
            warnings.simplefilter("always")
            block = pick_block(mesh, n, path)
        grid, remarks = try_grid(block)
        if grid is None:
            quality = measure_quality(block.nodes, [False] * len(block.nodes))
            lines = [remarks.pop(), format_quality(quality)]
        else:
            seams = [axis for axis, closed in zip("ijk", grid.periodic, strict=False) if closed]
            lines = [
                f"cells: {' × '.join(map(str, grid.cells))} ({grid.dim}D, order {grid.order})",
                f"volume: {grid.volume:.9g}",
                f"periodic: {', '.join(seams) or 'no'}",
                f"sides: {', '.join(grid.sides) or 'none'}",
                str(grid.quality()),
            ]
        remarks = [str(warning.message) for warning in caught] + remarks
        lines += [f"warning: {remark}" for remark in remarks]
        print(f"\n{describe_block(n, block)}\n{indent(chr(10).join(lines), '  ')}")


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
