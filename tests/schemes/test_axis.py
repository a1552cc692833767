import numpy as np
import pytest

from mimfem.schemes.axis import SCHEMES, Axis, fewest_cells

ALL = [(name, order) for name, scheme in SCHEMES.items() for order in scheme.ORDERS]


def dense(axis):
    return [band.matrix.toarray() for band in (axis.G, axis.D, axis.I, axis.Istar)]


def test_order_four_is_the_papers():
    G, D, _, _ = dense(Axis("corbino-castillo", 4, 12, False))
    assert G[0, :6].tolist() == [-352 / 105, 35 / 8, -35 / 24, 21 / 40, -5 / 56, 0]
    assert G[1, :6].tolist() == [16 / 105, -31 / 24, 29 / 24, -3 / 40, 1 / 168, 0]
    assert G[2, :6].tolist() == [0, 1 / 24, -9 / 8, 9 / 8, -1 / 24, 0]
    assert D[0, :6].tolist() == [-11 / 12, 17 / 24, 3 / 8, -5 / 24, 1 / 24, 0]
    assert D[1, :6].tolist() == [1 / 24, -9 / 8, 9 / 8, -1 / 24, 0, 0]
    assert np.array_equal(G, -G[::-1, ::-1]) and np.array_equal(D, -D[::-1, ::-1])


def test_known_weights():
    axis = Axis("corbino-castillo", 4, 200, False)
    np.testing.assert_allclose(axis.q[:4], [1.12506, 0.75141, 1.16210, 0.96291], atol=6e-6)
    np.testing.assert_allclose(axis.p[:4], [0.35413, 1.22846, 0.89812, 1.01855], atol=6e-6)
    assert Axis("corbino-castillo", 8, 200, False).q[3] == pytest.approx(-1.0505, abs=6e-5)


@pytest.mark.parametrize(("scheme", "order"), ALL)
@pytest.mark.parametrize("extra", [0, 1, 7, 150])
def test_polynomials_and_weights(scheme, order, extra):
    m = max(4, fewest_cells(scheme, order, False)) + extra
    axis = Axis(scheme, order, m, False)
    G, D, I, Istar = dense(axis)
    s, n, c = (axis.line.coordinates(place) / m for place in "snc")
    exact = order - (scheme == "sbp")
    for k in range(1, exact + 1):
        np.testing.assert_allclose(m * G @ s**k, k * n ** (k - 1), atol=1e-10)
        np.testing.assert_allclose(m * D @ n**k, k * c ** (k - 1), atol=1e-10)
        np.testing.assert_allclose(I @ n ** (k - 1), c ** (k - 1), atol=1e-12)
        np.testing.assert_allclose(Istar @ c ** (k - 1), n ** (k - 1), atol=1e-12)
    for product in (D.T @ axis.q, G.T @ axis.p):
        np.testing.assert_allclose(product, [-1, *[0] * (len(product) - 2), 1], atol=1e-14)
    passed_on = np.diff(axis.telescoped.matrix.toarray(), axis=0)
    np.testing.assert_allclose(passed_on, axis.q[:, None] * D, atol=1e-14)


@pytest.mark.parametrize("order", [2, 3, 4])
@pytest.mark.parametrize("extra", [0, 3, 30])
def test_summation_by_parts(order, extra):
    axis = Axis("sbp", order, fewest_cells("sbp", order, False) + extra, False)
    G, D, I, Istar = dense(axis)
    q, p = axis.q[:, None], axis.p[:, None]
    E = np.zeros(G.T.shape)
    E[0, 0], E[-1, -1] = -1, 1
    np.testing.assert_allclose(np.pad(q * D, ((1, 1), (0, 0))) + (p * G).T, E, atol=1e-15)
    np.testing.assert_allclose(p * Istar, (q * I).T, atol=1e-15)
    assert np.linalg.norm(np.sqrt(q) * I / np.sqrt(p.T), 2) == pytest.approx(1, abs=1e-13)
    assert axis.q.min() > 0.6 and axis.p.min() > 0.35
    assert abs(np.linalg.eigvals((D @ G)[:, 1:-1])).max() < 6.6


@pytest.mark.parametrize(("scheme", "order"), ALL)
def test_periodic_axis_is_skew_adjoint(scheme, order):
    G, D, I, Istar = dense(Axis(scheme, order, 13, True))
    np.testing.assert_array_equal(G, -D.T)
    np.testing.assert_array_equal(Istar, I.T)


@pytest.mark.parametrize(("scheme", "order"), ALL)
def test_upwind_transport_does_not_grow(scheme, order):
    axis = Axis(scheme, order, 40, False)
    for sign, band in zip((-1, 1), axis.upwind, strict=True):
        rates = sign * (axis.D.matrix @ band.matrix).toarray()[:, 1:-1]
        assert np.linalg.eigvals(rates).real.max() < 0
