"""`zoom=`, and what pictures must not hide or invent."""

import numpy as np
import pytest
import pyvista
from matplotlib import colormaps

import mimfem as mf
from mimfem.api.zoom import zoom_box
from mimfem.plotting.captions import format_range

SMALL = {"size": (320, 240)}


def coloured(image):
    """The rectangle round the coloured pixels, to the left of the colour bar."""
    rows, columns = np.nonzero((np.ptp(image, axis=-1) > 30)[:, : int(0.84 * image.shape[1])])
    return image[rows.min() : rows.max() + 1, columns.min() : columns.max() + 1]


@pytest.mark.parametrize(("unit", "offset"), [(1, 0), (1e-9, 0), (1, 3e8)])
def test_the_box_fills_the_picture_and_sets_the_colours(picture, unit, offset):
    grid = mf.box((40, 20), offset + unit * np.array([(0, 40), (0, 20)]))
    x, y = (grid.x - [offset, offset]) / unit
    box = offset + unit * np.array([(10.001, 15.999), (4.001, 7.999)])
    image = coloured(picture(mf.CellField(grid, x + 3 * y).plot, zoom=box, contours=0, **SMALL))
    height, width, _ = image.shape
    assert width > 200 and width / height == pytest.approx(1.5, rel=0.03)
    for s, t in ((0.1, 0.1), (0.9, 0.2), (0.3, 0.8)):
        wanted = 255 * np.array(colormaps["viridis"]((6 * s + 12 * t) / 18)[:3])
        np.testing.assert_allclose(image[int((1 - t) * height), int(s * width)], wanted, atol=7)


def test_a_side_is_shown_with_a_margin(picture):
    ring = mf.annulus(0.01, 50, (40, 32)).cluster("inner", 1e4)
    np.testing.assert_allclose(zoom_box(ring, "inner"), [(-0.014, 0.014)] * 2)
    image = picture(ring.plot, zoom="inner")
    blue = abs(image - 255 * np.array(colormaps["tab10"](0)[:3])).max(axis=-1) < 6
    assert np.ptp(np.nonzero(blue)[0]) == pytest.approx(0.8 * 720 / 1.4, rel=0.05)
    np.testing.assert_allclose(zoom_box(mf.box(20, (0, 10)), "imax"), [(8, 10)])
    brick = mf.box((8, 9, 10), [(0, 1), (0, 2), (0, 3)])
    np.testing.assert_allclose(zoom_box(brick, "jmax"), [(0, 1), (1.4, 2), (0, 3)])


@pytest.mark.filterwarnings("ignore::mimfem.GridWarning")
def test_the_side_of_a_c_grid_is_its_body():
    def mapping(a, b):
        z = (a + 1j * (b + 0.3 * np.maximum(0, 1 - a**2) ** 4)) ** 2
        return z.real, z.imag

    grid = mf.CurvilinearGrid.from_mapping(mapping, (160, 8), [(-10, 10), (0, 5)])
    assert zoom_box(grid, "jmin")[0, 1] < 1.5 and zoom_box(grid, "cut")[0, 1] == 100


@pytest.mark.parametrize("dim", [1, 3])
def test_zoom_in_other_dimensions(picture, dim):
    grid, box = mf.box((8, 9, 10)[:dim]), [(0.3, 0.6)] * dim
    outside = mf.CellField(grid, mf.maximum(grid.x[0] - 0.9, 0))
    for draw in (grid.plot, outside.plot):
        assert picture(draw, zoom=box).std() > 10
    if dim == 3:
        image = picture(mf.CellField(grid, grid.x[0]).plot, zoom=box, **SMALL)
        assert coloured(image).shape[1] > 60


@pytest.mark.parametrize(
    ("zoom", "message"),
    [
        ("wing", "no side 'wing'.*'inner'"),
        ((0, 1), "for x and y"),
        ([(1, 0), (0, 1)], "low < high"),
        ([(0, np.nan), (0, 1)], "finite"),
        ([(0, 1), (0,)], "for x and y"),
        ([(-0.1, 0.1), (-0.1, 0.1)], "no cell"),
    ],
)
def test_a_bad_zoom_is_named(zoom, message):
    grid = mf.annulus(1, 2, (8, 24))
    for item in (grid, grid.quality(), mf.CellField(grid)):
        with pytest.raises(mf.MimfemError, match=message):
            item.plot(zoom=zoom)


def test_a_periodic_seam_is_no_wall(picture):
    def dark_edges(periodic):
        u = mf.CellField(mf.box((8, 9), periodic=periodic), 1)
        dark = picture(u.plot, cmap="spring", contours=0)[60:670, :800].max(axis=-1) < 150
        return bool(dark.sum(axis=0).max() > 300), bool(dark.sum(axis=1).max() > 300)

    assert dark_edges((True, False)) == (False, True)
    assert dark_edges((False, True)) == (True, False)


@pytest.mark.parametrize("streamlines", [False, True])
def test_arrows_show_on_black_and_on_white(picture, streamlines):
    grid = mf.box((8, 9))
    options = {"cmap": "gray", "contours": 0, "streamlines": streamlines}
    image = picture(mf.CellField(grid, grid.x[0]).plot, arrows=(0, 1), **options)[150:550, :, 0]
    assert (image[:, 150:250] > 200).sum() > 200 and (image[:, 600:700] < 60).sum() > 200


@pytest.mark.filterwarnings("ignore:The grid is too rough")
def test_only_the_sides_in_sight_have_labels(picture, monkeypatch):
    seen = []

    def labels(plotter):
        plotter.render()
        texts = [a for a in plotter.actors.values() if a.IsA("vtkTextActor") and a.GetVisibility()]
        return {a.GetInput().strip() for a in texts if "≤" not in a.GetInput()}

    def look_round(plotter):
        seen.append(labels(plotter))
        plotter.view_vector((-1, 1, -1))
        seen.append(labels(plotter))

    screenshot = pyvista.Plotter.screenshot
    monkeypatch.setattr(
        pyvista.Plotter, "screenshot", lambda p, **more: (screenshot(p, **more), look_round(p))[0]
    )
    picture(mf.box((8, 9, 10)).cluster(["imax", "jmin"], 1e4).plot)
    assert seen == [{"imax", "jmin", "kmax"}, {"imin", "jmax", "kmin"}]


def test_bounds_name_multiples_of_pi():
    assert format_range("x", -np.pi / 2, 2 * np.pi) == "-π/2 ≤ x ≤ 2π"
    assert format_range("y", -3e-9, 3 * np.pi / 4) == "0 ≤ y ≤ 3π/4"
    assert format_range("z", 1e-12, 3.14) == "0 ≤ z ≤ 3.14"
    assert format_range("z", 1e-12, 3e-12) == "1e-12 ≤ z ≤ 3e-12"
