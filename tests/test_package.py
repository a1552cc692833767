"""The package as a whole: its layers, its import, and its compile cache."""

import ast
import os
import shutil
import subprocess
import sys
from graphlib import CycleError, TopologicalSorter
from importlib.util import resolve_name
from pathlib import Path

import pytest

import mimfem

PACKAGE = Path(mimfem.__file__).parent
LAYERS = ["errors", "schemes", "kernels", "graph", "geometry", "operators", "language", "lowering",
          "solvers", "io", "plotting", "api"]  # fmt: skip


def imports(package):
    """For each module, those of its package that it imports, also in a function or for types."""
    files = {}
    for file in package.rglob("*.py"):
        parts = file.relative_to(package.parent).with_suffix("").parts
        files[".".join(parts).removesuffix(".__init__")] = file, ".".join(parts[:-1])
    found = {}
    for module, (file, folder) in files.items():
        names, stack = set(), [ast.parse(file.read_text(encoding="utf-8"))]
        while stack:
            node = stack.pop()
            if isinstance(node, ast.Import):
                names |= {alias.name for alias in node.names}
            elif isinstance(node, ast.ImportFrom):
                source = resolve_name("." * node.level + (node.module or ""), folder)
                members = (f"{source}.{alias.name}" for alias in node.names)
                names |= {member if member in files else source for member in members}
            stack += ast.iter_child_nodes(node)
        found[module] = names & files.keys()
    return found


def test_each_layer_imports_only_from_those_before_it():
    def layer(module):
        name = f"{module}.".split(".")[1]
        return len(LAYERS) if name in ("", "__main__") else LAYERS.index(name)

    for module, names in imports(PACKAGE).items():
        assert [name for name in names if layer(name) > layer(module)] == [], module


def test_no_circle_of_imports():
    graph = imports(PACKAGE)
    assert set(TopologicalSorter(graph).static_order()) == graph.keys()


def test_a_circle_is_found_inside_a_function(tmp_path):
    (folder := tmp_path / "sample").mkdir()
    (folder / "a.py").write_text("from . import b")
    (folder / "b.py").write_text("import sample.c")
    (folder / "c.py").write_text("def late():\n    from .a import name")
    with pytest.raises(CycleError):
        TopologicalSorter(imports(folder)).prepare()


def test_import_loads_no_heavy_library():
    heavy = {"numba", "pyvista", "vtkmodules", "pyamg", "matplotlib", "h5py", "meshio"}
    script = f"import sys, mimfem; sys.exit(bool({heavy} & set(sys.modules)))"
    assert subprocess.run([sys.executable, "-c", script]).returncode == 0


def test_runs_where_no_cache_can_be_written(tmp_path):
    # A file in the folder's place blocks writing even for root.
    shutil.copytree(PACKAGE, tmp_path / "mimfem", ignore=shutil.ignore_patterns("__pycache__"))
    (tmp_path / "mimfem" / "kernels" / "__pycache__").touch()
    (tmp_path / "blocked").touch()
    environment = {**os.environ, "XDG_CACHE_HOME": str(tmp_path / "blocked")}
    environment.pop("NUMBA_CACHE_DIR", None)
    script = "import mimfem; print(mimfem.__file__, round(mimfem.box(8, (0, 6)).volume, 9))"
    result = subprocess.run(
        [sys.executable, "-c", script],
        cwd=tmp_path,
        env=environment,
        capture_output=True,
        text=True,
        check=True,
    )
    assert result.stdout.split() == [str(tmp_path / "mimfem" / "__init__.py"), "6.0"]


def test_cached_kernel_follows_a_change_in_another_file(tmp_path):
    shutil.copytree(PACKAGE, tmp_path / "mimfem", ignore=shutil.ignore_patterns("__pycache__"))
    script = (
        "import numpy; from mimfem.kernels.vector_loops import inner; v = numpy.full(8, 3.0); "
        "print(inner(0, 8, v.ctypes.data, v.ctypes.data), len(inner.stats.cache_hits))"
    )

    def run():
        return subprocess.check_output([sys.executable, "-c", script], cwd=tmp_path).split()

    assert [run(), run()] == [[b"72.0", b"0"], [b"72.0", b"1"]]
    with (tmp_path / "mimfem" / "kernels" / "simd.py").open("a") as file:
        file.write("fma = _primitive(_pack, *[_pack] * 3)(lambda builder, a, b, c: a)\n")
    assert run() == [b"24.0", b"0"]
