import h5py
import mesh_samples as samples
import meshio
import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal

from mimfem.io.meshes import read_mesh

NODES = samples.grid(5, 4)
POINTS, QUADS = samples.points_of(NODES), samples.cells_of(samples.numbers_of(NODES))


def item(values, more=""):
    shape = " ".join(map(str, np.shape(values)))
    return f'<DataItem Dimensions="{shape}" {more}>{samples.table(np.ravel(values))}</DataItem>'


def heavy(place):
    return f'<DataItem Dimensions="20 3" Format="HDF">{place}</DataItem>'


def topology(values=QUADS, more='TopologyType="Quadrilateral"'):
    return f"<Topology {more}>{item(values)}</Topology>"


def geometry(content=None):
    return f"<Geometry>{content or item(POINTS)}</Geometry>"


def document(content, doctype=""):
    return f'{doctype}<Xdmf xmlns:xi="http://www.w3.org/2001/XInclude"><Domain>{content}</Domain></Xdmf>'


def with_points(content, doctype=""):
    return document(f"<Grid>{topology()}{geometry(content)}</Grid>", doctype)


def check(mesh):
    (block,) = mesh.blocks
    assert_array_equal(block.nodes, NODES)


@pytest.fixture
def folder(tmp_path):
    with h5py.File(tmp_path / "a.h5", "w") as file:
        file["grid/points"], file["padded"] = POINTS, np.pad(POINTS, 2)
        file["soft"], file["loop"] = h5py.SoftLink("grid"), h5py.SoftLink("/loop")
    with h5py.File(tmp_path / "b.h5", "w") as file:
        for name, source in (("here", "a.h5"), ("gone", "gone.h5")):
            file[name] = h5py.ExternalLink(source, "/soft")
            layout = h5py.VirtualLayout(POINTS.shape, float)
            layout[:] = h5py.VirtualSource(source, "/grid/points", POINTS.shape)
            file.create_virtual_dataset(f"virtual {name}", layout)
    (tmp_path / "parts").mkdir()
    (tmp_path / "parts" / "points.xml").write_text(heavy("a.h5:/grid/points"))
    (tmp_path / "parts" / "step.xml").write_text(with_points('<xi:include href="points.xml"/>'))
    (tmp_path / "points.txt").write_text(samples.table(POINTS))
    (tmp_path / "points.bin").write_bytes(b"skip" + POINTS.astype(">f8").tobytes())
    return tmp_path


def test_every_way_to_give_the_points(read, folder):
    slab = item([[2, 2], [1, 1], [20, 3]]) + '<DataItem Format="HDF">a.h5:/padded</DataItem>'
    columns = "".join(map(item, POINTS.T))
    for content in [
        *map(heavy, ["b.h5:/here/points", "b.h5:/virtual here", "a.h5:padded|2 2:1 1:20 3:24 7"]),
        heavy((folder / "a.h5").as_uri() + ":/grid/points"),
        f'<DataItem ItemType="HyperSlab" Dimensions="20 3">{slab}</DataItem>',
        f'<DataItem ItemType="Function" Function="JOIN($0, $1, $2)">{columns}</DataItem>',
        '<DataItem Dimensions="60" Format="Binary" Precision="8" Endian="Big" Seek="4">'
        "points.bin</DataItem>",
        '<DataItem Dimensions="20 3"><xi:include href="points.txt" parse="text"/></DataItem>',
        '<xi:include href="parts/points.xml"/>',
        '<xi:include href="parts/step.xml" xpointer="element(/1/1/1/2/1)"/>',
        f'<xi:include href="gone.xml"><xi:fallback>{item(POINTS)}</xi:fallback></xi:include>',
    ]:
        check(read(with_points(content)))


def test_entities(read, folder):
    doctype = '<!DOCTYPE Xdmf SYSTEM "http://dtd.invalid/Xdmf.dtd" [<!ENTITY stem "a">'
    doctype += '<!ENTITY data "&stem;.h5"><!ENTITY points SYSTEM "parts/points.xml">]>'
    check(read(with_points(heavy("&data;:/grid/points"), doctype)))
    check(read(with_points("&points;", doctype)))


def test_only_the_first_step_of_a_series_is_opened(read, folder):
    steps = "".join(
        f'<xi:include href="{file}" xpointer="xpointer(//Xdmf/Domain/Grid[1])"/>'
        for file in ("parts/step.xml", "not written yet.xml")
    )
    check(read(document(f'<Grid GridType="Collection" CollectionType="Temporal">{steps}</Grid>')))


def test_references_in_a_chain(read):
    shared = geometry().replace("<Geometry", '<Geometry Name="a/b]"')
    shared += '<Geometry Reference="XML">/Xdmf/Domain/Geometry[@Name="a/b]"]</Geometry>'
    grid = f'<Grid>{topology()}<Geometry Reference="/Xdmf/Domain/Geometry[2]"/></Grid>'
    check(read(document(shared + grid)))


def test_a_reference_into_what_is_included(read, tmp_path):
    points = '<DataItem Reference="/Xdmf/Domain/Grid/DataItem"/>'
    (tmp_path / "grid.xml").write_text(f"<Grid>{item(POINTS)}{topology()}{geometry(points)}</Grid>")
    check(read(document('<xi:include href="grid.xml"/>')))


def test_grids_that_only_add_data_are_no_blocks(read, tmp_path, monkeypatch):
    pointer = "xpointer(/Xdmf/Domain/Grid/Geometry)"
    tags = f'<Grid>{topology(QUADS[:2])}<xi:include xpointer="{pointer}"/></Grid>'
    check(read(document(f"<Grid>{topology()}{geometry()}</Grid>{tags}")))
    monkeypatch.chdir(tmp_path)
    with meshio.xdmf.TimeSeriesWriter("series.xdmf") as writer:
        writer.write_points_cells(POINTS, [("quad", QUADS)])
        for time in (0.0, 1.0):
            writer.write_data(time, point_data={"u": POINTS[:, 0]})
    check(read_mesh("series.xdmf"))


def test_every_way_to_give_the_cells(read):
    mixed = [1, 1, 0, 2, 3, 0, 1, 2, 3, 4, *QUADS[0], 37, *QUADS[1], 0, 0, 0, 0]
    mixed += np.insert(QUADS[2:], 0, 5, axis=1).ravel().tolist()
    for cells in [
        topology(mixed, 'Type="Mixed"'),
        topology(QUADS.ravel(), 'Type="Polygon" NodesPerElement="4"'),
        topology(QUADS[:, [0, 1, 3, 2]] + 1, 'Type="Quadrilateral" Order="0 1 3 2" BaseOffset="1"'),
        topology(np.pad(QUADS, ((0, 0), (0, 5))).ravel(), 'Type="Quad_9"'),
        topology(QUADS.reshape(4, 3, 4), 'Type="Quadrilateral" Dimensions="4 3"'),
    ]:
        check(read(document(f"<Grid>{cells}{geometry()}</Grid>")))


def test_tags_of_a_mixed_topology_are_names(tmp_path):
    inlet = samples.named_faces(NODES)["inlet"]
    cells = [("vertex", [[0]]), ("line", inlet), ("quad", QUADS)]
    tags = {"medit:ref": [[9], [7] * len(inlet), [1] * len(QUADS)]}
    meshio.Mesh(POINTS, cells, cell_data=tags).write(tmp_path / "a.xdmf")
    (block,) = read_mesh(tmp_path / "a.xdmf").blocks
    np.testing.assert_equal(block.boundaries, {"7": {(0, 0): np.ones(3, bool)}})


def test_files_that_vtk_writes(tmp_path):
    from vtkmodules.vtkIOXdmf2 import vtkXdmfWriter

    curved = samples.structured(samples.grid(5, 4, 3))
    for dataset in (curved, curved.cast_to_unstructured_grid()):
        writer = vtkXdmfWriter(file_name=str(tmp_path / f"{type(dataset).__name__}.xmf"))
        writer.SetInputData(dataset)
        writer.Write()
        nodes = read_mesh(writer.file_name).blocks[0].nodes
        assert_allclose(samples.points_of(nodes), curved.points, rtol=1e-5)


def test_what_cannot_be_followed_is_named(refuses, folder):
    for content, cause in [
        (heavy("b.h5:/gone/points"), r"gone\.h5', which is missing"),
        (heavy("b.h5:/virtual gone"), r"gone\.h5', which is missing"),
        (heavy("a.h5:/loop"), "refers to itself"),
        (heavy("a.h5:/other"), "no dataset '/other'"),
        (heavy("http://data.invalid/a.h5:/points"), "network address"),
        (heavy(r"\\server.invalid\share\a.h5:/points"), "network address"),
        ('<xi:include href="file://server.invalid/a.xml"/>', "XInclude.*network address"),
        ('<xi:include href="gone.xml"/>', "XInclude.*missing"),
        (
            '<xi:include xpointer="xpointer(/Xdmf/Domain/Grid/Geometry/DataItem)"/>',
            "refers to itself",
        ),
        ('<xi:include xpointer="xpointer(//Grid[last()])"/>', "XPath"),
        ('<DataItem Reference="/Xdmf/Domain/Grid/Geometry/DataItem"/>', "refers to itself"),
        ('<DataItem Reference="/Xdmf/Nothing"/>', "leads nowhere"),
        (f'<DataItem ItemType="Function" Function="2 * $0">{item(POINTS)}</DataItem>', "function"),
        ('<DataItem Dimensions="60" Format="TIFF">a.tif</DataItem>', "TIFF"),
    ]:
        refuses(with_points(content), cause)
    remote = '<!DOCTYPE Xdmf [<!ENTITY p SYSTEM "https://data.invalid/p.xml">]>'
    refuses(with_points("&p;", remote), "network address")
    levels = "".join(f'<!ENTITY e{n + 1} "{f"&e{n};" * 10}">' for n in range(10))
    refuses(with_points("&e10;", f'<!DOCTYPE Xdmf [<!ENTITY e0 "{"0 " * 500}">{levels}]>'), "limit")


def test_a_collection_that_includes_itself(refuses):
    grid = '<Grid GridType="Collection"><xi:include xpointer="xpointer(/Xdmf/Domain/Grid)"/></Grid>'
    refuses(document(grid), "refers to itself")
