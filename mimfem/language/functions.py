"""Pointwise functions and tensor algebra."""

from collections.abc import Callable
from importlib import import_module
from typing import Any, Protocol, overload

import numpy as np
from numpy.typing import ArrayLike

from ..errors import ExpressionError
from .expression import (
    Condition,
    Dot,
    Expr,
    ExprLike,
    Function,
    Stack,
    Sum,
    as_expression,
    describe,
    is_zero,
)
from .hoop import hoop, is_axisymmetric, trace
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


def _summed_in_plane(entries: list[Expr]) -> Expr:
    """A sum over a tensor's rows. If it has no grid yet, it must never meet an axisymmetric one."""
    total = Sum(*entries)
    if total._grid is None and len(entries) == 2:
        total._traits |= {"planar"}
    return total


def conditional(condition: ExprLike, a: ExprLike, b: ExprLike) -> Expr:
    """`a` where the condition holds, else `b`.

    >>> x, y = box((8, 10)).x
    >>> conditional((x < 0.5) & (y < 0.5), 400, 1)
    conditional((x < 0.5) & (y < 0.5), 400, 1)
    """
    return Conditional(*map(as_expression, (condition, a, b)))


def dot(a: ExprLike, b: ExprLike) -> Expr:
    """`a·b`, contracting the last index of `a` with the first of `b`.

    >>> x, y = box((8, 10)).x
    >>> round(integrate(dot((x, y), (2, 4))), 9)
    3.0
    """
    a, b = as_expression(a), as_expression(b)
    return Dot(a, b) if a.shape or b.shape else a * b


def inner(a: ExprLike, b: ExprLike) -> Expr:
    """The sum over all components of `a conj(b)`.

    >>> x, y = box((8, 10)).x
    >>> round(integrate(inner(1j * x, 1j * y)).real, 9)
    0.25
    """
    a, b = as_expression(a), as_expression(b)
    if a.shape != b.shape:
        raise ExpressionError(
            f"inner() takes two values of one shape, but was given {describe(a.shape)} and "
            f"{describe(b.shape)}."
        )
    if len(a.shape) > 1:
        entries = list(map(inner, a, b))
        if is_axisymmetric(a, b):
            return Sum(*entries, inner(hoop(a), hoop(b)))
        return _summed_in_plane(entries)
    return dot(a, b if isinstance(b, Normal) else Function("conj", b))


def cross(a: ExprLike, b: ExprLike) -> Expr:
    """`a × b`; in 2D, the scalar `a₀b₁ - a₁b₀`.

    >>> x, y = box((8, 10)).x
    >>> round(integrate(cross((x, y), (0, 4))), 9)
    2.0
    """
    return Cross(as_expression(a), as_expression(b))


def outer(a: ExprLike, b: ExprLike) -> Expr:
    """The tensor `aᵢ bⱼ`.

    >>> x, y = box((8, 10)).x
    >>> outer((x, y), (1, 2, 3)).shape
    (2, 3)
    """
    a, b = as_vector(a), as_vector(b)
    return Stack(*(entry * b for entry in a))


def tr(a: ExprLike) -> Expr:
    """The trace. On an axisymmetric grid it includes the hoop component.

    >>> x, y = box((8, 10)).x
    >>> tr([[x, 1], [2, y]])
    x + y
    """
    a = as_expression(a)
    _require_square("tr", a)
    return trace(a) if is_axisymmetric(a) else _summed_in_plane([a[i, i] for i in range(len(a))])


def inv(a: ExprLike) -> Expr:
    """The inverse of a square tensor.

    >>> x, y = box((8, 10)).x
    >>> round(integrate(inv([[1, x], [0, 1]])[0, 1]), 9)
    -0.5
    """
    return Inverse(as_expression(a))


def _of_rank(name: str, value: Any, rank: int) -> Expr:
    result = as_expression(value)
    if len(result.shape) != rank:
        wanted = ("a list of scalars", "a list of rows of scalars")[rank - 1]
        raise ExpressionError(f"{name}() takes {wanted}, but was given {describe(result.shape)}.")
    return result


def as_vector(components: ExprLike) -> Expr:
    """A vector from its Cartesian components.

    >>> x, y = box((8, 10)).x
    >>> as_vector([-y, x])
    [-y, x]
    """
    return _of_rank("as_vector", components, 1)


def as_matrix(rows: ExprLike) -> Expr:
    """A tensor from its rows.

    >>> x, y = box((8, 10)).x
    >>> as_matrix([[2, x], [x, 3]])[1]
    [x, 3]
    """
    return _of_rank("as_matrix", rows, 2)


def Identity(dim: int) -> Expr:
    """The `dim × dim` identity tensor.

    >>> Identity(2)
    [[1, 0], [0, 1]]
    """
    if dim not in (1, 2, 3):
        raise ExpressionError(f"Identity() takes a dimension of 1, 2 or 3, not {dim!r}.")
    return as_matrix([[float(i == j) for j in range(dim)] for i in range(dim)])


class _Pointwise(Protocol):
    @overload
    def __call__(self, a: Expr, /) -> Expr: ...  # type: ignore[overload-overlap]
    @overload
    def __call__(self, a: ArrayLike, /) -> Any: ...


class _PointwiseOfTwo(Protocol):
    @overload
    def __call__(self, a: Expr, b: ExprLike, /) -> Expr: ...  # type: ignore[overload-overlap]
    @overload
    def __call__(self, a: ExprLike, b: Expr, /) -> Expr: ...  # type: ignore[overload-overlap]
    @overload
    def __call__(self, a: ArrayLike, b: ArrayLike, /) -> Any: ...


def _pointwise(name: str, meaning: str, count: int) -> Callable[..., Any]:
    def function(*values: Expr | ArrayLike) -> Expr | np.ndarray | np.number:
        if len(values) != count:
            raise TypeError(f"{name}() takes {count} argument(s), but was given {len(values)}")
        if any(isinstance(value, Expr) for value in values):
            return Function(name, *map(as_expression, values))
        return getattr(import_module("scipy.special" if name == "erf" else "numpy"), name)(*values)

    # Pickle finds a function by this name.
    function.__name__ = function.__qualname__ = name
    call = f"{name}({', '.join('xy'[:count])})"
    function.__doc__ = f"""{meaning}: an expression of expressions, and numbers of numbers.

    >>> x, y = box((8, 10)).x
    >>> 2 * {call}
    2*{call}
    """
    return function


def _of_one(name: str, meaning: str) -> _Pointwise:
    return _pointwise(name, meaning, 1)


def _of_two(name: str, meaning: str) -> _PointwiseOfTwo:
    return _pointwise(name, meaning, 2)


sin = _of_one("sin", "The sine")
cos = _of_one("cos", "The cosine")
tan = _of_one("tan", "The tangent")
asin = _of_one("asin", "The inverse sine")
acos = _of_one("acos", "The inverse cosine")
atan = _of_one("atan", "The inverse tangent")
atan2 = _of_two("atan2", "The angle of the point whose ordinate is given first")
sinh = _of_one("sinh", "The hyperbolic sine")
cosh = _of_one("cosh", "The hyperbolic cosine")
tanh = _of_one("tanh", "The hyperbolic tangent")
asinh = _of_one("asinh", "The inverse hyperbolic sine")
acosh = _of_one("acosh", "The inverse hyperbolic cosine")
atanh = _of_one("atanh", "The inverse hyperbolic tangent")
exp = _of_one("exp", "The exponential")
log = _of_one("log", "The natural logarithm")
sqrt = _of_one("sqrt", "The square root")
erf = _of_one("erf", "The error function")
sign = _of_one("sign", "The sign, -1, 0 or 1")
floor = _of_one("floor", "The nearest whole number that is no greater")
minimum = _of_two("minimum", "The lesser of two values")
maximum = _of_two("maximum", "The greater of two values")
real = _of_one("real", "The real part")
imag = _of_one("imag", "The imaginary part")
conj = _of_one("conj", "The complex conjugate")
ln = log
