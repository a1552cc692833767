"""Vector calculus on axisymmetric grids, against formulas in cylindrical coordinates."""

import copy

import numpy as np
import pytest
from scipy.special import jn_zeros

import mimfem as mf
from mimfem import (
    BC,
    CellField,
    DirichletBC,
    EdgeField,
    FaceField,
    Identity,
    NeumannBC,
    as_vector,
    cos,
    curl,
    div,
    dot,
    errornorm,
    exp,
    grad,
    inner,
    integrate,
    laplacian,
    pi,
    sin,
    solve,
    tr,
)

pytestmark = pytest.mark.filterwarnings("error")


def pipe(cells, bounds=None, **options):
    return mf.box(cells, bounds, axisymmetric=True, **options)


def nozzle(m, scheme, order=4):
    def mapping(a, b):
        return a * (1 + 0.3 * np.sin(2 * b)), b + 0.3 * a

    return mf.CurvilinearGrid.from_mapping(
        mapping, (m, m + 2), order=order, scheme=scheme, axisymmetric=True
    )


def order_of(error, cells=(12, 24)):
    coarse, fine = map(error, cells)
    return np.log2(coarse / fine)


def test_measures_and_sides():
    grid = pipe((8, 10), [(0, 2), (0, 3)])
    assert grid.sides == ("imax", "jmin", "jmax")
    assert grid.volume == pytest.approx(12 * pi)
    assert integrate(grid.x[0], on="imax") == pytest.approx(24 * pi)
    assert integrate(grid.x[0] ** 2, on="jmax") == pytest.approx(8 * pi)
    for other in (grid.refine(), grid.cluster("imax", 2), copy.deepcopy(grid)):
        assert other.axisymmetric and other.volume == pytest.approx(12 * pi, rel=1e-3)
    assert not mf.box((8, 8)).axisymmetric


@pytest.mark.parametrize(
    ("build", "message"),
    [
        (lambda: pipe((8, 8), [(-1, 1), (0, 1)]), "x = -1"),
        (lambda: pipe((8, 8, 8)), "2D"),
        (lambda: pipe((8, 8), [(1, 2), (0, 1)], periodic=True), "cannot repeat along x"),
        (lambda: mf.box((8, 8), axisymmetric="y"), "True or False"),
    ],
)
def test_bad_grids(build, message):
    with pytest.raises(mf.GridError, match=message):
        build()


@pytest.mark.parametrize("kind", ["exact", "face", "cells"])
def test_derivatives_of_a_vector(kind):
    """Polynomials that the scheme differentiates exactly, at all points, the axis included."""
    grid = pipe((10, 12), order=4)
    x, y = grid.x
    v = as_vector([x * y + x**3, x**2 + y**2])
    if kind != "exact":
        v = FaceField(grid, v) if kind == "face" else as_vector([CellField(grid, c) for c in v])
    p = y * x**2 if kind == "exact" else CellField(grid, y * x**2)
    hoop = y + x**2
    strain = grad(v) + grad(v).T
    pairs = [
        (div(v), 4 * y + 4 * x**2),
        (tr(strain), 8 * y + 8 * x**2),
        (curl(v), x),
        (laplacian(v), (8 * x, 6)),
        (div(strain - p * Identity(2)), (16 * x - 2 * x * y, 10 - x**2)),
        (inner(grad(v), grad(v)), (y + 3 * x**2) ** 2 + 5 * x**2 + 4 * y**2 + hoop**2),
        (inner(Identity(2), p * Identity(2)), 3 * y * x**2),
        (tr(grad(v) @ mf.inv(Identity(2) + p * Identity(2))), (4 * y + 4 * x**2) / (1 + y * x**2)),
        (div(mf.outer(v, (0, 1))), (x, 2 * y)),
        (grad(div(v))[0], 8 * x),
    ]
    for found, wanted in pairs:
        for a, b in zip(found, wanted, strict=True) if found.shape else [(found, wanted)]:
            assert abs(CellField(grid, a - b).vector).max() < 1e-8, found


def test_the_curl_of_an_azimuthal_component():
    grid = pipe((10, 12))
    x, y = grid.x
    for psi in (x * y**2, EdgeField(grid, x * y**2)):
        assert errornorm((2 * x * y, -2 * y**2), FaceField(grid, curl(psi)), "max") < 1e-11
    smooth = CellField(grid, laplacian(cos(x) * exp(y)))
    assert smooth.values[0] == pytest.approx(-np.exp(smooth.points[1, 0]), abs=1e-8)


def test_an_unknown_hoop_component_is_refused():
    grid = pipe((8, 8))
    x, y = grid.x
    u = CellField(grid, x)
    for tensor in (mf.as_matrix([[x, 1], [1, y]]), u * mf.Constant([[1, 2], [3, 4]])):
        for use in (tr, lambda T: inner(T, T), lambda T: FaceField(grid, div(T))):
            with pytest.raises(mf.ExpressionError, match="hoop component"):
                use(tensor)
    with pytest.raises(mf.ExpressionError, match="hoop component"):
        u * tr(Identity(2))
    assert integrate(div(mf.as_matrix([[2, 0], [0, 1]]) * grad(x**2))) == pytest.approx(8 * pi)


@pytest.mark.parametrize("scheme", ["corbino-castillo", "sbp"])
def test_poisson(scheme):
    def error(m):
        grid = nozzle(m, scheme)
        x, y = grid.x
        u, exact = CellField(grid), exp(y - x**2)
        solve(laplacian(u) == (4 * x**2 - 3) * exact, u, [DirichletBC(u, exact)])
        return errornorm(exact, u, "rms")

    assert order_of(error) > 3.7


def test_hagen_poiseuille():
    grid = pipe((8, 8), [(0, 0.5), (0, 1)], periodic=(False, True))
    V, p = FaceField(grid), CellField(grid)
    solve([grad(p) - 2 * laplacian(V) == (0, 3), div(V) == 0], [V, p], [DirichletBC(V, 0)])
    assert integrate(V[1]) == pytest.approx(pi * 3 * 0.5**4 / (8 * 2), rel=1e-10)


@pytest.mark.parametrize(("scheme", "order"), [("corbino-castillo", 4), ("sbp", 2)])
def test_stokes_flow_with_a_radial_velocity(scheme, order):
    def error(m):
        grid = nozzle(m, scheme, order)
        x, y = grid.x
        V, p, mu = FaceField(grid), CellField(grid), 1 + y / 2
        exact = as_vector([-x * cos(y), 2 * sin(y)])
        force = as_vector([mu * x * cos(y) + x * sin(y) / 2 - 2 * x, 2 * cos(y) - 2 * mu * sin(y)])
        stress = mu * (grad(V) + grad(V).T) - p * Identity(2)
        solve([div(stress) == force, div(V) == 0], [V, p], [DirichletBC(V, exact)])
        return errornorm(exact, V, "rms")

    assert order_of(error, (24, 48)) > order - 0.3


def stress_of(U, mu, lam):
    strain = (grad(U) + grad(U).T) / 2
    return 2 * mu * strain + lam * tr(strain) * Identity(2)


@pytest.mark.parametrize(("kind", "order"), [("cells", 3.7), ("face", 3)])
def test_a_thick_cylinder_under_pressure(kind, order):
    """Lamé's solution in plane strain, for radii 1 and 2, μ = 1 and λ = 2. A traction on a face
    field differentiates interpolated components, which costs an order in the plane too."""

    def error(m):
        grid = pipe((m, 5), [(1, 2), (0, 1)], periodic=(False, True))
        x, _ = grid.x
        fields = [FaceField(grid)] if kind == "face" else [CellField(grid), CellField(grid)]
        U = fields[0] if kind == "face" else as_vector(fields)
        stress = stress_of(U, 1, 2)
        load = dot(stress, grid.n) + mf.conditional(x < 1.5, 1, 0) * grid.n
        balance = div(stress) - as_vector([0, U[1]])
        if kind == "face":
            solve(balance == 0, U, [BC(dot(load, grid.n) == 0)])
        else:
            conditions = [BC(f == 0, unknown=u) for f, u in zip(load, fields, strict=True)]
            solve([f == 0 for f in balance], fields, conditions)
        return errornorm(x / 18 + 2 / (3 * x), U[0], "max")

    assert order_of(error, (16, 32)) > order


def test_a_shaft_with_a_stiffer_sleeve():
    """With μ = 1 inside r = 1 and 5 outside, the displacement `r` goes on as `0.6 r + 0.4 / r`."""

    def error(m):
        grid = pipe((m, 5), [(0, 2), (0, 1)], periodic=(False, True))
        x, _ = grid.x
        U, mu = FaceField(grid), mf.conditional(x < 1, 1, 5)
        exact = as_vector([mf.conditional(x < 1, x, 0.6 * x + 0.4 / mf.maximum(x, 1)), 0])
        solve(div(mu * (grad(U) + grad(U).T)) == 0, U, [DirichletBC(U, exact)])
        return errornorm(exact, U, "max")

    assert order_of(error, (24, 48)) > 1.7


@pytest.mark.parametrize("skew", [0, 0.3])
def test_a_wire_in_its_insulation(skew):
    def error(m):
        def mapping(a, b):
            return a, b + skew * a

        grid = mf.CurvilinearGrid.from_mapping(mapping, (m, m), axisymmetric=True)
        x, y = grid.x
        u, k = CellField(grid), mf.conditional(x < 0.5, 10, 1)
        exact = y + mf.conditional(x < 0.5, (x**2 - 0.25) / 10, x**2 - 0.25)
        solve(div(k * grad(u)) == 4, u, [DirichletBC(u, exact)])
        return errornorm(exact, u, "rms")

    assert order_of(error, (24, 48)) > 1.7


@pytest.mark.parametrize("scheme", ["corbino-castillo", "sbp"])
def test_the_modes_of_a_cylindrical_cavity(scheme):
    grid = pipe((20, 16), [(0, 1), (0, 2)], scheme=scheme)
    E, p, root = EdgeField(grid), CellField(grid), jn_zeros(1, 1)[0]
    values, _ = mf.eigenmodes(curl(curl(E)), E, [DirichletBC(E, 0)], count=2)
    np.testing.assert_allclose(values, root**2 + (pi / 2 * np.array([1, 2])) ** 2, rtol=2e-3)
    values, _ = mf.eigenmodes(-laplacian(p), p, [NeumannBC(p, 0)], count=4)
    np.testing.assert_allclose(values[1:], [pi**2 / 4, pi**2, root**2], rtol=2e-3)


def test_a_sound_wave_keeps_its_energy():
    def mapping(a, b):
        return a * (1 + b / 4), b + a / 4

    grid = mf.CurvilinearGrid.from_mapping(mapping, 12, scheme="sbp", axisymmetric=True)
    x, y = grid.x
    p, V = CellField(grid, exp(-20 * (x**2 + (y - 0.5) ** 2))), FaceField(grid)
    before = grid.Q.inner(p, p)
    equations = [mf.dt(p) == -div(V), mf.dt(V) == -grad(p)]
    mf.TimeProblem(equations, [p, V], [BC(dot(V, grid.n) == 0)], method="midpoint").run(2, 0.05)
    assert grid.Q.inner(p, p) + grid.P.inner(V, V) == pytest.approx(before, rel=1e-11)
