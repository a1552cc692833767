"""Choosing one block of a mesh."""

from numbers import Integral
from os import PathLike

from ..errors import GridWarning, MeshFileError, warn
from ..io.meshes import Block, Mesh, convert_mesh, read_mesh

# An error lists at most this many blocks, so that it fits on a screen.
_LISTED = 50


def load_mesh(source: object) -> Mesh:
    return read_mesh(source) if isinstance(source, str | PathLike) else convert_mesh(source)


def describe_block(index: int, block: Block) -> str:
    name = "" if block.name == f"block {index}" else f" ({block.name!r})"
    return f"block {index}{name}: {' × '.join(map(str, block.nodes.shape[1:]))} nodes"


def pick_block(mesh: Mesh, index: int | None, source: object) -> Block:
    """The block `index` or, by default, the only one that is not a wall or a probe line."""
    what = f"'{source}'" if isinstance(source, str | PathLike) else "The mesh"
    count = len(mesh.blocks)
    main = [n for n, block in enumerate(mesh.blocks) if not block.auxiliary]
    if index is None and len(main) == 1:
        index = main[0]
    if not (isinstance(index, Integral) and 0 <= index < count):
        listed = "; ".join(
            describe_block(n, block) for n, block in enumerate(mesh.blocks[:_LISTED])
        )
        problem = "and blocks are not joined" if index is None else f"but no block {index!r}"
        raise MeshFileError(
            f"{what} has {count} block(s), {problem}. Choose one with block=, from: {listed}."
        )
    block = mesh.blocks[index]
    if block.blanked:
        warn(
            f"{what} marks {block.blanked} nodes as blanked. Blanking is ignored: the cells there "
            "are part of the grid. Fix them with a Pin if they are a hole.",
            GridWarning,
        )
    for note in block.notes:
        warn(f"{what} {note}", GridWarning)
    return block
