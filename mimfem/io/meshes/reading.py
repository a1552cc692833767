"""Reading a file or an object into blocks, with every failure turned into a `MeshFileError`."""

import os
from dataclasses import replace
from pathlib import Path

import numpy as np

from mimfem.errors import MeshFileError
from mimfem.io.meshes.damage import blaming
from mimfem.io.meshes.detection import read_stored
from mimfem.io.meshes.formats.objects import read_object
from mimfem.io.meshes.mesh import Block, Mesh
from mimfem.io.meshes.recovery.lattice import recover_lattice
from mimfem.io.meshes.reduction import reduce_block
from mimfem.io.meshes.shapes import dimension
from mimfem.io.meshes.stored import Lattice, Part, Stored


def read_mesh(path: str | os.PathLike[str]) -> Mesh:
    """Read a mesh file, telling its format from its content.

    Raises `MeshFileError`, naming the file, the cause and the cure, for any file that does not
    hold logically rectangular blocks.
    """
    # Damaged numbers overflow on their way to the checks that refuse them.
    with blaming(f"Cannot read '{os.fspath(path)}':"), np.errstate(all="ignore"):
        return _finish(read_stored(Path(os.path.expanduser(path))))


def convert_mesh(obj: object) -> Mesh:
    """Convert a pyvista dataset or `MultiBlock`, or a `meshio.Mesh`. The nodes are copied."""
    with blaming(f"Cannot read the {type(obj).__name__} object:"), np.errstate(all="ignore"):
        return _finish(read_object(obj))


def _finish(stored: Stored) -> Mesh:
    description, parts = stored
    if not parts:
        raise MeshFileError("it holds no grid. Export the mesh again, with its nodes and cells.")
    highest = max(map(dimension, parts))
    blocks = []
    for number, part in enumerate(parts):
        # Walls and probes are often stored beside the grid that they belong to.
        auxiliary = dimension(part) < highest
        try:
            blocks.append(replace(_block(part, number), auxiliary=auxiliary))
        except MeshFileError:
            if not auxiliary:
                raise
    return Mesh(description, blocks)


def _block(part: Part, number: int) -> Block:
    lattice = part if isinstance(part, Lattice) else recover_lattice(part)
    return reduce_block(lattice, lattice.name or f"block {number}")
