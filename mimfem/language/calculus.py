"""Derivatives, and the other operations that depend on the grid."""

from collections.abc import Sequence
from typing import Any

from ..errors import ExpressionError
from .expression import Expr, ExprLike, Shape, Stack, as_expression, describe, require_scalars


class Derivative(Expr):
    """A derivative in space. It is exact unless its operand is discrete."""

    def __init__(self, shape: Shape, operand: Expr) -> None:
        if "normal" in operand._traits:
            raise ExpressionError(
                "`grid.n` exists only on the boundary, so it cannot stand inside grad, div or "
                "curl. Differentiate first, as in dot(grad(u), n)."
            )
        super().__init__(shape, operand)
        if "discrete" in operand._traits:
            self._traits |= {"derivative"}


def _dimension(name: str, operand: Expr) -> int:
    if operand._grid is not None:
        return operand._grid.dim
    if operand.shape and name != "grad":
        return operand.shape[-1]
    raise ExpressionError(
        f"{name}() was given {operand}, which belongs to no grid. Write it with `grid.x` or "
        "fields; the derivative of a constant is 0."
    )


class Grad(Derivative):
    _notation = "grad"

    def __init__(self, operand: Expr) -> None:
        super().__init__((*operand.shape, _dimension("grad", operand)), operand)


class Div(Derivative):
    _notation = "div"

    def __init__(self, operand: Expr) -> None:
        dim = _dimension("div", operand)
        if operand.shape[-1:] != (dim,):
            raise ExpressionError(
                f"div() takes {describe((dim,))} or a tensor, but was given "
                f"{describe(operand.shape)}. For the Laplacian of a scalar write div(grad(u))."
            )
        super().__init__(operand.shape[:-1], operand)


class Curl(Derivative):
    _notation = "curl"

    def __init__(self, operand: Expr) -> None:
        dim = _dimension("curl", operand)
        shapes: dict[Any, Shape] = {(2, ()): (2,), (2, (2,)): (), (3, (3,)): (3,)}
        if (dim, operand.shape) not in shapes:
            raise ExpressionError(
                "curl() takes a scalar or a vector (shape (2,)) in 2D and a vector (shape (3,)) "
                f"in 3D, but was given {describe(operand.shape)} in {dim}D."
            )
        super().__init__(shapes[dim, operand.shape], operand)


class Dt(Expr):
    _notation = "dt"
    _own_traits = frozenset({"rate"})

    def __init__(self, operand: Expr) -> None:
        super().__init__(operand.shape, operand)


class Upwind(Expr):
    _notation = "upwind"
    _own_traits = frozenset({"discrete", "space"})

    def __init__(self, velocity: Expr, scalar: Expr, limited: bool) -> None:
        require_scalars("The second argument of upwind()", scalar)
        super().__init__(velocity.shape, velocity, scalar)
        if len(self.shape) != 1 or self.shape != (_dimension("upwind", self),):
            raise ExpressionError(
                "upwind(v, u) takes a velocity with one component for each axis, but was given "
                f"{describe(velocity.shape)}."
            )
        self.limited = limited

    def _with(self, operands: Sequence[Expr]) -> Expr:
        return Upwind(operands[0], operands[1], self.limited)


class Harmonic(Expr):
    _notation = "harmonic"
    _own_traits = frozenset({"discrete"})

    def __init__(self, operand: Expr) -> None:
        super().__init__(operand.shape, operand)


def grad(f: ExprLike) -> Expr:
    """The gradient. Of a vector it is the tensor `grad(v)[i, j] = ∂vᵢ/∂xⱼ`.

    >>> x, y = box((8, 10)).x
    >>> integrate(grad(x * y**2)).round(6)
    array([0.333333, 0.5     ])
    """
    f = as_expression(f)
    if isinstance(f, Stack) and all(row._grid is not None for row in f._operands):
        return Stack(*map(grad, f._operands))
    return Grad(f)


def div(v: ExprLike) -> Expr:
    """The divergence. Of a tensor it is the vector of its rows' divergences.

    >>> x, y = box((8, 10)).x
    >>> round(integrate(div((x, 2 * y))), 9)
    3.0
    """
    return Div(as_expression(v))


def curl(v: ExprLike) -> Expr:
    """The curl. In 2D that of a vector is a scalar, and that of a scalar is `(∂f/∂y, -∂f/∂x)`.

    >>> x, y = box((8, 10)).x
    >>> round(integrate(curl((-y, x))), 9)
    2.0
    """
    return Curl(as_expression(v))


def laplacian(f: ExprLike) -> Expr:
    """`div(grad(f))`, of a scalar or a vector.

    >>> x, y = box((8, 10)).x
    >>> round(integrate(laplacian(x**2 + y**2)), 9)
    4.0
    """
    return div(grad(f))


def dt(f: ExprLike) -> Expr:
    """The derivative in time.

    >>> u = CellField(box(8), name="u")
    >>> dt(u) == -u
    dt(u) == -u
    """
    return Dt(as_expression(f))


def upwind(v: ExprLike, u: ExprLike, limited: bool = False) -> Expr:
    """The flux `v u`, with `u` taken to faces from the upstream side.

    With `limited`, `dt(u) == -div(upwind(v, u, limited=True))` makes no new extrema.

    >>> u = CellField(box((8, 10)), name="u")
    >>> dt(u) == -div(upwind((1, 0), u))
    dt(u) == -div(upwind([1, 0], u))
    """
    return Upwind(as_expression(v), as_expression(u), bool(limited))


def harmonic(k: ExprLike) -> Expr:
    """`k`, taken from centres to faces as the harmonic mean of the two neighbours.

    >>> grid = box(8)
    >>> k, u = CellField(grid, 1, name="k"), CellField(grid, name="u")
    >>> div(harmonic(k) * grad(u))
    div(harmonic(k)*grad(u))
    """
    return Harmonic(as_expression(k))
