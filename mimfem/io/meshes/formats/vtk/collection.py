"""VTK's lists of files: `.vtm`, `.vtpd`, `.vtpc` and `.pvd`."""

import re
from collections.abc import Iterator
from pathlib import Path
from xml.etree.ElementTree import Element

from mimfem.io.meshes.formats.markup import parse_xml

# A block's name, and the files of its pieces.
Member = tuple[str, list[str]]

_LIST = re.compile(rb"<VTKFile[^>]*\stype\s*=\s*.(?:Collection|vtkMulti|vtkPartit)")
_HOLDS_PIECES = ("Piece", "Partitions", "vtkPartitionedDataSet", "vtkMultiPieceDataSet")


def members(data: bytes, path: Path) -> list[Member]:
    """The blocks that a file lists; of a time series, those of its first time."""
    if not _LIST.match(data, max(data.find(b"<VTKFile"), 0)):
        return []
    root = parse_xml(data, path)
    sets = [entry for entry in root.iter("DataSet") if entry.get("file")]
    times = [float(entry.get("timestep") or 0) for entry in sets]
    wanted = {entry for entry, time in zip(sets, times, strict=True) if time == times[0]}
    distinct = {tuple(files): (name, files) for name, files in _members(root, wanted) if files}
    return list(distinct.values())


def _members(element: Element, wanted: set[Element]) -> Iterator[Member]:
    if element.tag == "DataSet" or element.tag in _HOLDS_PIECES:
        files = [entry.attrib["file"] for entry in element.iter("DataSet") if entry in wanted]
        yield element.get("name", ""), files
    else:
        for child in element:
            yield from _members(child, wanted)
