import warnings

import numpy as np
import pytest
from reference import MAPPINGS, last_order, make, smooth, uneven

import mimfem as mf
from mimfem import CurvilinearGrid, GridError, GridWarning


def test_description():
    ring = mf.annulus(1, 2, (10, 30))
    assert (ring.dim, ring.cells, ring.order, ring.periodic) == (2, (10, 30), 4, (False, True))
    assert ring.sides == ("imin", "imax", "inner", "outer")
    assert ring.volume == pytest.approx(3 * np.pi, rel=1e-6)
    assert mf.integrate(1 + 0 * ring.x[0], on="outer") == pytest.approx(4 * np.pi, rel=1e-4)
    assert mf.box(9, (2, 5)).volume == pytest.approx(3)
    assert mf.box(8, [(0, 2), (1, 4), (0, 0.5)]).volume == pytest.approx(3)
    assert make("wavy", 9).cells == (9, 9)


def test_seams_are_found_from_nodes():
    nodes = mf.annulus(1, 2, (8, 20)).nodes
    assert CurvilinearGrid.from_nodes(*nodes.astype(np.float32)).periodic == (False, True)
    assert CurvilinearGrid.from_nodes(*nodes, periodic=(False, False)).periodic == (False, False)
    assert mf.annulus(1, 2, (8, 20), angle=6.28).periodic == (False, False)


def test_default_order_is_the_highest_that_fits():
    with pytest.warns(GridWarning, match="using order 2"):
        assert mf.box((5, 20)).order == 2
    with pytest.warns(GridWarning, match="using order 3"):
        assert mf.box((9, 20), scheme="sbp").order == 3


def nan_nodes():
    X, Y = mf.box((8, 9)).nodes.copy()
    X[3, 4] = np.nan
    return CurvilinearGrid.from_nodes(X, Y)


def folded():
    X, Y = mf.box((10, 10)).nodes.copy()
    X[5, 7] += 0.25
    return CurvilinearGrid.from_nodes(X, Y)


@pytest.mark.parametrize(
    ("build", "message"),
    [
        (lambda: mf.box((7, 20), order=4), "at least 8 cells along axis 0"),
        (lambda: mf.box((20, 3), order=4), r"axis 1, which has 3.*refine\(3\)"),
        (lambda: mf.box((20, 20), order=5), "2, 4, 6, 8"),
        (lambda: mf.box((20, 20), order=6, scheme="sbp"), "2, 3, 4"),
        (lambda: mf.box((20, 20), scheme="mole"), "'sbp'"),
        (lambda: mf.box((20, 0)), "positive integers"),
        (lambda: mf.box((20.5, 8)), "positive integers"),
        (lambda: mf.box((8, 8), [(0, 1)]), "bounds"),
        (lambda: mf.box((10**5,) * 3), "GB of memory"),
        (lambda: mf.box((8, 8), periodic=(True,)), "2 bools"),
        (lambda: mf.annulus(-1, 1, 10), "0 ≤ r_inner"),
        (lambda: mf.annulus(1, 2, 10, angle=180), "radians"),
        (lambda: mf.annulus(1, 2, 10, angle=1, periodic=(False, True)), "translated copy"),
        (lambda: CurvilinearGrid.from_mapping(lambda a, b: a, (8, 9)), "must return 2"),
        (
            lambda: CurvilinearGrid.from_mapping(lambda a, b: (a, abs(a - 0.5) * b), (8, 9)),
            "collapsed",
        ),
        (lambda: CurvilinearGrid.from_mapping(lambda a, b: (a, b + 0j), (8, 9)), "real numbers"),
        (lambda: CurvilinearGrid.from_nodes(np.ones((9, 9)), np.ones((9, 8))), r"\(9, 8\)"),
        (nan_nodes, r"node \(3, 4\)"),
        (folded, r"cell \(5, 6\) at \(0.6125, 0.65\)"),
    ],
)
def test_bad_grids(build, message):
    with pytest.raises(GridError, match=message):
        build()


def test_rough_grid_falls_back_and_solves():
    x = np.cumsum([0, *[1.0] * 8, 0.02, *[1.0] * 8]) / 16
    with pytest.warns(GridWarning, match="too rough") as caught:
        grid = CurvilinearGrid.from_nodes(*np.meshgrid(x, np.linspace(0, 1, 12), indexing="ij"))
    assert len(caught) == 1 and grid.Q.weights[grid.Q.weights != 0].min() > 0
    u, exact = mf.CellField(grid), mf.exp(grid.x[0]) * mf.sin(grid.x[1])
    mf.solve(mf.laplacian(u) == 0, u, mf.DirichletBC(u, exact))
    assert mf.errornorm(exact, u, "max") < 1e-2


def test_wake_cut_is_a_named_side():
    def parabolic(a, b):
        return a**2 - b**2, 2 * a * b

    with pytest.warns(GridWarning, match="cut"):
        grid = CurvilinearGrid.from_mapping(
            lambda a, b: parabolic(a, b + 0.3 * np.maximum(0, 1 - 4 * a**2) ** 4),
            (40, 10),
            [(-1, 1), (0, 1)],
        )
    assert mf.integrate(1 + 0 * grid.x[0], on="cut") == pytest.approx(1.5, rel=1e-3)
    with pytest.raises(mf.GridError, match="only part of the side 'jmin'"):
        grid.cluster("cut")


@pytest.mark.parametrize("name", ["skew", "volume"])
def test_refine(name):
    coarse, fine = uneven(name, 16), uneven(name, 32)
    np.testing.assert_array_equal(coarse.refine().nodes, fine.nodes)
    from_nodes = CurvilinearGrid.from_nodes(*coarse.nodes).refine()
    np.testing.assert_allclose(from_nodes.nodes, fine.nodes, atol=1e-5)


def test_refine_keeps_seams_and_names():
    ring = mf.annulus(1, 2, (8, 24)).refine(3)
    assert ring.cells == (24, 72) and ring.periodic == (False, True) and "inner" in ring.sides
    channel = CurvilinearGrid.from_nodes(*make("wavy", 16).nodes, periodic=(True, False))
    np.testing.assert_allclose(channel.refine().nodes, make("wavy", 32).nodes, atol=1e-5)


def test_cluster():
    for ring in (
        mf.annulus(1, 2, (40, 24)),
        CurvilinearGrid.from_nodes(*mf.annulus(1, 2, (40, 24)).nodes),
    ):
        clustered = ring.cluster("imin", ratio=8)
        widths = np.diff(clustered.nodes[0, :, 0])
        assert widths.argmin() == 0 and widths.max() / widths.min() == pytest.approx(8, rel=0.06)
        assert clustered.volume == pytest.approx(3 * np.pi, rel=1e-5)


def test_from_curves_solves_at_full_order():
    wavy = MAPPINGS["wavy"]
    curves = [
        lambda s: wavy(s, 0 * s),
        lambda s: wavy(1 + 0 * s, s),
        lambda s: wavy(s, 1 + 0 * s),
        lambda s: wavy(0 * s, s),
    ]

    def error(m):
        grid = CurvilinearGrid.from_curves(*curves, (m, m + 4))
        u, exact = mf.CellField(grid), smooth(grid)
        mf.solve(mf.laplacian(u) == mf.laplacian(exact), u, mf.DirichletBC(u, exact))
        return mf.errornorm(exact, u)

    assert last_order(error, [24, 48]) > 3.4


def test_smoothing_unfolds_a_transfinite_grid():
    curves = [
        lambda s: (s, 0.7 * np.sin(np.pi * s) ** 2),
        lambda s: (1 - 0.2 * np.sin(np.pi * s) ** 2 * s**2, s),
        lambda s: (s**3, 1),
        lambda s: (0, s),
    ]
    with pytest.raises(GridError, match="folded"):
        CurvilinearGrid.from_curves(*curves, (30, 24))
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", GridWarning)
        grid = CurvilinearGrid.from_curves(*curves, (30, 24), smooth=True)
    assert grid.quality().jacobian.min() > 0


def test_quality():
    quality = CurvilinearGrid.from_mapping(lambda a, b: (a + b, b), (10, 8)).quality()
    np.testing.assert_allclose(quality.skewness, 0.5)
    assert "skewness" in str(quality).lower()
