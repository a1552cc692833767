"""Copies and pickles of what users hold."""

import copy
import pickle
import sys
import threading

import numpy as np
import pytest

import mimfem as mf
from mimfem import CurvilinearGrid, GridWarning


def pickled(item):
    return pickle.loads(pickle.dumps(item))


def read_only(item):
    """As dask and joblib send arrays: apart from the pickle, in memory that cannot be written."""
    buffers = []
    body = pickle.dumps(item, protocol=5, buffer_callback=buffers.append)
    return pickle.loads(body, buffers=[bytes(buffer.raw()) for buffer in buffers])


deep = pytest.mark.parametrize("clone", [copy.deepcopy, pickled, read_only])
any_copy = pytest.mark.parametrize("clone", [copy.copy, copy.deepcopy, pickled, read_only])


def wavy(height=0.1):
    def mapping(a, b):
        return a + height * np.sin(3 * b), b + 0.05 * np.sin(2 * np.pi * a)

    return CurvilinearGrid.from_mapping(mapping, (10, 12), scheme="sbp", periodic=(True, False))


@any_copy
def test_a_grid_keeps_its_nodes_settings_and_sides(clone):
    for grid in (wavy(), mf.annulus(1, 3, (5, 11), angle=2, order=2), mf.box(13, order=6)):
        twin = clone(grid)
        assert twin is not grid and (repr(twin), twin.sides) == (repr(grid), grid.sides)
        np.testing.assert_array_equal(twin.nodes, grid.nodes)
        for side in grid.sides:
            assert mf.integrate(twin.x[0] ** 2, side) == mf.integrate(grid.x[0] ** 2, side)


def test_a_grid_travels_without_its_caches():
    grid = mf.annulus(1, 2, (9, 20))
    fresh = pickle.dumps(grid)
    u = grid.L @ mf.CellField(grid, grid.x[0] ** 2)
    assert u(1.5, 0) == pytest.approx(2, abs=0.05) and grid.G.matrix.nnz
    assert pickle.dumps(grid) == fresh and len(fresh) < grid.nodes.nbytes + 2000


@any_copy
def test_a_copy_does_not_repeat_warnings(clone, recwarn):
    x = np.cumsum([0] + [1] * 6 + [30] * 6)
    grid = CurvilinearGrid.from_nodes(*np.meshgrid(x, np.arange(10), indexing="ij"))
    assert "too rough" in str(recwarn.pop(GridWarning).message)
    assert clone(grid).volume == grid.volume and not recwarn.list


@any_copy
def test_a_copy_takes_new_nodes_from_the_mapping(clone):
    pytest.importorskip("cloudpickle")
    grid = wavy().cluster("jmin", 3)
    for change in (lambda g: g.refine(), lambda g: g.cluster("jmax", 2).refine(3)):
        np.testing.assert_array_equal(change(clone(grid)).nodes, change(grid).nodes)


def test_plain_pickle_keeps_named_mappings_and_says_when_it_lost_one(monkeypatch):
    monkeypatch.setitem(sys.modules, "cloudpickle", None)
    radii = np.hypot(*pickled(mf.annulus(1, 2, (8, 9))).refine().nodes[:, -1])
    np.testing.assert_allclose(radii, 2, rtol=1e-15)
    twin = pickled(wavy())
    with pytest.warns(GridWarning, match="could not be pickled"):
        np.testing.assert_allclose(twin.refine().nodes, wavy().refine().nodes, atol=1e-4)


def test_a_mapping_may_hold_its_own_grid_or_what_no_pickle_takes():
    held = []
    grid = CurvilinearGrid.from_mapping(lambda a: a + a**2 + 0 * len(held), 9)
    held.append(grid)
    assert len(pickle.dumps(grid)) < 5000
    held.append(threading.Lock())
    with pytest.warns(GridWarning, match="could not be pickled"):
        assert pickled(grid).refine().volume == pytest.approx(2)


def test_a_mapping_that_has_changed_is_not_used():
    length = 2
    grid = CurvilinearGrid.from_mapping(lambda a: length * a, 9)
    length = 5
    with pytest.warns(GridWarning, match="no longer gives"):
        assert grid.refine().volume == pytest.approx(2)


@any_copy
@pytest.mark.parametrize("kind", [mf.CellField, mf.FaceField, mf.EdgeField])
def test_a_copied_field_has_numbers_of_its_own(clone, kind):
    grid = wavy()
    field = kind(grid, grid.x if kind is mf.FaceField else grid.x[1], name="f")
    before, twin = field.vector.copy(), clone(field)
    twin.assign(3 * twin)
    assert twin.name == "f" and (twin.grid is grid) == (clone is copy.copy)
    np.testing.assert_array_equal(field.vector, before)
    np.testing.assert_allclose(twin.vector, 3 * before, atol=1e-14)


@deep
def test_operators_follow_their_grid(clone):
    grid = wavy()
    u = mf.CellField(grid, grid.x[1] ** 3)
    operator = (2j * grid.D @ grid.G - grid.L.T / 3) @ grid.Q
    wanted = (operator @ u).vector
    other, weights, v = clone((operator, grid.Q, u))
    assert weights is v.grid.Q and repr(other) == repr(operator)
    np.testing.assert_array_equal((other @ v).vector, wanted)


@any_copy
def test_tables_keep_their_numbers(clone):
    grid = mf.box(8)
    u = mf.CellField(grid, 1)
    decay = mf.TimeProblem(mf.dt(u) == -u, u)
    history = decay.record(total=u, peak=lambda: u.vector.max())
    decay.run(0.2, step=0.1)
    for table in (history, wavy().quality(), mf.convergence(lambda m: m**-2, [4, 8])):
        assert repr(clone(table)) == repr(table)
    kept = clone(history)
    decay.run(0.4, step=0.1)
    np.testing.assert_allclose(kept["peak"], np.exp([0, -0.1, -0.2]), rtol=1e-5)
