"""`mimfem view` on meshes that make no grid."""

import meshio
import numpy as np
import pytest

from mimfem.api.command import main
from mimfem.geometry.validity import bad_cells

pytestmark = pytest.mark.filterwarnings("error::pyvista.PyVistaDeprecationWarning")

PLATE = np.mgrid[0:2:9j, 0:1:6j]
BRICK = np.mgrid[0:2:9j, 0:1:6j, 0:1:5j]


def moved(nodes, index, by):
    nodes = nodes.copy()
    nodes[index] += by
    return nodes


def plot3d(path, *blocks):
    sizes = [" ".join(map(str, nodes.shape[1:])) for nodes in blocks]
    numbers = [" ".join(map(str, x.ravel("F"))) for nodes in blocks for x in nodes]
    path.write_text("\n".join([str(len(blocks)), *sizes, *numbers, ""]))
    return path


@pytest.fixture
def view(picture):
    def run(path, *more):
        def draw(screenshot):
            assert main(["view", str(path), "--screenshot", str(screenshot), *more]) == 0

        return picture(draw)

    return run


def marked(image):
    """The columns of the magenta pixels."""
    red, green, blue = image.T
    return np.nonzero((red > 200) & (green < 130) & (blue > 200))[0]


@pytest.mark.parametrize("mirror", [1, -1])
def test_bad_cells_are_those_folded_or_collapsed(mirror):
    def found(nodes):
        return np.argwhere(bad_cells(nodes[::mirror])).tolist()

    assert found(PLATE) == found(BRICK) == []
    assert found(moved(PLATE, (0, 6, 2), 0.3)) == [[6, 1], [6, 2]]
    assert found(moved(PLATE, (0, 1, 2), -0.25)) == [[0, 1], [0, 2]]
    assert found(moved(PLATE, (0, 1, 0), -0.25)) == []  # A pole.
    assert found(moved(BRICK, (0, 3, 0, 2), 0.3)) == [[3, 0, 1], [3, 0, 2]]


def test_a_fold_is_marked_where_it_is(view, tmp_path, capsys):
    columns = marked(view(plot3d(tmp_path / "a.xyz", moved(PLATE, (0, 6, 2), 0.3))))
    # The plate spans 768 columns from the 96th, and the two cells reach from x = 1.5 to 1.8.
    assert (columns.min(), columns.max()) == pytest.approx(96 + 384 * np.array([1.5, 1.8]), abs=8)
    assert "folded: 2 of" in capsys.readouterr().err


def test_a_fold_shows_however_small_or_deep(view, tmp_path):
    tiny = (moved(PLATE, (0, 1, 1), 0.3) / [[[2]], [[1]]]) ** 7
    for nodes in (tiny, moved(BRICK, (0, 4, 3, 2), 0.3)):
        assert len(marked(view(plot3d(tmp_path / "a.xyz", nodes)))) > 20


def test_blocks_are_shown_together_or_alone(view, tmp_path, capsys):
    thin = moved(PLATE[:, :, :2], 0, 2)
    path = plot3d(tmp_path / "a.xyz", PLATE, thin, moved(moved(PLATE, 0, 4), (0, 3, 3), 0.3))
    assert marked(view(path)).min() > 96 + 768 * 4 / 6
    assert "not usable: In block 2: The grid is folded" in capsys.readouterr().err
    alone = view(path, "--block", "1")
    assert alone.std() > 10 and not len(marked(alone))


def test_cells_that_make_no_block_are_shown_as_stored(view, tmp_path, capsys):
    points = np.mgrid[0:3.0, 0:2, 0:1].reshape(3, -1).T
    cells = [("quad", [[0, 2, 3, 1]]), ("triangle", [[2, 4, 5], [2, 5, 3]])]
    meshio.write(tmp_path / "a.vtu", meshio.Mesh(points, cells))
    columns = marked(view(tmp_path / "a.vtu"))
    assert (columns.min(), columns.max()) == pytest.approx((480, 864), abs=4)
    assert "triangles" in capsys.readouterr().err
    dome = np.array([*PLATE, PLATE[0] ** 2])[..., None]
    for nodes in (dome, moved(PLATE, (0, 3, 3), np.nan)):
        assert view(plot3d(tmp_path / "b.xyz", nodes)).std() > 10


def test_a_file_that_does_not_parse_is_an_error(tmp_path, capsys):
    (tmp_path / "a.vtu").write_text("<VTKFile type='UnstructuredGrid'><Unstr")
    assert main(["view", str(tmp_path / "a.vtu")]) == 1
    assert "a.vtu" in capsys.readouterr().err
