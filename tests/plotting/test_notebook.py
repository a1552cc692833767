"""Plots in notebooks. No interactive back end is ever loaded: a stand-in takes its place."""

import base64
import io
import os
import re
from pathlib import Path
from types import SimpleNamespace

import numpy as np
import pytest
import pyvista
from PIL import Image

import mimfem as mf

TUTORIAL = Path(__file__).parents[2] / "docs" / "tutorial.md"

# The kernel's own channels do not pass through Python's sockets.
WATCH = """
import sys
requests = []
def watch(event, arguments, note=requests.append):
    if event in ("socket.connect", "socket.getaddrinfo", "urllib.Request"):
        note(event)
sys.addaudithook(watch)
"""


def test_the_saved_tutorial_holds_its_pictures(gl, tmp_path, monkeypatch):
    nbformat, nbclient = pytest.importorskip("nbformat"), pytest.importorskip("nbclient")
    pytest.importorskip("ipykernel")
    monkeypatch.setenv("PYTHONPATH", str(Path(mf.__file__).parents[1]), prepend=os.pathsep)
    monkeypatch.setenv("PYVISTA_JUPYTER_BACKEND", "static")
    monkeypatch.setenv("IPYTHONDIR", str(tmp_path / "ipython"))
    blocks = re.findall(r"^```python\n(.*?)^```$", TUTORIAL.read_text("utf-8"), re.M | re.S)
    sources = [WATCH, *blocks, "grid.plot()", "history.plot()", "assert not requests, requests"]
    notebook = nbformat.v4.new_notebook(cells=[*map(nbformat.v4.new_code_cell, sources)])
    nbclient.execute(notebook, cwd=tmp_path, timeout=600)
    nbformat.write(notebook, tmp_path / "tutorial.ipynb")

    for cell in nbformat.read(tmp_path / "tutorial.ipynb", as_version=4).cells:
        assert not [out.text for out in cell.outputs if out.get("name") == "stderr"]
        pictures = [
            out.data["image/png"] for out in cell.outputs if out.output_type == "display_data"
        ]
        assert len(pictures) == cell.source.count(".plot("), cell.source
        for text in pictures:
            assert (
                np.asarray(Image.open(io.BytesIO(base64.b64decode(text))).convert("L")).std() > 10
            )


@pytest.fixture
def cell(gl, monkeypatch):
    """What a cell is given: "still" for a PNG, and the back end of each live view or window."""
    ipython, given = pytest.importorskip("IPython"), []
    monkeypatch.delenv("PYVISTA_JUPYTER_BACKEND", raising=False)
    monkeypatch.setattr(pyvista.global_theme, "_jupyter_backend", None)
    monkeypatch.setattr(ipython, "get_ipython", lambda: SimpleNamespace(kernel=None))
    monkeypatch.setattr("mimfem.plotting.canvas.require_window", lambda: None)

    def display(image):
        given.append("still" if image.data.startswith(b"\x89PNG") else image)

    def show(plotter, jupyter_backend, **options):
        given.append(jupyter_backend if plotter.notebook else "window")
        plotter.close()

    monkeypatch.setattr("IPython.display.display", display)
    monkeypatch.setattr(pyvista.Plotter, "show", show)
    return given


@pytest.mark.parametrize(
    ("setting", "plot", "screenshot"),
    [
        (None, ["still"], ["still"]),
        ("static", ["still"], ["still"]),
        ("html", ["still", "html"], ["still"]),
        ("none", ["window"], []),
    ],
)
def test_the_back_end_is_the_users(cell, tmp_path, setting, plot, screenshot):
    pyvista.global_theme._jupyter_backend = setting
    u = mf.CellField(mf.box((8, 9)))
    u.plot(size=(200, 150))
    u.plot(tmp_path / "u.png", size=(200, 150))
    mf.CellField(mf.box(8)).plot(size=(400, 300))
    assert cell == [*plot, *screenshot, "still"] and (tmp_path / "u.png").exists()
