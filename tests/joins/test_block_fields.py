"""Fields on the blocks that a user gave, however the library has split them."""

import copy
import pickle

import numpy as np
import pytest
from joined import AWKWARD, c_grid, left_handed, partial_face

import mimfem as mf
from mimfem import CellField, EdgeField, FaceField, curl, div, dot, grad, integrate


def smooth(x, y, z=0):
    return np.exp(x / 2) * np.sin(2 * y + 0.3) * np.cos(z)


def test_a_whole_block_is_a_view():
    grid = left_handed()
    u = CellField(grid, smooth, name="u")
    assert [part.grid for part in u.blocks] == list(grid.blocks)
    for part in u.blocks:
        assert np.shares_memory(part.vector, u.vector) and part.name == "u"
        assert np.allclose(part.values, smooth(*part.points), rtol=0, atol=1e-14)
    first, second = u.blocks
    first.interior[...], second.values = 2, 5
    assert integrate(u) == pytest.approx(2 * first.grid.volume + 5 * second.grid.volume)
    first.assign(1j)
    assert u.vector[0] == 1j and second.values[0, 0] == 5 and np.iscomplexobj(second.values)
    for twin in (second.copy(), copy.copy(second), pickle.loads(pickle.dumps(second))):
        twin.assign(7)
        assert twin.grid.cells == second.grid.cells and u.vector[-1] == 5


@pytest.mark.parametrize("depth", [None, 8])
def test_a_split_block_is_gathered_and_written_through(depth):
    grid = partial_face(depth=depth)
    exact, u = CellField(grid, smooth), CellField(grid)
    bar = exact.blocks[0]
    assert bar.interior.shape == grid.blocks[0].cells
    assert np.allclose(bar.values, smooth(*bar.points), rtol=0, atol=1e-14)
    with pytest.raises(ValueError, match="read-only"):
        bar.interior[...] = 0
    for part in u.blocks:
        part.values = smooth(*part.points)
    assert abs(u.vector - exact.vector).max() < 1e-6
    u.blocks[0].interior = 4
    assert (u.blocks[0].interior == 4).all()


def test_a_jump_beside_a_hidden_cut_does_not_overshoot():
    k = CellField(partial_face(), 1)
    values = np.ones(k.grid.blocks[0].cells)
    values[9:] = 1000
    k.blocks[0].assign(values)
    assert k.vector.min() == pytest.approx(1) and k.vector.max() == pytest.approx(1000)


def test_a_c_grid_is_one_block():
    grid = c_grid()
    assert (grid.cells, grid.periodic, grid.nodes.shape) == ((32, 9), (False, False), (2, 33, 10))
    assert len(grid.blocks) == 1 and grid.quality().skewness.shape == (32, 9)
    exact = CellField(grid, smooth)
    assert np.allclose(exact.values, smooth(*exact.points), rtol=0, atol=1e-14)
    assert (CellField(grid, exact.values).values == exact.values).all()
    assert (CellField(grid, exact.interior).interior == exact.interior).all()
    at_cells = FaceField(grid, (1, 2)).at_cells()
    assert np.allclose(at_cells.T, (1, 2), atol=0.02)
    assert np.allclose(FaceField(grid, at_cells).at_cells(), at_cells, atol=0.05)


def test_several_blocks_have_no_one_shape():
    grid = left_handed()
    u, v = CellField(grid), FaceField(grid)
    asked = [(grid, "cells"), (grid, "nodes"), (u, "values"), (u, "interior"), (u, "points")]
    for owner, member in asked:
        with pytest.raises(mf.GridError, match=r"\.blocks"):
            getattr(owner, member)
    with pytest.raises(mf.GridError, match=r"\.blocks"):
        v.at_cells()
    with pytest.raises(mf.ExpressionError, match=r"\.blocks"):
        u.assign(np.ones(grid.blocks[0].cells))
    assert "of block 1" in repr(grid.quality())


def _by_setter(field, numbers):
    field.vector = numbers


def _in_place(field, numbers):
    field.vector[:] = numbers


def _by_blocks(field, numbers):
    for part in field.blocks:
        part.assign(numbers[: part.vector.size])


@pytest.mark.parametrize("give", [_by_setter, _in_place, _by_blocks, mf.FaceField.assign])
@pytest.mark.parametrize("name", ["three", "partial", "C-grid"])
def test_a_shared_face_has_one_flux(name, give):
    grid = AWKWARD[name]()
    v = FaceField(grid)
    give(v, np.random.default_rng(1).normal(size=v.vector.size))
    assert integrate(div(v)) == pytest.approx(integrate(dot(v, grid.n), on="boundary"), abs=1e-12)
    kept = v.vector.copy()
    v.vector = kept
    assert (v.vector == kept).all()


@pytest.mark.parametrize("depth", [None, 8])
def test_sharing_keeps_smooth_fields(depth):
    """A wrong sign or a wrong neighbour would change them by their own size."""
    grid = left_handed(depth=depth)
    x = grid.x
    vector = grad(mf.sin(x[0] + 2 * x[1] - x[grid.dim - 1] / 2))
    for field in (
        FaceField(grid, vector),
        EdgeField(grid, vector if depth else curl(vector) + x[0]),
    ):
        assert abs(type(field)(grid, field.vector).vector - field.vector).max() < 1e-12


def test_blocks_scaled_in_turn_scale_a_shared_face_once():
    v = FaceField(left_handed(), (1, 2))
    twice = 2 * v.vector
    for part in v.blocks:
        part.assign(2 * part)
    assert np.allclose(v.copy().vector, twice, rtol=0, atol=1e-13)
