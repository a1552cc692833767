"""The tree of a CGNS file, whichever container holds it, with its links followed."""

import io
import re
from contextlib import ExitStack
from functools import cached_property
from pathlib import Path

import numpy as np

from mimfem.errors import MeshFileError
from mimfem.io.meshes.formats import hdf5
from mimfem.io.meshes.formats.cgns.adf import open_adf
from mimfem.io.meshes.formats.cgns.entries import Entry, Hdf5Entry, padded_name
from mimfem.io.meshes.source import Trail, companion, inside, load

# A link has no label, so only its name tells whether it matters. These have no bearing on a grid,
# and are not followed: they may lead to large files, or to ones that were not copied.
_UNRELATED = re.compile(
    r"FlowSol.*|Solution\W*\d*|(?:Base|Zone)IterativeData|\w*ConvergenceHistory|ReferenceState"
    r"|FlowEquationSet|BCDataSet.*|BCProperty"
)
# Below these labels a link that is broken matters only if it has one of these names.
_NEEDED = {
    "Zone_t": re.compile(r"GridCoordinates|Zone(?:Type|BC.*|GridConnectivity)"),
    "BC_t": re.compile(r"(?:Point|Element)(?:Range|List)|GridLocation|.*Family.*"),
}


def is_adf(data: bytes) -> bool:
    """Whether a file has the older container."""
    return data[4:16] == b"ADF Database"


class Files(ExitStack):
    """The files of one tree, each opened once, and all closed at the end."""

    def __init__(self) -> None:
        super().__init__()
        self._roots: dict[Path, Entry] = {}

    def root(self, path: Path, data: bytes | None = None) -> Entry:
        """The root of a file, whose `data` may have been loaded already."""
        if (key := path.resolve()) not in self._roots:
            data = data or load(path)[0]
            self._roots[key] = (
                open_adf(data)
                if is_adf(data)
                else Hdf5Entry(self.enter_context(hdf5.open_hdf5(io.BytesIO(data))))
            )
        return self._roots[key]


class Node:
    """A node of the file at `path`. One that a link leads to has the link's name."""

    def __init__(self, entry: Entry, path: Path, files: Files, name: str | None = None) -> None:
        self._entry, self._path, self._files = entry, path, files
        self.name, self.label = name or entry.name, entry.label
        self.broken_links: list[MeshFileError] = []

    def data(self) -> np.ndarray:
        """The values, flat, with the first index running fastest."""
        return self._entry.data()

    def string(self) -> str:
        """The data, where they are characters."""
        return padded_name(self.data().tobytes())

    @cached_property
    def children(self) -> dict[str, "Node"]:
        """The nodes below this one, by name."""
        nodes = {}
        for entry in self._entry.children():
            if entry.link() and self.label != "ZoneBC_t" and _UNRELATED.fullmatch(entry.name):
                continue
            try:
                target, path = self._follow(entry, self._path, Trail())
            except MeshFileError as error:
                broken = MeshFileError(f"at the link '{entry.name}', {error}")
                if self.label not in _NEEDED or _NEEDED[self.label].fullmatch(entry.name):
                    raise broken from None
                self.broken_links.append(broken)
            else:
                nodes[entry.name] = Node(target, path, self._files, entry.name)
        return nodes

    def labelled(self, *labels: str) -> list["Node"]:
        """The children with any of the labels, such as "Zone_t"."""
        return [child for child in self.children.values() if child.label in labels]

    def _follow(self, entry: Entry, path: Path, trail: Trail) -> tuple[Entry, Path]:
        """What an entry of the file at `path` stands for, and the file that holds it."""
        if (link := entry.link()) is None:
            return entry, path
        file, place = link
        path = companion(path, file) if file else path
        trail = trail.to(path, place)
        with inside(path):
            entry = self._files.root(path)
        for step in filter(None, place.split("/")):
            child = next((child for child in entry.children() if child.name == step.strip()), None)
            if child is None:
                raise MeshFileError(f"'{path}' has no node '{place}'. Keep the files together.")
            entry, path = self._follow(child, path, trail)
        return entry, path
