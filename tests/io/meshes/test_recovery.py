import mesh_samples as samples
import meshio
import numpy as np
import pytest
from cell_lists import shuffled
from numpy.testing import assert_array_equal

from mimfem.errors import MeshFileError
from mimfem.io.meshes import convert_mesh


@pytest.mark.parametrize("counts", [(7,), (2, 2), (2, 7), (6, 5), (5, 4, 3), (2, 3, 4)])
def test_any_numbering_gives_the_same_grid(counts):
    nodes = samples.grid(*counts)
    for seed in range(10):
        (block,) = convert_mesh(shuffled(nodes, seed)).blocks
        # A single cell can be numbered row by row by chance.
        if counts == (2, 2):
            assert_array_equal(np.sort(block.nodes, None), np.sort(nodes, None))
        else:
            assert_array_equal(block.nodes, nodes)


@pytest.mark.parametrize("levels", [None, [0, 1, 3]])
@pytest.mark.parametrize("kind", ["O", "C"])
def test_merged_seams_and_cuts_are_opened(kind, levels):
    nodes = samples.ring() if kind == "O" else samples.c_grid()
    nodes = samples.extrude(nodes, levels) if levels else nodes
    shifts = range(nodes.shape[1] - 1)
    turned = [np.roll(nodes[:, :-1], s, 1)[:, [*shifts, 0]] for s in shifts]
    flips = [(), (1,), (3,), (1, 3)] if levels else [(), (1,)]
    allowed = [np.flip(n, f) for n in (turned if kind == "O" else [nodes]) for f in flips]
    for seed in range(12):
        found = convert_mesh(shuffled(nodes, seed)).blocks[0].nodes
        assert any(np.array_equal(found, candidate) for candidate in allowed)


SQUARES = samples.points_of(samples.grid(4, 2))


@pytest.mark.parametrize(
    ("mesh", "cause"),
    [
        (meshio.Mesh(SQUARES, [("quad", [[0, 1, 5, 4]]), ("triangle", [[1, 2, 5]])]), "triangles"),
        (meshio.Mesh(SQUARES, [("tetra", [[0, 1, 5, 4]])]), "tetrahedra"),
        (meshio.Mesh(SQUARES, [("quad", [[0, 1, 5, 5]])]), "one node twice"),
        (meshio.Mesh(SQUARES, [("quad", [[0, 1, 5, 8]])]), "not among its 8 nodes"),
        (meshio.Mesh(SQUARES, []), "no cells"),
        ([1, 2], "not a mesh"),
    ],
)
def test_errors_name_the_cause(mesh, cause):
    with pytest.raises(MeshFileError, match=cause):
        convert_mesh(mesh)


def test_cells_that_are_listed_twice_count_once():
    nodes = samples.grid(5, 4)
    mesh = shuffled(nodes)
    mesh.cells.append(meshio.CellBlock("quad", mesh.cells[0].data[:5]))
    assert_array_equal(convert_mesh(mesh).blocks[0].nodes, nodes)
