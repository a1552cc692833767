from itertools import product

import mesh_samples as samples
import numpy as np
import pytest
from numpy.testing import assert_array_equal

from mimfem.errors import MeshFileError
from mimfem.io.meshes import convert_mesh


@pytest.mark.parametrize("levels", [[2.5], [0, -1], [7, 7.001]])
def test_planes_become_two_dimensional(read, levels):
    nodes = samples.grid(5, 4)
    for normal, axis in product(range(3), range(3)):
        slab = samples.extrude(nodes, levels)[np.insert([0, 1], normal, 2)]
        data = samples.plot3d_binary([np.moveaxis(slab, 3, axis + 1)])
        assert_array_equal(read(data).blocks[0].nodes, nodes)


def test_rounding_noise_does_not_make_a_surface(read):
    sheet = samples.extrude(samples.grid(5, 4), [0])
    sheet[2] = 6e-17 * sheet[1]
    assert_array_equal(read(samples.plot3d_binary([sheet])).blocks[0].nodes, sheet[:2, ..., 0])


@pytest.mark.parametrize("coordinate", range(3))
def test_two_different_planes_stay_three_dimensional(read, coordinate):
    slab = samples.extrude(samples.grid(5, 4), [0, 1])
    slab[coordinate, 2, 1, 1] += 1e-3
    assert_array_equal(read(samples.plot3d_binary([slab])).blocks[0].nodes, slab)


def test_a_line_along_an_axis_becomes_one_dimensional(read):
    line = np.ones((3, 1, 4, 1))
    line[2, 0, :, 0] = [0, 1, 3, 7]
    assert_array_equal(read(samples.plot3d_binary([line])).blocks[0].nodes, [[0, 1, 3, 7]])


@pytest.mark.parametrize(
    ("cut", "cause"), [(np.s_[..., :1], "surface"), (np.s_[..., :1, :1], "curve")]
)
def test_curved_surfaces_and_curves_are_refused(read, cut, cause):
    with pytest.raises(MeshFileError, match=f"is a {cause}"):
        read(samples.plot3d_binary([samples.grid(5, 4, 3)[cut]]))


def test_a_node_that_is_not_finite_is_named(read):
    nodes = samples.grid(5, 4)
    nodes[1, 3, 2] = np.nan
    for writer in (samples.plot3d_binary, samples.plot3d_text):
        with pytest.raises(MeshFileError, match=r"node \(3, 2\) .* not finite"):
            read(writer([nodes]))


def test_an_object_is_copied():
    dataset = samples.structured(samples.grid(6))
    assert not np.shares_memory(convert_mesh(dataset).blocks[0].nodes, dataset.points)


def wedge(radii, degrees):
    x, r = samples.grid(5, 4)
    r = np.interp(r, (r.min(), r.max()), radii)
    angles = np.radians(degrees)
    return np.array([x, r]), np.array(
        [
            x[..., None] + 0 * angles,
            np.multiply.outer(r, np.cos(angles)),
            np.multiply.outer(r, np.sin(angles)),
        ]
    )


@pytest.mark.parametrize("number", ["{:.16e}".format, "{:g}".format])
@pytest.mark.parametrize("radii", [(0, 1), (50, 50.5), (1e-3, 2e-3)])
@pytest.mark.parametrize("degrees", [(-2.5, 2.5), (0, 1), (-0.05, 0.05)])
def test_a_wedge_becomes_its_meridian_plane(read, radii, degrees, number):
    plane, nodes = wedge(radii, degrees)
    for order, expected in (([0, 1, 2], plane), ([1, 2, 0], plane[::-1])):
        (block,) = read(samples.plot3d_text([nodes[order].swapaxes(1, 3)], number=number)).blocks
        np.testing.assert_allclose(block.nodes, expected.swapaxes(1, 2), rtol=2e-5)
        assert block.radial == (order[0] == 0)


def test_what_is_not_a_plain_wedge(read):
    sector = wedge((1, 2), (0, 40))[1]
    assert_array_equal(read(samples.plot3d_binary([sector])).blocks[0].nodes, sector)
    shifted = wedge((1, 2), (-2, 2))[1] + np.reshape([0, 3, 0], (3, 1, 1, 1))
    (block,) = read(samples.plot3d_binary([shifted])).blocks
    assert block.nodes.ndim == 4 and "not a coordinate axis" in block.notes[0]
    beside = read(samples.plot3d_binary([shifted, samples.grid(3, 4, 5)])).blocks
    assert_array_equal(beside[0].nodes, shifted)
    slab = samples.extrude(samples.grid(5, 4) + 50, [-0.04, 0.04])
    assert read(samples.plot3d_text([slab], number="{:g}".format)).blocks[0].radial is None
