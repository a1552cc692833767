"""Files of grids of several parts, as other libraries read them."""

import meshio
import numpy as np
import pytest
import pyvista as pv
from joined import AWKWARD, c_grid, inclusion, left_handed, partial_face

import mimfem as mf

MERGED = [".vtu", ".vtk", ".xdmf"]


def smooth(x, y=0.2, z=0.0):
    return np.sin(x + 0.4) * np.cos(0.7 * y) + 0.2 * x * z


def distinct(mesh):
    return len(np.unique(mesh.points.round(9) + 0.0, axis=0))


def measures(mesh, dim):
    """With their signs."""
    if dim == 3:
        return mesh.compute_cell_sizes()["Volume"]
    mesh = mesh.cast_to_unstructured_grid()
    x, y, _ = np.asarray(mesh.points)[mesh.cell_connectivity.reshape(-1, 4)].T
    return (x * np.roll(y, -1, 0) - y * np.roll(x, -1, 0)).sum(0) / 2


def halves(**options):
    return mf.join(a=mf.box((8, 9)), b=mf.box((10, 9), [(1, 2), (0, 1)]), **options)


@pytest.mark.parametrize(
    ("name", "depth"), [*((name, None) for name in AWKWARD), ("three", 8), ("left-handed", 8)]
)
def test_smooth_values_leave_no_seam(tmp_path, name, depth):
    grid = AWKWARD[name](depth=depth)
    u = mf.CellField(grid, smooth, name="u")
    mf.write(tmp_path / "u.vtu", u, flux=-mf.grad(u))
    mesh = pv.read(tmp_path / "u.vtu")
    assert mesh.n_points == distinct(mesh)
    assert mesh["u"] == pytest.approx(smooth(*mesh.points.T), abs=4e-3)
    assert measures(mesh, grid.dim).min() > 0
    assert measures(mesh, grid.dim).sum() == pytest.approx(grid.volume, rel=0.01)


@pytest.mark.parametrize("suffix", MERGED)
def test_a_jump_keeps_both_banks_and_the_regions_are_there(tmp_path, suffix):
    grid = inclusion()
    k, u = mf.conditional(grid.within("disk"), 7, 2), mf.CellField(grid, smooth, name="u")
    mf.write(path := tmp_path / f"k{suffix}", u, k=mf.CellField(grid, k))
    mesh = pv.read(path)
    inside = np.linalg.norm(mesh.cell_centers().points, axis=1) < 0.5
    corners = mesh.cell_connectivity.reshape(-1, 4)
    assert mesh["k"][corners] == pytest.approx(np.where(inside, 7, 2)[:, None] * np.ones(4))
    assert mesh.n_points == distinct(mesh) + 32
    # What does not jump has one value on both copies.
    assert len(np.unique(np.c_[mesh.points.round(9) + 0.0, mesh["u"]], axis=0)) == distinct(mesh)
    assert (mesh.cell_data["region"] == np.where(inside, 0, 1)).all()
    assert (mesh.cell_data["region:disk"] == inside).all()
    assert set(mesh.cell_data["block"]) == set(range(len(grid.blocks)))
    other = meshio.read(path)
    assert (other.cells[0].data == corners).all()
    assert (other.cell_data["region:matrix"][0].ravel() == ~inside).all()


def test_a_small_contact_resistance_shows():
    grid = halves()
    u = mf.CellField(grid, 300 + grid.x[0] + mf.conditional(grid.within("b"), 0.01, 0), name="T")
    mesh = u.to_pyvista()
    on_join = mesh["T"][abs(mesh.points[:, 0] - 1) < 1e-9]
    assert np.sort(on_join) == pytest.approx([301] * 10 + [301.01] * 10, abs=1e-9)


def test_a_solution_with_singular_corners_is_merged_until_it_has_a_resistance():
    grid = partial_face()
    u, count = mf.CellField(grid, name="u"), grid.to_pyvista().n_points
    contact = mf.InterfaceBC(u, between=("bar", "stem"), resistance=0.02)
    for conditions, copies in ([], 0), ([contact], 9):
        mf.solve(-mf.laplacian(u) == 1, u, [mf.DirichletBC(u, 0), *conditions])
        assert u.to_pyvista().n_points == count + copies


def test_a_jump_inside_a_block_is_not_averaged_in_silence(tmp_path):
    u = mf.CellField(grid := c_grid(), name="u")
    u._space.split(u.vector)[0][...] = 4
    with pytest.warns(mf.GridWarning, match=r"'u' jumps inside a block.*\.vtu"):
        mf.write(tmp_path / "u.vts", u)
    assert set(pv.read(tmp_path / "u.vts")["u"].round(9)) == {0, 2, 4}
    mf.write(tmp_path / "u.vtu", u, grid)
    assert set(pv.read(tmp_path / "u.vtu")["u"].round(9)) == {0, 4}


def test_faces_that_are_apart_share_no_nodes_and_a_ring_is_closed():
    assert halves(apart="a.imax").to_pyvista().n_points == halves().to_pyvista().n_points + 10
    rings = mf.join(mf.annulus(1, 2, cells=(8, 16)), mf.annulus(2, 3, cells=(8, 16)))
    assert rings.to_pyvista().n_points == 17 * 16
    strips = [mf.box((8, 9), [(0, 1), (y, y + 1)], periodic=(True, False)) for y in (0, 1)]
    assert mf.join(*strips).to_pyvista().n_points == 9 * 19


def ring_with_a_spur():
    """The ring is cut at the spur's sides, away from its seam."""

    def polar(r, angle):
        return r * np.cos(angle), r * np.sin(angle)

    spur = mf.CurvilinearGrid.from_mapping(polar, (8, 12), [(2, 3), (np.pi / 2, np.pi)])
    return mf.join(mf.annulus(1, 2, cells=(8, 48)), spur)


def channel_with_a_bay():
    channel = mf.box((24, 8), [(0, 2 * np.pi), (0, 1)], periodic=(True, False))
    return mf.join(channel, mf.box((8, 8), [(2 * np.pi / 3, 4 * np.pi / 3), (1, 2)]))


@pytest.mark.parametrize("build", [ring_with_a_spur, channel_with_a_bay])
def test_periodic_blocks_that_are_cut(tmp_path, build):
    u = mf.CellField(grid := build(), lambda x, y: (1 + 2j) * smooth(x, y), name="u")
    for suffix in ".vtu", ".vtm":
        mf.write(tmp_path / f"u{suffix}", u)
    whole, blocks = pv.read(tmp_path / "u.vtu"), pv.read(tmp_path / "u.vtm")
    assert whole.n_points == distinct(whole)
    assert [mesh.n_points for mesh in blocks] == [block.nodes[0].size for block in grid.blocks]
    for mesh in whole, *blocks:
        x, y, _ = mesh.points.T
        assert mesh["u_imag"] == pytest.approx(2 * smooth(x, y), abs=5e-3)
        assert u(x, y).real == pytest.approx(smooth(x, y), abs=5e-3)
        assert measures(mesh, 2).min() > 0


def test_a_vtm_has_each_block_under_its_name(tmp_path):
    mf.write(path := tmp_path / "u.vtm", inclusion())
    grid = left_handed()
    grid = mf.join(**{'a <&"é>': grid.blocks[0], "../b": grid.blocks[1]})
    mf.write(path, mf.CellField(grid, smooth, name="u"))
    blocks = pv.read(path)
    assert blocks.keys() == ['a <&"é>', "../b"]
    assert sorted(file.name for file in (tmp_path / "u_blocks").iterdir()) == ["0.vts", "1.vts"]
    for name, mesh, block in zip(blocks.keys(), blocks, grid.blocks, strict=True):
        assert mesh.dimensions[:2] == block.nodes.shape[1:]
        assert mesh["u"] == pytest.approx(smooth(*mesh.points.T), abs=1e-4)
        assert measures(mesh, 2).min() > 0
        assert (mesh.cell_data["region"] == grid.regions.index(name)).all()
    assert mf.CurvilinearGrid.read(path).volume == pytest.approx(grid.volume)


def test_a_failed_vtm_leaves_the_old_files(tmp_path):
    mf.write(tmp_path / "u.vtm", halves())
    (tmp_path / "u_blocks" / "4.vts").mkdir()
    before = {file: file.read_bytes() for file in tmp_path.rglob("*") if file.is_file()}
    with pytest.raises(mf.MeshFileError, match="folder"):
        mf.write(tmp_path / "u.vtm", mf.disk(1, 8))
    assert before == {file: file.read_bytes() for file in tmp_path.rglob("*") if file.is_file()}


def test_a_vts_takes_one_block_even_if_it_is_joined_to_itself(tmp_path):
    with pytest.raises(mf.GridError, match=r"\.vtu.*\.vtm.*blocks"):
        mf.write(tmp_path / "u.vts", halves())
    u = mf.CellField(c_grid(), smooth, name="u")
    mf.write(tmp_path / "u.vts", u)
    for mesh in pv.read(tmp_path / "u.vts"), u.to_pyvista():
        assert mesh.dimensions == (33, 10, 1)
        assert mesh["u"] == pytest.approx(smooth(*mesh.points.T), abs=4e-3)


def test_a_series_of_a_joined_line(tmp_path):
    u = mf.CellField(mf.join(mf.box(8), mf.box(9, (1, 2))), smooth, name="u")
    mf.TimeProblem(mf.dt(u) == -u, u).run(until=1, every=0.5, output=tmp_path / "u.pvd")
    reader = pv.get_reader(tmp_path / "u.pvd")
    reader.set_active_time_value(1.0)
    (mesh,) = reader.read()
    assert (mesh.n_points, mesh.n_cells) == (18, 17)
    assert mesh["u"] == pytest.approx(smooth(mesh.points[:, 0]) / np.e, abs=1e-3)
