import mesh_samples as samples
import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal

from mimfem.errors import MeshFileError


@pytest.mark.parametrize("packing", ["POINT", "BLOCK"])
@pytest.mark.parametrize("counts", [(6,), (5, 4), (5, 4, 3)])
def test_packings(read, packing, counts):
    nodes = samples.grid(*counts)
    (block,) = read(samples.tecplot(nodes, packing)).blocks
    assert_array_equal(block.nodes, nodes)
    assert block.name == "é"


@pytest.mark.parametrize(
    "header",
    [
        "variables = x y\nzone i=5 j=4",
        'VARIABLES = "x/c"\n"y/c"\nZONE\n T="ZONE 1, I=9"\n I = 5, J = 4, K = 1\n F=POINT',
        'Variables=X [m], Y [m] ZONE, I=5,J=4, DT=(DOUBLE DOUBLE), AUXDATA I="7"',
        '# zone i=2\nFILETYPE=GRID\nVARIABLES="r","s"\nDATASETAUXDATA a="b"\nZONE I=5 J=4',
        "VARIABLES = 'x', 'text'\nZONE I=5 J=4",
        'VARIABLES = x, z\nTEXT X=1, Y=2, T="a note"\nZONE I=5 K=4',
        "ZONE I=5, J=4",
    ],
)
def test_header_styles(read, header):
    nodes = samples.grid(5, 4)
    text = header + "\n" + samples.table(samples.points_of(nodes)[:, :2])
    assert_array_equal(read(text).blocks[0].nodes, nodes)


def test_coordinates_are_found_by_name(read):
    nodes = samples.grid(5, 4)
    x, y, _ = samples.points_of(nodes).T
    text = 'VARIABLES="X-Velocity" "CoordinateY" "CoordinateX" "Z Vorticity"\nZONE I=5 J=4\n'
    text += samples.table(np.transpose([x * y, y, x, x - y]))
    assert_array_equal(read(text).blocks[0].nodes, nodes)


def test_zones_with_shared_passive_and_centred_variables(read):
    nodes = samples.grid(5, 4)
    x, y, _ = samples.points_of(nodes).T
    text = "VARIABLES=p x y\nZONE T=a I=5 J=4 DATAPACKING=BLOCK VARLOCATION=([1]=CELLCENTERED)\n"
    text += "12*0.5\n" + samples.table([x, y])
    text += "ZONE T=b I=5 J=4 DATAPACKING=BLOCK VARSHARELIST=([2]=1) PASSIVEVARLIST=[1]\n"
    text += samples.table(y + 1) + "ZONE T=wall I=3\n0 0 0\n0 1 1\n0 2 4\n"
    first, second = read(text).blocks
    assert (first.name, second.name) == ("a", "b")
    assert_array_equal(first.nodes, nodes)
    assert_array_equal(second.nodes, [nodes[0], nodes[1] + 1])


@pytest.mark.parametrize(
    "zone",
    ["N=20, E=12, F=FEPOINT, ET=QUADRILATERAL", "NODES=20 ELEMENTS=12 ZONETYPE=FEQUADRILATERAL"],
)
def test_finite_element_zone(read, zone):
    nodes = samples.grid(5, 4)
    text = f"VARIABLES=x y\nZONE {zone}\n" + samples.table(samples.points_of(nodes)[:, :2])
    text += samples.table(samples.cells_of(samples.numbers_of(nodes)) + 1)
    assert_array_equal(read(text).blocks[0].nodes, nodes)


def test_a_short_zone_is_refused(read):
    with pytest.raises(MeshFileError, match=r"claims 20 nodes and 2 variables, but holds 3"):
        read("VARIABLES=x y\nZONE I=5 J=4\n1 2 3\n")


@pytest.mark.parametrize("packing", ["POINT", "BLOCK"])
def test_line_breaks_tell_a_packing_that_is_not_stated(read, packing):
    nodes = samples.grid(5, 4)
    data = samples.tecplot(nodes, packing).replace(f", F={packing}".encode(), b"")
    assert_array_equal(read(data).blocks[0].nodes, nodes)


def test_a_last_column_of_integers_is_not_taken_for_a_truncation(read):
    nodes = samples.grid(5, 4)
    rows = "\n".join(f"{x:.8f} {y:.8f} 1" for x, y, _ in samples.points_of(nodes))
    assert_allclose(
        read("VARIABLES=x y flag\nZONE I=5 J=4\n" + rows).blocks[0].nodes, nodes, atol=1e-8
    )


def with_variables(header, counts=(5, 4)):
    """A zone whose coordinates are marked in `header` by their axis, as in "x:0 p r:1"."""
    nodes = samples.grid(*counts)
    points, names, columns = samples.points_of(nodes), [], []
    special = {"const": 0 * points[:, 0], "hypot": np.hypot(*points.T[:2])}
    special |= {key: n.ravel("F") + 1 for key, n in zip("ijk", np.indices(counts), strict=False)}
    for number, word in enumerate(header.split()):
        name, _, role = word.partition(":")
        solution = 0.1 + points @ (0.02, 0.1 * number, 0.3)
        names.append(f'"{name}"')
        columns.append(points[:, int(role)] if role.isdigit() else special.get(role, solution))
    sizes = " ".join(f"{key}={n}" for key, n in zip("IJK", counts, strict=False))
    return nodes, f"VARIABLES={','.join(names)}\nZONE {sizes}\n" + samples.table(
        np.transpose(columns)
    )


@pytest.mark.parametrize(
    "header",
    [
        *[
            "R:0 Z:1 T",
            "V1:0 V2:1 V3",
            "r:0 theta:1 u",
            "x:0 t:1 u",
            "x:0 eta:1 f",
            "lon:0 lat:1 z",
        ],
        *["x:0 y:1 Z", "x:0 y:1 T Z Y X", "y:1 x:0 p", "T x:0 y:1", "x:0 T y:1", "x:0 Y:1 T"],
        *["x:0 r:1 Y", "z:0 r:1 Y", "r:0 z:1 X Y", "R:0 Z:1 Y", "X:0 R:1 Y(OH)", "T Y Z x:0 r:1"],
        *["x/D:0 r/D:1 Z", "x:0 radius:1 T Y Z", "p x:0 r:1", "x:0 y:1 r", "x:0 y:const Z:1"],
        *["i:i j:j x:0 r:1", "I:i J:j xc:0 yc:1 p", "node:i x:0 r:1", "i:i j:j x:0 y:1"],
        *[
            "r:hypot x:0 y:1",
            "r theta x:0 y:1",
            "xi eta X:0 Y:1",
            "x:0 y:1 z:const Z",
            "r:0 phi:1 u",
            "r:0 theta:1 z",
            "r:0 theta:const z:1",
            "E:0 N:1 h",
        ],
    ],
)
def test_coordinates_among_other_variables(read, header):
    nodes, text = with_variables(header)
    (block,) = read(text).blocks
    assert_array_equal(block.nodes, nodes)
    assert not block.notes


@pytest.mark.parametrize(
    ("header", "counts"),
    [
        ("r:0 Y", (6,)),
        ("x:0 Y T", (6,)),
        ("x:0 r:1 theta:2 Y Z", (5, 4, 3)),
        ("T x:0 y:1 z:2 Z", (5, 4, 3)),
        ("x:0 Y:1 z:2", (5, 4, 3)),
        ("V1:0 V2:1 V3:2 V4", (5, 4, 3)),
    ],
)
def test_coordinates_of_lines_and_volumes(read, header, counts):
    nodes, text = with_variables(header, counts)
    (block,) = read(text).blocks
    assert_array_equal(block.nodes, nodes)
    assert not block.notes


@pytest.mark.parametrize(
    ("header", "cause"),
    [
        ("X:0 Y:1 T Z", "surface .* taken to be 'X', 'Y', 'Z'"),
        ("Y x:0 y:1", "'Y', 'x' or 'x', 'y'"),
        ("Z x:0 y:1", "'Z', 'x' or 'x', 'y'"),
        ("x:0 Y r:1", "'x', 'Y' or 'x', 'r'"),
        ("R X:0 Y:1", "'R', 'X' or 'X', 'Y'"),
        ("x:0 eta:1 Y", "'x', 'Y' or 'x', 'eta'"),
        ("x:0 Pressure u", "'Pressure' would be taken"),
        ("rho u v", "'rho', 'u' would be taken"),
    ],
)
def test_doubtful_coordinates_are_refused(refuses, header, cause):
    refuses(with_variables(header)[1], cause)


@pytest.mark.parametrize(
    "header",
    [
        "x:0 soot:1",
        "x:0 CO2:1",
        "Y Z x:0 y:1",
        "a b x:0 Y:1",
        "axial radial X:0 Y:1",
        "i:i j:j a b",
    ],
)
def test_less_doubtful_coordinates_are_reported(read, header):
    (note,) = read(with_variables(header)[1]).blocks[0].notes
    assert "were taken" in note


def test_whole_numbers_under_the_name_of_an_index_may_be_coordinates(read):
    for header in ("k:i omega:j S", "x:i n:j f"):
        assert_array_equal(read(with_variables(header)[1]).blocks[0].nodes, np.indices((5, 4)) + 1)


def test_two_planes_that_coincide(read):
    nodes = samples.grid(5, 4)
    assert_array_equal(read(samples.tecplot(samples.extrude(nodes, [0, 0]))).blocks[0].nodes, nodes)


def test_indices_are_the_coordinates_of_a_lattice_code(read):
    (block,) = read(with_variables("i:i j:j u v")[1]).blocks
    assert_array_equal(block.nodes, np.indices((5, 4)) + 1)
    assert not block.notes


NODES = samples.grid(5, 4)
POINTS = samples.table(samples.points_of(NODES)[:, :2])
QUADS = samples.cells_of(samples.numbers_of(NODES)) + 1


@pytest.mark.parametrize(
    ("mode", "connections"),
    [
        ("", "1 2 2\n2 4 1\n"),
        ("FACENEIGHBORMODE=GLOBALONETOONE", "1 2 1 2\n2 4 1 1\n"),
        ("FACENEIGHBORMODE=LOCALONETOMANY", "1 2 1 2 2 3\n"),
    ],
)
def test_face_neighbours_are_passed_over(read, mode, connections):
    neighbours = f"FACENEIGHBORCONNECTIONS=2 {mode}\n{POINTS}"
    text = f"VARIABLES=x y\nZONE I=5 J=4 {neighbours}{connections}"
    text += (
        f"ZONE N=20 E=12 ZONETYPE=FEQUADRILATERAL {neighbours}{samples.table(QUADS)}{connections}"
    )
    np.testing.assert_equal([block.nodes for block in read(text).blocks], [NODES, NODES])


@pytest.mark.parametrize("share", ["D=(1,FECONNECT)", "VARSHARELIST=([1]) CONNECTIVITYSHAREZONE=1"])
def test_cells_of_an_earlier_zone(read, share):
    zone = "ZONE I=20 J=12 F=FEPOINT"
    text = f"VARIABLES=x y\n{zone}\n{POINTS}{samples.table(QUADS)}"
    text += f"{zone} ET=QUADRILATERAL {share}\n{samples.table(3 * NODES[1].ravel('F'))}"
    assert_array_equal(read(text).blocks[1].nodes, [NODES[0], 3 * NODES[1]])


def test_nodes_that_carry_their_own_numbers(read):
    rows = np.column_stack([samples.points_of(NODES)[:, :2], 10 * np.arange(1, 21)])
    rows = np.roll(rows, 7, axis=0)
    text = "VARIABLES=x y label\nZONE N=20 E=12 F=FEPOINT ET=QUADRILATERAL NV=3\n"
    assert_array_equal(
        read(text + samples.table(rows) + samples.table(10 * QUADS)).blocks[0].nodes, NODES
    )


def test_words_that_look_like_records_and_lines_beside_the_grid(read):
    text = 'TITLE="a" VARIABLES="R" "Z" "T" "u"\nZONE T = zone I=5 J=4 AUXDATA Common.Zone="1"\n'
    text += f"PASSIVEVARLIST=[3, 4]\n{POINTS}ZONE T=probe\n0 0 1 1\n1 2 1 1\n2 3 1 1\n"
    (block,) = read(text).blocks
    assert_array_equal(block.nodes, NODES)
    assert block.name == "zone"


def test_valid_files_without_a_usable_grid(refuses):
    refuses(f"FILETYPE=SOLUTION\nVARIABLES=a b\nZONE I=5 J=4\n{POINTS}", "solution file")
    zone = "ZONE NODES=3 FACES=3 ELEMENTS=1 ZONETYPE=FEPOLYGON\n0 1 0 0 0 1 1 2 2 3 3 1 1 1 1 0 0 0"
    refuses(f"VARIABLES=x y\n{zone}\n", "polygons")
    centred = "ZONE I=2 J=2 VARLOCATION=([1-2]=CELLCENTERED)\n0 0 1 2 3 4 5 6 7 9\n"
    refuses(f"VARIABLES=x y a b\n{centred}", "no coordinates at its nodes")
