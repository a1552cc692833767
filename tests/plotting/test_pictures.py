import os
import subprocess
import sys

import numpy as np
import pytest
from matplotlib import colormaps
from PIL import Image, ImageSequence

from mimfem.errors import MeshFileError, MimfemError
from mimfem.io.frames import read_frames
from mimfem.io.series import Series
from mimfem.io.snapshot import Snapshot
from mimfem.plotting import (
    display,
    plot_blocks,
    plot_field,
    plot_lines,
    write_gif,
    write_series_gif,
)
from mimfem.plotting.blocks import DrawnBlock
from mimfem.plotting.canvas import off_screen
from mimfem.plotting.content import Extent, choose_content
from mimfem.plotting.options import Options
from mimfem.plotting.scene import Scene

pytestmark = pytest.mark.filterwarnings("error::pyvista.PyVistaDeprecationWarning")

LINE = np.linspace(0, 1, 30)[None] ** 2
BOX = np.mgrid[0:2:13j, 0:1:9j]
BRICK = np.mgrid[0:2:7j, 0:1:5j, 0:1.5:6j]
SMALL = {"size": (320, 240)}


def pixels(path):
    with Image.open(path) as image:
        return np.array(image.convert("RGB"), dtype=int)


def gif_frames(path):
    with Image.open(path) as image:
        return [np.array(f.convert("RGB"), dtype=int) for f in ImageSequence.Iterator(image)]


def where(image, colour, tolerance=6):
    """Rows and columns of the pixels of a colour, to the left of the colour bar."""
    image = image[:, : int(0.84 * image.shape[1])]
    return np.nonzero(abs(image - 255 * np.array(colour[:3])).max(axis=-1) < tolerance)


def drawn(plotter, snapshot, **options):
    options = Options(**options)
    content = choose_content(snapshot, options)
    scene = Scene(plotter, Extent().include(content), options)
    scene.draw(content)
    return scene


def plot_grid(nodes, sides, path, values=None, subdivision=1):
    plot_blocks([DrawnBlock(nodes, sides, values, subdivision)], path)


def points(plotter, name):
    return np.array(plotter.actors[name].mapper.dataset.points)


@pytest.mark.parametrize(("scale", "offset"), [(1, 0), (1e-6, 0), (1e6, 1e9)])
def test_colours_are_in_the_right_places(gl, tmp_path, scale, offset):
    u = offset + BOX[0] + 3 * BOX[1]
    plot_field(
        Snapshot(scale * (BOX + offset), {'T <&"°C"> $^$': u}),
        tmp_path / "u.png",
        contours=0,
        **SMALL,
    )
    image = pixels(tmp_path / "u.png")
    rows, columns = np.nonzero((np.ptp(image, axis=-1) > 30)[:, :268])
    assert np.ptp(columns) / np.ptp(rows) == pytest.approx(2, rel=0.03)
    for s, t in ((0.1, 0.1), (0.9, 0.2), (0.3, 0.8)):
        found = image[int(rows.max() - t * np.ptp(rows)), int(columns.min() + s * np.ptp(columns))]
        wanted = 255 * np.array(colormaps["viridis"]((2 * s + 3 * t) / 5)[:3])
        np.testing.assert_allclose(found, wanted, atol=7)


def test_contours_and_arrows_follow_the_values(gl):
    flow = np.array([0 * BOX[0], 1 + BOX[0]])
    with off_screen((320, 240)) as plotter:
        drawn(plotter, Snapshot(BOX, {"p": BOX[0] + 3 * BOX[1], "v": flow}), contours=[1.3])
        np.testing.assert_allclose(points(plotter, "contours") @ [1, 3, 0], 1.3, rtol=1e-6)
        strokes = plotter.actors["arrows"].mapper.dataset.cell
        tails, tips = np.stack([line.points for line in strokes if line.n_points == 2], axis=1)
    slopes = (tips - tails) / (1 + tips[:, :1])
    assert slopes[0, 1] > 0
    np.testing.assert_allclose(slopes - [0, slopes[0, 1], 0], 0, atol=1e-3)


@pytest.mark.parametrize("nodes", [BOX, BRICK])
def test_streamlines_of_a_rotation_are_circles(gl, nodes):
    flow = np.array([-nodes[1], nodes[0] + 1, 0 * nodes[0]][: len(nodes)])
    with off_screen((320, 240)) as plotter:
        drawn(plotter, Snapshot(nodes, {"v": flow}), streamlines=True, density=0.5)
        lines = plotter.actors["streamlines"].mapper.dataset
        radii = [np.hypot(line.points[:, 0] + 1, line.points[:, 1]) for line in lines.cell]
    assert len(radii) > 5
    assert max(map(np.ptp, radii)) < 0.01


def test_the_widget_moves_the_slice(gl):
    with off_screen((320, 240)) as plotter:
        drawn(plotter, Snapshot(BRICK, {"u": BRICK[0], "v": BRICK})).add_slicer()
        np.testing.assert_allclose(points(plotter, "surface")[:, 1], 0.5)
        (widget,) = getattr(plotter, "widgets", plotter).plane_widgets
        widget.SetNormal(1, 0, 0)
        widget.SetOrigin(0.4, 0.5, 0.5)
        widget.InvokeEvent("EndInteractionEvent")
        np.testing.assert_allclose(points(plotter, "surface")[:, 0], 0.4)


@pytest.mark.parametrize("nodes", [BOX, BRICK])
@pytest.mark.parametrize("value", [0.0, np.nan])
def test_blank_fields_still_show_the_grid(gl, tmp_path, nodes, value):
    snapshot = Snapshot(nodes, {"u": 0 * nodes[0] + value, "v": 0 * nodes + value})
    for streamlines in (False, True):
        plot_field(snapshot, tmp_path / "u.png", streamlines=streamlines, **SMALL)
        assert (pixels(tmp_path / "u.png")[110:130, 130:150] < 250).all()


def test_parts_of_complex_values():
    snapshot = Snapshot(LINE, {"u": np.full(30, 3 + 4j)})
    found = {}
    for part in ("real", "imag", "abs", "phase"):
        found |= {k: v[0] for k, v in choose_content(snapshot, Options(part=part)).curves.items()}
    assert found == pytest.approx({"Re u": 3, "Im u": 4, "abs(u)": 5, "arg u": np.arctan(4 / 3)})


def test_a_part_of_a_side_is_drawn_where_it_is(gl, tmp_path):
    sides = {"inlet": {(1, 1): np.arange(6) < 2}, "alias": {(1, 1): np.arange(6) < 2}}
    plot_grid(BOX, sides, tmp_path / "grid.png", subdivision=2)
    rows, columns = where(pixels(tmp_path / "grid.png"), colormaps["tab10"](0))
    # The grid spans the middle 80 % of 960 columns, and its top is above the picture's middle.
    assert (columns.min(), columns.max()) == pytest.approx((96, 96 + 768 / 3), abs=4)
    assert rows.max() < 250


def test_cell_values_colour_their_cells(gl, tmp_path):
    values = np.zeros((6, 4))
    values[4, 0] = 1
    plot_grid(BOX, {}, tmp_path / "grid.png", ("skewness", values), subdivision=2)
    rows, columns = where(pixels(tmp_path / "grid.png"), colormaps["viridis"](1.0))
    assert rows.min() > 400
    assert columns.min() > 500
    assert np.ptp(columns) / np.ptp(rows) == pytest.approx(4 / 3, rel=0.05)


def test_sides_in_3d_and_1d(gl, tmp_path):
    plot_grid(BRICK, {"lid": {(2, 1): np.ones((6, 4), bool)}}, tmp_path / "3.png")
    rows, _ = where(pixels(tmp_path / "3.png"), (1 + np.array(colormaps["tab10"](0))) / 2)
    assert len(rows) > 10_000
    assert rows.mean() < 300
    plot_grid(LINE, {"inlet": {(0, 0): np.array(True)}}, tmp_path / "1.svg")
    assert "inlet" in (tmp_path / "1.svg").read_text()


def test_a_power_law_is_straight_on_log_axes(tmp_path):
    cells = np.array([10, 20, 40, 80])
    plot_lines(cells, {"error": cells**-4.0}, "$^$", "error", tmp_path / "t.png", loglog=True)
    rows, columns = where(pixels(tmp_path / "t.png"), colormaps["tab10"](0))
    assert np.corrcoef(rows, columns)[0, 1] > 0.999


@pytest.mark.parametrize("nodes", [LINE, BOX, BRICK])
def test_a_gif_keeps_one_scale_though_its_frames_share_an_array(request, tmp_path, nodes):
    if len(nodes) > 1:
        request.getfixturevalue("gl")

    def frames():
        u = np.zeros(nodes.shape[1:])
        for time in (0.0, 0.5, 1.0):
            u[...] = time
            yield time, Snapshot(nodes, {"u": u})

    write_gif(tmp_path / "run.gif", frames(), **SMALL)
    images = gif_frames(tmp_path / "run.gif")
    assert len(images) == 3
    if len(nodes) == 1:
        heights = [where(image, colormaps["tab10"](0), 30)[0].mean() for image in images]
        assert heights[0] - heights[1] == pytest.approx(heights[1] - heights[2], abs=2)
        assert heights[0] - heights[2] > 50
    else:
        for image, level in zip(images, (0.0, 0.5, 1.0), strict=True):
            assert len(where(image, colormaps["viridis"](level), 12)[0]) > 1000


def test_a_series_reads_back_and_animates(gl, tmp_path):
    series = Series(tmp_path / "run.pvd", 0.0)
    frames = [(t, Snapshot(BOX, {"p": (t + 2j) * BOX[0], "v": t * BOX**2})) for t in (1.0, 2.0)]
    for frame in frames:
        series.append(*frame)
    for (time, read), (written_time, written) in zip(read_frames(series.path), frames, strict=True):
        np.testing.assert_equal((time, vars(read)), (written_time, vars(written)))
    write_gif(tmp_path / "a.gif", frames, **SMALL)
    write_series_gif(tmp_path / "b.gif", series.path, **SMALL)
    np.testing.assert_array_equal(gif_frames(tmp_path / "a.gif"), gif_frames(tmp_path / "b.gif"))
    with pytest.raises(MeshFileError, match=r"no field 'q'.*'p'"):
        write_series_gif(tmp_path / "b.gif", series.path, "q")
    file = next(tmp_path.rglob("*.vts"))
    file.write_bytes(file.read_bytes()[:-500])
    with pytest.raises(MeshFileError, match="damaged"):
        write_series_gif(tmp_path / "b.gif", series.path)


@pytest.mark.parametrize(
    ("values", "options", "message"),
    [
        ({"u": BOX[0]}, {"colour": 1}, "'colour'.*cmap"),
        ({"u": BOX[0]}, {"cmap": "nope"}, "colour map"),
        ({"u": BOX[0]}, {"clim": (2, 1)}, "low, high"),
        ({"u": BOX[0]}, {"part": "re"}, "'phase'"),
        ({"u": BOX[0]}, {"contours": -1}, "levels"),
        ({"u": BOX[0]}, {"streamlines": True}, "needs a vector"),
        ({"u": BOX[0]}, {"screenshot": "u.doc"}, r"\.png"),
        ({"u": BOX[0], "w": BOX[1]}, {}, "one scalar"),
        ({"K": np.array([BOX, BOX])}, {}, "tensor"),
    ],
)
def test_mistakes_are_named(values, options, message):
    with pytest.raises(MimfemError, match=message):
        plot_field(Snapshot(BOX, values), **options)


def test_a_renderer_that_dies_is_an_error(tmp_path, monkeypatch):
    monkeypatch.setattr(display, "_PROBE", "import os; os._exit(139)")
    monkeypatch.setattr(display, "_window_classes", {})
    with pytest.raises(MimfemError, match="libosmesa6"):
        plot_field(Snapshot(BOX, {"u": BOX[0]}), tmp_path / "u.png")


@pytest.mark.skipif(sys.platform != "linux", reason="other systems always have a display")
def test_imports_are_lazy_and_no_display_is_an_error():
    script = """
import sys, numpy
from mimfem.errors import MimfemError
from mimfem.io.snapshot import Snapshot
from mimfem.plotting import plot_field
assert not {"pyvista", "vtkmodules", "matplotlib", "PIL"} & set(sys.modules)
for nodes in (numpy.indices((3,)), numpy.indices((3, 4))):
    try:
        plot_field(Snapshot(nodes, {"u": nodes[0]}))
    except MimfemError as error:
        print(error)
"""
    env = {key: value for key, value in os.environ.items() if not key.endswith("DISPLAY")}
    output = subprocess.check_output([sys.executable, "-c", script], env=env, text=True, timeout=60)
    assert output.count("screenshot='picture.png'") == 2
