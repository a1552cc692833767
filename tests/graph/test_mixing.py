"""Sparse mixes of several arrays, in every pass over a graph, against dense NumPy."""

from math import prod

import numpy as np
import pytest
from scipy.sparse import csr_array

from mimfem.graph import algebra as A
from mimfem.graph.adjoint import embed, transpose
from mimfem.graph.assemble import assemble
from mimfem.graph.derivative import differentiate, is_affine
from mimfem.graph.functions import call
from mimfem.graph.mixing import Mixer, mix
from mimfem.graph.node import ONE, ZERO, Slot, constant, data, view
from mimfem.graph.program import Frozen, Program, buffer, evaluate
from mimfem.graph.rewrite import moved, substitute, swap_bands, window
from mimfem.graph.uncertainty import uncertainty
from mimfem.schemes.line import Line


def random_mixer(rng, sources, shape):
    size = prod(shape), sum(map(prod, sources))
    dense = rng.normal(size=size) * (rng.random(size) < 0.2)
    return Mixer(csr_array(dense), sources, shape), dense


def joined(x):
    """A linear graph on two arrays in one slot, with a mix of a mix; and its NumPy value."""
    rng, slot = np.random.default_rng(0), Slot(len(x), x)
    a, b = view(slot, (9, 11)), view(slot, (10, 4), 99)
    xa, xb = x[:99].reshape(9, 11), x[99:139].reshape(10, 4)
    band, k = Line(11, False).lagrange("c", "n", 4), rng.normal(size=(9, 1))
    first, one = random_mixer(rng, [(9, 2), (10, 4), (3, 4)], (1, 11))
    edge = window(A.apply(band, 1, A.mul(data(k), a), 2), 1, 0, 2)
    layer = mix(first, [edge, b, window(b, 0, 7, 8)])
    pieces = (k * xa @ band.matrix.toarray().T)[:, :2], xb, np.tile(xb[7], 3)
    x_layer = one @ np.concatenate([piece.ravel() for piece in pieces])
    second, two = random_mixer(rng, [(1, 11), (2, 2), (9, 11)], (9, 11))
    node = A.add(mix(second, [layer, ZERO, a]), embed(layer, window(a, 0, 8, 9)))
    value = (two @ np.concatenate([x_layer, np.zeros(4), xa.ravel()])).reshape(9, 11)
    value[8] += x_layer
    return A.add(node, layer), value + x_layer, slot


X = np.random.default_rng(1).normal(size=139)


def test_value_and_windows():
    node, value, _ = joined(X)
    whole, corner = evaluate([node, window(window(node, 0, 6, 9), 1, 2, 3)])
    np.testing.assert_allclose(whole, value, atol=1e-12)
    np.testing.assert_allclose(corner, value[6:, 2:3], atol=1e-12)


@pytest.mark.parametrize("unused", [0, 100_000])
def test_matrix_and_transpose(unused):
    x = np.concatenate([X, np.ones(unused)])
    node, value, slot = joined(x)
    matrix = assemble([(buffer(node.shape), node)], slot)
    np.testing.assert_allclose(matrix @ x, value.ravel(), atol=1e-12)
    pulled = transpose([(node, data(value))], slot)
    got = np.concatenate([array.ravel() for array in evaluate([pulled[0], pulled[99]])])
    np.testing.assert_allclose(got, (matrix.T @ value.ravel())[:139], atol=1e-10)


def test_derivative_of_frozen_graph():
    node, value, slot = joined(X)
    step = np.cos(np.arange(139.0))
    direction, curved = Slot(139, step), call("sin", node)
    assert is_affine([node], slot) and not is_affine([curved], slot)
    frozen = Frozen(differentiate([curved], [slot], lambda v: moved(v, direction)), [direction])
    frozen.update()
    expected = np.cos(value) * joined(step)[1]
    np.testing.assert_allclose(evaluate(frozen.roots)[0], expected, atol=1e-11)
    assert swap_bands([node], slot, lambda band: band) == [node]
    assert substitute([node], [slot], lambda v: ZERO) == [ZERO]


def test_sources_of_every_kind():
    rng = np.random.default_rng(2)
    mixer, dense = random_mixer(rng, [(2, 3, 4), (5,), (2, 2), ()], (3, 1, 2))
    z, level = rng.normal(size=(2, 1, 4)) * (1 - 2j), view(Slot(1, np.array([0.7])), ())
    (got,) = evaluate([mix(mixer, [data(z), constant(3j), level, ONE])])
    flat = np.concatenate([np.broadcast_to(z, (2, 3, 4)).ravel(), [3j] * 5, [0.7] * 4, [1]])
    np.testing.assert_allclose(got.ravel(), dense @ flat, atol=1e-13)


def test_folding_and_unused_entries():
    mean = Mixer(csr_array([[0.5, 0, 0.5, 0, 0], [0, 0, 1, 0, 0]]), [(2,), (2,), (1,)], (2,), 1)
    level = view(Slot(1), ())
    assert mix(mean, [level, level, ONE]) is level and mix(mean, [ZERO, ZERO, ONE]) is ZERO
    a, b = (view(Slot(2, np.array([x, np.nan])), (2,)) for x in (4.0, -16.0))
    node = mix(mean, [a, call("abs", b), constant(np.nan)])
    assert evaluate([node])[0].tolist() == [10, 16]
    assert window(node, 0, 1, 2).slots == b.slots
    with pytest.raises(ValueError, match="shape"):
        mix(mean, [a, data(np.arange(4.0).reshape(2, 2)), ONE])


def test_errors_do_not_cancel():
    jump = Mixer(csr_array([[1.0, -2.0]]), [(2,)], (1,))
    node = mix(jump, [view(Slot(2, np.zeros(2)), (2,))])
    assert evaluate(uncertainty([node], lambda n: True, lambda leaf: ONE))[0] == 3


def test_mix_reads_its_slot_before_the_program_writes_it():
    x = np.arange(6.0)
    u = view(Slot(6, x), (6,))
    program = Program([(u, A.add(u, mix(Mixer(csr_array(np.eye(6)[::-1]), [(6,)], (6,)), [u])))])
    program.run()
    assert x.tolist() == [5] * 6
