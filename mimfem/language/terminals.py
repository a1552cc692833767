"""The leaves of an expression."""

from collections.abc import Callable
from itertools import count
from typing import Any, ClassVar, Self, TypeAlias

import numpy as np
from numpy.typing import ArrayLike

from ..errors import ExpressionError
from ..geometry.breaks import Origin
from .callables import check_coordinates
from .expression import Expr, ExprLike, Shape, describe

# A function of one array for each coordinate.
PointFunction: TypeAlias = Callable[..., object]
# Numbers, in any shape that NumPy takes, or a `Constant`.
ConstantLike: TypeAlias = ArrayLike | Expr
# What gives a field or a condition its values.
Data: TypeAlias = ExprLike | PointFunction


class Coordinate(Expr):
    _notation = "coordinate"
    _own_traits = frozenset({"space"})

    def __init__(self, grid: Any) -> None:
        super().__init__((grid.dim,), grid=grid)


class Normal(Expr):
    _notation = "normal"
    _own_traits = frozenset({"space", "normal"})

    def __init__(self, grid: Any) -> None:
        super().__init__((grid.dim,), grid=grid)


class Time(Expr):
    _notation = "time"
    _own_traits = frozenset({"time"})

    def __init__(self, grid: Any) -> None:
        super().__init__((), grid=grid)


class Region(Expr):
    """1 in a named region of the grid, and 0 elsewhere. It is `discrete` if its edge runs through
    a part of the grid, so that it is known only cell by cell."""

    _notation = "region"
    _own_traits = frozenset({"space"})

    def __init__(self, grid: Any, name: str, discrete: bool) -> None:
        super().__init__((), grid=grid)
        self.name = name
        self._traits |= {"discrete"} if discrete else set()


class Sampled(Expr):
    """A Python function of coordinate arrays."""

    _notation = "sampled"
    _own_traits = frozenset({"space", "discrete"})

    def __init__(self, function: PointFunction, shape: Shape, grid: Any) -> None:
        check_coordinates(function, grid.dim)
        super().__init__(shape, grid=grid)
        self.function = function


class Constant(Expr):
    """A number, vector or tensor that may change between solves with no new set-up.

    >>> k = Constant(2.0, name="k")
    >>> k.assign(3.0)
    >>> 2 * k, k.value
    (2*k, 3.0)
    """

    _notation = "constant"

    def __init__(self, value: ConstantLike, name: str | None = None) -> None:
        self._data = _numbers(value)
        super().__init__(self._data.shape)
        self.name = name

    @property
    def value(self) -> float | complex | np.ndarray:
        """A number, or a copy of the array. It can be set.

        >>> Constant([1, 2]).value
        array([1., 2.])
        """
        return self._data.copy() if self.shape else self._data.item()

    @value.setter
    def value(self, value: ConstantLike) -> None:
        self.assign(value)

    def assign(self, value: ConstantLike) -> None:
        """Take a new value of the same shape.

        >>> gravity = Constant([0, -9.81])
        >>> gravity.assign([0, -1.62])
        """
        data = _numbers(value)
        if data.shape != self.shape:
            raise ExpressionError(
                f"This Constant is {describe(self.shape)}, and cannot take {describe(data.shape)}."
            )
        self._data = data

    def __float__(self) -> float:
        return float(self.value)  # type: ignore[arg-type]

    def __array__(self, dtype: Any = None, copy: bool | None = None) -> np.ndarray:
        if dtype is None or np.dtype(dtype) == object:
            return super().__array__(dtype, copy)
        return self._data.astype(dtype)

    def __complex__(self) -> complex:
        return complex(self.value)


def _numbers(value: object) -> np.ndarray:
    value = value.value if isinstance(value, Constant) else value
    try:
        data = np.array(value)
    except (ValueError, TypeError):
        data = np.array(None)
    if data.dtype.kind not in "biufc" or data.ndim > 2 or not np.isfinite(data).all():
        raise ExpressionError(
            f"A Constant holds a finite number, vector or tensor (no NaN), not {repr(value)[:60]}. "
            "What varies in space or time is an expression of grid.x or grid.t, and needs none."
        )
    return data.astype(complex if data.dtype.kind == "c" else float)


_serials = count()


class Field(Expr):
    """Numbers on a grid. `_time` is the time that a run last gave them. `_serial` puts fields
    in an order that does not depend on how a user lists them."""

    _notation = "field"
    _own_traits = frozenset({"space", "discrete"})
    _kind: ClassVar[str]
    # Where the materials jumped in the computation that gave the numbers, if one did.
    _origin: Origin | None = None

    def __init__(self, grid: Any, shape: Shape, data: np.ndarray, name: str | None) -> None:
        super().__init__(shape, grid=grid)
        self._data, self.name, self._time = data, name, 0.0
        self._serial = next(_serials)

    def __setstate__(self, state: Any) -> None:
        super().__setstate__(state)
        # joblib and dask hand large arrays to their workers as read-only shared memory.
        if not self._data.flags.writeable:
            self._data = np.array(self._data)

    @property
    def _fields(self) -> dict[int, Any]:  # type: ignore[override]
        # Not stored: a field that referred to itself would keep its memory until a collection.
        return {id(self): self}

    @_fields.setter
    def _fields(self, fields: dict[int, Any]) -> None:
        pass

    @property
    def _label(self) -> str:
        return self.name or {"cell": "u", "face": "V", "edge": "E"}[self._kind]

    def _twin(self, name: str | None, data: np.ndarray) -> Self:
        """Another field of this kind on this grid."""
        twin = object.__new__(type(self))
        vars(twin).update(vars(self), name=name, _data=data, _serial=next(_serials))
        return twin

    def _store(self, values: np.ndarray, origin: Origin | None = None) -> None:
        """Keep the values, in the same memory unless they are the first complex ones."""
        self._origin = origin
        if np.iscomplexobj(values) and not np.iscomplexobj(self._data):
            self._data = values.astype(complex)
        else:
            self._data[:] = values
