"""Gmsh's MSH files, versions 2 and 4, in ASCII and binary.

meshio's reader fails on files that are saved with `Mesh.SaveAll` and physical groups, and keeps
only one group for each element, so these files are parsed here.
"""

import re

import numpy as np

from mimfem.errors import MeshFileError
from mimfem.io.meshes.formats.gmsh import version2, version4
from mimfem.io.meshes.stored import Cells, Stored, numbered_mesh
from mimfem.io.meshes.text import clean, decode

_FORMAT = re.compile(rb"\$MeshFormat\s+([\d.]+)[\s,]+([01])[\s,]+([48])[ \t]*\r?\n?", re.I)
_SECTION = re.compile(rb"\$(\w+)[ \t]*\r?\n")
_NAME = re.compile(rb"(?m)^[ \t]*(?:([0-3])[ \t,]+)?(\d+)[ \t,]+(.*[^\s,])")
_SAVE_AS = "Save it from Gmsh as version 4.1 (Mesh.MshFileVersion = 4.1)."


def read(data: bytes) -> Stored:
    """Read the mesh, with its physical groups as names."""
    header = _FORMAT.search(data) or _FORMAT.search(clean(data))
    if header is None:
        raise ValueError("its $MeshFormat section is incomplete")
    version, order = header[1].decode(), None
    if header[2] == b"1":
        order = {b"\1\0\0\0": "<", b"\0\0\0\1": ">"}.get(data[header.end() : header.end() + 4])
        if order is None:
            raise ValueError("its mark of the byte order is wrong")
    sections = _sections(data if order else clean(data))
    if not (version[0] == "2" or version in ("4", "4.0", "4.1")):
        raise MeshFileError(f"MSH {version} is not supported. {_SAVE_AS}")
    if order and "parametricnodes" in sections:
        raise MeshFileError(f"binary MSH 2 with parametric nodes is not supported. {_SAVE_AS}")
    if not sections.keys() & {"nodes", "parametricnodes"} or "elements" not in sections:
        raise MeshFileError(
            "it has no section $Nodes or $Elements. Give the file that holds the mesh; if this is "
            "that file, copy or export it again."
        )
    names = _physical_names(b"\n".join(sections.get("physicalnames", [])))
    cells: list[Cells]
    if version[0] == "4":
        size = f"u{header[3].decode()}"
        nodes, cells = version4.read(sections, names, order, size, old=version != "4.1")
    else:
        nodes, cells = version2.read(sections, names, order)
    tags, points = map(np.concatenate, zip(*nodes, strict=True))
    if len(nodes) > 1:
        tags, points = _without_copies(tags, points)
    mesh = numbered_mesh(tags, points, cells)
    mesh.text = order is None
    return f"Gmsh {version}, {'binary' if order else 'ASCII'}", [mesh]


def _sections(data: bytes) -> dict[str, list[bytes]]:
    """The contents under each name, since any section may come several times."""
    sections: dict[str, list[bytes]] = {}
    position = 0
    while start := _SECTION.search(data, position):
        name = start[1].decode().lower()
        # Where users write text, the mark of the end may be part of it.
        opening = rb"(?m)^[ \t]*" if name in ("physicalnames", "comments") else b""
        end = re.compile(opening + rb"\$End" + start[1], re.I).search(data, start.end())
        if end is None:
            raise ValueError(f"its section ${start[1].decode()} has no end")
        sections.setdefault(name, []).append(data[start.end() : end.start()])
        position = end.end()
    return {name: list(dict.fromkeys(contents)) for name, contents in sections.items()}


def _physical_names(section: bytes) -> dict[int, dict[int, str]]:
    """The name of each physical tag, by dimension. Before version 2.1, a name has none."""
    names: dict[int, dict[int, str]] = {dim: {} for dim in range(4)}
    for given, tag, quoted in _NAME.findall(section):
        name = re.sub(r'^["“](.*)["”]$', r"\1", decode(quoted))
        for dim in [int(given)] if given else names:
            names[dim][int(tag)] = name or str(int(tag))
    return names


def _without_copies(tags: np.ndarray, points: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Sections that were written by several processes each list the nodes that they share."""
    distinct, first, which = np.unique(tags, return_index=True, return_inverse=True)
    if (points[first][which] != points).any():
        raise MeshFileError(
            "it holds several meshes, whose $Nodes sections put one node in different places. "
            "Save each in a file of its own."
        )
    return distinct, points[first]
