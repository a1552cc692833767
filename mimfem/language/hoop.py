"""The third diagonal component of a tensor on an axisymmetric grid.

A `2 × 2` tensor there stands for a `3 × 3` one with no swirl. Its hoop component is not among its
entries, so it is found from how the tensor was built.
"""

from ..errors import ExpressionError
from .calculus import Derivative, Div, Dt, Grad
from .expression import (
    AtTime,
    Dot,
    Expr,
    Function,
    Number,
    Product,
    Stack,
    Sum,
    Transpose,
    is_zero,
)


class OverRadius(Derivative):
    """`f / x`, with its limit on the axis. It is what a derivative gains from the turning of the
    radial direction."""

    _notation = "over_radius"
    _own_traits = frozenset({"space"})

    def __init__(self, operand: Expr) -> None:
        super().__init__((), operand)


def is_axisymmetric(*expressions: Expr) -> bool:
    return any(e._grid is not None and e._grid.axisymmetric for e in expressions)


def differentiated(tensor: Expr) -> Expr | None:
    """`v`, if the tensor is `grad(v)`."""
    if isinstance(tensor, Grad):
        return tensor._operands[0]
    if isinstance(tensor, Stack) and all(isinstance(row, Grad) for row in tensor._operands):
        return Stack(*(row._operands[0] for row in tensor._operands))
    return None


def isotropic_part(tensor: Expr) -> Expr | None:
    """`s`, if the tensor is written out as `[[s, 0], [0, s]]`."""
    if not isinstance(tensor, Stack) or not (is_zero(tensor[0, 1]) and is_zero(tensor[1, 0])):
        return None
    a, b = tensor[0, 0], tensor[1, 1]
    equal = isinstance(a, Number) and isinstance(b, Number) and a.value == b.value
    return a if a is b or equal else None


def _is_outer(tensor: Expr) -> bool:
    rows = tensor._operands
    if not (isinstance(tensor, Stack) and all(isinstance(row, Product) for row in rows)):
        return False
    return rows[0]._operands[1] is rows[1]._operands[1]


def hoop(tensor: Expr) -> Expr:
    """`T_θθ`."""
    operands = tensor._operands
    if is_zero(tensor):
        return Number(0)
    if tensor.shape == (2, 2):
        if (v := differentiated(tensor)) is not None:
            return OverRadius(v[0])
        if (scalar := isotropic_part(tensor)) is not None:
            return scalar
        if _is_outer(tensor):
            return Number(0)
        if isinstance(tensor, Transpose):
            return hoop(operands[0])
        if isinstance(tensor, Dot):
            return hoop(operands[0]) * hoop(operands[1])
        if tensor._notation == "inverse":
            return 1 / hoop(operands[0])
        if isinstance(tensor, Sum | Product | Function | Dt | AtTime) or (
            tensor._notation == "conditional"
        ):
            return tensor._with([hoop(e) if e.shape else e for e in operands])
    raise ExpressionError(
        f"On an axisymmetric grid, div, tr and inner need a tensor's hoop component, and that of "
        f"{str(tensor)[:100]} is unknown. Build the tensor from Identity(2), outer and the grad "
        "of vectors with two components. Or give the hoop component h yourself: tr(T) is "
        "T[0, 0] + T[1, 1] + h, and div(T) is as_vector([div(T[0]) - h / x, div(T[1])])."
    )


def trace(tensor: Expr) -> Expr:
    """With the hoop component. That of a gradient is the divergence, which keeps its identities."""
    operands = tensor._operands
    if tensor.shape == (2, 2) and (v := differentiated(tensor)) is not None:
        return Div(v)
    if isinstance(tensor, Transpose):
        return trace(operands[0])
    if isinstance(tensor, Sum | Product):
        return tensor._with([trace(e) if e.shape else e for e in operands])
    return Sum(hoop(tensor), tensor[0, 0], tensor[1, 1])
