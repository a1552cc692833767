from itertools import product

import mesh_samples as samples
import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal

from mimfem.errors import MeshFileError

SHAPES = [[(5, 4)], [(5, 4, 3)], [(3, 4), (6, 3)], [(3, 4, 5), (4, 3, 3)]]


@pytest.mark.parametrize("shapes", SHAPES)
def test_every_layout(read, shapes):
    blocks = [samples.grid(*shape) for shape in shapes]
    for counted, iblank in product([True] + [False] * (len(blocks) == 1), (None, 0, 3)):
        files = [(samples.plot3d_text(blocks, counted, iblank), "f8")]
        for order, real, marker in product("<>", ("f4", "f8"), ("", "i", "q")):
            files.append(
                (samples.plot3d_binary(blocks, order, real, marker, counted, iblank), real)
            )
        for data, real in files:
            for block, nodes in zip(read(data).blocks, blocks, strict=True):
                assert_array_equal(block.nodes, nodes.astype(real))
                assert block.nodes.dtype == float and block.nodes.flags.c_contiguous
                assert block.blanked == (iblank or 0)


def test_format_and_precision(read):
    nodes = samples.grid(5, 4)
    mesh = read(samples.plot3d_binary([nodes], ">", "f4", ""))
    assert mesh.format == "Plot3D, binary, big-endian, 4-byte reals"
    assert mesh.blocks[0].precision == pytest.approx(1.2e-7, rel=0.01)
    block = read(samples.plot3d_text([nodes], number="{:.8E}".format)).blocks[0]
    assert abs(block.nodes - nodes).max() <= block.precision * nodes.max() < 1e-7


def test_fortran_numbers(read):
    text = "1\n3, 2\n0.0D0, 1.5d+00,2.5E0 1.0-100 .15+001 2.5\n3*-1.0,\n 2.0-3.0 1*4\n"
    expected = [[[0, 1e-100], [1.5, 1.5], [2.5, 2.5]], [[-1, 2], [-1, -3], [-1, 4]]]
    assert_array_equal(read(text).blocks[0].nodes, expected)


def test_a_block_of_one_plane_is_not_taken_for_a_block_count(read):
    nodes = samples.grid(5, 4)
    sheet = np.concatenate([np.full_like(nodes[:1], 0.5), nodes])[:, None]
    for data in (
        samples.plot3d_text([sheet], counted=False),
        samples.plot3d_binary([sheet], real="f4", marker="", counted=False),
    ):
        assert_allclose(read(data).blocks[0].nodes, nodes, rtol=1e-6)


def test_records_by_coordinate_and_by_plane(read):
    nodes = samples.grid(5, 3, 4)
    header = samples.record(np.array(nodes.shape[1:], "<i4").tobytes())
    coordinates = [x.tobytes("F") for x in nodes]
    planes = [b"".join(x.tobytes("F") for x in nodes[..., k]) for k in range(4)]
    for records in (coordinates, planes):
        data = header + b"".join(map(samples.record, records))
        assert_array_equal(read(data).blocks[0].nodes, nodes)


@pytest.mark.parametrize("counted", [True, False])
def test_every_truncation_is_refused(read, counted):
    blocks = [samples.grid(3, 2, 3)]
    text = samples.plot3d_text(blocks, counted, number="{:.6E}".format).rstrip()
    binary = [samples.plot3d_binary(blocks, marker=m, counted=counted) for m in ("", "i")]
    for data in (text, *binary):
        for length in range(len(data)):
            with pytest.raises(MeshFileError):
                read(data[:length])


def test_a_solution_file_is_not_a_grid(read):
    with pytest.raises(MeshFileError, match="solution file"):
        read("1\n3 2 2\n" + "0.5 " * (4 + 5 * 12))


@pytest.mark.parametrize("counts", [(5, 4), (5, 4, 3)])
def test_solution_and_function_files_are_named(refuses, counts):
    size = np.prod(counts)
    solution = counts, [np.full(4, 0.3), np.full((len(counts) + 2) * size, 0.7)]
    function = (*counts, 6), [np.full(6 * size, 0.7)]
    for (header, reals), cause in ((solution, "solution file"), (function, "function file")):
        refuses("1\n" + "".join(map(samples.table, [header, *reals])), cause)
        parts = [np.array(1, ">i4"), np.array(header, ">i4"), *(r.astype(">f4") for r in reals)]
        for marker in (">", ">i"):
            refuses(b"".join(samples.record(part.tobytes(), marker) for part in parts), cause)


@pytest.mark.parametrize("iblank", [False, True])
@pytest.mark.parametrize("nodes", [samples.grid(5, 4, 3), np.mgrid[:5, :4, :6] / 7.0])
def test_planes_without_records(read, nodes, iblank):
    flags = [np.ones(20, "<i4")] * iblank
    parts = [
        p for plane in np.moveaxis(nodes, 3, 0) for p in [*(x.ravel("F") for x in plane), *flags]
    ]
    parts.insert(0, np.array(nodes.shape[1:], "<i4"))
    for data in ("".join(map(samples.table, parts)), b"".join(p.tobytes() for p in parts)):
        assert_array_equal(read(data).blocks[0].nodes, nodes)


def test_a_fold_is_not_taken_for_another_order(read):
    nodes = samples.extrude(np.mgrid[:5, :6] / 3.0, [-2, -1])
    nodes[0, 2, 2] += 0.5
    nodes[2, 0, 0, 0] -= 0.1
    assert_array_equal(read(samples.plot3d_text([nodes])).blocks[0].nodes, nodes)


def test_too_many_blocks(refuses):
    refuses("100001\n" + "2 2\n" * 100_001 + "0 1 0 1 0 0 1 1\n" * 100_001, "limit of 100,000")
