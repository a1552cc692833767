"""XDMF files. meshio reads neither their structured grids nor their time series."""

from collections.abc import Iterator
from dataclasses import replace
from itertools import islice
from pathlib import Path
from xml.etree.ElementTree import Element

import numpy as np

from mimfem.errors import MeshFileError
from mimfem.io.meshes.formats.vtk.cells import TAG_ARRAYS
from mimfem.io.meshes.formats.xdmf.arrays import is_text, read_array
from mimfem.io.meshes.formats.xdmf.cells import read_cells
from mimfem.io.meshes.formats.xdmf.tree import Item, open_tree
from mimfem.io.meshes.stored import (
    CellMesh,
    Lattice,
    Part,
    Stored,
    from_axes,
    from_points,
    from_spacing,
)


def read(data: bytes, path: Path) -> Stored:
    """Read each grid; of a time series, the first."""
    parts = []
    owned: set[Element] = set()
    seen: set[tuple[Element, Element]] = set()
    for domain in open_tree(data, path).children("Domain"):
        for grid, geometry in _grids(domain):
            topology = grid.child("Topology")
            if topology is None:
                raise ValueError("a grid has no topology")
            # A grid that includes the geometry of another, or is the same, only adds data to it.
            pair = topology.resolved().element, geometry.resolved().element
            if geometry.element not in owned and pair not in seen:
                parts.append(_part(grid, topology.resolved(), geometry.resolved()))
            seen.add(pair)
            owned.update(grid.element.findall("Geometry"))
    return "XDMF", parts


def _grids(parent: Item) -> Iterator[tuple[Item, Item]]:
    """Each grid that is not a collection, and its geometry."""
    temporal = parent.get("CollectionType").lower() == "temporal"
    for child in islice(parent.children("Grid"), 1 if temporal else None):
        grid = child.resolved() if child.element.find("Geometry") is None else child
        # Looking for a geometry in a collection would open all that it includes.
        several = grid.get("GridType").lower() in ("collection", "tree") or grid.get(
            "CollectionType"
        )
        own = grid.element.find("Geometry") is not None
        geometry = grid.child("Geometry") if own or not several else None
        yield from [(grid, geometry)] if geometry else _grids(grid)


def _part(grid: Item, topology: Item, geometry: Item) -> Part:
    form, name = geometry.kind("xyz"), grid.get("Name")
    items = list(geometry.children("DataItem"))
    arrays, text = list(map(read_array, items)), is_text(items[0])
    if not topology.kind().endswith("mesh"):
        return CellMesh(_points(form, arrays), read_cells(topology, _tags(grid)), name, text=text)

    # XDMF lists sizes, origins and spacings from the slowest axis to the fastest.
    sizes = topology.get("Dimensions") or topology.element.attrib["NumberOfElements"]
    counts = [int(n) for n in sizes.split()][::-1]
    if not 1 <= len(counts) <= 3 or min(counts) < 1:
        raise ValueError(f"its topology has the dimensions {sizes}")
    if form.startswith("origin"):
        origin, spacing = (array.ravel()[::-1] for array in arrays)
        counts += [1] * (len(origin) - len(counts))
        nodes = from_spacing([0] * len(counts), counts, origin, spacing)
    elif form.startswith("vx") or form == "vectored":
        if [array.size for array in arrays][: len(counts)] != counts:
            raise ValueError(f"its coordinates do not match its dimensions {sizes}")
        nodes = from_axes([array.ravel() for array in arrays[:3]])
    else:
        nodes = from_points(_points(form, arrays), counts)
    return Lattice(nodes, name, text=text)


def _tags(grid: Item) -> dict[str, np.ndarray]:
    """The cell arrays that sort cells into groups."""
    return {
        element.attrib["Name"]: read_array(replace(grid, element=element).child("DataItem"))
        for element in grid.element.findall("Attribute[@Center='Cell']")
        if element.get("Name") in TAG_ARRAYS
    }


def _points(form: str, arrays: list[np.ndarray]) -> np.ndarray:
    if form in ("x", "xy", "xyz"):
        return arrays[0].reshape(-1, len(form))
    if form in ("x_y", "x_y_z"):
        return np.stack([array.ravel() for array in arrays[:3]], axis=1)
    raise MeshFileError(f"its geometry has the type '{form}'. Save it with the type XYZ.")
