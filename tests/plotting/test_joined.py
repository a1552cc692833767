"""Pictures of grids of several blocks."""

import numpy as np
import pytest
from matplotlib import colormaps
from PIL import Image, ImageSequence

import mimfem as mf
from mimfem.api.drawing import drawn_parts
from mimfem.api.output import snapshot
from mimfem.plotting.blocks import named_sides
from mimfem.plotting.content import choose_content
from mimfem.plotting.options import Options
from mimfem.plotting.wires import outline_of_walls

SMALL = {"size": (320, 240)}


def halves(dim=2, **options):
    rest = [(0, 1)] * (dim - 1)
    return mf.join(a=mf.box((8,) * dim), b=mf.box((8,) * dim, [(1, 2), *rest]), **options)


def pixels(path):
    with Image.open(path) as image:
        return np.array([f.convert("RGB") for f in ImageSequence.Iterator(image)], dtype=int)


def test_a_join_does_not_show_and_a_plate_does(gl, tmp_path):
    grids = [mf.box((16, 8), [(0, 2), (0, 1)]), halves(), halves(apart="a.imax")]
    for number, grid in enumerate(grids):
        u = mf.CellField(grid, lambda x, y: x + y * y, name="u")
        u.plot(tmp_path / f"{number}.png", **SMALL)
    one, joined, apart = (pixels(tmp_path / f"{number}.png") for number in range(3))
    assert (abs(joined - one).max(axis=-1) > 40).sum() < 20
    assert (abs(apart - one).max(axis=-1) > 40).sum() > 100


@pytest.mark.parametrize(("dim", "length"), [(2, 6), (3, 16)])
def test_the_outline_is_that_of_the_whole(dim, length):
    a, b = halves(dim).blocks
    whole = snapshot(mf.join(a, mf.CurvilinearGrid.from_nodes(*b.nodes[:, ::-1])), {})
    lines = outline_of_walls(whole.nodes, whole.walls, 2.0)
    assert lines.compute_cell_sizes()["Length"].sum() == pytest.approx(length)


def test_a_curve_steps_at_a_jump_and_breaks_at_a_gap():
    grid = mf.join(b=mf.box(8, (1, 2)), c=mf.box(8, (3, 4)), a=mf.box(8))
    step = grid.x[0] + mf.conditional(grid.within("b"), 5, 0)
    content = choose_content(snapshot(grid, {"u": step}), Options())
    (x,), u = content.nodes, content.curves["u"]
    assert (np.diff(x) >= 0).all()
    assert u[x == 1] == pytest.approx([1, 6])
    assert x[np.isnan(u)] == pytest.approx([3])


def test_labels_are_the_regions_and_the_given_names():
    parts = drawn_parts(mf.join(core=mf.disk(1, 8)), 1, None)
    assert list(named_sides(parts)) == ["outer"]
    assert len({part.group for part in parts}) == 5
    assert [part.name for part in drawn_parts(halves(), 1, None)] == ["a", "b"]


def test_quality_has_one_scale_over_all_blocks(gl, tmp_path):
    grid = mf.join(mf.box((8, 8)), mf.box((16, 8), [(1, 2), (0, 1)]))
    grid.quality().plot("aspect_ratio", tmp_path / "q.png")
    image = pixels(tmp_path / "q.png")[0, :, :800]
    for level, side in ((0.0, np.less), (1.0, np.greater)):
        colour = 255 * np.array(colormaps["viridis"](level)[:3])
        columns = np.nonzero(abs(image - colour).max(axis=-1) < 6)[1]
        assert len(columns) > 10_000
        assert side(columns.mean(), 417)


@pytest.mark.parametrize("dim", [1, 2, 3])
def test_a_series_in_which_a_jump_opens_is_animated(gl, tmp_path, dim):
    grid = halves(dim)
    u = mf.CellField(grid, name="u")
    shown = {"v": grid.x[0] + u * mf.conditional(grid.within("b"), 1, 0)}
    run = mf.TimeProblem(mf.dt(u) == 1, u)
    run.run(until=1, step=0.5, every=0.5, output=tmp_path / "u.pvd", fields=shown)
    mf.animate(tmp_path / "u.pvd", tmp_path / "u.gif", zoom=[(0.5, 2)] * dim, **SMALL)
    first, _, last = pixels(tmp_path / "u.gif")
    assert (abs(first - last)[40:].max(axis=-1) > 40).sum() > 100
