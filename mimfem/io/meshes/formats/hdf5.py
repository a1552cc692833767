"""Arrays in HDF5 files, and the links that lead to them."""

import posixpath
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import IO, Any

import numpy as np

from mimfem.errors import MeshFileError
from mimfem.io.meshes.limits import check_unpacked_size
from mimfem.io.meshes.source import Trail, companion

SIGNATURE = b"\x89HDF\r\n\x1a\n"

_REPACK = "Store it as a plain dataset, as `h5repack -l CONTI -f NONE` does."


@contextmanager
def open_hdf5(source: Path | IO[bytes]) -> Iterator[Any]:
    """Open a file for reading. Whatever h5py raises on a damaged one becomes a `ValueError`."""
    import h5py

    try:
        with h5py.File(source, "r") as file:
            yield file
    except RecursionError:
        raise
    except (RuntimeError, TypeError, AttributeError, SystemError) as error:
        raise ValueError(str(error)) from error


@contextmanager
def open_dataset(path: Path, name: str, trail: Trail) -> Iterator[Any]:
    """A dataset of a file. Links are followed here, as HDF5 would not say which one is broken."""
    import h5py

    trail, steps = trail.to(path, name), [step for step in name.split("/") if step]
    with open_hdf5(path) as member:
        for number, step in enumerate(steps, 1):
            link = member.get(step, getlink=True)
            if link is None:
                raise MeshFileError(f"'{path}' has no dataset '{name}'. Keep the files together.")
            if isinstance(link, h5py.SoftLink | h5py.ExternalLink):
                external = isinstance(link, h5py.ExternalLink)
                file = companion(path, link.filename) if external else path
                target = posixpath.join(
                    "/" if external else member.name, link.path, *steps[number:]
                )
                with open_dataset(file, target, trail) as dataset:
                    yield dataset
                return
            member = member[step]
        if member.is_virtual:
            _check_sources(member, path, trail)
        yield member


def read_dataset(dataset: Any) -> np.ndarray:
    """The numbers of a dataset, unless it claims far more than it stores."""
    if dataset.dtype.kind not in "iuf":
        raise ValueError(f"'{dataset.name}' does not hold numbers")
    _check_readable(dataset)
    stored = min(dataset.id.get_storage_size(), dataset.file.id.get_filesize())
    if dataset.nbytes > stored:
        if not (dataset.is_virtual or (dataset.chunks and stored)):
            raise ValueError(f"'{dataset.name}' claims more values than it holds")
        check_unpacked_size(dataset.nbytes, stored)
    return np.asarray(dataset[()])


def _check_sources(dataset: Any, path: Path, trail: Trail) -> None:
    """HDF5 fills in zeros for a source of a virtual dataset that is missing."""
    for source in dataset.virtual_sources():
        file = path if source.file_name == "." else companion(path, source.file_name)
        with open_dataset(file, source.dset_name, trail):
            pass


def _check_readable(dataset: Any) -> None:
    from h5py import h5z

    # A file that is read from memory has no folder in which to look for others.
    if dataset.external or (dataset.is_virtual and dataset.file.driver == "fileobj"):
        raise MeshFileError(f"its dataset '{dataset.name}' is external or virtual. {_REPACK}")
    settings = dataset.id.get_create_plist()
    for code, *_, name in map(settings.get_filter, range(settings.get_nfilters())):
        if not h5z.filter_avail(code):
            label = name.decode(errors="replace") or code
            raise MeshFileError(
                f"its dataset '{dataset.name}' is packed with the HDF5 filter {label}, which is "
                f"not installed. {_REPACK}"
            )
