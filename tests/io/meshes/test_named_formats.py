import re

import mesh_samples as samples
import meshio
import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal

import mimfem as mf
from mimfem.errors import MeshFileError
from mimfem.io.meshes import convert_mesh, read_mesh
from mimfem.io.meshes.formats import other

WRITERS = {
    "su2": samples.su2,
    **{
        f"gmsh {version} {binary}": lambda nodes, v=version, b=binary: samples.gmsh(nodes, v, b)
        for version in ("2.2", "4.0", "4.1")
        for binary in (False, True)
    },
    "cgns hdf5": lambda nodes: samples.cgns_hdf5(samples.cgns_tree(nodes)),
    "cgns rind": lambda nodes: samples.cgns_hdf5(samples.cgns_tree(nodes, rind=1)),
    "cgns adf a": lambda nodes: samples.cgns_adf(samples.cgns_tree(nodes), "A"),
    "cgns adf b": lambda nodes: samples.cgns_adf(samples.cgns_tree(nodes), "B"),
}


@pytest.mark.parametrize("writer", WRITERS)
@pytest.mark.parametrize("counts", [(5, 4), (5, 4, 3)])
def test_nodes_and_names(read, writer, counts):
    nodes = samples.grid(*counts)
    (block,) = read(WRITERS[writer](nodes)).blocks
    assert_array_equal(block.nodes, nodes)
    samples.check_names(block)


@pytest.mark.parametrize("writer", ["su2", "gmsh 4.1 False", "cgns hdf5"])
def test_names_survive_the_reduction_of_two_planes(read, writer):
    nodes = samples.grid(5, 4)
    (block,) = read(WRITERS[writer](samples.extrude(nodes, [0, 0.1]))).blocks
    assert_array_equal(block.nodes, nodes)
    samples.check_names(block)


def tagged(nodes, kind="quad", extra=0):
    cells = samples.cells_of(samples.numbers_of(nodes))
    faces = samples.named_faces(nodes)
    lines = np.concatenate(list(faces.values()))
    tags = [np.repeat([1, 2], [len(f) for f in faces.values()]), np.ones(len(cells), int)]
    return meshio.Mesh(
        samples.points_of(nodes),
        [("line", lines), (kind, np.pad(cells, ((0, 0), (0, extra))))],
        cell_data={"gmsh:physical": tags, "gmsh:geometrical": tags},
        field_data={"inlet": [1, 1], "hot spot": [2, 1], "fluid": [1, 2]},
    )


@pytest.mark.parametrize("binary", [False, True])
@pytest.mark.parametrize(("kind", "extra"), [("quad", 0), ("quad8", 4), ("quad9", 5)])
def test_gmsh_as_meshio_writes_it(tmp_path, binary, kind, extra):
    nodes = samples.grid(5, 4)
    mesh = tagged(nodes, kind, extra)
    meshio.gmsh.write(tmp_path / "a.msh", mesh, "2.2", binary)
    for result in (read_mesh(tmp_path / "a.msh"), convert_mesh(mesh)):
        assert_array_equal(result.blocks[0].nodes, nodes)
        samples.check_names(result.blocks[0])


def test_sets_of_cells_and_of_points_are_names():
    nodes = samples.grid(5, 4)
    mesh = tagged(nodes)
    mesh.cell_data = {}
    mesh.cell_sets = {"inlet": [np.arange(3), None], "all": [None, np.arange(12)]}
    mesh.point_sets = {"hot spot": samples.numbers_of(nodes)[:3, -1]}
    samples.check_names(convert_mesh(mesh).blocks[0])


def test_unstructured_cgns_without_elements_is_refused(read):
    with pytest.raises(MeshFileError, match="'duct' is not structured"):
        read(samples.cgns_hdf5(samples.cgns_tree(samples.grid(5, 4), kind="Unstructured")))


def test_other_formats_go_through_meshio(tmp_path, capfd):
    nodes = samples.grid(5, 4)
    mesh = tagged(nodes)
    mesh.cell_data = {"medit:ref": mesh.cell_data["gmsh:physical"]}
    path = tmp_path / "a.mesh"
    mesh.write(path)
    (block,) = read_mesh(path).blocks
    assert_allclose(block.nodes, nodes)
    assert {name: list(sides) for name, sides in block.boundaries.items()} == {
        "1": [(0, 0)],
        "2": [(1, 1)],
    }
    path.write_bytes(path.read_bytes()[:200])
    with pytest.raises(MeshFileError, match="medit reader failed"):
        read_mesh(path)
    assert capfd.readouterr() == ("", "")


def test_a_reader_that_does_not_finish_is_stopped(read, monkeypatch):
    monkeypatch.setattr(other, "SECONDS", 0.01)
    with pytest.raises(MeshFileError, match="did not finish"):
        read('(0 "a Fluent mesh that stops', "a.msh")


def test_su2_zones_under_one_dimension_and_signs_in_names(read):
    first, second = samples.grid(5, 4), samples.grid(4, 6)
    zones = [samples.su2(nodes).replace(b"NDIME= 2\n", b"") for nodes in (first, second)]
    zones[1] = zones[1].replace(b"inlet", b"in#1 % a remark").replace(b"hot spot", b"in#2_50%")
    for own in (b"", b"NDIME= 2\n"):
        text = b"NDIME= 2\nNZONE= 2\n" + b"".join(b"IZONE= 1\n" + own + zone for zone in zones)
        blocks = read(text).blocks
        np.testing.assert_equal([block.nodes for block in blocks], [first, second])
        assert list(blocks[1].boundaries) == ["in#1", "in#2_50%"]


def test_gmsh_sections_may_be_repeated(read, refuses):
    nodes = samples.grid(5, 4)
    text = samples.gmsh(nodes, "2.2").decode()
    head, _, rest = text.partition("$Elements\n")
    rows = [row for row in rest.splitlines()[1:-1] if row]
    parts = [
        f"$Elements\n{len(r)}\n{chr(10).join(r)}\n$EndElements\n" for r in (rows[:9], rows[9:])
    ]
    for data in (head + "".join(parts), text + text):
        (block,) = read(data).blocks
        assert_array_equal(block.nodes, nodes)
        samples.check_names(block)
    refuses(text + samples.gmsh(2 * nodes, "2.2").decode(), "several meshes")


def test_gmsh_parametric_nodes_and_awkward_names(read):
    nodes = samples.grid(5, 4)
    head, body, tail = re.split(r"\$(?:End)?Nodes", samples.gmsh(nodes, "2.2").decode())
    body = re.sub(r"(?m)^(\d+ .*)$", r"\1 2 1 0.5 0.5", body)
    head = head.replace('1 1 "inlet"', '1 "say "$EndPhysicalNames""')
    (block,) = read(f"{head}$ParametricNodes{body}$EndParametricNodes{tail}").blocks
    assert_array_equal(block.nodes, nodes)
    assert list(block.boundaries) == ['say "$EndPhysicalNames"', "hot spot"]


@pytest.mark.parametrize(("code", "size"), [(51, 121), (58, 28)])
def test_gmsh_quads_of_high_order(read, code, size):
    nodes = samples.grid(5, 4)
    text = samples.gmsh(nodes, "2.2").decode()
    text = re.sub(r"(?m)^1 3 (2 0 7 .*)$", rf"1 {code} \1" + " 5" * (size - 4), text)
    assert f"\n1 {code} 2" in text
    assert_array_equal(read(text).blocks[0].nodes, nodes)


def test_groups_with_the_names_of_a_grids_own_sides(tmp_path):
    path, nodes = tmp_path / "a.su2", samples.grid(6, 5)
    path.write_bytes(samples.su2(nodes).replace(b"hot spot", b"boundary"))
    with pytest.warns(mf.GridWarning, match="'boundary' that does not cover every side"):
        grid = mf.CurvilinearGrid.read(path, order=2)
    one = mf.CellField(grid, 1)
    whole = mf.integrate(one, on=["imin", "imax", "jmin", "jmax"])
    assert mf.integrate(one, on=grid.sides) == pytest.approx(whole)
    assert 0 < mf.integrate(one, on="boundary") < mf.integrate(one, on="jmax")
    for name, notes in ((b"imin", 0), (b"jmin", 1)):
        path.write_bytes(samples.su2(nodes).replace(b"inlet", name))
        assert len(read_mesh(path).blocks[0].notes) == notes
