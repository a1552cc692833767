"""Expression nodes. They are data: shapes are checked when one is built, and nothing is computed.

The nodes that Python's operators build are all here, beside the operators.
"""

from collections.abc import Callable, Iterator, Sequence
from functools import cached_property
from numbers import Complex, Integral, Real
from typing import Any, ClassVar, NoReturn, TypeAlias

import numpy as np

from ..errors import ExpressionError
from .conversion import (
    NoNumbersError,
    as_array,
    components,
    converted,
    is_algebra,
    no_numbers,
    on_numbers,
)
from .copying import flattened, restore
from .printing import as_latex, as_text

Shape = tuple[int, ...]


def describe(shape: Shape) -> str:
    return f"a {('scalar', 'vector', 'tensor')[min(len(shape), 2)]} (shape {shape})"


class Expr:
    """A scalar, vector or tensor expression.

    `_fields` are the fields in it by id. `_traits` may hold "time", "normal" or "rate" (it has
    `t`, `n` or `dt` in it), "space" (it varies in space), "discrete" (it exists only on the grid)
    and "derivative" (it has a spatial one of something discrete). "planar" marks a sum over a
    tensor's components that was taken before any grid was known.
    """

    _notation: ClassVar[str]
    _own_traits: ClassVar[frozenset[str]] = frozenset()

    def __init__(self, shape: Shape, *operands: "Expr", grid: Any = None) -> None:
        self.shape, self._operands = shape, operands
        self._fields: dict[int, Any] = {}
        self._traits = self._own_traits
        for operand in operands:
            if operand._grid is not None and grid is not None and operand._grid is not grid:
                raise ExpressionError(
                    f"An expression mixes two grids, {grid!r} and {operand._grid!r}. Build it "
                    "from one grid's fields and coordinates; `CellField(grid, u)` interpolates a "
                    "field of another grid."
                )
            grid = operand._grid if grid is None else grid
            self._fields.update(operand._fields)
            self._traits |= operand._traits
        self._grid: Any = grid
        if "planar" in self._traits and grid is not None and grid.axisymmetric:
            raise ExpressionError(
                "tr or inner of tensors that belong to no grid has left out the hoop component, "
                "which this axisymmetric grid needs. Write the sum out: tr(Identity(2)) is 3 here."
            )

    def __getstate__(self) -> dict[str, Any] | list[Any]:
        return flattened(self) if self._operands else vars(self)

    def __setstate__(self, state: dict[str, Any] | list[Any]) -> None:
        if isinstance(state, dict):
            vars(self).update(state)
        else:
            restore(self, state)

    def _with(self, operands: Sequence["Expr"]) -> "Expr":
        """The same operation on other operands."""
        return type(self)(*operands)  # type: ignore[arg-type]

    def at(self, time: float) -> "Expr":
        """The expression with `grid.t` fixed at a time.

        >>> grid = box(8)
        >>> round(integrate((grid.t * grid.x[0]).at(4)), 9)
        2.0
        """
        return AtTime(self, time)

    def _needs_a_field(self, *arguments: object, **options: object) -> NoReturn:
        raise ExpressionError(
            "Only a field can be plotted, or called at points. Store the expression first: "
            f"{'FaceField' if self.shape else 'CellField'}(grid, expression)."
        )

    plot: Callable[..., object] = _needs_a_field
    __call__: Callable[..., object] = _needs_a_field

    def __add__(self, other: "ExprLike") -> "Expr":
        return Sum(self, as_expression(other))

    def __radd__(self, other: "ExprLike") -> "Expr":
        return Sum(as_expression(other), self)

    def __sub__(self, other: "ExprLike") -> "Expr":
        return Sum(self, -as_expression(other))

    def __rsub__(self, other: "ExprLike") -> "Expr":
        return Sum(as_expression(other), -self)

    def __neg__(self) -> "Expr":
        return Product(Number(-1), self)

    def __pos__(self) -> "Expr":
        return self

    def __mul__(self, other: "ExprLike") -> "Expr":
        other = as_expression(other)
        if not self.shape or not other.shape:
            return Product(other, self) if self.shape else Product(self, other)
        if len(self.shape) == 2:
            return Dot(self, other)
        raise ExpressionError(
            f"Cannot multiply {describe(self.shape)} by {describe(other.shape)} with `*`. "
            "Use dot, cross or outer."
        )

    def __rmul__(self, other: "ExprLike") -> "Expr":
        return as_expression(other) * self

    def __truediv__(self, other: "ExprLike") -> "Expr":
        other = as_expression(other)
        if other.shape:
            raise ExpressionError(
                f"Cannot divide {describe(self.shape)} by {describe(other.shape)}: "
                "the divisor must be a scalar."
            )
        return self * Power(other, Number(-1))

    def __rtruediv__(self, other: "ExprLike") -> "Expr":
        return as_expression(other) / self

    def __pow__(self, other: "ExprLike") -> "Expr":
        return Power(self, as_expression(other))

    def __rpow__(self, other: "ExprLike") -> "Expr":
        return Power(as_expression(other), self)

    def __matmul__(self, other: "ExprLike") -> "Expr":
        return Dot(self, as_expression(other))

    def __rmatmul__(self, other: "ExprLike") -> "Expr":
        return Dot(as_expression(other), self)

    def __abs__(self) -> "Expr":
        return Function("abs", self)

    def __lt__(self, other: "ExprLike") -> "Condition":
        return Condition("<", self, as_expression(other))

    def __gt__(self, other: "ExprLike") -> "Condition":
        return Condition(">", self, as_expression(other))

    def __le__(self, other: "ExprLike") -> "Condition":
        return Condition("<=", self, as_expression(other))

    def __ge__(self, other: "ExprLike") -> "Condition":
        return Condition(">=", self, as_expression(other))

    def __and__(self, other: "ExprLike") -> "Condition":
        return Condition("&", self, as_expression(other))

    def __or__(self, other: "ExprLike") -> "Condition":
        return Condition("|", self, as_expression(other))

    __rand__, __ror__ = __and__, __or__

    def __invert__(self) -> "Condition":
        return Condition("~", self)

    def __eq__(self, other: Any) -> "Equation":  # type: ignore[override]
        if other is None or isinstance(other, str | type):
            return NotImplemented
        return Equation(self, as_expression(other))

    def __ne__(self, other: object) -> bool:
        if "time" in self._traits and isinstance(other, Complex):
            raise no_numbers("`!=`", self)
        return self is not other

    __hash__ = object.__hash__

    def __bool__(self) -> bool:
        raise ExpressionError(
            "An expression has no truth value. Join conditions with & and |, as in "
            "(0 < x) & (x < 1), and choose between values with conditional(…), minimum or maximum."
        )

    def __float__(self) -> float:
        raise no_numbers("float(), or a function of `math`,", self)

    def __int__(self) -> int:
        raise no_numbers("int()", self)

    def __round__(self, digits: int | None = None) -> NoReturn:
        raise no_numbers("round()", self)

    def __mod__(self, other: object) -> NoReturn:
        raise NoNumbersError(
            "An expression takes neither % nor //. Write a // b as mf.floor(a / b), and a % b as "
            "a - b * mf.floor(a / b)."
        )

    __rmod__ = __floordiv__ = __rfloordiv__ = __mod__

    def __len__(self) -> int:
        if not self.shape:
            raise TypeError("a scalar expression has no components")
        return self.shape[0]

    def __iter__(self) -> Iterator["Expr"]:
        return (self[i] for i in range(len(self)))

    def __getitem__(self, index: int | tuple[int, ...]) -> "Expr":
        if isinstance(index, tuple):
            return self[index[0]][index[1:]] if index else self
        if not (self.shape and isinstance(index, Integral) and -len(self) <= index < len(self)):
            raise ExpressionError(
                f"Cannot take component {index!r} of {describe(self.shape)}. An index is an "
                "integer below the length of a vector or tensor."
            )
        index %= len(self)
        return self._operands[index] if isinstance(self, Stack) else Indexed(self, index)

    @property
    def T(self) -> "Expr":
        """The transpose of a tensor.

        >>> as_matrix([[1, 2, 3], [4, 5, 6]]).T.shape
        (3, 2)
        """
        return Transpose(self)

    def __array_ufunc__(self, ufunc: np.ufunc, method: str, *inputs: Any, **options: Any) -> Any:
        name = _NUMPY_NAMES.get(ufunc.__name__, ufunc.__name__.replace("arc", "a"))
        if method == "__call__" and not options:
            first, *rest = map(as_expression, inputs)
            if name in FUNCTIONS:
                return Function(name, first, *rest)
            if name in ("square", "reciprocal"):
                return first ** (2 if name == "square" else -1)
            if name.startswith("__"):
                return getattr(first, name)(*rest)
        raise ExpressionError(
            f"numpy.{ufunc.__name__} cannot be used on an expression in this way. Use arithmetic, "
            f"conditional and {', '.join(FUNCTIONS)}; or a field's `.values`, which is an array."
        )

    def __array_function__(
        self, function: Callable[..., Any], types: Any, arguments: tuple, options: dict[str, Any]
    ) -> Any:
        if function.__name__ in ("real", "imag"):
            return Function(function.__name__, self)
        if is_algebra(function.__name__, arguments):
            return as_expression(function(*converted(arguments, components), **options))
        return on_numbers(function, self, arguments, options)

    def __array__(self, dtype: Any = None, copy: bool | None = None) -> np.ndarray:
        return as_array(self, dtype, copy)

    def __repr__(self) -> str:
        return as_text(self)

    def _repr_latex_(self) -> str:
        return f"${as_latex(self)}$"


_Entry: TypeAlias = Expr | complex | np.number | np.ndarray
# An expression or a number, or a vector or tensor of them as an array or as nested lists.
ExprLike: TypeAlias = _Entry | Sequence[_Entry | Sequence[_Entry]]

FUNCTIONS = (
    *("sin", "cos", "tan", "asin", "acos", "atan", "atan2", "sinh", "cosh", "tanh", "asinh"),
    *("acosh", "atanh", "exp", "log", "sqrt", "erf", "abs", "sign", "floor", "minimum"),
    *("maximum", "real", "imag", "conj"),
)

_NUMPY_NAMES = {
    **{"absolute": "abs", "fabs": "abs", "conjugate": "conj", "add": "__add__"},
    **{"subtract": "__sub__", "multiply": "__mul__", "divide": "__truediv__", "power": "__pow__"},
    **{"negative": "__neg__", "positive": "__pos__", "matmul": "__matmul__", "equal": "__eq__"},
    **{"less": "__lt__", "greater": "__gt__", "less_equal": "__le__", "greater_equal": "__ge__"},
}


def as_expression(value: object) -> Expr:
    """An expression from a number, or a vector or tensor from a sequence."""
    if isinstance(value, np.ndarray | np.generic) and max(value.shape, default=0) <= 3:
        value = value.tolist()
    if isinstance(value, Expr):
        return value
    if isinstance(value, Complex):
        return Number(value)
    if isinstance(value, list | tuple) and 0 < len(value) <= 3:
        return Stack(*map(as_expression, value))
    if isinstance(value, Equation):
        raise ExpressionError(
            "`a == b` is an equation, not a value or a condition. To test for a position, "
            "write abs(a - b) < 1e-9."
        )
    what = f"An array of shape {value.shape}" if isinstance(value, np.ndarray) else repr(value)[:60]
    raise ExpressionError(
        f"{what} cannot stand in an expression. Use numbers, `grid.x`, fields and up to three "
        "components; make an array or a Python function into a field with CellField(grid, value), "
        "and call a function of time with grid.t."
    )


def among(e: Expr, others: Sequence[Expr]) -> bool:
    """`in`, by identity: `==` would build an equation."""
    return any(e is other for other in others)


def is_zero(e: Expr) -> bool:
    while isinstance(e, Product) and isinstance(e._operands[0], Number):
        e = e._operands[1]
    return isinstance(e, Number) and e.value == 0


def require_scalars(what: str, *operands: Expr) -> None:
    for operand in operands:
        if operand.shape:
            raise ExpressionError(
                f"{what} takes scalars (shape ()), but was given {describe(operand.shape)}. "
                "Take a component, or dot(v, v) for a vector's squared length."
            )


class Number(Expr):
    _notation = "number"

    def __init__(self, value: Any) -> None:
        super().__init__(())
        self.value: complex = float(value) if isinstance(value, Real) else complex(value)
        if not np.isfinite(self.value):
            raise ExpressionError(f"The number {value} in an expression is NaN or infinite.")


class Sum(Expr):
    """Nested sums are kept flat, so that a long one is no deep one."""

    _notation = "sum"

    def __init__(self, *terms: Expr) -> None:
        terms = tuple(term for term in terms if not is_zero(term)) or terms[:1]
        for term in terms:
            if term.shape != terms[0].shape:
                raise ExpressionError(
                    f"Cannot add or equate {describe(terms[0].shape)} and {describe(term.shape)}. "
                    "All terms must have one shape."
                )
        super().__init__(terms[0].shape, *terms)
        self._operands = sum((t._operands if isinstance(t, Sum) else (t,) for t in terms), ())


class Product(Expr):
    """A scalar times anything."""

    _notation = "product"

    def __init__(self, scalar: Expr, other: Expr) -> None:
        super().__init__(other.shape, scalar, other)


class Power(Expr):
    _notation = "power"

    def __init__(self, base: Expr, exponent: Expr) -> None:
        require_scalars("**", base, exponent)
        super().__init__((), base, exponent)


class Function(Expr):
    _notation = "function"

    def __init__(self, name: str, *operands: Expr) -> None:
        if name not in ("real", "imag", "conj"):
            require_scalars(f"{name}()", *operands)
        super().__init__(operands[0].shape, *operands)
        self.name = name

    def _with(self, operands: Sequence[Expr]) -> Expr:
        return Function(self.name, *operands)


class Condition(Expr):
    """1 where it holds and 0 elsewhere."""

    _notation = "condition"

    def __init__(self, symbol: str, *operands: Expr) -> None:
        require_scalars(f"`{symbol}`", *operands)
        if symbol in "&|~" and not all(isinstance(operand, Condition) for operand in operands):
            raise ExpressionError(
                f"`{symbol}` joins comparisons. It binds tighter than they do, so bracket each: "
                "(x < 0) & (y > 1)."
            )
        super().__init__((), *operands)
        self.symbol = symbol

    def _with(self, operands: Sequence[Expr]) -> Expr:
        return Condition(self.symbol, *operands)


class Dot(Expr):
    """The contraction of the first operand's last index with the second's first."""

    _notation = "dot"

    def __init__(self, a: Expr, b: Expr) -> None:
        if not (a.shape and b.shape and a.shape[-1] == b.shape[0]):
            raise ExpressionError(
                f"Cannot contract {describe(a.shape)} with {describe(b.shape)}: dot and @ take "
                "vectors or tensors of matching length. Multiply by a scalar with `*`."
            )
        super().__init__(a.shape[:-1] + b.shape[1:], a, b)


class Stack(Expr):
    _notation = "stack"

    def __init__(self, *rows: Expr) -> None:
        if len({row.shape for row in rows}) != 1:
            shapes = ", ".join(str(row.shape) for row in rows)
            raise ExpressionError(f"Components must have one shape, but have {shapes}.")
        super().__init__((len(rows), *rows[0].shape), *rows)


class Indexed(Expr):
    _notation = "indexed"

    def __init__(self, operand: Expr, index: int) -> None:
        super().__init__(operand.shape[1:], operand)
        self.index = index

    def _with(self, operands: Sequence[Expr]) -> Expr:
        return operands[0][self.index]


class Transpose(Expr):
    _notation = "transpose"

    def __init__(self, operand: Expr) -> None:
        if len(operand.shape) != 2:
            raise ExpressionError(f".T takes a tensor, but was given {describe(operand.shape)}.")
        super().__init__(operand.shape[::-1], operand)


class AtTime(Expr):
    _notation = "at"

    def __init__(self, operand: Expr, time: float) -> None:
        super().__init__(operand.shape, operand)
        self.time = float(time)
        self._traits -= {"time"}

    def _with(self, operands: Sequence[Expr]) -> Expr:
        return AtTime(operands[0], self.time)


class Equation:
    """`lhs == rhs`. A plain 0 on either side stands for a zero of any shape.

    >>> u = CellField(box(8), name="u")
    >>> (laplacian(u) == 1).lhs
    div(grad(u))
    """

    def __init__(self, lhs: Expr, rhs: Expr) -> None:
        self.lhs, self.rhs = lhs, rhs
        # `u in [p, V]` compares fields of any shapes and grids, and must not fail.
        if not (lhs._fields and rhs._fields) or lhs._operands or rhs._operands:
            self._residual  # noqa: B018 (checks the shapes)

    @cached_property
    def _residual(self) -> Expr:
        return self.lhs - self.rhs

    def __bool__(self) -> bool:
        if "time" in self.lhs._traits and isinstance(self.rhs, Number):
            raise no_numbers("A test with `==`", self.lhs)
        return self.lhs is self.rhs

    def __repr__(self) -> str:
        return f"{self.lhs} == {self.rhs}"

    def _repr_latex_(self) -> str:
        return f"${as_latex(self.lhs)} = {as_latex(self.rhs)}$"
