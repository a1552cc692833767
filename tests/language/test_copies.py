"""Expressions, conditions and statements survive `deepcopy` and `pickle`."""

import copy
import pickle

import numpy as np
import pytest

import mimfem as mf
from mimfem.graph.node import ONE
from mimfem.language.terminals import Field
from mimfem.lowering.system import Statement
from mimfem.schemes.axis import make_axis


@pytest.fixture(params=["deepcopy", "pickle"])
def clone(request):
    return copy.deepcopy if request.param == "deepcopy" else lambda x: pickle.loads(pickle.dumps(x))


class Loose(Field):
    """A field of no grid, so that only the language is copied."""

    _kind = "cell"

    def __init__(self, name):
        super().__init__(None, (), np.arange(4.0), name)


def test_a_copy_knows_its_own_fields(clone):
    u, k = Loose("u"), mf.Constant(2.0, name="k")
    e = mf.conditional(u > 1, mf.sin(k * u), u**2).at(3)
    twin, v, c = clone((e, u, k))
    assert repr(twin) == repr(e) and twin._traits == e._traits
    assert list(twin._fields) == [id(v)] and twin._fields[id(v)] is v is not u
    c.assign(5)
    assert k.value == 2


def test_deep_and_shared_operands(clone):
    e = u = Loose("u")
    for _ in range(3000):
        e = mf.sin(e) * e
    twin, v = clone((e, u))
    for _ in range(3000):
        sine, twin = twin._operands
        assert sine._operands[0] is twin
    assert twin is v


def test_a_statement_finds_its_rates_again(clone):
    u = Loose("u")
    statement = Statement([mf.dt(mf.dt(u)) == -u], [u], [mf.BC(u == 1, on="imin")])
    statement.rates[id(u)] = rate = Loose("rate")
    statement.currents[id(rate)] = Loose("currents")
    twin = clone(statement)
    (v,) = twin.unknowns
    assert twin.currents[id(twin.rates[id(v)])].name == "currents"
    assert twin.conditions[0]._equation.lhs is v
    assert id(v) in twin.equations[0]._residual._fields


def test_a_field_that_arrives_read_only_can_be_written():
    buffers = []
    stream = pickle.dumps(Loose("u"), protocol=5, buffer_callback=buffers.append)
    u = pickle.loads(stream, buffers=[bytes(buffer) for buffer in buffers])
    u._store(np.ones(4))
    assert u._data.sum() == 4


def test_functions_and_errors(clone):
    assert clone([mf.sin, mf.ln, mf.atan2, mf.grad]) == [mf.sin, mf.log, mf.atan2, mf.grad]
    error = clone(mf.SolverError("stuck", [1.0, 0.5]))
    assert (str(error), error.history) == ("stuck", (1.0, 0.5))


def test_bands_keep_their_second_order_counterparts(clone):
    axis = make_axis("corbino-castillo", 4, 11, False)
    axis.G.part(0, 3)
    twin = clone(axis)
    assert (twin.G.matrix != axis.G.matrix).nnz == (twin.G.low.matrix != axis.G.low.matrix).nnz == 0
    assert twin.G.layout[0][2] is twin.G.weights is not axis.G.weights


def test_graphs_refuse(clone):
    with pytest.raises(mf.MimfemError, match="cannot be copied"):
        clone(ONE)
