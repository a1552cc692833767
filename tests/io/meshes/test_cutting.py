"""Lists of cells that are more than one box."""

import mesh_samples as samples
import meshio
import numpy as np
import pytest
from cell_lists import listed, patch, shuffled, split_triangles, star, unmerged
from numpy.testing import assert_allclose, assert_array_equal
from scipy.spatial import Delaunay

from mimfem.errors import MeshFileError
from mimfem.io.meshes import convert_mesh, read_mesh


def middles(nodes):
    for axis in range(1, nodes.ndim):
        nodes = (np.delete(nodes, 0, axis) + np.delete(nodes, -1, axis)) / 2
    return nodes


def count(blocks, kind):
    return sum(int(mask.sum()) for block in blocks for mask in getattr(block, kind).values())


def cut(mesh):
    """The blocks, which must hold each cell once and meet only whole side to whole side."""
    blocks = convert_mesh(mesh).blocks
    dim = len(blocks[0].nodes)
    found = np.concatenate([middles(block.nodes).reshape(dim, -1).T for block in blocks])
    given = mesh.points[mesh.cells[0].data].mean(axis=1)[:, :dim]
    assert sorted(found.round(8).tolist()) == sorted(given.round(8).tolist())
    sides = []
    for block in blocks:
        for axis, end in np.ndindex(dim, 2):
            if (axis, end) in block.free:
                assert len(blocks) == 1 or block.free[axis, end].all()
            else:
                sides.append(sorted(block.nodes.take(-end, axis + 1).reshape(dim, -1).T.tolist()))
    assert all(sides.count(side) == 2 for side in sides)
    return blocks


@pytest.mark.parametrize("levels", [None, [0, 1, 3]])
@pytest.mark.parametrize("arms", [3, 5, 6])
def test_blocks_round_an_irregular_node_or_edge(arms, levels):
    given = [samples.extrude(b, levels) if levels else b for b in star(arms, 3)]
    for seed in range(3):
        blocks = cut(listed(given, seed))
        assert [sorted(b.nodes.shape) for b in blocks] == [sorted(given[0].shape)] * arms
        assert not count(blocks, "cracks") and not count(blocks, "walls")


@pytest.mark.parametrize("counts", [(5, 4), (4, 4, 4)])
def test_a_grid_without_any_one_cell(counts):
    cells = np.subtract(counts, 1)
    for missing, index in enumerate(np.ndindex(*cells)):
        mesh = shuffled(np.indices(counts, float), missing, np.arange(cells.prod()) != missing)
        inside = [0 < i < n - 1 for i, n in zip(index, cells, strict=True)]
        assert len(cut(mesh)) == np.prod(np.add(inside, 2)) - 1


def test_cells_drawn_at_random_with_holes_and_islands():
    rng = np.random.default_rng(3)
    for counts in [(30,), (9, 8), (6, 5, 4)] * 4:
        keep = rng.random(np.prod(np.subtract(counts, 1))) < 0.7
        cut(shuffled(samples.grid(*counts), keep=keep))


def test_an_unstructured_mesh_and_its_extrusion():
    points = np.random.default_rng(0).random((12, 2))
    quads = split_triangles(points, Delaunay(points).simplices)
    assert len(cut(listed(quads))) == len(quads)
    assert len(cut(listed([samples.extrude(q, [0, 1, 2]) for q in quads]))) == len(quads)


def test_an_unstructured_mesh_is_cut_at_its_kinks():
    mesh = listed(star(5, 2))
    assert len(cut(mesh)) == 5
    mesh.points += 0.01 * np.random.default_rng(0).random(mesh.points.shape) * [1, 1, 0]
    assert len(cut(mesh)) == 20


def test_rings_that_are_not_one_box_share_one_seam():
    ring = samples.extrude(samples.ring(13, 5), [0, 1, 2, 4])
    blocks = cut(listed([ring[..., :3], ring[:, :, :3, 2:]]))
    assert len(blocks) == 3
    for block in blocks:
        assert_array_equal(block.nodes[:, 0], block.nodes[:, -1])


def test_a_ring_that_closes_with_a_quarter_turn():
    turn, a, b = np.meshgrid(np.linspace(0, 2 * np.pi, 17), *[[-1, 0, 1]] * 2, indexing="ij")
    across = (a + 1j * b) * np.exp(0.25j * turn)
    nodes = np.array([*((5 + across.real) * f(turn) for f in (np.cos, np.sin)), across.imag])
    (block,) = cut(listed([nodes]))
    assert sorted(block.nodes.shape[1:]) == [3, 3, 17]


def test_a_corner_of_the_boundary_does_not_lie_within_a_side():
    roof = [
        patch([(0, 0), (1, 0), (1, 2), (0, 1)], (2, 2)),
        patch([(1, 0), (2, 0), (2, 1), (1, 2)], (2, 2)),
    ]
    assert len(cut(listed(roof))) == 1
    assert len(cut(listed([*roof, patch([(5, 0), (9, 0), (9, 4), (5, 4)], (6, 6))]))) == 3


def test_one_box_keeps_its_regions_and_other_lists_are_cut_between_them():
    def tags(x, y, z):
        return np.where((x > 2) & (y > 1), 7, 4)

    box = patch([(0, 0), (5, 0), (5, 3), (0, 3)], (5, 3))
    (block,) = cut(listed([box], tags=tags))
    assert_allclose(block.nodes, box)
    assert_array_equal(block.regions["7"], tags(*middles(box), 0) == 7)
    assert_array_equal(block.regions["4"], ~block.regions["7"])
    blocks = cut(listed([box, box - 9], tags=tags))
    assert len(blocks) == 5
    for block in blocks:
        ((name, mask),) = block.regions.items()
        assert mask.all() and (tags(*middles(block.nodes), 0) == int(name)).all()


def with_lines(mesh, name, where):
    quads = mesh.cells[0].data
    lines = np.stack([quads, np.roll(quads, 1, 1)], axis=-1).reshape(-1, 2)
    lines = lines[where(*mesh.points[lines].T[:2]).all(axis=0)]
    sets = {name: [None, np.arange(len(lines))]}
    return meshio.Mesh(mesh.points, [("quad", quads), ("line", lines)], cell_sets=sets)


def test_a_group_between_cells_that_share_their_nodes_is_no_wall():
    ell = [
        patch([(0, 0), (4, 0), (4, 2), (0, 2)], (4, 2)),
        patch([(0, 2), (2, 2), (2, 3), (0, 3)], (2, 1)),
    ]
    blocks = cut(with_lines(listed(ell), "level", lambda x, y: abs(y - 2) < 0.1))
    assert sum(m.sum() for b in blocks for m in b.boundaries.get("level", {}).values()) == 6
    assert count(blocks, "walls") == 2 and count(blocks, "free") == 14


@pytest.mark.parametrize("counts", [(7, 4), (7, 4, 3)])
def test_coincident_nodes_that_are_distinct_make_a_crack(counts):
    nodes = samples.grid(*counts)
    blocks = cut(unmerged(nodes[:, :4], nodes[:, 3:]))
    assert count(blocks, "cracks") == 2 * np.prod(np.subtract(counts[1:], 1))
    assert not count(cut(unmerged(nodes[:, :4], nodes[:, 4:])), "cracks")


@pytest.mark.parametrize("levels", [None, [0, 1, 2]])
@pytest.mark.parametrize(("finer", "bulge"), [(4, 0), (6, 0), (3, 0), (4, 0.08)])
def test_hanging_nodes_are_refused(finer, bulge, levels):
    left = patch([(0, 0), (1, 0), (1, 1), (0, 1)], (2, 2))
    right = patch([(1, 0), (2, 0), (2, 1), (1, 1)], (2, finer))
    right[0, 0, 1::2] += bulge
    blocks = [samples.extrude(b, levels) if levels else b for b in (left, right)]
    with pytest.raises(MeshFileError, match=r"hanging node.* near \(1"):
        convert_mesh(listed(blocks))


def test_a_face_of_three_cells_is_refused():
    square = patch([(0, 0), (1, 0), (1, 1), (0, 1)], (1, 1))
    others = [patch([(1, 0), (x, 0), (x, 1), (1, 1)], (1, 1)) for x in (2, 3)]
    with pytest.raises(MeshFileError, match=r"three or more cells share the face at \(1, 0.5"):
        convert_mesh(listed([square, *others]))


def test_two_planes_are_reduced_alike_in_every_block(read):
    for normal in range(3):
        order = np.insert([0, 1], normal, 2)
        blocks = convert_mesh(
            listed([samples.extrude(b, [0, 1])[order] for b in star(5, 1)])
        ).blocks
        assert [block.nodes.shape for block in blocks] == [(2, 2, 2)] * 5
    # By itself, the single cell would lose its z, and the other block its y.
    cube, wide = np.mgrid[:2, :2, :2].astype(float), np.mgrid[1:5, :2, :2].astype(float)
    tall = np.mgrid[:2, :2, 1:4].astype(float)
    blocks = read(samples.plot3d_binary([cube, wide, tall])).blocks
    for block, nodes in zip(blocks, (cube, wide, tall), strict=True):
        assert_array_equal(block.nodes, nodes[::2, :, 0])


def test_layers_of_a_three_dimensional_grid_keep_their_thickness(read, tmp_path):

    flat = samples.grid(5, 4)
    for above in ([1, 2], [1, 2, 3]):
        layers = [samples.extrude(flat, levels) for levels in ([0, 1], above)]
        assert all(len(b.nodes) == 3 for b in read(samples.plot3d_binary(layers)).blocks)
        assert_array_equal(read_mesh(tmp_path / "sample", singly=True).blocks[0].nodes, flat)


def test_zones_in_different_planes_are_no_grid(read):
    sheets = [samples.extrude(samples.grid(4, 3) + 5 * z, [z]) for z in (0, 1)]
    assert "one plane" in read(samples.plot3d_binary(sheets)).conflict


def test_a_wedge_of_several_blocks():
    angles = np.radians([-2, 2])
    turned = [
        np.array(
            [x[..., None] + 0 * angles, *((2 + r[..., None]) * f(angles) for f in (np.cos, np.sin))]
        )
        for x, r in star(3, 1)
    ]
    blocks = convert_mesh(listed(turned)).blocks
    assert [block.radial for block in blocks] == [1] * 3
    assert_allclose(sum(middles(block.nodes) for block in blocks).ravel() / 3, [0, 2], atol=1e-12)
