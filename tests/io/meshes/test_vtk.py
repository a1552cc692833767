import mesh_samples as samples
import meshio
import numpy as np
import pytest
import pyvista
from numpy.testing import assert_allclose, assert_array_equal
from vtkmodules import vtkIOLegacy, vtkIOXML

from mimfem.errors import MeshFileError
from mimfem.io.meshes import convert_mesh, read_mesh
from mimfem.io.results import write_snapshot
from mimfem.io.series import Series
from mimfem.io.snapshot import Snapshot


def datasets():
    curved = samples.structured(samples.grid(5, 4, 3))
    flat = samples.structured(samples.grid(5, 4)).cast_to_unstructured_grid()
    image = pyvista.ImageData(dimensions=(5, 4, 3), spacing=(1, 2, 0.5), origin=(3, 1, -2))
    return {
        "vts": curved,
        "vtr": pyvista.RectilinearGrid([0, 1, 3, 4, 8.0], [1, 2, 4, 5.0], [0, 1, 1.5]),
        "vti": image,
        "vtu": curved.cast_to_unstructured_grid(),
        "voxels.vtu": image.cast_to_unstructured_grid(),
        "vtp": pyvista.PolyData(flat.points, flat.cells),
    }


def check(mesh, dataset):
    (block,) = mesh.blocks
    assert block.nodes.shape[1:] == (5, 4, 3)[: len(block.nodes)]
    assert_allclose(samples.points_of(block.nodes), dataset.points, rtol=1e-5)


@pytest.mark.parametrize("kind", datasets())
def test_files_that_vtk_writes(tmp_path, kind):
    dataset = datasets()[kind]
    dataset["a name"] = np.arange(dataset.n_points)
    dataset.point_data.active_normals = np.ones((dataset.n_points, 3))
    dataset.cell_data["flag"] = np.ones(dataset.n_cells, bool)
    dataset.field_data["notes"] = ["two words", "x" * 100]
    check(convert_mesh(dataset), dataset)
    for binary in (False, True):
        for path in (tmp_path / f"a.{kind}", tmp_path / "a.vtk"):
            dataset.save(path, binary=binary)
            check(read_mesh(path), dataset)
        writer = vtkIOLegacy.vtkDataSetWriter(file_name=str(path), file_version=42)
        writer.SetFileType(1 + binary)
        writer.SetInputData(dataset)
        writer.Write()
        check(read_mesh(path), dataset)


@pytest.mark.parametrize("compressor", ["None", "ZLib", "LZ4", "LZMA"])
@pytest.mark.parametrize("mode", ["inline", "base64", "raw"])
def test_xml_encodings(tmp_path, compressor, mode):
    dataset = datasets()["vts"]
    for header, order, pieces in [(32, 0, 1), (64, 1, 1), (64, 0, 3)]:
        writer = vtkIOXML.vtkXMLStructuredGridWriter(file_name=str(tmp_path / "a.vts"))
        getattr(writer, f"SetCompressorTypeTo{compressor}")()
        writer.SetDataMode(1 if mode == "inline" else 2)
        writer.SetEncodeAppendedData(mode == "base64")
        writer.SetHeaderType(header)
        writer.SetByteOrder(order)
        writer.SetBlockSize(480)
        writer.SetNumberOfPieces(pieces)
        writer.SetInputData(dataset)
        writer.Write()
        check(read_mesh(tmp_path / "a.vts"), dataset)


def test_pieces_are_joined(read):
    nodes = samples.grid(5, 4)
    text = '<VTKFile type="StructuredGrid"><StructuredGrid WholeExtent="2 6 0 3 0 0">'
    for a, b in [(2, 4), (0, 2)]:
        text += f'<Piece Extent="{a + 2} {b + 2} 0 3 0 0"><Points><DataArray type="Float64">'
        text += samples.table(samples.points_of(nodes[:, a : b + 1]))
        text += "</DataArray></Points></Piece>"
    assert_array_equal(read(text + "</StructuredGrid></VTKFile>").blocks[0].nodes, nodes)


def test_a_turned_image_with_an_offset_extent(tmp_path):
    image = datasets()["vti"]
    image.extent = (2, 6, -1, 2, 0, 2)
    image.direction_matrix = [[0.6, -0.8, 0], [0.8, 0.6, 0], [0, 0, 1]]
    image.save(tmp_path / "a.vti")
    expected = pyvista.PolyData([image.GetPoint(n) for n in range(60)])
    check(read_mesh(tmp_path / "a.vti"), expected)
    check(convert_mesh(image), expected)


@pytest.mark.parametrize("name", ["a.vts", "a.vtk"])
def test_hidden_nodes_are_counted(tmp_path, name):
    points, cells = datasets()["vts"], datasets()["vts"]
    points.hide_points(np.arange(60) < 3)
    cells.hide_cells([0], inplace=True)
    for dataset, count in [(points, 3), (cells, 8)]:
        dataset.save(tmp_path / name)
        assert read_mesh(tmp_path / name).blocks[0].blanked == count
        assert convert_mesh(dataset).blocks[0].blanked == count


def test_multiblock(tmp_path):
    grids = {"left": samples.grid(5, 4), "right": samples.grid(3, 6)}
    blocks = pyvista.MultiBlock({name: samples.structured(g) for name, g in grids.items()})
    blocks.append(None)
    blocks.save(tmp_path / "a.vtm")
    for mesh in (convert_mesh(blocks), read_mesh(tmp_path / "a.vtm")):
        np.testing.assert_equal({block.name: block.nodes for block in mesh.blocks}, grids)


@pytest.mark.parametrize("name", ["a.vtu", "a.vtk", "a.xdmf"])
def test_files_that_meshio_writes(tmp_path, name):
    nodes = samples.grid(5, 4, 3)
    cells = [("hexahedron", samples.cells_of(samples.numbers_of(nodes)))]
    for extra in ([], [("quad", samples.named_faces(nodes)["inlet"])]):
        meshio.Mesh(samples.points_of(nodes), extra + cells).write(tmp_path / name)
        assert_array_equal(read_mesh(tmp_path / name).blocks[0].nodes, nodes)


@pytest.mark.parametrize("nodes", [samples.grid(6), samples.ring(), samples.grid(5, 4, 3)[:, ::-1]])
def test_files_that_mimfem_writes(tmp_path, nodes):
    snapshot = Snapshot(nodes, {'T <&"°C">': nodes[0], "v": nodes})
    Series(tmp_path / "a.pvd").append(0.0, snapshot)
    for suffix in ("vts", "vtu", "vtk", "xdmf", "pvd"):
        if suffix != "pvd":
            write_snapshot(tmp_path / f"a.{suffix}", snapshot)
        assert_array_equal(read_mesh(tmp_path / f"a.{suffix}").blocks[0].nodes, nodes)


def xdmf(topology, geometry, *arrays):
    items = "".join(
        f'<DataItem Dimensions="{np.size(a)}" Precision="8">{samples.table(a)}</DataItem>'
        for a in arrays
    )
    return (
        f'<Xdmf><Domain><Grid><Topology TopologyType="{topology}" Dimensions="3 4 5"/>'
        f'<Geometry GeometryType="{geometry}">{items}</Geometry></Grid></Domain></Xdmf>'
    )


def test_structured_xdmf(read):
    curved, boxes, image = (datasets()[kind] for kind in ("vts", "vtr", "vti"))
    check(read(xdmf("3DSMesh", "XYZ", curved.points)), curved)
    check(read(xdmf("3DSMesh", "X_Y_Z", *curved.points.T)), curved)
    check(read(xdmf("3DRectMesh", "VXVYVZ", boxes.x, boxes.y, boxes.z)), boxes)
    check(read(xdmf("3DCoRectMesh", "ORIGIN_DXDYDZ", [-2, 1, 3], [0.5, 2, 1])), image)


def test_missing_and_circular_companions(read):
    text = '<VTKFile type="vtkMultiBlockDataSet"><DataSet file="b.vtm"/></VTKFile>'
    with pytest.raises(MeshFileError, match=r"b\.vtm', which is missing"):
        read(text, "a.vtm")
    with pytest.raises(MeshFileError, match="refers to itself"):
        read(text, "b.vtm")


@pytest.mark.parametrize("binary", [False, True])
def test_legacy_names_metadata_and_variants(tmp_path, binary):
    from vtkmodules.vtkCommonCore import vtkVariant, vtkVariantArray

    dataset = datasets()["vts"]
    for name in ("f(x, y)", "DATA", "#1", "INFORMATION", "POINTS"):
        dataset[name] = np.ones((dataset.n_points, 4))
        array = dataset.GetPointData().GetArray(name)
        array.SetComponentName(1, "POINTS")
        array.SetComponentName(3, "two words")
        array.GetRange(-1)
    dataset.GetPoints().GetData().SetComponentName(2, "z")
    mixed = vtkVariantArray(name="mixed")
    for value in ("", 3, "a b\nc"):
        mixed.InsertNextValue(vtkVariant(value))
    dataset.GetFieldData().AddArray(mixed)
    dataset.point_data["iblank"] = ["text"] * dataset.n_points
    for name in ("a.vtk", "a.vts")[: 1 + binary]:
        if name == "a.vts":
            dataset.GetFieldData().RemoveArray("mixed")
        dataset.save(tmp_path / name, binary=binary)
        check(read_mesh(tmp_path / name), dataset)


LEGACY = "# vtk DataFile Version 2.0\n$MeshFormat <Xdmf>\nASCII\n"


def test_legacy_words_may_stand_on_any_line(read):
    nodes = samples.grid(5, 4)
    text = "DATASET STRUCTURED_GRID DIMENSIONS 5 4 1 POINTS 20 double "
    text += samples.table(samples.points_of(nodes))
    text += "BLANKING 20 unsigned_char 0 0" + " 1" * 18
    text += " POINT_DATA 20 SCALARS p float 2 LOOKUP_TABLE default" + " 7" * 40 + "\n"
    for spaced in (text, text.replace(" ", "\n")):
        (block,) = read(LEGACY + spaced).blocks
        assert_array_equal(block.nodes, nodes)
        assert block.blanked == 2


def test_valid_files_that_hold_no_usable_grid(refuses, tmp_path):
    refuses(LEGACY + "DATASET MULTIBLOCK\nCHILDREN 1\nCHILD -1\nENDCHILD\n", "MULTIBLOCK")
    refuses(LEGACY + "FIELD table 1\na 1 2 float\n1 2\n", "type FIELD")
    refuses('<VTKFile type="vtkOverlappingAMR"><vtkOverlappingAMR/></VTKFile>', "AMR")
    pyvista.UnstructuredGrid([4, 0, 1, 2, 3], [41], np.eye(4, 3)).save(tmp_path / "a.vtu")
    refuses((tmp_path / "a.vtu").read_bytes(), "polyhedra")
