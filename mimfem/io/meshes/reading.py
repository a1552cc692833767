"""Reading a file or an object into blocks, with every failure turned into a `MeshFileError`."""

import os
from collections.abc import Sequence
from contextlib import suppress
from dataclasses import replace
from pathlib import Path

import numpy as np

from mimfem.errors import MeshFileError
from mimfem.io.meshes.damage import blaming
from mimfem.io.meshes.detection import read_stored
from mimfem.io.meshes.formats.objects import read_object
from mimfem.io.meshes.mesh import Block, Mesh
from mimfem.io.meshes.patches import Patches
from mimfem.io.meshes.recovery.lattice import NotOneBoxError, recover_lattices
from mimfem.io.meshes.reduction import reduce_zones
from mimfem.io.meshes.shapes import dimension
from mimfem.io.meshes.stored import Lattice, Part, Stored


def read_mesh(path: str | os.PathLike[str], singly: bool = False) -> Mesh:
    """Read a mesh file, telling its format from its content.

    The blocks are made for one grid. With `singly`, each is made to be a grid by itself: pieces
    that are boxes are not merged, and one zone's dimension does not depend on the others'.

    Raises `MeshFileError`, naming the file, the cause and the cure, for any file that holds
    neither structured blocks nor a conforming list of quadrilaterals or hexahedra.
    """
    # Damaged numbers overflow on their way to the checks that refuse them.
    with blaming(f"Cannot read '{os.fspath(path)}':"), np.errstate(all="ignore"):
        return _finish(read_stored(Path(os.path.expanduser(path))), singly)


def convert_mesh(obj: object, singly: bool = False) -> Mesh:
    """Convert a pyvista dataset or `MultiBlock`, or a `meshio.Mesh`. The nodes are copied."""
    with blaming(f"Cannot read the {type(obj).__name__} object:"), np.errstate(all="ignore"):
        return _finish(read_object(obj), singly)


def _finish(stored: Stored, singly: bool) -> Mesh:
    description, parts = stored
    if not parts:
        raise MeshFileError("it holds no grid. Export the mesh again, with its nodes and cells.")
    pieces = [piece for part in parts for piece in part.pieces or [part]]
    if singly and len(pieces) > len(parts):
        with suppress(NotOneBoxError):
            return _blocks(description, pieces, singly, cut=False)
    merged = sum(len(part.pieces) for part in parts if len(part.pieces) > 1)
    return replace(_blocks(description, parts, singly), pieces=merged)


def _blocks(description: str, parts: Sequence[Part], singly: bool, cut: bool = True) -> Mesh:
    highest = max(map(dimension, parts))
    numbers = [n for n, part in enumerate(parts) if dimension(part) == highest]
    patches, alone = Patches(parts, highest), singly or len(numbers) == 1
    zones = {n: list(map(patches.name_sides, _lattices(parts[n], cut, alone))) for n in numbers}
    labels = {n: part.name or f"block {n}" for n, part in enumerate(parts)}
    reduced, conflict = _reduced(zones, labels, singly)
    for number in sorted(labels.keys() - zones.keys()):
        # Walls and probes are often stored beside the grid that they belong to.
        with suppress(MeshFileError):
            ((block,),) = reduce_zones([(labels[number], _lattices(parts[number], cut=False))])
            reduced[number] = [replace(block, auxiliary=True)]
    blocks: list[Block] = []
    for number in sorted(reduced):
        for block in reduced[number]:
            blocks.append(replace(block, name=parts[number].name or f"block {len(blocks)}"))
    return Mesh(description, blocks, len(zones), conflict=conflict)


def _lattices(part: Part, cut: bool, alone: bool = True) -> list[Lattice]:
    return [part] if isinstance(part, Lattice) else recover_lattices(part, cut, alone)


def _reduced(
    zones: dict[int, list[Lattice]], labels: dict[int, str], singly: bool
) -> tuple[dict[int, list[Block]], str]:
    """Each zone's blocks, and why the zones cannot be reduced alike, if they cannot."""
    labelled = [(labels[number], lattices) for number, lattices in zones.items()]
    # Beside a block that is thick, one of a single cell is part of a 3D grid.
    wedges = all(2 in lattice.nodes.shape[1:] for zone in zones.values() for lattice in zone)
    conflict = ""
    if not singly and len(zones) > 1:
        try:
            return dict(zip(zones, reduce_zones(labelled, wedges), strict=True)), ""
        except MeshFileError:  # A zone that is at fault by itself raises its own error below.
            conflict = "they do not lie in one plane or on one line"
    each = [reduce_zones([zone], wedges)[0] for zone in labelled]
    return dict(zip(zones, each, strict=True)), conflict
