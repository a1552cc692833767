import numpy as np
import pytest

from mimfem.geometry.quality import format_quality, measure_quality
from mimfem.io.results import to_pyvista
from mimfem.io.snapshot import Snapshot


@pytest.mark.parametrize("handedness", [1, -1])
def test_parallelograms(handedness):
    i, j = np.mgrid[0:5, 0:4]
    nodes = np.array([handedness * (3 * i + j / 2), j * 3**0.5 / 2])
    quality = measure_quality(nodes, (False, True))
    assert quality.skewness.shape == (4, 3)
    np.testing.assert_allclose(quality.skewness, 30 / 90)
    np.testing.assert_allclose(quality.aspect_ratio, 3)
    np.testing.assert_allclose(quality.stretching, 1)
    np.testing.assert_allclose(quality.jacobian, 3**0.5 / 2)


def test_stretching_crosses_a_seam_only_if_periodic():
    nodes = np.array([[0.0, 1, 3, 6, 10]])
    np.testing.assert_allclose(measure_quality(nodes, [False]).stretching, [2, 2, 1.5, 4 / 3])
    np.testing.assert_allclose(measure_quality(nodes, [True]).stretching, [4, 2, 1.5, 4])


@pytest.mark.parametrize("seed", range(3))
@pytest.mark.parametrize("shape", [(6, 4), (5, 4, 3)])
def test_jacobian_agrees_with_vtk(shape, seed):
    nodes = np.indices(shape) + np.random.default_rng(seed).uniform(-0.2, 0.2, (len(shape), *shape))
    mesh = to_pyvista(Snapshot(nodes)).cast_to_unstructured_grid().cell_quality("scaled_jacobian")
    jacobian = measure_quality(nodes, [False] * len(shape)).jacobian
    np.testing.assert_allclose(jacobian.ravel(order="F"), mesh["scaled_jacobian"], rtol=1e-6)


def test_the_table_locates_a_fold():
    nodes = np.mgrid[0:6, 0:4].astype(float)
    nodes[:, 3, 1] = 3.8, 1.8
    quality = measure_quality(nodes, (False, False))
    assert np.argwhere(quality.jacobian < 0).tolist() == [[3, 1]]
    assert format_quality(quality).splitlines()[-1].endswith("(3, 1) at (3.7, 1.7)")


@pytest.mark.filterwarnings("error")
def test_a_collapsed_edge_gives_no_nan():
    i, j = np.mgrid[0:4, 0:3]
    quality = measure_quality(np.array([i, abs(i - 1) * j]), (False, False))
    assert quality.jacobian[0].tolist() == [0, 0]
    assert quality.skewness[0].tolist() == [1, 1]
    assert "nan" not in str(quality)
