"""Grids that parallel programs write in pieces, and what is stored beside a grid."""

import mesh_samples as samples
import numpy as np
import pytest
import pyvista
from numpy.testing import assert_allclose, assert_array_equal
from vtkmodules import vtkIOParallelXML, vtkIOXML
from vtkmodules.vtkFiltersParallel import vtkExtractUnstructuredGridPiece

import mimfem as mf
from mimfem.errors import MeshFileError
from mimfem.io.meshes import convert_mesh, read_mesh

# VTK's filters keep only single precision.
NODES = samples.grid(5, 4, 3).astype(np.float32).astype(float)


def cells(nodes):
    return samples.structured(nodes).cast_to_unstructured_grid()


def listing(kind, files, more=""):
    pieces = "".join(f'<Piece Source="{file}"/>' if file else "<Piece/>" for file in files)
    return f'<VTKFile type="{kind}"><{kind} {more}>{pieces}</{kind}></VTKFile>'


def saved(folder, pieces):
    for number, piece in enumerate(pieces):
        piece.save(folder / f"{number}.vtu")
    return listing("PUnstructuredGrid", [f"{number}.vtu" for number in range(len(pieces))])


@pytest.mark.parametrize("ghosts", [0, 1])
@pytest.mark.parametrize("name", ["a.vtu", "a.pvtu"])
def test_pieces_that_vtk_cuts(tmp_path, name, ghosts):
    cutter = vtkExtractUnstructuredGridPiece()
    cutter.SetInputData(cells(NODES))
    if name == "a.vtu":
        writer = vtkIOXML.vtkXMLUnstructuredGridWriter()
    else:
        writer = vtkIOParallelXML.vtkXMLPUnstructuredGridWriter(end_piece=4)
    writer.SetFileName(str(tmp_path / name))
    writer.SetNumberOfPieces(5)
    writer.SetGhostLevel(ghosts)
    writer.SetInputConnection(cutter.GetOutputPort())
    writer.Write()
    assert (tmp_path / name).read_bytes().count(b"<Piece") == 5
    (block,) = read_mesh(tmp_path / name).blocks
    assert_array_equal(block.nodes, NODES)


@pytest.mark.parametrize("scale", [1e-9, 1e9])
def test_copies_of_a_node_may_differ_by_rounding_but_not_by_a_gap(read, tmp_path, scale):
    left, right = cells(scale * NODES[:, :3]), cells(scale * NODES[:, 2:] * (1 + 4e-16))
    (block,) = read(saved(tmp_path, [left, pyvista.UnstructuredGrid(), right])).blocks
    assert_allclose(block.nodes, scale * NODES, rtol=1e-14)
    apart = read(saved(tmp_path, [left, cells(scale * (NODES[:, 2:] + 1e-6))])).blocks
    assert [list(block.cracks) for block in apart] == [[(0, 1)], [(0, 0)]]


def test_a_ring_closes_and_a_slit_does_not(read, tmp_path):
    ring = samples.ring()
    (block,) = read(saved(tmp_path, [cells(ring[:, :4]), cells(ring[:, 3:])])).blocks
    assert block.nodes.shape == ring.shape
    assert_array_equal(block.nodes[:, 0], block.nodes[:, -1])
    nodes = samples.grid(7, 5)
    quads, points = (
        samples.cells_of(samples.numbers_of(nodes[:, :5])),
        samples.points_of(nodes[:, :5]),
    )
    quads[(quads == 12) & (quads.max(axis=1) > 13)[:, None]] = len(points)
    slit = pyvista.UnstructuredGrid({9: quads}, np.vstack([points, points[12]]))
    blocks = read(saved(tmp_path, [slit, cells(nodes[:, 4:])])).blocks
    assert sum(mask.sum() for block in blocks for mask in block.cracks.values()) == 4


@pytest.mark.parametrize("name", ["a.pvtu", "a.vtpd"])
def test_block_picks_a_piece(tmp_path, name):
    nodes = samples.grid(11, 6)
    shares = nodes[:, :5], nodes[:, 4:]
    (tmp_path / "a.pvtu").write_text(saved(tmp_path, list(map(cells, shares))))
    pyvista.PartitionedDataSet(list(map(samples.structured, shares))).save(tmp_path / "a.vtpd")
    assert_array_equal(mf.CurvilinearGrid.read(tmp_path / name, order=2).nodes, nodes)
    for number, share in enumerate(shares):
        assert_array_equal(mf.CurvilinearGrid.read(tmp_path / name, number, order=2).nodes, share)


def test_partitioned_members_are_counted_last():
    first, second = samples.structured(NODES), samples.structured(NODES + 9)
    case = pyvista.MultiBlock([pyvista.PartitionedDataSet([first]), second])
    assert_array_equal(convert_mesh(case, singly=True).blocks[0].nodes, NODES + 9)


def test_cells_that_each_have_their_own_nodes(tmp_path):
    loose = cells(NODES).separate_cells()
    loose.save(tmp_path / "a.vtu")
    assert loose.n_points == 8 * loose.n_cells
    for mesh in (read_mesh(tmp_path / "a.vtu"), convert_mesh(loose)):
        assert_array_equal(mesh.blocks[0].nodes, NODES)


@pytest.mark.parametrize("make", [cells, samples.structured])
def test_partitioned_datasets(tmp_path, make):
    parts = pyvista.PartitionedDataSet([make(NODES[:, :, :2]), make(NODES[:, :, 1:])])
    parts.save(tmp_path / "a.vtpd")
    for mesh in (read_mesh(tmp_path / "a.vtpd"), convert_mesh(parts)):
        (block,) = mesh.blocks
        assert_array_equal(block.nodes, NODES)


def test_structured_pieces_with_an_idle_process(read, refuses, tmp_path):
    image = pyvista.ImageData(spacing=(1, 2, 3))
    for name, extent in {
        "a": (0, 2, 0, 3, 0, 0),
        "b": (2, 5, 0, 3, 0, 0),
        "c": (0, -1) * 3,
    }.items():
        image.extent = extent
        image.save(tmp_path / f"{name}.vti")
    whole = 'WholeExtent="0 5 0 3 0 0"'
    (block,) = read(listing("PImageData", ["b.vti", "", "c.vti", "a.vti"], whole)).blocks
    assert_array_equal(block.nodes, np.mgrid[:6, :8:2])
    refuses(listing("PImageData", ["b.vti"], whole), "do not fill its extent")
    refuses(listing("PImageData", ["a.vti"], 'WholeExtent="0 999 0 999 0 999"'), "past the limit")
    refuses(listing("PImageData", ["s3://bucket.invalid/a.vti"], whole), "network address")


def test_a_damaged_piece_is_named(read, tmp_path):
    text = saved(tmp_path, [cells(NODES[:, :3]), cells(NODES[:, 2:])])
    (tmp_path / "1.vtu").write_bytes((tmp_path / "1.vtu").read_bytes()[:-200])
    with pytest.raises(MeshFileError, match=r"1\.vtu', it is truncated"):
        read(text)


def test_walls_and_probes_beside_a_volume(tmp_path):
    nodes = samples.grid(6, 5, 5)
    flat, volume = samples.structured(samples.grid(5, 6)), samples.structured(nodes)
    extras = [
        flat,
        flat.triangulate(),
        pyvista.PolyData([[0.0, 0, 0]]),
        pyvista.Line(),
        pyvista.Sphere(),
    ]
    case = pyvista.MultiBlock({"boundary": pyvista.MultiBlock(extras), "fluid": volume})
    case.save(tmp_path / "a.vtm")
    for source in (case, tmp_path / "a.vtm"):
        assert_array_equal(mf.CurvilinearGrid.read(source, order=2).nodes, nodes)
        assert mf.CurvilinearGrid.read(source, 0, order=2).cells == (4, 5)
    case.append(volume.copy())
    with pytest.raises(mf.GridError, match="give block="):
        mf.CurvilinearGrid.read(case)
