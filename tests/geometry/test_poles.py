"""Sides that collapse to a point or a line, and axes of symmetry, as geometry."""

import warnings

import numpy as np
import pytest

import mimfem as mf
from mimfem import (
    CellField,
    DirichletBC,
    EdgeField,
    FaceField,
    curl,
    div,
    errornorm,
    grad,
    laplacian,
    pi,
    solve,
)
from mimfem.geometry.poles import find_collapses

pytestmark = pytest.mark.filterwarnings("error")
SCHEMES = ["corbino-castillo", "sbp"]
from_mapping = mf.CurvilinearGrid.from_mapping


def egg(m, **options):
    """Its pole is away from the origin, and its grid lines meet askew there."""

    def mapping(r, angle):
        return 0.3 + 1.4 * r * np.cos(angle) + 0.2 * r**2, r * np.sin(angle)

    return from_mapping(mapping, (m, 3 * m), [(0, 1), (0, 2 * pi)], **options)


def triangle(m, **options):
    return from_mapping(lambda a, b: (a * (1 - b), b), (m, m + 1), **options)


def nozzle(m, **options):
    def mapping(a, b):
        return a * (1 + 0.3 * np.sin(2 * b)), b + 0.3 * a

    return from_mapping(mapping, (m, m + 2), axisymmetric=True, **options)


def meridian(m, **options):
    def mapping(r, angle):
        return r * np.sin(angle), r * np.cos(angle)

    return from_mapping(mapping, (m, 2 * m), [(0, 1), (0, pi)], axisymmetric=True, **options)


def globe(m, **options):
    def mapping(r, a, b):
        return r * np.sin(a) * np.cos(b), r * np.sin(a) * np.sin(b), r * np.cos(a)

    return from_mapping(mapping, (m, m, m + 2), [(0, 1), (0, pi), (0, 2 * pi)], **options)


def rod(m, **options):
    """It leans, and its pole is the high end of the last axis."""

    def mapping(z, angle, depth):
        return 1.2 * (1 - depth) * np.cos(angle) + 0.2 * z, (1 - depth) * np.sin(angle), z

    return from_mapping(mapping, (m, m + 4, m), [(0, 1), (0, 2 * pi), (0, 1)], **options)


@pytest.mark.parametrize(
    ("shape", "sides", "volume"),
    [
        (egg, ("imax",), 1.4 * pi),
        (triangle, ("imin", "imax", "jmin"), 0.5),
        (meridian, ("imax",), 4 * pi / 3),
        (globe, ("imax",), 4 * pi / 3),
        (rod, ("imin", "imax", "kmin"), 1.2 * pi),
    ],
)
def test_a_pole_is_no_side_and_no_fault(shape, sides, volume):
    grid = shape(12)
    assert grid.sides == sides
    assert grid.volume == pytest.approx(volume, rel=3e-3)
    assert grid.quality().jacobian.min() > 0.5 and grid.quality().skewness.max() < 0.6
    x, y = grid.x[0], grid.x[1]
    nodes = grid.nodes.reshape(grid.dim, -1)[:, ::7]
    u = CellField(grid, x + 2 * y)
    np.testing.assert_allclose(u(*nodes), nodes[0] + 2 * nodes[1], atol=0.01)
    for slopes in (CellField(grid, grad(u)[1]).vector, FaceField(grid, grad(u))(*nodes)[1]):
        np.testing.assert_allclose(slopes, 2, atol=0.1)


@pytest.mark.parametrize("scheme", SCHEMES)
@pytest.mark.parametrize("shape", [egg, triangle, nozzle, meridian, globe, rod])
def test_identities(shape, scheme):
    grid, random = (
        shape(8, scheme=scheme, order=3 if scheme == "sbp" else 4),
        np.random.default_rng(1),
    )
    u, v, e = CellField(grid), FaceField(grid), EdgeField(grid)
    for field in (u, v, e):
        field.vector[:] = random.random(len(field.vector))
    stream = FaceField(grid, (0, 1) if grid.axisymmetric else (1, 2, 3)[: grid.dim])
    for free in (stream, grid.C @ e):
        assert abs(free.vector).max() < 1e4
        assert abs((grid.Q @ (grid.D @ free)).vector).max() < 1e-13
    assert abs((grid.C_dual @ (grid.G @ u)).vector).max() < 1e-9
    gauss = grid.Q.inner(grid.D @ v, u) + grid.P.inner(v, grid.G @ u)
    assert gauss == pytest.approx(grid.B.inner(v, u), abs=1e-12)
    outflow = mf.integrate(mf.dot(v, grid.n), on="boundary")
    assert mf.integrate(div(v)) == pytest.approx(outflow, abs=1e-12)
    if scheme == "sbp":
        a, b = CellField(grid), CellField(grid)
        a.interior[...], b.interior[...] = random.random((2, *grid.cells))
        assert grid.Q.inner(grid.L @ a, b) == pytest.approx(grid.Q.inner(a, grid.L @ b), abs=1e-11)


def poisson_error(grid):
    x, y = grid.x
    u, exact = CellField(grid), mf.exp(x) * mf.sin(2 * y + 0.3)
    solve(laplacian(u) == -3 * exact, u, [DirichletBC(u, exact)])
    return errornorm(exact, u, "rms")


@pytest.mark.parametrize(
    ("scheme", "order", "bound"),
    [("corbino-castillo", 4, 2e-6), ("corbino-castillo", 6, 2e-8), ("sbp", 4, 1e-6)],
)
def test_a_polar_disk_keeps_the_order(scheme, order, bound):
    grids = (mf.annulus(0, 1, (m, 4 * m), order=order, scheme=scheme) for m in (12, 24))
    coarse, fine = map(poisson_error, grids)
    assert fine < bound and np.log2(coarse / fine) > order - 0.3


@pytest.mark.parametrize("scheme", SCHEMES)
def test_a_skewed_pole_keeps_the_order(scheme):
    coarse, fine = (poisson_error(egg(m, scheme=scheme)) for m in (12, 24))
    assert np.log2(coarse / fine) > 3.7


def halves(m):
    half = mf.annulus(0, 1, (m, 2 * m), angle=pi)
    return mf.join(half, mf.CurvilinearGrid.from_nodes(*-half.nodes))


@pytest.mark.parametrize("shape", [egg, halves])
def test_viscous_flow_crosses_a_pole(shape):
    errors = []
    for m in (8, 16):
        grid = shape(m)
        x, y = grid.x
        V, p, exact = FaceField(grid), CellField(grid), curl(mf.sin(x + 0.5) * mf.exp(y))
        solve([laplacian(V) == grad(p), div(V) == 0], [V, p], [DirichletBC(V, exact)])
        errors.append(errornorm(exact, V, "rms"))
    assert np.log2(errors[0] / errors[1]) > 3.5


def test_the_modes_of_a_round_cavity():
    E = EdgeField(mf.annulus(0, 1, (12, 32)))
    values, _ = mf.eigenmodes(curl(curl(E)), E, [DirichletBC(E, 0)], count=3)
    np.testing.assert_allclose(values, [5.783186, 14.681971, 14.681971], rtol=1e-4)


def test_the_curl_converges_on_a_pole_in_3d():
    errors = []
    for grid in (rod(12), rod(24)):
        x, y, z = grid.x
        V = FaceField(grid, (z - y, 2 * x, x * y))
        errors.append(errornorm((x, 1 - y, 3), EdgeField(grid, curl(V)), "max"))
    assert errors[1] < errors[0] / 3 < 0.05


def test_a_pole_in_single_precision_is_closed_up():
    grid = mf.CurvilinearGrid.from_nodes(*globe(8).nodes.astype(np.float32))
    assert grid.sides == grid.refine().sides == ("imax",)


def test_a_tiny_hole_is_no_pole():
    r, angle = np.mgrid[1e-12:1:9j, 0:1:9j]
    assert not find_collapses(np.array([r * np.cos(angle), r * np.sin(angle)]), (False, False))


@pytest.mark.parametrize("axisymmetric", [False, True])
def test_part_of_a_side_may_be_a_pole(axisymmetric):
    a, b = np.mgrid[0:1:17j, 0:1:17j]
    bend = (1 - a) * np.maximum(b - 0.5, 0)
    nodes = (a + 0.6 * bend, b) if axisymmetric else (a, a * b + bend)
    with warnings.catch_warnings(action="ignore", category=mf.GridWarning):  # It has a kink.
        grid = mf.CurvilinearGrid.from_nodes(*nodes, axisymmetric=axisymmetric)
        finer = grid.refine()
    assert finer._sides["imin"][0, 0, 0].tolist() == [False] * 16 + [True] * 16
    u, exact = CellField(grid), mf.cos(grid.x[0]) * grid.x[1]
    solve(laplacian(u) == laplacian(exact), u, [DirichletBC(u, exact)])
    assert errornorm(exact, u, "max") < 5e-3


def test_a_written_file_is_finite(tmp_path):
    pyvista = pytest.importorskip("pyvista")
    grid = egg(8)
    u = CellField(grid, grid.x[0] * grid.x[1], name="u")
    V = FaceField(grid, grad(u), name="V")
    mf.write(tmp_path / "egg.vts", u, V, EdgeField(grid, curl(V), name="w"))
    mesh = pyvista.read(tmp_path / "egg.vts")
    np.testing.assert_allclose(mesh["V"][:, :2], mesh.points[:, 1::-1], atol=0.02)
    assert abs(mesh["w"]).max() < 1e-8
