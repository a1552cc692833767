"""Expressions in the hands of NumPy and `math`, and Python functions as data."""

import functools
import math

import numpy as np
import pytest
from scipy.interpolate import CubicSpline, interp1d

import mimfem as mf
from mimfem import dt, laplacian, pi


@pytest.fixture
def grid():
    return mf.box((9, 11))


@pytest.mark.parametrize(
    "function",
    [
        *(np.mean, np.sum, np.max, np.std, np.median, np.asarray, np.array, np.ravel, np.cumsum),
        *(np.linalg.norm, np.zeros_like, np.argmax, np.fft.fft, np.round, np.copy, np.trapezoid),
        *(float, int, complex, round, math.exp, np.isnan, np.float64, np.squeeze, np.transpose),
        *(lambda u: np.dot(u, u), lambda u: np.allclose(u, 0), lambda u: np.where(u > 0, u, 0)),
    ],
)
def test_what_needs_numbers_says_where_they_are(grid, function):
    u = mf.CellField(grid, grid.x[0])
    for e in (u, 2 * u):
        with pytest.raises(mf.ExpressionError, match=r"\.values"):
            function(e)


def test_numpy_still_builds_expressions(grid):
    x, y = grid.x
    w = mf.CellField(grid, x + 2j * y)
    K = np.array([[2.0, 1.0], [0.0, 3.0]])
    pairs = [
        (np.real(w), x),
        (np.imag(np.conj(w)), -2 * y),
        (np.polyval([3, 0, 1], x), 3 * x**2 + 1),
        (np.dot(K, grid.x)[0], 2 * x + y),
        ((K @ grid.x)[1], 3 * y),
        (np.sum(np.outer(grid.x, grid.x)), (x + y) ** 2),
        (mf.as_matrix(np.array([[1, x], [y, 0]]))[1, 0], y),
    ]
    for built, expected in pairs:
        assert mf.errornorm(expected, built, "max") < 1e-13


def test_a_constant_gives_its_numbers():
    c = mf.Constant(0.5)
    assert np.interp(c, [0, 1], [2, 4]) == 3 and math.sqrt(c) == 0.5**0.5
    assert np.linalg.norm(mf.Constant([3, 4])) == 5


@pytest.mark.parametrize(
    "use",
    [
        *(math.cos, float, lambda t: np.interp(t / 60, [0, 1], [2, 3]), lambda t: max(t, 1)),
        *(interp1d([0, 1], [2, 3]), CubicSpline([0, 1, 2], [2, 3, 5])),
        *(lambda t: 1 if t == 0 else 2, lambda t: 1 if t != 0 else 2, lambda t: t % 2),
    ],
)
def test_time_is_no_number(grid, use):
    with pytest.raises(mf.ExpressionError, match=r"conditional|mf\.floor"):
        use(grid.t)
    with pytest.raises(mf.ExpressionError, match=r"Constant.*problem\.steps"):
        mf.DirichletBC(mf.CellField(grid), lambda t: use(t))


def passed_on(function):
    return functools.wraps(function)(lambda *args, **options: function(*args, **options))


@pytest.mark.parametrize(
    "data",
    [
        lambda x, y, t: x**2 + 2 * t,
        lambda t, x, y: x**2 + 2 * t,
        lambda s, t, time, rate=2: np.square(s) + rate * time,
        lambda x, y, *, t: x**2 + 2 * t,
        passed_on(lambda x, y, t: x**2 + 2 * t),
    ],
)
def test_a_run_follows_a_function_of_time(grid, data):
    x, y = grid.x
    u = mf.CellField(grid, x**2)
    conditions = [mf.DirichletBC(u, data), mf.Pin(u, data, where=abs(x - y) < 0.03)]
    mf.TimeProblem(dt(u) == laplacian(u), u, conditions).run(until=0.3, step=0.1)
    assert mf.errornorm(x**2 + 0.6, u, "max") < 1e-9


def test_a_lone_t_is_the_time_on_a_line_too():
    u = mf.CellField(mf.box(9))
    mf.TimeProblem(dt(u) == laplacian(u) + 3, u, mf.DirichletBC(u, lambda t: 3 * t)).run(until=2)
    assert u.values == pytest.approx(6)


@pytest.mark.parametrize(
    "data",
    [
        lambda s, t: s + 2 * t,
        lambda x, y, t=2: x + t * y,
        lambda *at: at[0] + 2 * at[1],
        functools.partial(lambda x, y, t: x + t * y, t=2),
    ],
)
def test_what_is_not_plainly_the_time_stays_as_it_is(grid, data):
    u = mf.CellField(grid)
    mf.solve(laplacian(u) == 0, u, mf.DirichletBC(u, data))
    assert u(0.3, 0.4) == pytest.approx(1.1) == mf.CellField(grid, data)(0.3, 0.4)


def test_functions_that_do_not_fit(grid):
    u, noise = mf.CellField(grid), np.random.default_rng(0)
    for use in (u.assign, lambda f: mf.errornorm(f, u), lambda f: u + f):
        with pytest.raises(mf.ExpressionError, match=r"grid\.t"):
            use(lambda x, y, t: x * t)
    for data in (lambda x: x, lambda x, y, z: z):
        with pytest.raises(mf.ExpressionError, match=r"2D grid.*\(x, y\)"):
            mf.DirichletBC(u, data)
    with pytest.raises(mf.ExpressionError, match="at each call"):
        mf.DirichletBC(u, lambda t: noise.normal())


def test_pi_prints_as_pi(grid):
    x, _ = grid.x
    assert repr(2 * pi**2 * mf.sin(pi * x) - 3 * pi / 4) == "2*π**2*sin(π*x) - 3*π/4"
    assert repr(x / (2 * pi) + 3.14159) == "x/(2*π) + 3.14159"
    assert (pi / 2 * x)._repr_latex_() == r"$\frac{\pi}{2} \, x$"
