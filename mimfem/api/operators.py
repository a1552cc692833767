"""The operators that users hold."""

from collections.abc import Callable
from functools import cached_property
from numbers import Complex
from operator import add, matmul, mul
from typing import Any, Self, overload

import numpy as np
from scipy.sparse import csr_array

from ..errors import ExpressionError
from ..graph.program import evaluate
from ..language.expression import Expr
from ..language.terminals import Field
from ..operators.linear import Combination, Composition, LinearMap
from ..operators.space import Space
from .base_grid import BaseGrid
from .fields import FIELD_TYPES, GridField, Numbers, Value

# A function and its arguments, which build an operator again.
Recipe = tuple[Callable[..., object], tuple[object, ...]]


def _kind(space: Space) -> str:
    return FIELD_TYPES[space.kind].__name__


class Operator:
    """A linear map between fields of one grid, applied without a matrix.

    `A @ field` is a field and `A @ array` an array; `A @ B`, sums, multiples and `.T` are
    operators. SciPy's iterative solvers take one as it is.

    >>> grid = box((8, 10))
    >>> u = CellField(grid, grid.x[0] ** 2)
    >>> print((grid.D @ grid.G @ u).interior.mean().round(9))
    2.0
    """

    __array_ufunc__ = None

    def __init__(
        self,
        grid: BaseGrid,
        linear: LinearMap,
        name: str,
        recipe: Recipe,
        dtype: np.dtype | type = float,
    ) -> None:
        self._grid, self._map, self._name, self._recipe = grid, linear, name, recipe
        self.shape, self.dtype = (linear.target.size, linear.source.size), np.dtype(dtype)

    def __reduce__(self) -> Recipe:
        # The map is compiled for its own grid's memory, so a copy builds it on the grid's copy.
        return self._recipe

    @classmethod
    def _of_grid(cls, name: str, doc: str) -> cached_property[Self]:
        def build(grid: BaseGrid) -> "Operator":
            if name.startswith("C") and grid.dim == 1:
                raise ExpressionError(f"grid.{name} is a curl, and needs a 2D or 3D grid.")
            return cls(grid, getattr(grid._mimetic, name), name, (getattr, (grid, name)))

        build.__doc__ = doc
        return cached_property(build)  # type: ignore[arg-type]

    @cached_property
    def matrix(self) -> csr_array:
        """The sparse matrix on `.vector`s."""
        return self._map.assemble()

    @cached_property
    def T(self) -> "Operator":
        """The transpose."""
        recipe = getattr, (self, "T")
        return Operator(self._grid, self._map.transposed(), f"{self._name}.T", recipe, self.dtype)

    def matvec(self, x: np.ndarray) -> np.ndarray:
        """`A x`, for a vector or for the columns of a matrix.

        >>> G = box(8).G
        >>> G.shape, G.matvec(np.ones(10)).shape
        ((9, 10), (9,))
        """
        x = np.asarray(x)
        if x.ndim not in (1, 2) or len(x) != self.shape[1]:
            raise ExpressionError(
                f"{self._name} has shape {self.shape}, and cannot multiply an array of shape "
                f"{x.shape}. Give it a {_kind(self._map.source)} or its .vector."
            )
        return self._map.apply(x) if x.ndim == 1 else np.column_stack([*map(self._map.apply, x.T)])

    def rmatvec(self, x: np.ndarray) -> np.ndarray:
        """`Aᴴ x`, by the conjugate transpose.

        >>> G, v = box(8).G, np.arange(9.0)
        >>> np.allclose(G.rmatvec(v), G.matrix.T @ v)
        True
        """
        return self.T.matvec(np.conj(x)).conj()

    def _image(self, value: Any) -> np.ndarray:
        field, linear = self._field(value, self._map.source), self._map
        if field._origin and self._name in ("D", "B"):
            linear = self._grid._mimetic.for_flux(self._name, field._origin.breaks)
        return linear.apply(field._data)

    def _field(self, value: Any, space: Space) -> Field:
        if not isinstance(value, Field):
            return FIELD_TYPES[space.kind](self._grid, value)
        Expr((), value, grid=self._grid)
        if value._kind != space.kind:
            raise ExpressionError(
                f"{self._name} needs a {_kind(space)} here, but was given a {type(value).__name__}."
            )
        return value

    @overload
    def __matmul__(self, other: "Operator") -> "Operator": ...
    @overload
    def __matmul__(self, other: Expr) -> GridField: ...
    @overload
    def __matmul__(self, other: Numbers) -> np.ndarray: ...
    def __matmul__(self, other: "Operator | Expr | Numbers") -> "Operator | GridField | np.ndarray":
        if isinstance(other, Operator):
            self._check(other, self._map.source is other._map.target, "@")
            dtype = np.result_type(self.dtype, other.dtype)
            return Operator(
                self._grid,
                Composition(self._map, other._map),
                f"({self._name} @ {other._name})",
                (matmul, (self, other)),
                dtype,
            )
        if not isinstance(other, Expr):
            return self.matvec(np.asarray(other))
        result: GridField = FIELD_TYPES[self._map.target.kind](self._grid)
        result._data = self._image(other)
        result._time = self._grid._time_of(other)
        return result

    def __rmatmul__(self, other: Numbers) -> np.ndarray:
        return self.T.matvec(np.asarray(other).T).T

    def inner(self, a: Value, b: Value) -> float | complex:
        """`(A a)·b`, with `b` conjugated. For `Q`, `P` and `B`, the terms of the Gauss theorem.

        >>> grid = box(16, (0, 2), scheme="sbp")
        >>> round(grid.Q.inner(grid.x[0], 3), 9)
        6.0
        """
        image = self._image(a)
        return (image * self._field(b, self._map.target)._data.conj()).sum().item()

    def _check(self, other: "Operator", fits: bool, symbol: str) -> None:
        if not fits:
            why = (
                f"{self!r} and {other!r}" if other._grid is self._grid else "operators of two grids"
            )
            raise ExpressionError(f"Cannot join {why} with `{symbol}`: their fields do not match.")

    def _combined(
        self, name: str, recipe: Recipe, *terms: tuple[complex, "Operator"]
    ) -> "Operator":
        dtype = np.result_type(*(x for factor, term in terms for x in (factor, term.dtype)))
        return Operator(
            self._grid, Combination(*((f, t._map) for f, t in terms)), f"({name})", recipe, dtype
        )

    def __add__(self, other: "Operator") -> "Operator":
        if not isinstance(other, Operator):
            return NotImplemented
        mine, theirs = self._map, other._map
        self._check(other, mine.source is theirs.source and mine.target is theirs.target, "+")
        name = f"{self._name} + {other._name}"
        return self._combined(name, (add, (self, other)), (1.0, self), (1.0, other))

    def __sub__(self, other: "Operator") -> "Operator":
        return self + -other

    def __mul__(self, factor: complex) -> "Operator":
        if not isinstance(factor, Complex):
            raise ExpressionError(
                "An operator is multiplied by a number with `*`, and applied with `@`."
            )
        name = f"{factor} * {self._name}"
        return self._combined(name, (mul, (self, factor)), (factor, self))

    __rmul__ = __mul__

    def __truediv__(self, divisor: complex) -> "Operator":
        return self * (1 / divisor)

    def __neg__(self) -> "Operator":
        return self * -1

    def __repr__(self) -> str:
        kinds = f"{_kind(self._map.source)} to {_kind(self._map.target)}"
        return f"<Operator {self._name}: {kinds}, shape {self.shape}>"


class Weights(Operator):
    """`Q` or `P`: an inner product.

    >>> print(box(16, (0, 2), scheme="sbp").Q.weights.sum().round(9))
    2.0
    """

    @cached_property
    def weights(self) -> np.ndarray:
        """The diagonal quadrature, laid out like a `.vector`: `J q` at centres and zero at
        boundary points, or `J p` at faces."""
        space = self._map.source
        if space.kind == "cell":
            return self._map.apply(np.ones(space.size))
        arrays = evaluate(self._grid._mimetic.face_weights)
        pairs = zip(arrays, space.shapes, strict=True)
        return np.concatenate([np.broadcast_to(a, shape).reshape(-1) for a, shape in pairs])
