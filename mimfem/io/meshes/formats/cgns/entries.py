"""The nodes of a CGNS file as its container stores them, where a link is a node of its own."""

import posixpath
from collections.abc import Iterator
from typing import Any, Protocol

import numpy as np

from mimfem.io.meshes.formats.hdf5 import read_dataset
from mimfem.io.meshes.text import decode

# The name of a file, which is empty for the same file, and the path of a node in it.
Link = tuple[str, str]


class Entry(Protocol):
    """A node, whose data and children are read on demand."""

    name: str
    label: str

    def data(self) -> np.ndarray:
        """The values, flat, with the first index running fastest."""

    def children(self) -> Iterator["Entry"]:
        """The nodes below this one."""

    def link(self) -> Link | None:
        """Where the node leads, if it is a link."""


def padded_name(data: bytes) -> str:
    """A string from a field of fixed width."""
    return decode(data.partition(b"\0")[0]).strip()


class Hdf5Entry:
    """A group with a label. Members whose names start with a space are its own."""

    def __init__(self, group: Any, name: str = "", link: Link | None = None) -> None:
        self._group, self.name, self._link = group, name.strip(), link
        label = b"" if link else group.attrs.get("label", b"")
        self.label = padded_name(label.encode() if isinstance(label, str) else bytes(label))

    def children(self) -> Iterator["Hdf5Entry"]:
        """The nodes below this one."""
        import h5py

        for name in (name for name in self._group if not name.startswith(" ")):
            link = self._group.get(name, getlink=True)
            # Scripts make HDF5's own links where the CGNS library would make a node.
            if isinstance(link, h5py.ExternalLink):
                yield Hdf5Entry(None, name, (link.filename, link.path))
            elif isinstance(link, h5py.SoftLink):
                yield Hdf5Entry(None, name, ("", posixpath.join(self._group.name, link.path)))
            elif isinstance(member := self._group[name], h5py.Group):
                yield Hdf5Entry(member, name, _link_of(member))

    def data(self) -> np.ndarray:
        """The values, flat."""
        return read_dataset(self._group[" data"]).ravel()

    def link(self) -> Link | None:
        """Where the node leads, if it is a link."""
        return self._link


def _link_of(group: Any) -> Link | None:
    def text(key: str) -> str:
        return padded_name(read_dataset(group[key]).tobytes()) if key in group else ""

    return (text(" file"), text(" path")) if " path" in group else None
