"""The remaining formats of meshio.

Its readers print, exit, or loop for ever on some damaged files, so they run in a child process.
"""

import json
import os
import subprocess
import sys
import tempfile
from pathlib import Path

import numpy as np

from mimfem.errors import MeshFileError
from mimfem.io.meshes.stored import CellMesh, Cells, Stored

# The child may take this long, and as long again for each megabyte.
SECONDS = 20.0

# The extensions of formats that can hold quadrilaterals or hexahedra, and meshio's names for them.
_FORMATS = {
    ".avs": "avsucd",
    ".dato": "permas",
    ".e": "exodus",
    ".ex2": "exodus",
    ".exo": "exodus",
    ".f3grid": "flac3d",
    ".inp": "avsucd",
    ".mdpa": "mdpa",
    ".med": "med",
    ".mesh": "medit",
    ".meshb": "medit",
    ".msh": "ansys",
    ".obj": "obj",
    ".ply": "ply",
    ".post": "permas",
    ".ugrid": "ugrid",
    ".vol": "netgen",
}


def knows(path: Path) -> bool:
    """Whether a file's extension is that of one of these formats."""
    return _plain_name(path).suffix in _FORMATS


def read(data: bytes, path: Path) -> Stored:
    """Read `data`, the unpacked content of the file at `path`."""
    name = _plain_name(path)
    if path.name == name.name and data == path.read_bytes():
        return _read_in_place(path, _FORMATS[name.suffix])
    with tempfile.TemporaryDirectory() as folder:
        (folder / name).write_bytes(data)
        return _read_in_place(folder / name, _FORMATS[name.suffix])


def _read_in_place(path: Path, kind: str) -> Stored:
    """Read a file with meshio's reader of the name `kind`."""
    limit = SECONDS * (1 + path.stat().st_size / 1e6)
    cure = "Check that the file is complete; if so, export it as Gmsh or .vtu."
    with tempfile.TemporaryDirectory() as folder:
        result = Path(folder, "mesh.npz")
        command = [sys.executable, "-P", "-m", f"{__package__}.other_child", kind, path, result]
        try:
            child = subprocess.run(
                list(map(str, command)),
                stdin=subprocess.DEVNULL,
                capture_output=True,
                timeout=limit,
                env=os.environ | {"PYTHONPATH": os.pathsep.join(sys.path), "PYTHONUTF8": "1"},
            )
        except subprocess.TimeoutExpired:
            raise MeshFileError(
                f"meshio's {kind} reader did not finish in {limit:.0f} s. {cure}"
            ) from None
        if child.returncode or not result.exists():
            cause = (child.stderr.decode(errors="replace").strip().splitlines() or ["crashed"])[-1]
            raise MeshFileError(f"meshio's {kind} reader failed on it ({cause}). {cure}")
        with np.load(result, allow_pickle=False) as arrays:
            groups, sets = json.loads(str(arrays["index"]))
            cells = [Cells(s, arrays[f"cells{n}"], names) for n, (s, names) in enumerate(groups)]
            point_sets = {name: arrays[f"set{n}"] for n, name in enumerate(sets)}
            mesh = CellMesh(arrays["points"], cells, point_sets=point_sets, text=True)
    return f"{kind}, through meshio", [mesh]


def _plain_name(path: Path) -> Path:
    name = Path(path.name.lower())
    return name.with_suffix("") if name.suffix in (".gz", ".bz2", ".xz") else name
