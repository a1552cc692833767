"""Abaqus and Nastran."""

import mesh_samples as samples
import meshio
import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal

from mimfem.errors import MeshFileError
from mimfem.io.meshes import read_mesh

NODES = np.round(samples.grid(5, 4, 3), 5)
POINTS, BRICKS = samples.points_of(NODES), samples.cells_of(samples.numbers_of(NODES)) + 1


def lines(rows, first=1):
    return samples.table(
        np.array([[n, *row] for n, row in enumerate(rows.tolist(), first)], object)
    ).replace(" ", ", ")


@pytest.mark.parametrize("name", ["a.inp", "a.bdf"])
@pytest.mark.parametrize("counts", [(5, 4), (5, 4, 3)])
def test_files_that_meshio_writes(tmp_path, name, counts):
    nodes = np.round(samples.grid(*counts) - 1, 6)
    cells = samples.cells_of(samples.numbers_of(nodes))
    shape = "quad" if len(counts) == 2 else "hexahedron"
    meshio.Mesh(samples.points_of(nodes), [(shape, cells)]).write(tmp_path / name)
    assert_allclose(read_mesh(tmp_path / name).blocks[0].nodes, nodes, rtol=1e-9)


@pytest.mark.parametrize(("kind", "extra"), [("CPE4R", 0), ("dc2d8", 4), ("M3D9", 5), ("S4", 0)])
def test_abaqus_sheets_with_sets_and_includes(read, tmp_path, kind, extra):
    nodes = samples.grid(5, 4)
    points, quads = samples.points_of(nodes)[:, :2], samples.cells_of(samples.numbers_of(nodes)) + 1
    (tmp_path / "more nodes.inp").write_text(lines(points[7:], 8))
    (tmp_path / "quads.inp").write_text(lines(np.pad(quads, ((0, 0), (0, extra)), "edge")))
    inlet = samples.named_faces(nodes)["inlet"] + 1
    text = (
        f"*Heading\n*not a keyword, really\n** a comment\n*Node\n{lines(points[:7])}"
        f'*NODE, INPUT="more nodes.inp"\n*Element,\n type={kind}\n*Include, input=quads.inp\n'
        f"*ELEMENT, TYPE=T2D3\n{lines(inlet[:, [0, 0, 1]], 101)}*ELEMENT, TYPE=MASS\n200, 1\n"
        '*ELSET, ELSET=inlet, GENERATE\n101, 999999999999\n*NSET, NSET="hot spot"\n16, 17,\n18\n'
    )
    (block,) = read(text).blocks
    assert_array_equal(block.nodes, nodes)
    samples.check_names(block)


def test_an_abaqus_instance_is_placed_and_its_surfaces_are_names(read):
    text = (
        f"*Part, name=P\n*Node\n{lines(POINTS)}*Element, type=C3D8R\n{lines(BRICKS)}*End Part\n"
        "*Assembly, name=A\n*Instance, name=P-1, part=p\n1., 0., 0.\n0,0,0, 0,0,2, 90.\n"
        "*End Instance\n*Elset, elset=_s, instance=P-1, generate\n1, 6, 1\n"
        "*Surface, type=ELEMENT, name=inlet\n_s, S6\n*End Assembly\n"
    )
    (block,) = read(text).blocks
    assert_allclose(block.nodes, [-NODES[1], NODES[0] + 1, NODES[2]], atol=1e-14)
    np.testing.assert_equal(block.boundaries, {"inlet": {(0, 0): np.ones((3, 2), bool)}})


def card(form, name, *fields):
    width, count = (16, 4) if form == "large" else (8, 8)
    rows = [fields[n : n + count] for n in range(0, len(fields), count)]
    star = "*" * (form == "large")
    heads = [name + star] + [star or "+" * (form != "bare")] * (len(rows) - 1)
    if form == "one line":
        return ",".join(map(str, [name, *fields])) + "\n"
    if form in ("free", "tabs"):
        rows = [
            ("," if form == "free" else "\t").join(map(str, [h, *r]))
            for h, r in zip(heads, rows, strict=True)
        ]
    else:
        rows = [
            h.ljust(8) + "".join(str(f).rjust(width) for f in r)
            for h, r in zip(heads, rows, strict=True)
        ]
    return "\n".join(rows) + "\n"


@pytest.mark.parametrize("form", ["small", "large", "bare", "free", "one line", "tabs"])
def test_nastran_fields(read, tmp_path, form):
    points = "".join(card(form, "GRID", n, "", *p) for n, p in enumerate(POINTS.tolist(), 1))
    (tmp_path / "nodes.blk").write_text(points)
    cells = "".join(card(form, "CHEXA", n, 1, *cell) for n, cell in enumerate(BRICKS, 1))
    for face in samples.named_faces(NODES)["inlet"] + 1:
        cells += card(form, "CQUAD4", 99, 7, *face, "30.")
    deck = (
        f"SOL 101\nCEND\nTITLE = GRID 1, a test\nBEGIN BULK\n$ nodes\nINCLUDE 'nodes.blk'\n{cells}"
    )
    for text in (deck + "ENDDATA\n", (points + cells).lower()):
        (block,) = read(text).blocks
        assert_array_equal(block.nodes, NODES)
        assert list(block.boundaries) == ["7"]
    with pytest.raises(MeshFileError, match="ENDDATA"):
        read(deck)


def test_nastran_exponents_need_no_letter(read):
    text = "GRID,1,,-1.5-3\nGRID,2,,2.+1\nGRID,3,,.3D2\nCROD,1,1,1,2\nCROD,2,1,2,3\n"
    assert_array_equal(read(text).blocks[0].nodes, [[-1.5e-3, 20, 30]])


def test_what_cannot_be_read_is_named(refuses, tmp_path):
    refuses("GRID,1,5,1.,2.,3.\n", "local coordinate system")
    refuses("*NODE\n1, 0, 0\n*NGEN\n1, 5\n", r"\*NGEN")
    refuses("*NODE\n1, 0, 0\n*ELEMENT, TYPE=U1\n1, 1, 2, 3, 4\n", "type U1")
    refuses("*INCLUDE, INPUT=sample\n", "refers to itself")
    refuses("INCLUDE 'gone.bdf'\n", r"gone\.bdf', which is missing")
    refuses("INCLUDE 'ftp://decks.invalid/a.bdf'\n", "network address")
    (tmp_path / "0").write_text("** " + "padding " * 1000)
    (tmp_path / "1").write_text("*INCLUDE, INPUT=0\n" * 200)
    refuses("*INCLUDE, INPUT=1\n" * 1000, "includes expand past the limit")
