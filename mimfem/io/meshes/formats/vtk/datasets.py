"""VTK XML files.

VTK's own readers answer a corrupt file with an empty mesh or a crash, and allocate whatever a
header claims, so these files are parsed here.
"""

import math
from pathlib import Path
from xml.etree.ElementTree import Element

import numpy as np

from mimfem.errors import MeshFileError
from mimfem.io.meshes.formats.vtk import cells as vtk_cells
from mimfem.io.meshes.formats.vtk.arrays import Document
from mimfem.io.meshes.limits import check_node_count
from mimfem.io.meshes.numbers import parse_numbers, whole
from mimfem.io.meshes.pieces import join_pieces
from mimfem.io.meshes.source import companion, inside, load
from mimfem.io.meshes.stored import (
    CellMesh,
    Lattice,
    Part,
    Stored,
    from_axes,
    from_points,
    from_spacing,
)
from mimfem.io.meshes.text import narrow
from mimfem.io.point_data import REVERSED_MARK

_STRUCTURED = ("StructuredGrid", "RectilinearGrid", "ImageData")
_CELL_LISTS = {"Lines": vtk_cells.POLYLINE, "Polys": vtk_cells.POLYGON, "Strips": 6, "Cells": 0}
_IMAGE = {"Origin": "0 0 0", "Spacing": "1 1 1", "Direction": "1 0 0 0 1 0 0 0 1"}


def read(data: bytes, path: Path) -> Stored:
    """Read one dataset, joining its pieces."""
    document = Document(data, path)
    kind = document.root.attrib["type"]
    serial = kind if kind == "PolyData" else kind.removeprefix("P")
    dataset = document.root.find(kind) if kind.isalnum() else None
    if dataset is None or serial not in (*_STRUCTURED, "UnstructuredGrid", "PolyData"):
        raise MeshFileError(
            f"it is of the type '{kind}', and holds no grid that can be used. "
            "Save the grid as .vts or .vtu."
        )
    if dataset.find("Piece") is None:
        raise ValueError("it has no Piece")
    if serial in ("ImageData", "RectilinearGrid"):
        _check_computed_nodes(dataset)
    pieces = _pieces(document, serial) if serial == kind else _sourced(dataset, serial, path)
    if serial not in _STRUCTURED:
        return f"VTK XML, {kind}", join_pieces([part for _, part in pieces])
    lattice = _join(dataset, [(first, part) for first, part in pieces if isinstance(part, Lattice)])
    if dataset.get(REVERSED_MARK):
        lattice.nodes = lattice.nodes[:, ::-1]
        lattice.regions = {name: mask[::-1] for name, mask in lattice.regions.items()}
    return f"VTK XML, {kind}", [lattice]


def _check_computed_nodes(dataset: Element) -> None:
    """Refuse a grid past the limit before its pieces, each of which may be within it, are made."""
    check_node_count(_extent(dataset.attrib["WholeExtent"])[1])
    # Only the layers between pieces are there twice, so no axis more than doubles.
    extents = [_extent(piece.get("Extent", "0 0 0 0 0 0"))[1] for piece in dataset.iter("Piece")]
    check_node_count([1 + sum(map(math.prod, extents)) // 8])


def _sourced(dataset: Element, kind: str, path: Path) -> list[tuple[list[int], Part]]:
    """The pieces that a parallel file lists. That of an idle process may have no file."""
    pieces = []
    names = [piece.attrib["Source"] for piece in dataset.iter("Piece") if piece.get("Source")]
    for source in dict.fromkeys(companion(path, name) for name in names):
        with inside(source):
            document = Document(narrow(load(source)[0]), source)
            if document.root.find(kind) is None:
                raise MeshFileError(f"there is no {kind}. List only the files of the pieces.")
            pieces += _pieces(document, kind, dataset.attrib)
    return pieces


def _pieces(
    document: Document, kind: str, inherited: dict[str, str] | None = None
) -> list[tuple[list[int], Part]]:
    """Each piece that is not empty, with the index of its first node if it is structured."""
    pieces: list[tuple[list[int], Part]] = []
    for dataset in document.root.findall(kind):
        settings = _IMAGE | dataset.attrib | (inherited or {})
        for piece in dataset.iter("Piece"):
            if kind in _STRUCTURED:
                first, counts = _extent(piece.attrib["Extent"])
                if min(counts):
                    pieces.append((first, _lattice(settings, kind, document, piece)))
            elif int(piece.attrib["NumberOfPoints"]):
                pieces.append(([], _cell_mesh(document, piece)))
    return pieces


def _join(dataset: Element, pieces: list[tuple[list[int], Lattice]]) -> Lattice:
    origin, counts = _extent(dataset.attrib["WholeExtent"])
    parts = [part for _, part in pieces]
    if len(parts) == 1 and list(parts[0].nodes.shape[1:]) == counts:
        return parts[0]
    partial = MeshFileError(
        f"its pieces do not fill its extent of {' x '.join(map(str, counts))} nodes. If it is one "
        "process's share, give the parallel file (.pvts, .pvtr or .pvti) that lists them all."
    )
    if not 0 < math.prod(counts) <= sum(part.nodes[0].size for part in parts):
        raise partial
    shape = len(parts[0].nodes), *counts
    nodes = np.empty(shape, np.promote_types(parts[0].nodes.dtype, np.float32))
    filled = np.zeros(counts, bool)
    for first, part in pieces:
        starts = np.subtract(first, origin)
        if starts.min() < 0:
            raise ValueError("a piece lies outside its whole extent")
        window = tuple(map(slice, starts, starts + part.nodes.shape[1:]))
        nodes[:, *window], filled[window] = part.nodes, True
    if not filled.all():
        raise partial
    return Lattice(nodes, blanked=sum(part.blanked for part in parts), text=parts[0].text)


def _lattice(settings: dict[str, str], kind: str, document: Document, piece: Element) -> Lattice:
    first, counts = _extent(piece.attrib["Extent"])
    if kind == "StructuredGrid":
        points = _points(document, piece, math.prod(counts))
        nodes = from_points(points, counts)
    elif kind == "RectilinearGrid":
        axes = [document.array(axis) for axis in piece.findall("Coordinates/DataArray")]
        if [len(axis) for axis in axes] != counts:
            raise ValueError(f"its coordinates do not match its extent of {counts} nodes")
        nodes = from_axes(axes)
    else:
        origin, spacing, direction = (parse_numbers(settings[key].encode()) for key in _IMAGE)
        nodes = from_spacing(first, counts, origin, spacing, direction.reshape(3, 3))
    point_data, cell_data = _marks(document, piece, math.prod(counts))
    blanked = vtk_cells.count_hidden(point_data, cell_data, counts)
    regions = vtk_cells.lattice_regions(cell_data, counts)
    return Lattice(nodes, blanked=blanked, text=_is_text(piece), regions=regions)


def _cell_mesh(document: Document, piece: Element) -> CellMesh:
    nodes = int(piece.attrib["NumberOfPoints"])
    point_data, cell_data = _marks(document, piece, nodes)
    groups = []
    for key, code in _CELL_LISTS.items():
        count = int(piece.get(f"NumberOf{key}", 0))
        if count == 0:
            continue
        arrays = {array.get("Name"): array for array in piece.findall(f"{key}/DataArray")}
        values, ends = (whole(document.array(arrays[k])) for k in ("connectivity", "offsets"))
        if len(ends) == count + 1 and ends[0] == 0:
            ends = ends[1:]
        if len(ends) != count:
            raise ValueError(f"it claims {count:,} cells but lists {len(ends):,}")
        sizes = np.diff(ends, prepend=0)
        types = np.full(count, code) if code else whole(document.array(arrays["types"]))
        tags = None if code else cell_data
        groups += vtk_cells.cells_from_types(types, values, ends - sizes, sizes, tags)
    points = _points(document, piece, nodes)
    blanked = vtk_cells.count_hidden(point_data, cell_data)
    return CellMesh(points, groups, blanked=blanked, text=_is_text(piece))


def _points(document: Document, piece: Element, count: int) -> np.ndarray:
    element = piece.find("Points/DataArray")
    values = document.array(element)
    width = 2 if element is not None and element.get("NumberOfComponents") == "2" else 3
    if len(values) != width * count:
        raise ValueError(f"it claims {count:,} nodes but holds {len(values):,} coordinates")
    return values.reshape(count, width)


def _marks(
    document: Document, piece: Element, nodes: int
) -> tuple[dict[str, np.ndarray], dict[str, np.ndarray]]:
    """The point arrays and the cell arrays that hide or group parts of the grid."""
    point_data, cell_data = (
        {
            array.attrib["Name"]: document.array(array, nodes if place == "PointData" else None)
            for array in piece.findall(f"{place}/DataArray")
            if _is_mark(array.get("Name", "")) and array.get("type") != "String"
        }
        for place in ("PointData", "CellData")
    )
    return point_data, cell_data


def _is_mark(name: str) -> bool:
    known = vtk_cells.MARK_ARRAYS + vtk_cells.TAG_ARRAYS
    return name in known or name.startswith(vtk_cells.REGION_PREFIX)


def _extent(text: str) -> tuple[list[int], list[int]]:
    """The first index and the node count of each axis."""
    first, last = whole(parse_numbers(text.encode())).reshape(3, 2).T
    return first.tolist(), np.maximum(last - first + 1, 0).tolist()


def _is_text(piece: Element) -> bool:
    arrays = piece.findall("Points/DataArray") + piece.findall("Coordinates/DataArray")
    return any(array.get("format", "ascii").lower() == "ascii" for array in arrays)
