"""Pointwise functions and tensor algebra."""

from collections.abc import Callable
from importlib import import_module
from typing import Any

from ..errors import ExpressionError
from .expression import (
    Condition,
    Dot,
    Expr,
    Function,
    Stack,
    Sum,
    as_expression,
    describe,
    is_zero,
)
from .terminals import Normal


class Conditional(Expr):
    _notation = "conditional"

    def __init__(self, condition: Expr, a: Expr, b: Expr) -> None:
        if not isinstance(condition, Condition):
            raise ExpressionError(
                f"conditional() starts with a comparison such as x < 0, not with {condition}."
            )
        if a.shape != b.shape and not is_zero(b if a.shape else a):
            raise ExpressionError(
                f"conditional() chooses between two values of one shape, but was given "
                f"{describe(a.shape)} and {describe(b.shape)}."
            )
        super().__init__(a.shape or b.shape, condition, a, b)


class Cross(Expr):
    _notation = "cross"

    def __init__(self, a: Expr, b: Expr) -> None:
        if a.shape != b.shape or a.shape not in ((2,), (3,)):
            raise ExpressionError(
                "cross() takes two vectors of shape (2,) or two of shape (3,), but was given "
                f"{describe(a.shape)} and {describe(b.shape)}."
            )
        super().__init__((3,) if a.shape == (3,) else (), a, b)


class Inverse(Expr):
    _notation = "inverse"

    def __init__(self, operand: Expr) -> None:
        _require_square("inv", operand)
        super().__init__(operand.shape, operand)


def _require_square(name: str, a: Expr) -> None:
    if len(a.shape) != 2 or a.shape[0] != a.shape[1]:
        raise ExpressionError(f"{name}() takes a square tensor, but was given {describe(a.shape)}.")


def conditional(condition: Any, a: Any, b: Any) -> Expr:
    """`a` where the condition holds, else `b`."""
    return Conditional(*map(as_expression, (condition, a, b)))


def dot(a: Any, b: Any) -> Expr:
    """`a·b`, contracting the last index of `a` with the first of `b`."""
    a, b = as_expression(a), as_expression(b)
    return Dot(a, b) if a.shape or b.shape else a * b


def inner(a: Any, b: Any) -> Expr:
    """The sum over all components of `a conj(b)`."""
    a, b = as_expression(a), as_expression(b)
    if a.shape != b.shape:
        raise ExpressionError(
            f"inner() takes two values of one shape, but was given {describe(a.shape)} and "
            f"{describe(b.shape)}."
        )
    if len(a.shape) > 1:
        return Sum(*map(inner, a, b))
    return dot(a, b if isinstance(b, Normal) else Function("conj", b))


def cross(a: Any, b: Any) -> Expr:
    """`a × b`; in 2D, the scalar `a₀b₁ - a₁b₀`."""
    return Cross(as_expression(a), as_expression(b))


def outer(a: Any, b: Any) -> Expr:
    """The tensor `aᵢ bⱼ`."""
    a, b = as_vector(a), as_vector(b)
    return Stack(*(entry * b for entry in a))


def tr(a: Any) -> Expr:
    """The trace."""
    a = as_expression(a)
    _require_square("tr", a)
    return Sum(*(a[i, i] for i in range(len(a))))


def inv(a: Any) -> Expr:
    """The inverse of a square tensor."""
    return Inverse(as_expression(a))


def _of_rank(name: str, value: Any, rank: int) -> Expr:
    result = as_expression(value)
    if len(result.shape) != rank:
        wanted = ("a list of scalars", "a list of rows of scalars")[rank - 1]
        raise ExpressionError(f"{name}() takes {wanted}, but was given {describe(result.shape)}.")
    return result


def as_vector(components: Any) -> Expr:
    """A vector from its Cartesian components."""
    return _of_rank("as_vector", components, 1)


def as_matrix(rows: Any) -> Expr:
    """A tensor from its rows."""
    return _of_rank("as_matrix", rows, 2)


def Identity(dim: int) -> Expr:
    """The `dim × dim` identity tensor."""
    if dim not in (1, 2, 3):
        raise ExpressionError(f"Identity() takes a dimension of 1, 2 or 3, not {dim!r}.")
    return as_matrix([[float(i == j) for j in range(dim)] for i in range(dim)])


def _pointwise(name: str, count: int = 1) -> Callable[..., Any]:
    def function(*values: Any) -> Any:
        if len(values) != count:
            raise TypeError(f"{name}() takes {count} argument(s), but was given {len(values)}")
        if any(isinstance(value, Expr) for value in values):
            return Function(name, *map(as_expression, values))
        return getattr(import_module("scipy.special" if name == "erf" else "numpy"), name)(*values)

    function.__name__ = function.__qualname__ = name
    function.__doc__ = f"`{name}` of expressions; of numbers or arrays, NumPy's."
    return function


sin, cos, tan, asin, acos, atan = map(_pointwise, ("sin", "cos", "tan", "asin", "acos", "atan"))
sinh, cosh, tanh = map(_pointwise, ("sinh", "cosh", "tanh"))
asinh, acosh, atanh = map(_pointwise, ("asinh", "acosh", "atanh"))
exp, log, sqrt, erf, sign, floor = map(_pointwise, ("exp", "log", "sqrt", "erf", "sign", "floor"))
real, imag, conj = map(_pointwise, ("real", "imag", "conj"))
atan2, minimum, maximum = (_pointwise(name, 2) for name in ("atan2", "minimum", "maximum"))
ln = log
