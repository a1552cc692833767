"""The operations that act at one point. A value is its Cartesian components, in C order."""

from collections.abc import Sequence
from functools import singledispatch

from ..errors import ExpressionError
from ..graph import algebra as A
from ..graph import functions as F
from ..graph.node import ONE, ZERO, Node, constant, parts
from ..language.expression import (
    Condition,
    Dot,
    Expr,
    Function,
    Indexed,
    Number,
    Power,
    Product,
    Stack,
    Sum,
    Transpose,
)
from ..language.functions import Conditional, Cross, Inverse

Value = Sequence[Node]


def rows_of(value: Value, width: int) -> list[list[Node]]:
    return [list(value[n : n + width]) for n in range(0, len(value), width)]


def contract(a: Value, b: Value, length: int) -> list[Node]:
    columns = len(b) // length
    return [A.dot(row, b[j::columns]) for row in rows_of(a, length) for j in range(columns)]


@singledispatch
def combine(e: Expr, *operands: Value) -> Value:
    """The value of a node from those of its operands."""
    raise NotImplementedError(type(e))


def is_pointwise(e: Expr) -> bool:
    return combine.dispatch(type(e)) is not combine.dispatch(Expr)


@combine.register
def _(e: Number) -> Value:
    return [constant(e.value)]


@combine.register
def _(e: Sum, *operands: Value) -> Value:
    return [A.total(column) for column in zip(*operands, strict=True)]


@combine.register
def _(e: Product, scalar: Value, other: Value) -> Value:
    return [A.mul(scalar[0], entry) for entry in other]


@combine.register
def _(e: Power, base: Value, exponent: Value) -> Value:
    return [F.power(base[0], exponent[0])]


def _require_real(name: str, *nodes: Node) -> None:
    if any(node.op == "complex" for node in nodes):
        raise ExpressionError(
            f"{name} needs real values, but was given complex ones. Take real(…) or abs(…) first."
        )


_PARTS = {"real": lambda a: parts(a)[0], "imag": lambda a: parts(a)[1], "conj": F.conjugate}
_ORDERED = {"sign": F.sign, "minimum": A.minimum, "maximum": A.maximum}


@combine.register
def _(e: Function, *operands: Value) -> Value:
    if e.name in _PARTS:
        return [_PARTS[e.name](entry) for entry in operands[0]]
    scalars = [operand[0] for operand in operands]
    if e.name in _ORDERED:
        _require_real(f"{e.name}()", *scalars)
        return [_ORDERED[e.name](*scalars)]  # type: ignore[operator]
    return [F.call(e.name, *scalars)]


@combine.register
def _(e: Condition, *operands: Value) -> Value:
    a, b = operands[0][0], operands[-1][0]
    _require_real(f"`{e.symbol}`", a, b)
    if e.symbol in ("&", "|"):
        return [A.mul(a, b) if e.symbol == "&" else A.maximum(a, b)]
    holds = a if e.symbol == "~" else A.less(a, b) if e.symbol in ("<", ">=") else A.less(b, a)
    return [holds if e.symbol in ("<", ">") else A.sub(ONE, holds)]


@combine.register
def _(e: Conditional, condition: Value, a: Value, b: Value) -> Value:
    size = max(len(a), len(b))
    a, b = (value if len(value) == size else [ZERO] * size for value in (a, b))
    return [A.select(condition[0], x, y) for x, y in zip(a, b, strict=True)]


@combine.register
def _(e: Dot, a: Value, b: Value) -> Value:
    return contract(a, b, e._operands[1].shape[0])


@combine.register
def _(e: Cross, a: Value, b: Value) -> Value:
    return A.cross(a, b) if e.shape else [A.determinant([a, b])]


@combine.register
def _(e: Stack, *rows: Value) -> Value:
    return [entry for row in rows for entry in row]


@combine.register
def _(e: Indexed, whole: Value) -> Value:
    return rows_of(whole, len(whole) // e._operands[0].shape[0])[e.index]


@combine.register
def _(e: Transpose, whole: Value) -> Value:
    return [entry for j in range(e.shape[0]) for entry in whole[j :: e.shape[0]]]


@combine.register
def _(e: Inverse, whole: Value) -> Value:
    rows = rows_of(whole, e.shape[0])
    scale = A.reciprocal(A.determinant(rows))
    return [A.mul(scale, c) for column in zip(*A.cofactors(rows), strict=True) for c in column]
