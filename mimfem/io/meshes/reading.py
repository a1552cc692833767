"""Reading a file or an object into blocks, with every failure turned into a `MeshFileError`."""

import os
from contextlib import suppress
from dataclasses import replace
from pathlib import Path

import numpy as np

from mimfem.errors import MeshFileError
from mimfem.io.meshes.damage import blaming
from mimfem.io.meshes.detection import read_stored
from mimfem.io.meshes.formats.objects import read_object
from mimfem.io.meshes.mesh import Mesh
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
    main = {n: _lattice(part) for n, part in enumerate(parts) if dimension(part) == highest}
    # Beside a block that is thick, one of a single cell is part of a 3D grid.
    wedges = all(2 in lattice.nodes.shape[1:] for lattice in main.values())
    blocks = []
    for number, part in enumerate(parts):
        name = part.name or f"block {number}"
        if number in main:
            blocks.append(reduce_block(main[number], name, wedges))
            continue
        # Walls and probes are often stored beside the grid that they belong to.
        with suppress(MeshFileError):
            blocks.append(replace(reduce_block(_lattice(part), name), auxiliary=True))
    return Mesh(description, blocks)


def _lattice(part: Part) -> Lattice:
    return part if isinstance(part, Lattice) else recover_lattice(part)
