"""Telling a file's format from its content."""

import codecs
import re
from dataclasses import replace
from pathlib import Path

from mimfem.errors import MeshFileError
from mimfem.io.meshes.formats import hdf5, nastran, other, su2
from mimfem.io.meshes.formats.abaqus import deck as abaqus
from mimfem.io.meshes.formats.cgns import zones as cgns
from mimfem.io.meshes.formats.gmsh import msh
from mimfem.io.meshes.formats.plot3d import binary as plot3d_binary
from mimfem.io.meshes.formats.plot3d import text as plot3d_text
from mimfem.io.meshes.formats.tecplot import zones as tecplot
from mimfem.io.meshes.formats.vtk import collection, datasets, legacy
from mimfem.io.meshes.formats.xdmf import grids as xdmf
from mimfem.io.meshes.pieces import join_pieces
from mimfem.io.meshes.source import Trail, companion, inside, load
from mimfem.io.meshes.stored import Part, Stored
from mimfem.io.meshes.text import clean, is_text, narrow, stray_control

# A format's marks are looked for in this many bytes. Text leaves room for long comments.
_HEAD, _BINARY_HEAD = 2**20, 2**16
_SAVE_AS = "Save it as Plot3D, VTK, XDMF, CGNS, Tecplot ASCII, Gmsh or SU2"

# Files that are known by their start, but not read.
_UNREADABLE = {
    rb"#!TDV|#!SZPLT": "a binary Tecplot file. Write it from Tecplot as ASCII",
    rb"PK\x03\x04": "a zip archive. Extract the mesh file from it",
    rb"7z\xbc\xaf\x27\x1c": "a 7z archive. Extract the mesh file from it",
    rb"(?s).{257}ustar[\0 ]": "a tar archive. Extract the mesh file from it",
    rb"\x1f\x9d\x90": "packed with `compress`. Unpack it with `gunzip`",
    rb"\x28\xb5\x2f\xfd": "packed with Zstandard. Unpack it with `unzstd`",
    rb"version https://git-lfs": "a Git LFS pointer. Fetch the file itself with `git lfs pull`",
    rb"\$NOD\s": "a Gmsh file of version 1. Save it as version 4.1 (Mesh.MshFileVersion = 4.1)",
    rb"\$PostFormat|View\s*\"": "a Gmsh view, not a mesh. Give the .msh file",
    rb" {4}-1\s*\n +\d+\s*\n": f"an I-DEAS universal file. {_SAVE_AS}",
    rb"(?:\$[#$ ].*+\s++)*+\*KEYWORD": f"an LS-DYNA keyword file. {_SAVE_AS}",
    rb"\s*CONTROL INFO": f"a Gambit neutral file. {_SAVE_AS}",
    rb"solid[^\n]*\n\s*facet": f"an STL file, which holds only triangles. {_SAVE_AS}",
}

# The root element, after any declarations and comments.
_XML_ROOT = re.compile(rb"<!--.*?(?:-->|\Z)|<(\w+)", re.S)
_TECPLOT = re.compile(
    rb"(?im)^[ \t]*(?:(?:TITLE\s*=.*)?VARIABLES\s*[=\"]|ZONE[\s,]+\w+\s*=)",
)


def read_stored(path: Path, trail: Trail | None = None) -> Stored:
    """Read a file with the reader that fits it. `trail` holds the files that led to it."""
    data, packing = load(path)
    data = narrow(data)
    while data.startswith(codecs.BOM_UTF8):
        data = data[len(codecs.BOM_UTF8) :]
    description, parts = _dispatch(data, path, (trail or Trail()).to(path))
    return (f"{description}, {packing}" if packing else description), parts


def _dispatch(data: bytes, path: Path, trail: Trail) -> Stored:
    if not data or data.isspace():
        raise MeshFileError("it is empty. Copy or export it again.")
    for magic, cause in _UNREADABLE.items():
        if re.match(magic, data):
            raise MeshFileError(f"it is {cause}.")
    if cgns.is_cgns(data):
        return cgns.read(data, path)
    if data.startswith(hdf5.SIGNATURE) and not other.knows(path):
        raise MeshFileError(
            "it is an HDF5 file that holds no CGNS tree. Give the .xdmf file that describes it, "
            "or use `mimfem.load` if `mimfem.save` wrote it; save VTKHDF as .vts or .vtu."
        )
    head = clean(data[: _HEAD if is_text(data) else _BINARY_HEAD])
    if re.match(rb"\s*#\s*vtk\s+datafile", head, re.I):
        return legacy.read(data)
    if head.lstrip().startswith(b"<"):
        root = next((match[1] for match in _XML_ROOT.finditer(head) if match[1]), None)
        if root == b"Xdmf":
            return xdmf.read(data, path)
        if root == b"VTKFile":
            members = collection.members(data, path)
            return _read_members(members, path, trail) if members else datasets.read(data, path)
    elif b"$" in head and re.search(rb"(?im)^[ \t]*\$MeshFormat", head):
        return msh.read(data)
    elif is_text(data) and (lines := _lines_with_words(head)):
        if re.search(rb"(?im)^[ \t]*NDIME\s*=", lines):
            return su2.read(clean(data))
        if _TECPLOT.search(lines):
            return tecplot.read(clean(data))
        if abaqus.MARK.search(lines):
            return abaqus.read(clean(data), path)
        if nastran.MARK.search(lines):
            return nastran.read(clean(data), path)
    return _read_unmarked(data, path)


def _lines_with_words(text: bytes) -> bytes:
    """The lines that do not start with a number: in a mesh they are few, and quick to search."""
    return b"".join(re.findall(rb"\n[ \t]*+[^\d\s.+-][^\n]*", b"\n" + text))


def _read_unmarked(data: bytes, path: Path) -> Stored:
    """Plot3D has no signature, nor have several of the formats that meshio knows by extension."""
    text = is_text(data)
    try:
        stored = plot3d_text.read(clean(data)) if text else plot3d_binary.read(data)
    except (MeshFileError, ValueError):
        if not other.knows(path):
            raise
        stored = None
    if stored is not None:
        return stored
    if other.knows(path):
        return other.read(clean(data) if text and b"\0" not in data else data, path)
    if stray := stray_control(data):
        raise MeshFileError(f"it is text with a control character in line {stray}. Remove that.")
    raise MeshFileError(f"its format is not recognised from its first lines. {_SAVE_AS}.")


def _read_members(members: list[collection.Member], path: Path, trail: Trail) -> Stored:
    parts: list[Part] = []
    for name, files in members:
        found: list[Part] = []
        for file in files:
            member = companion(path, file)
            with inside(member):
                found += read_stored(member, trail)[1]
        joined = join_pieces(found) if len(files) > 1 else found
        parts += [replace(part, name=part.name or name) for part in joined]
    return "VTK XML, collection", parts
