"""Checkpoints: nested values in an HDF5 file, bit for bit and checksummed.

The root's attributes are `format` ("mimfem"), `format_version`, `kind` and `sha256`. The dataset
`outline` is JSON that holds the nesting and all text, and refers to `arrays/0`, `arrays/1`, ….
"""

import hashlib
import struct
from pathlib import Path
from typing import Any

import numpy as np

from mimfem.errors import MeshFileError
from mimfem.io.atomic import FilePath, write_files
from mimfem.io.hdf5_image import hdf5_image
from mimfem.io.tree import flatten, unflatten

FORMAT_VERSION = 2

_SIGNATURE = b"\x89HDF\r\n\x1a\n"
_REPLACE = "Use an earlier copy, or save it again."
_FOREIGN = "Give a file written by `mimfem.save` or `problem.save`."
# h5py turns HDF5's error classes into any of these.
_DAMAGE = (OSError, RuntimeError, LookupError, ValueError, TypeError, struct.error)


class _Refusal(Exception):
    """Why a file is not read, as the end of a sentence that starts with its name."""


def write_archive(path: FilePath, kind: str, tree: Any) -> None:
    """Save `tree` atomically: dicts, lists and tuples of numeric arrays, numbers, text and None."""
    outline, arrays = flatten(tree)
    # HDF5's checksums leave out strings of variable length; so with those avoided, damage is found
    # before the library acts on it.
    label = {
        "format": np.bytes_(b"mimfem"),
        "format_version": FORMAT_VERSION,
        "kind": np.bytes_(kind.encode()),
        "sha256": np.bytes_(_digest(outline, arrays)),
    }
    members = {
        "outline": np.frombuffer(outline, dtype=np.uint8),
        "arrays": {str(number): array for number, array in enumerate(arrays)},
    }
    write_files({Path(path): [hdf5_image(members, label)]})


def read_archive(path: FilePath, kind: str | tuple[str, ...]) -> Any:
    """The tree saved in `path`, which must be of the given kind or one of the given kinds."""
    import h5py

    source = Path(path).expanduser()
    try:
        size = _check_length(source)
        with h5py.File(source, "r", locking=False) as file:
            _check_label(file.attrs, (kind,) if isinstance(kind, str) else kind)
            group = _member(file, "arrays", h5py.Group)
            datasets = [_member(file, "outline", h5py.Dataset)]
            datasets += [_member(group, str(n), h5py.Dataset) for n in range(len(group))]
            _check_storage(datasets, size)
            outline, *arrays = (dataset[...] for dataset in datasets)
            if _digest(outline.tobytes(), arrays) != _text(file.attrs["sha256"]):
                raise _Refusal(f"is corrupt: its contents do not match its checksum. {_REPLACE}")
        return unflatten(outline.tobytes(), arrays)
    except _Refusal as refusal:
        raise MeshFileError(f"'{path}' {refusal}") from None
    except _DAMAGE as error:
        raise MeshFileError(f"'{path}' is corrupt: {error}. {_REPLACE}") from error


def _check_length(path: Path) -> int:
    """The file's size, once it is known to be HDF5 and as long as its superblock says."""
    try:
        with path.open("rb") as file:
            start, size = file.read(48), file.seek(0, 2)
    except OSError as error:
        raise _Refusal(f"cannot be opened: {error.strerror}. Check the path.") from error
    if size == 0:
        raise _Refusal(f"is empty. {_REPLACE}")
    if not _SIGNATURE.startswith(start[:8]):
        raise _Refusal(f"is not a mimfem file: it is not HDF5. {_FOREIGN}")
    # A superblock of version 2 with 8-byte addresses has the file's length at byte 28.
    if size < 48 or (start[8:10] == b"\x02\x08" and size < int.from_bytes(start[28:36], "little")):
        raise _Refusal(f"is truncated: it ends after {size} bytes. {_REPLACE}")
    return size


def _check_label(attributes: Any, kinds: tuple[str, ...]) -> None:
    if "format" not in attributes or _text(attributes["format"]) != "mimfem":
        raise _Refusal(f"is not a mimfem file, though it is HDF5. {_FOREIGN}")
    version = int(attributes["format_version"])
    if version > FORMAT_VERSION:
        raise _Refusal(
            f"has format version {version}, newer than the version {FORMAT_VERSION} that this "
            "mimfem reads. Upgrade mimfem."
        )
    kind = _text(attributes["kind"])
    if kind not in kinds:
        raise _Refusal(
            f"is a file of kind {kind!r}; expected {' or '.join(map(repr, kinds))}. "
            "`mimfem.load` reads what `mimfem.save` wrote, and `problem.restore` what "
            "`problem.save` wrote."
        )


def _member(group: Any, name: str, expected: type) -> Any:
    import h5py

    if isinstance(group.get(name, getlink=True), h5py.SoftLink | h5py.ExternalLink):
        raise _Refusal(f"links to data elsewhere, which mimfem does not follow. {_FOREIGN}")
    member = group[name]
    if not isinstance(member, expected):
        raise ValueError(f"{name!r} is not a {expected.__name__.lower()}")
    return member


def _check_storage(datasets: list[Any], size: int) -> None:
    if any(dataset.is_virtual or dataset.external for dataset in datasets):
        raise _Refusal(f"links to data elsewhere, which mimfem does not follow. {_FOREIGN}")
    if any(dataset.shape is None or dataset.dtype.kind not in "biufc" for dataset in datasets):
        raise ValueError("one of its arrays does not hold numbers")
    claimed = sum(dataset.nbytes for dataset in datasets)
    if claimed > size:
        raise _Refusal(f"claims {claimed} bytes of arrays but is {size} bytes long. {_REPLACE}")
    # Chunks may be compressed, and so unpack to any size.
    if any(dataset.chunks for dataset in datasets):
        raise _Refusal(f"has been repacked into chunks, which mimfem does not read. {_REPLACE}")


def _digest(outline: bytes, arrays: list[np.ndarray]) -> str:
    digest = hashlib.sha256(outline)
    for array in arrays:
        digest.update(f"{array.dtype.str}{array.shape}".encode())
        digest.update(array.reshape(-1).view(np.uint8).data)
    return digest.hexdigest()


def _text(value: Any) -> str:
    return value.decode(errors="replace") if isinstance(value, bytes) else str(value)
