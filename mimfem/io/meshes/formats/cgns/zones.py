"""The zones of CGNS files."""

import re
from dataclasses import replace
from pathlib import Path

import numpy as np

from mimfem.errors import MeshFileError
from mimfem.io.meshes.formats import hdf5
from mimfem.io.meshes.formats.cgns.boundaries import (
    conditions,
    connections,
    count_holes,
    family_names,
    find_walls,
    read_boundaries,
)
from mimfem.io.meshes.formats.cgns.sections import read_sections
from mimfem.io.meshes.formats.cgns.tree import Files, Node, is_adf
from mimfem.io.meshes.numbers import whole
from mimfem.io.meshes.pieces import join_pieces
from mimfem.io.meshes.shapes import dimension
from mimfem.io.meshes.stored import CellMesh, Lattice, Part, Stored

# How Gmsh and Maia name the pieces of a zone.
_PARTITION = re.compile(r"(.*)(?:_Part\d+|\.P\d+\.N\d+)")


def is_cgns(data: bytes) -> bool:
    """Whether a file is ADF, or HDF5 with the labels of CGNS."""
    if data.startswith(hdf5.SIGNATURE):
        return b"CGNSBase_t" in data or b"CGNSLibraryVersion" in data
    return is_adf(data)


def read(data: bytes, path: Path) -> Stored:
    """Read every zone of every base."""
    parts: list[Part] = []
    with Files() as files:
        for base in Node(files.root(path, data), path, files).labelled("CGNSBase_t"):
            # The CGNS library numbers zones in the order of their names.
            zones = sorted(base.labelled("Zone_t"), key=lambda zone: zone.name)
            parts += _joined([_zone(zone, base) for zone in zones])
    if parts and isinstance(parts[0], CellMesh) and not any(map(dimension, parts)):
        raise MeshFileError(
            f"its zone '{parts[0].name}' is not structured, and has no elements. "
            "Give the file that holds the grid."
        )
    return f"CGNS, {'ADF' if is_adf(data) else 'HDF5'}", parts


def _joined(parts: list[Part]) -> list[Part]:
    """Unstructured zones that a partitioner has cut from one are that one again."""
    wholes: dict[tuple[str, bool], list[Part]] = {}
    for part in parts:
        cut = isinstance(part, CellMesh) and _PARTITION.fullmatch(part.name)
        wholes.setdefault((cut[1], True) if cut else (part.name, False), []).append(part)
    return [
        replace(join_pieces(pieces)[0], name=name) if len(pieces) > 1 else pieces[0]
        for (name, _), pieces in wholes.items()
    ]


def _zone(zone: Node, base: Node) -> Part:
    kind = next((node.string() for node in zone.labelled("ZoneType_t")), "Structured")
    counts = whole(zone.data()).reshape(3, -1)[0]
    if len(counts) > 3 or counts.min() < 1:
        raise ValueError(f"zone '{zone.name}' has the node counts {counts.tolist()}")
    named, records = conditions(zone, base), connections(zone)
    families = tuple(family_names(zone, base))
    if kind == "Unstructured":
        arrays = _coordinates(zone, int(base.data()[0]))[0]
        points = np.stack([array.data() for array in arrays], axis=1)
        cells, point_sets, connected = read_sections(zone, named, records, len(points))
        mesh = CellMesh(points, cells, zone.name, point_sets, count_holes(zone, 1))
        return replace(mesh, families=families, connected=connected)
    if kind != "Structured":
        raise MeshFileError(
            f"its zone '{zone.name}' has the type '{kind}'. Export it as a structured zone."
        )
    arrays, rind = _coordinates(zone, len(counts))
    planes = np.zeros(2 * len(counts), int) if rind is None else whole(rind.data())
    if planes.min() < 0:
        raise ValueError(f"zone '{zone.name}' has the rind planes {planes.tolist()}")
    low, high = planes.reshape(len(counts), 2).T
    core = tuple(map(slice, low, low + counts))
    nodes = np.stack([a.data().reshape(low + counts + high, order="F")[core] for a in arrays])
    boundaries, holes = read_boundaries(named, counts), count_holes(zone, len(counts))
    walls = find_walls(boundaries, records, counts)
    return Lattice(nodes, zone.name, boundaries, holes, families=families, walls=walls)


def _coordinates(zone: Node, dim: int) -> tuple[list[Node], Node | None]:
    """The arrays of the original grid, not of one that has moved, and its rind."""
    grids = sorted(zone.labelled("GridCoordinates_t"), key=lambda g: g.name != "GridCoordinates")
    if not grids:
        raise next(iter(zone.broken_links), None) or MeshFileError(
            f"its zone '{zone.name}' has no GridCoordinates. Give the file that holds the grid."
        )
    arrays = grids[0].children
    present = [name.removeprefix("Coordinate") for name in arrays if name.startswith("Coordinate")]
    names = [name for name in "XYZ" if name in present]
    if dim == 2 and len(names) == 1 and set(present) == {*names, "R"}:
        # An axisymmetric grid, in its meridian plane.
        names = ["X", "R"] if names == ["X"] else ["R", *names]
    if not names or len(names) < min(dim, len(present)):
        raise MeshFileError(
            f"its zone '{zone.name}' has no Cartesian coordinates, but cylindrical, spherical or "
            f"other ones ({', '.join(arrays)}). Export it with CoordinateX, Y and Z."
        )
    return [arrays[f"Coordinate{name}"] for name in names], arrays.get("Rind")
