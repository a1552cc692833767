"""The frames of a `.pvd` series, read back as snapshots."""

from collections.abc import Iterator, Sequence
from dataclasses import replace
from pathlib import Path

import numpy as np

from mimfem.errors import MeshFileError
from mimfem.io.atomic import FilePath
from mimfem.io.series import read_series
from mimfem.io.snapshot import Snapshot
from mimfem.io.vtk_xml import WALLS

_RANKS = {(): 0, (3,): 1, (9,): 2}
# By VTK's type of a line, a quad and a hexahedron.
_DIMENSIONS = {3: 1, 9: 2, 12: 3}


def read_frames(
    path: FilePath, fields: str | Sequence[str] | None = None
) -> Iterator[tuple[float, Snapshot]]:
    """Yield `(time, snapshot)` with the named `fields`; by default the first scalar and vector."""
    names = [fields] if isinstance(fields, str) else fields
    for time, file in read_series(path):
        frame = _read_frame(file)
        if names is None:
            first: dict[int, str] = {}
            for name, values in frame.values.items():
                first.setdefault(values.ndim - frame.nodes[0].ndim, name)
            names = [first[rank] for rank in (0, 1) if rank in first]
        if missing := [name for name in names if name not in frame.values]:
            raise MeshFileError(
                f"'{file}' has no field {missing[0]!r}. Choose from {list(frame.values)}."
            )
        yield time, replace(frame, values={name: frame.values[name] for name in names})


def _read_frame(file: Path) -> Snapshot:
    import pyvista

    damaged = MeshFileError(
        f"The frame '{file}' is missing, damaged or not a .vts or .vtu file. Keep a series "
        "together with its folder of frames."
    )
    readers = {".vts": pyvista.XMLStructuredGridReader, ".vtu": pyvista.XMLUnstructuredGridReader}
    if not file.is_file() or file.suffix.lower() not in readers:
        raise damaged
    # VTK does not notice when raw data stops short.
    with file.open("rb") as stream:
        stream.seek(max(0, file.stat().st_size - 64))
        if b"</VTKFile>" not in stream.read():
            raise damaged
    with pyvista.VtkErrorCatcher(send_to_logging=False) as catcher:
        mesh = readers[file.suffix.lower()](file).read()
    if catcher.error_events or mesh.n_points < 2:
        raise damaged
    cells = walls = None
    if isinstance(mesh, pyvista.StructuredGrid):
        shape = tuple(count for count in mesh.dimensions if count > 1)
        dim = len(shape)
    elif len(kinds := np.unique(mesh.celltypes)) == 1 and kinds[0] in _DIMENSIONS:
        shape, dim = (mesh.n_points,), _DIMENSIONS[kinds[0]]
        cells = np.array(mesh.cell_connectivity).reshape(-1, 2**dim)
        walls = np.array(mesh.field_data.get(WALLS, []), int).reshape(-1, 2 ** (dim - 1))
    else:
        raise damaged

    def unflatten(rows: np.ndarray) -> np.ndarray:
        rank = _RANKS[rows.shape[1:]]
        padded = np.asarray(rows).reshape(shape[::-1] + (3,) * rank)
        axes = (*range(len(shape), padded.ndim), *reversed(range(len(shape))))
        return padded.transpose(axes)[(slice(dim),) * rank].copy()

    arrays = {n: unflatten(rows) for n, rows in mesh.point_data.items() if rows.shape[1:] in _RANKS}
    values = {}
    for name, array in arrays.items():
        stem = name.removesuffix("_real")
        if stem != name and {f"{stem}_imag", f"{stem}_abs"} <= arrays.keys():
            values[stem] = array + 1j * arrays[f"{stem}_imag"]
        values[name] = array
    return Snapshot(unflatten(mesh.points), values, cells=cells, walls=walls)
