"""Making an HDF5 file in memory.

HDF5 cannot close a file after a write to it has failed, and then crashes the interpreter. So it
is never given the disk: Python writes the finished bytes.
"""

import io
from collections.abc import Mapping
from typing import Any


def hdf5_image(members: Mapping[str, Any], attributes: Mapping[str, Any]) -> memoryview:
    """The bytes of a file. A member is an array, or a dict of the members of a group."""
    import h5py

    buffer = io.BytesIO()
    # From the 1.8 layout on, HDF5 checksums its own bookkeeping.
    with h5py.File(buffer, "w", libver=("v108", "v108")) as file:
        file.attrs.update(attributes)
        _fill(file, members)
    return buffer.getbuffer()


def _fill(group: Any, members: Mapping[str, Any]) -> None:
    for name, member in members.items():
        if isinstance(member, dict):
            _fill(group.create_group(name), member)
        else:
            group[name] = member
