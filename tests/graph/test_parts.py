"""Programs over many arrays in one slot: their values, and what a run costs in Python."""

import sys

import numpy as np
import pytest
from scipy.sparse import block_diag, csr_array, eye_array, kron

from mimfem.graph import algebra as A
from mimfem.graph import schedule
from mimfem.graph.assemble import assemble
from mimfem.graph.mixing import Mixer, mix
from mimfem.graph.node import Slot, data, view
from mimfem.graph.program import Frozen, Program, evaluate
from mimfem.graph.rewrite import window
from mimfem.schemes.band import Band
from mimfem.schemes.line import Line


def ring(count, in_place=False):
    """Parts of unequal lengths. Each gets its weighted slopes along its rows, plus those in the
    first column of the next part, upside down. Gives outputs, both slots and the exact matrix."""
    rng, rows = np.random.default_rng(count), 11
    lengths = rng.integers(9, 40, count).tolist()
    offsets = rows * np.cumsum([0, *lengths])
    source = Slot(int(offsets[-1]))
    target = source if in_place else Slot(source.size)
    slopes, matrices = [], []
    for n, offset in zip(lengths, offsets.tolist(), strict=False):
        band = Band.from_matrix(Line(n, False).lagrange("c", "n", 4, 1).matrix[:n])
        k = rng.normal(size=(rows, n))
        u = A.apply(band, 1, view(source, (rows, n), offset), 2)
        slopes.append(A.mul(A.mul(data(k), data(k)), u))
        matrices.append(kron(eye_array(rows), band.matrix).multiply(k.reshape(-1, 1) ** 2))
    flip = Mixer(csr_array(np.eye(rows)[::-1]), [(rows, 1)], (rows, 1))
    outputs, picked = [], []
    for p, own in enumerate(slopes):
        q = (p + 1) % count
        theirs = mix(flip, [window(slopes[q], 1, 0, 1)])
        # In place, a value reads its own part entry by entry.
        part = view(target, own.shape, int(offsets[p]))
        outputs.append((part, A.add(part if in_place else own, theirs)))
        picked.append(np.repeat(offsets[q] + lengths[q] * np.arange(rows)[::-1], lengths[p]))
    whole = csr_array(block_diag(matrices))
    exact = (eye_array(source.size) if in_place else whole) + whole[np.concatenate(picked)]
    return outputs, source, target, exact


@pytest.mark.parametrize("in_place", [False, True])
@pytest.mark.parametrize("threaded", [1, 3000, 10**6])
@pytest.mark.parametrize("threads", [1, 3])
def test_parts_match_their_matrix(in_place, threaded, threads, monkeypatch):
    monkeypatch.setattr(schedule, "_THREADED", threaded)
    monkeypatch.setattr(schedule, "thread_count", lambda: threads)
    outputs, source, target, exact = ring(12, in_place)
    x, y = np.cos(np.arange(source.size) ** 2.0), np.zeros(source.size)
    expected = exact @ x
    Program(outputs).run({target: y, source: x})
    np.testing.assert_allclose(x if in_place else y, expected, atol=1e-11)


def test_assembly_of_many_parts():
    outputs, source, _, exact = ring(40)
    assert abs(assemble(outputs, source) - exact).max() < 1e-12


def test_python_does_no_more_for_more_parts():
    def calls(count):
        outputs, source, target, _ = ring(count)
        values = Frozen([value for _, value in outputs], [source]).roots
        program = Program([(t, value) for (t, _), value in zip(outputs, values, strict=True)])
        arrays, events = {source: np.ones(source.size), target: np.ones(source.size)}, []
        program.run(arrays)

        def trace(frame, event, argument):
            events.append(event)
            return trace

        previous = sys.gettrace()
        sys.settrace(trace)
        try:
            program.run(arrays)
        finally:
            sys.settrace(previous)
        return len(events)

    assert calls(30) == calls(3)


@pytest.mark.parametrize("periodic", [False, True])
@pytest.mark.parametrize("cells", [9, 16, 23, 64, 131])
def test_band_with_irregular_rows_along_the_contiguous_axis(cells, periodic):
    rng = np.random.default_rng(cells)
    plain = Line(cells, periodic).lagrange("c", "n", 6, 1)
    weights = plain.weights.copy()
    weights[cells // 2] *= 3
    weights[rng.integers(cells, size=2)] = 0
    band = Band(plain.start, weights, cells, periodic)
    x = rng.normal(size=(3, cells))
    x[1, 0] = x[2, cells // 2 + 4] = np.nan
    (got,) = evaluate([A.apply(band, 1, data(x), 2)])
    np.testing.assert_allclose(got, (band.matrix @ x.T).T, atol=1e-12)


def test_rows_on_both_sides_of_a_break_are_runs():
    plain = Line(400, True).lagrange("c", "n", 4, 1)
    weights = plain.weights.copy()
    weights[[100, 200]] *= 2
    ends, _, first_tap = Band(plain.start, weights, 400, True).pieces.table.T
    assert np.diff(ends, prepend=0)[first_tap >= 0].tolist() == [8] * 4
