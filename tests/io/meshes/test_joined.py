"""Files of several blocks, and lists of cells, as one grid."""

import mesh_samples as samples
import meshio
import numpy as np
import pytest
import pyvista
from cell_lists import listed, patch, split_triangles, star, unmerged
from numpy.testing import assert_allclose

import mimfem as mf
from mimfem.api.command import main

LEFT = patch([(0, 0), (2, 0), (2, 1), (0, 1)], (5, 4))
RIGHT = patch([(5, 1), (5, 0), (2, 0), (2, 1)], (4, 6))


def read(source, **options):
    return mf.CurvilinearGrid.read(source, order=2, **options)


def size(grid, on="boundary"):
    return pytest.approx(mf.integrate(1 + 0 * grid.x[0], on=on))


def area(grid, region):
    return pytest.approx(mf.integrate(mf.conditional(grid.within(region), 1, 0)))


def test_blocks_are_joined_unless_kept_apart(tmp_path):
    (path := tmp_path / "a.xyz").write_bytes(samples.plot3d_binary([LEFT, RIGHT]))
    assert [block.cells for block in read(path).blocks] == [(5, 4), (4, 6)]
    assert size(read(path)) == 12
    assert size(read(path, apart="0.imax")) == 14 and size(read(path, join=False)) == 14
    assert size(read(path, apart=lambda x, y: y < 0.5)) == 13
    assert read(path, block=1).cells == (4, 6) and read(path).regions == ()
    with pytest.raises(mf.GridError, match="join= takes"):
        read(path, join="yes")


def test_zones_are_regions_and_wall_zones_are_sides(tmp_path):
    zones = {"steel": LEFT, "air": RIGHT, "floor": LEFT[:, 1:4, :1], "probe": LEFT[:, :, 2:3]}
    case = pyvista.MultiBlock({name: samples.structured(nodes) for name, nodes in zones.items()})
    case.save(tmp_path / "a.vtm")
    text = 'VARIABLES = "x", "y"\n' + "".join(
        f'ZONE T="{name}", I={nodes.shape[1]}, J={nodes.shape[2]}, F=POINT\n'
        + samples.table(samples.points_of(nodes)[:, :2])
        for name, nodes in zones.items()
    )
    (tmp_path / "a.dat").write_text(text)
    for source in (case, tmp_path / "a.vtm", tmp_path / "a.dat"):
        grid = read(source)
        assert grid.regions == ("steel", "air") and area(grid, "air") == 3
        assert size(grid) == 12 and size(grid, "floor") == 0.8 and "probe" not in grid.sides


@pytest.mark.parametrize("connected", [False, True])
def test_cgns_conditions_are_walls_unless_the_file_connects_them(tmp_path, connected):
    right = patch([(2, 0), (5, 0), (5, 1), (2, 1)], (6, 4))
    tree, (_, *zone) = samples.cgns_tree(LEFT), samples.cgns_tree(right)[1][3][0]
    zone[2].append(("FamilyName", "FamilyName_t", samples.characters("water"), []))
    if connected:
        where = ("PointRange", "IndexRange_t", np.array([[1, 5], [1, 1]], "i4").T, [])
        record = ("to duct", "GridConnectivity1to1_t", samples.characters("duct"), [where])
        zone[2].append(("ZoneGridConnectivity", "ZoneGridConnectivity_t", None, [record]))
    tree[1][3].append(("pool", *zone))
    (tmp_path / "a.cgns").write_bytes(samples.cgns_hdf5(tree))
    grid = read(tmp_path / "a.cgns")
    assert size(grid) == (12 if connected else 14) and size(grid, "inlet") == 2 - connected
    assert grid.regions == ("duct", "pool", "water") and area(grid, "water") == 3


@pytest.mark.parametrize("name", ["a.vtu", "a.vtm"])
def test_written_regions_are_read_back(tmp_path, name):
    box = patch([(0, 0), (-2, 0), (-2, 1), (0, 1)], (10, 4))
    mesh = listed([box], tags=lambda x, y, z: np.where(x < -0.8, 1, 2))
    left_handed = mf.CurvilinearGrid.from_nodes(*RIGHT[:, ::-1], order=2)
    grid = mf.join(read(mesh), mf.CurvilinearGrid.from_nodes(*LEFT, order=2), far=left_handed)
    mf.write(tmp_path / name, grid)
    for source in (tmp_path / name, pyvista.read(tmp_path / name)):
        again = read(source)
        assert set(again.regions) == {"1", "2", "far"} and size(again) == 16
        assert area(again, "far") == 3 and area(again, "2") == 0.8
        assert mf.integrate(mf.conditional(again.within("2"), again.x[0], 0)) == pytest.approx(
            -0.32
        )


def test_a_crack_stays_open_unless_it_is_joined():
    with pytest.warns(mf.GridWarning, match="4 pairs of faces .* join=True"):
        assert size(read(unmerged(LEFT, RIGHT))) == 14
    assert size(read(unmerged(LEFT, RIGHT), join=True)) == 12
    assert size(read(listed(star(3)), join=False)) == 3 * np.sqrt(3)


def test_a_narrow_gap_in_a_list_is_no_fault():
    assert size(read(unmerged(LEFT, RIGHT + np.reshape([0.02, 0.1], (2, 1, 1))))) == 14


def test_one_box_with_regions_is_split_only_on_request():
    box = patch([(0, 0), (2, 0), (2, 1), (0, 1)], (10, 4))
    mesh = listed([box], tags=lambda x, y, z: np.where(x < 0.8, 1, 2))
    assert read(mesh).cells == (10, 4) and area(read(mesh), "1") == 0.8
    grid = read(mesh, join=True).refine()
    u, x = mf.CellField(grid), grid.x[0]
    k = mf.conditional(grid.within("1"), 1, 3)
    exact = mf.conditional(grid.within("1"), 3 * x, x + 1.6)
    mf.solve(
        mf.div(k * mf.grad(u)) == 0,
        u,
        [mf.NeumannBC(u, 0), mf.DirichletBC(u, exact, on=["imin", "imax"])],
    )
    assert grid.cells == (20, 8) and mf.errornorm(exact, u) < 1e-10


def test_abaqus_sets_with_a_section_are_regions(tmp_path):
    points, cells = samples.points_of(LEFT), samples.cells_of(samples.numbers_of(LEFT))
    rows = np.insert(cells + 1, 0, np.arange(1, 21), axis=1).tolist()
    nodes = "".join(f"{n}, {x}, {y}\n" for n, (x, y, _) in enumerate(points.tolist(), 1))
    elements = "".join(", ".join(map(str, row)) + "\n" for row in rows)
    deck = (
        f"*NODE\n{nodes}*ELEMENT, TYPE=CPS4\n{elements}*ELSET, ELSET=Core\n1, 2, 3\n"
        "*ELSET, ELSET=Watched\n4\n*ELSET, ELSET=Skin\n1\n*SURFACE, NAME=top\nSkin, S1\n"
    )
    (path := tmp_path / "a.inp").write_text(deck)
    assert read(path).regions == ("Core", "Watched")
    path.write_text(deck + "*SOLID SECTION, ELSET=core, MATERIAL=steel\n")
    assert read(path).regions == ("Core",) and area(read(path), "Core") == 0.3


def test_a_wedge_is_offered_as_axisymmetric(tmp_path):
    x, r, angle = np.meshgrid(
        np.linspace(0, 3, 6), np.linspace(-2, -1, 5), [-0.03, 0.03], indexing="ij"
    )
    nodes = np.array([x, r * np.cos(angle), r * np.sin(angle)])
    (path := tmp_path / "a.xyz").write_bytes(samples.plot3d_binary([nodes[:, :3], nodes[:, 2:]]))
    with pytest.warns(mf.GridWarning, match="wedge.*axisymmetric=True"):
        assert read(path).volume == pytest.approx(3)
    grid = read(path, axisymmetric=True)
    assert grid.volume == pytest.approx(9 * np.pi)
    assert_allclose(grid.blocks[0].nodes, [-r[:3, :, 0], x[:3, :, 0]], atol=1e-14)


@pytest.mark.filterwarnings("ignore:Order 4 needs")
def test_an_unstructured_plate_with_a_hole_converges():
    points = np.array([(0, 0), (3, 0), (1.4, 2.6), (1.1, 0.6), (2, 0.7), (1.5, 1.4)])
    triangles = [[0, 1, 3], [1, 4, 3], [1, 2, 4], [2, 5, 4], [2, 0, 5], [0, 3, 5]]
    coarse = mf.CurvilinearGrid.read(listed(split_triangles(points, triangles)))
    errors = []
    for factor in (8, 16):
        grid = coarse.refine(factor)
        u, exact = mf.CellField(grid), mf.exp(grid.x[0] / 2) * mf.sin(grid.x[1] / 2 + 0.3)
        mf.solve(mf.laplacian(u) == 0, u, mf.DirichletBC(u, exact))
        errors.append(mf.errornorm(exact, u))
    assert len(grid.blocks) == 18 and grid.order == 4 and grid.volume == pytest.approx(3.9 - 0.34)
    assert errors[1] < errors[0] / 12 and errors[0] < 1e-3


def test_info_describes_the_whole_and_the_blocks(tmp_path, capsys):
    mesh = listed(star(5, 4), tags=lambda x, y, z: np.full(len(x), 3))
    meshio.write(path := tmp_path / "a.vtu", mesh)
    assert main(["info", str(path)]) == 0
    whole, *blocks = capsys.readouterr().out.split("\n\nblock ")
    assert all(
        text in whole for text in ("blocks: 5", "cells: 80", "volume: 2.37764", "regions: 3")
    )
    assert len(blocks) == 5 and "cells: 4 × 4" in blocks[4]
