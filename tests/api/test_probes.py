"""Values at points, on grids of several parts."""

import numpy as np
import pytest
from joined import AWKWARD, inclusion

import mimfem as mf
from mimfem.geometry.interpolant import Interpolant


def smooth(x, y, z=0.3):
    return np.sin(x + 0.4) * np.cos(0.7 * y) + 0.2 * x * z


def rectangle(x, y, cells):
    return mf.box(cells, [x, y])


def all_nodes(grid):
    return np.hstack([block.nodes.reshape(grid.dim, -1) for block in grid.blocks])


@pytest.mark.parametrize("depth", [None, 8])
@pytest.mark.parametrize("name", AWKWARD)
def test_every_node_and_centre_is_found(name, depth):
    grid = AWKWARD[name](depth=depth)
    centres = [mf.CellField(grid, x).vector for x in grid.x]
    points = np.hstack([all_nodes(grid), centres])[:, :: 17 if depth else 1]
    tolerance = 3e-3 if name in ("one cell", "C-grid") else 2e-5
    assert mf.CellField(grid, smooth)(*points) == pytest.approx(smooth(*points), abs=tolerance)


def test_vectors_on_a_disk_up_to_its_curved_wall():
    grid, angle = mf.disk(1, 12), np.linspace(0, 2 * np.pi, 97)
    x, y = np.linspace(0, 1, 11)[:, None] * np.array([np.cos(angle), np.sin(angle)])[:, None]
    flow = mf.FaceField(grid, lambda x, y: (smooth(x, y), 1j * x * y))
    assert flow(x, y) == pytest.approx(np.array([smooth(x, y), 1j * x * y]), abs=5e-4)
    assert flow([], []).shape == (2, 0)
    with pytest.raises(mf.GridError, match="1 of the 2 points lie outside"):
        flow([0, 0.72], [0, 0.72])


def two_layers(gap=0.0, cells=(8, 8), apart=None):
    low, high = rectangle((0, 1), (-1, 0), (8, 8)), rectangle((0, 1), (gap, 0.01), cells)
    grid = mf.join(low=low, high=high, apart=apart)
    return mf.CellField(grid, mf.conditional(grid.within("high"), 5, 1))


@pytest.mark.parametrize(
    "options", [{}, {"apart": "low.jmax"}, {"apart": "low.jmax", "cells": (90, 40)}]
)
def test_each_bank_keeps_its_value_and_the_face_has_their_mean(options):
    step, x = two_layers(**options), np.linspace(0, 1, 23)
    for y, value in [(1e-12, 5), (-1e-12, 1), (-0.02, 1), (0, 3)]:
        assert step(x, y) == pytest.approx(value)


def test_a_gap_is_outside():
    step = two_layers(gap=0.005, cells=(100, 30))
    assert step(0.4, [-0.01, 0, 0.005]) == pytest.approx([1, 1, 5])
    with pytest.raises(mf.GridError, match="outside"):
        step(0.4, 0.002)


def test_a_corner_has_the_mean_of_all_its_blocks():
    spans = {"a": (0, 0), "b": (1, 0), "c": (0, 1), "d": (1, 1)}
    grid = mf.join(**{n: rectangle((i, i + 1), (j, j + 1), (8, 9)) for n, (i, j) in spans.items()})
    assert mf.CellField(grid, mf.conditional(grid.within("c"), 8, 0))(1, 1) == pytest.approx(2)


def test_a_field_of_another_grid_is_interpolated():
    source, target = mf.CellField(inclusion(), smooth), mf.disk(0.9, 8)
    exact = mf.CellField(target, smooth).vector
    assert mf.CellField(target, source).vector == pytest.approx(exact, abs=2e-4)


@pytest.mark.parametrize("apart", [None, "low.jmax"])
def test_a_finer_grid_takes_each_bank_from_its_own_side(apart):
    step = two_layers(apart=apart)
    fine = step.grid.refine(2)
    exact = mf.CellField(fine, mf.conditional(fine.within("high"), 5, 1))
    assert mf.CellField(fine, step).vector == pytest.approx(exact.vector)


@pytest.mark.parametrize("apart", [None, "shell.inner"])
@pytest.mark.parametrize("order", [2, 4])
def test_a_jump_stays_sharp_where_a_finer_grid_knows_the_curve_better(order, apart):
    shell = mf.annulus(0.5, 1, cells=(8, 32), order=order)
    grid = mf.join(core=mf.disk(0.5, 8, order=order), shell=shell, apart=apart)
    coarse, fine = (
        mf.CellField(g, mf.conditional(g.within("core"), 1, 0)) for g in (grid, grid.refine(3))
    )
    assert mf.CellField(fine.grid, coarse).vector == pytest.approx(fine.vector, abs=1e-9)


def test_the_work_does_not_grow_with_the_parts(monkeypatch):
    calls, original, counts = [], Interpolant._of_kind, []
    monkeypatch.setattr(Interpolant, "_of_kind", lambda *a: calls.append(1) or original(*a))
    x = np.linspace(0.001, 0.999, 500)
    for count in (3, 30):
        ends = np.linspace(0, 1, count + 1)
        grid = mf.join(*(mf.box(8 + k, tuple(ends[k : k + 2])) for k in range(count)))
        calls.clear()
        assert mf.CellField(grid, lambda x: x**3)(x) == pytest.approx(x**3)
        counts.append(len(calls))
    assert counts[1] <= 2 * counts[0]
