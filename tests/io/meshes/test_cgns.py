from itertools import product

import mesh_samples as samples
import numpy as np
import pytest
from mesh_samples import Link, characters
from numpy.testing import assert_array_equal

NODES = samples.grid(5, 4, 3)
CONTAINERS = [samples.cgns_hdf5, samples.cgns_adf]


def tree_with(*nodes, without=()):
    """The usual tree, with `nodes` in place of the zone's children of the same names."""
    tree = samples.cgns_tree(NODES)
    children = tree[1][3][0][3]
    gone = {node[0] for node in nodes} | set(without)
    children[:] = [child for child in children if child[0] not in gone] + list(nodes)
    return tree


def link(name, file, path=None):
    return name, "", Link(f"{file}>{path or '/Base/duct/' + name}"), []


def text(name, label, content):
    return name, label, characters(content), []


def integers(name, label, values):
    return name, label, np.array(values, "i4").T, []


def condition(name, key, indices, location, *more):
    place = integers(key, "IndexRange_t" if "Range" in key else "IndexArray_t", indices)
    where = text("GridLocation", "GridLocation_t", location)
    return name, "BC_t", characters("BCWall"), [place, where, *more]


@pytest.mark.parametrize(("outer", "inner"), list(product(CONTAINERS, repeat=2)))
def test_links_are_followed_through_several_files(read, tmp_path, outer, inner):
    (tmp_path / "grids").mkdir()
    (tmp_path / "grids" / "the grid.cgns").write_bytes(inner(samples.cgns_tree(NODES)))
    step = [
        (
            "Base",
            "CGNSBase_t",
            None,
            [link("alias", "", "/Base/duct"), link("duct", "the grid.cgns", "/Base/duct")],
        )
    ]
    (tmp_path / "grids" / "step.cgns").write_bytes(outer(step))
    moved = samples.cgns_tree(2 * NODES)[1][3][0][3][1]
    tree = tree_with(
        ("Moved", *moved[1:]),
        link("GridCoordinates", "grids/step.cgns", "/Base/alias/GridCoordinates"),
        link("ZoneBC", "grids/the grid.cgns"),
        link("FlowSolution#1", "not copied.cgns"),
        link("averages", "not copied.cgns"),
    )
    (block,) = read(outer(tree)).blocks
    assert_array_equal(block.nodes, NODES)
    samples.check_names(block)


@pytest.mark.parametrize("container", CONTAINERS)
@pytest.mark.parametrize("name", ["GridCoordinates", "ZoneBC"])
def test_links_that_lead_nowhere(refuses, container, name):
    for target, cause in [
        (link(name, "gone.cgns"), r"gone\.cgns', which is missing"),
        (link(name, "", "/Base/other"), "has no node '/Base/other'"),
        (link(name, "sample"), "refers to itself"),
        (link(name, "https://grids.invalid/a.cgns"), "network address"),
    ]:
        refuses(container(tree_with(target)), f"link '{name}'.*{cause}")


def test_all_families_of_a_condition_are_names(read):
    families = [text("FamilyName", "FamilyName_t", "/Base/hot")]
    families += [text(n, "AdditionalFamilyName_t", n) for n in ("walls", "solid")]
    wall = condition("a", "PointRange", [[5, 4, 3], [5, 1, 1]], "Vertex", *families)
    tree = tree_with(("ZoneBC", "ZoneBC_t", None, [wall]))
    tree[1][3].append(("hot", "Family_t", None, [text("n", "FamilyName_t", "group")]))
    names = read(samples.cgns_hdf5(tree)).blocks[0].boundaries
    expected = {(0, 1): np.ones((3, 2), bool)}
    np.testing.assert_equal(
        names, dict.fromkeys(["a", "/Base/hot", "hot", "walls", "solid", "group"], expected)
    )


@pytest.mark.parametrize("location", ["IFaceCenter", "FaceCenter"])
def test_a_list_of_faces_on_opposite_sides(read, location):
    nodes = samples.grid(5, 4, 4)
    tree = samples.cgns_tree(nodes)
    faces = list(product((1, 5), (1, 2, 3), (1, 2)))
    tree[1][3][0][3][2][3][:] = [condition("ends", "PointList", faces, location)]
    mask = np.tile([True, True, False], (3, 1))
    found = read(samples.cgns_hdf5(tree)).blocks[0].boundaries
    np.testing.assert_equal(found, {"ends": {(0, 0): mask, (0, 1): mask}})


def unstructured(nodes, name="duct", mixed=False, by_nodes=False):
    points, numbers = samples.points_of(nodes), samples.numbers_of(nodes)
    cells, named = samples.cells_of(numbers) + 1, samples.named_faces(nodes)
    runs = [(17, cells), *((7, faces + 1) for faces in named.values())]
    ends = np.cumsum([0, *(len(rows) for _, rows in runs)])

    def section(title, code, first, last, values):
        arrays = [integers("ElementRange", "IndexRange_t", [first + 1, last])]
        arrays.append(integers("ElementConnectivity", "DataArray_t", np.ravel(values)))
        return title, "Elements_t", np.array([code, 0], "i4"), arrays

    if mixed:
        values = np.concatenate([np.insert(rows, 0, code, axis=1).ravel() for code, rows in runs])
        inside = [section("all", 20, 0, ends[-1], values)]
    else:
        inside = [section(f"s{n}", c, *ends[n : n + 2], rows) for n, (c, rows) in enumerate(runs)]
    if by_nodes:
        places = [("PointList", np.unique(faces) + 1, "Vertex") for faces in named.values()]
    else:
        places = [("PointRange", [ends[1] + 1, ends[2]], "FaceCenter")]
        places.append(("ElementList", np.arange(ends[2], ends[3]) + 1, "Vertex"))
    arrays = [
        (f"Coordinate{c}", "DataArray_t", x, []) for c, x in zip("XYZ", points.T, strict=True)
    ]
    inside += [
        text("ZoneType", "ZoneType_t", "Unstructured"),
        ("GridCoordinates", "GridCoordinates_t", None, arrays),
        (
            "ZoneBC",
            "ZoneBC_t",
            None,
            [condition(n, *p) for n, p in zip(named, places, strict=True)],
        ),
    ]
    return name, "Zone_t", np.array([[len(points), len(cells), 0]], "i4"), inside


def base(*zones):
    return [("Base", "CGNSBase_t", np.array([3, 3], "i4"), list(zones))]


@pytest.mark.parametrize("container", CONTAINERS)
@pytest.mark.parametrize(("mixed", "by_nodes"), list(product([False, True], repeat=2)))
def test_unstructured_zones(read, container, mixed, by_nodes):
    (block,) = read(container(base(unstructured(NODES, "duct", mixed, by_nodes)))).blocks
    assert_array_equal(block.nodes, NODES)
    if by_nodes:
        # Faces that no condition lists are named by their section.
        assert block.boundaries.pop("all" if mixed else "s1")[0, 0].all()
        block.boundaries.pop("s2", None)
    samples.check_names(block)


def test_partitions_are_one_zone_and_other_zones_are_not(read):
    for names, count in [(("a_Part1", "a_Part2"), 1), (("lower", "upper"), 2)]:
        halves = zip((NODES[..., :2], NODES[..., 1:]), names, strict=True)
        zones = [unstructured(half, name, by_nodes=True) for half, name in halves]
        blocks = read(samples.cgns_hdf5(base(*zones))).blocks
        assert len(blocks) == count
        inlet = blocks[0].boundaries["inlet"][0, 0]
        assert inlet.all() and inlet.shape == (3, 2 // count)


def test_features_that_are_refused_by_name(refuses):
    zone = unstructured(NODES)
    zone[3][0][2][0] = 23
    refuses(samples.cgns_hdf5(base(zone)), "polyhedra")
    polar = [(f"Coordinate{n}", "DataArray_t", NODES[0], []) for n in ("R", "Theta", "Z")]
    tree = tree_with(("GridCoordinates", "GridCoordinates_t", None, polar))
    refuses(samples.cgns_hdf5(tree), "cylindrical.*CoordinateTheta")
    refuses(samples.cgns_hdf5(tree_with(without=["GridCoordinates"])), "no GridCoordinates")
    refuses(samples.cgns_hdf5([("data", "", NODES, [])]), "HDF5 file that holds no CGNS")
