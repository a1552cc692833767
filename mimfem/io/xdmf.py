"""XDMF: a description in XML, with the numbers in an HDF5 file beside it."""

import re
from copy import deepcopy
from pathlib import Path
from xml.etree.ElementTree import Element, SubElement

import numpy as np

from mimfem.io.atomic import write_files
from mimfem.io.hdf5_image import hdf5_image
from mimfem.io.point_data import PointData
from mimfem.io.vtk_xml import document

_TOPOLOGIES = {1: "Polyline", 2: "Quadrilateral", 3: "Hexahedron"}
_ATTRIBUTES = {(): "Scalar", (3,): "Vector", (9,): "Tensor"}


def write_xdmf(path: Path, data: PointData) -> None:
    """Write `u.xdmf` and `u.xdmf.h5`, a name that leaves a checkpoint `u.h5` alone."""
    # Readers split the reference to the file at colons, and some at spaces.
    heavy = re.sub(r"[^A-Za-z0-9_.-]", lambda found: f"%{ord(found[0]):02X}", path.name) + ".h5"
    datasets: dict[str, np.ndarray] = {}

    def refer(parent: Element, key: str, array: np.ndarray) -> None:
        datasets[key] = array
        SubElement(
            parent,
            "DataItem",
            Format="HDF",
            DataType="Float" if array.dtype.kind == "f" else "Int",
            Precision=str(array.itemsize),
            Dimensions=" ".join(map(str, array.shape)),
        ).text = f"{heavy}:/{key}"

    root = Element("Xdmf", Version="3.0")
    grid = SubElement(SubElement(root, "Domain"), "Grid", Name="grid", GridType="Uniform")
    cells = data.connectivity()
    topology = SubElement(grid, "Topology", TopologyType=_TOPOLOGIES[data.dim])
    topology.attrib.update(NumberOfElements=str(len(cells)), NodesPerElement=str(cells.shape[1]))
    refer(topology, "cells", cells)
    refer(SubElement(grid, "Geometry", GeometryType="XYZ"), "points", data.points)
    active = data.active().values()
    for number, (name, array) in enumerate(data.arrays.items()):
        kind = _ATTRIBUTES[array.shape[1:]]
        attribute = SubElement(grid, "Attribute", Name=name, AttributeType=kind, Center="Node")
        if name in active:
            attribute.set("Active", "1")
        refer(attribute, f"values{number}", array)
    for number, (name, tag) in enumerate(data.tags.items()):
        attribute = SubElement(grid, "Attribute", Name=name, AttributeType="Scalar", Center="Cell")
        refer(attribute, f"tags{number}", tag.astype(np.int32))
    _add_time(grid)
    write_files({path: [document(root)], path.with_name(heavy): [hdf5_image(datasets, {})]})


def _add_time(grid: Element) -> None:
    """Give `grid` a time of 0 that only VTK's XDMF 2 reader sees.

    `pyvista.read` fails on a grid with no <Time>, and meshio on a grid with one. So the grid refers
    to a copy of itself that has one; readers that do not follow such references use the original.
    """
    timed = deepcopy(grid)
    SubElement(timed, "Time", Value="0")
    holder = SubElement(grid, "Information", Name="timed", Value="")
    # meshio parses this text as XML.
    holder.text = "<main/>"
    holder.append(timed)
    grid.set("Reference", "/Xdmf/Domain/Grid/Information/Grid")
