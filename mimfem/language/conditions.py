"""Boundary conditions and pins. A boundary condition is an equation and a place."""

from collections.abc import Collection
from typing import TypeAlias

from ..errors import BoundaryError
from .calculus import grad
from .callables import in_time, time_parameter
from .expression import Condition, Equation, Expr, Sum, as_expression, describe, is_zero
from .functions import dot
from .terminals import Data, Field, Sampled

# Part of the boundary: a side's name or number, a condition, or several of these.
Where: TypeAlias = str | int | Condition | Collection[str | int | Condition] | None


def _field(name: str, u: object, kinds: tuple[str, ...] = ("cell",)) -> Field:
    if not isinstance(u, Field) or u._kind not in kinds:
        wanted = " or ".join(f"{kind.title()}Field" for kind in kinds)
        raise BoundaryError(
            f"{name} takes a {wanted} first, but was given {type(u).__name__} {repr(u)[:60]}. "
            "Write any other condition as BC(equation)."
        )
    return u


def _data(name: str, value: Data, u: Field) -> Expr:
    if callable(value) and not isinstance(value, Expr):
        if not (time := time_parameter(value, u._grid.dim)):
            return Sampled(value, u.shape, u._grid)
        value = in_time(value, time, u._grid)
    data = as_expression(value)
    if u.shape == (1,) and not data.shape:
        return as_expression([data])
    if data.shape != u.shape and not is_zero(data):
        raise BoundaryError(
            f"{name} on {u._label!r} needs {describe(u.shape)}, but was given "
            f"{describe(data.shape)}. For a vector's normal part write BC(dot(V, n) == g)."
        )
    return data


class BC:
    """An equation that holds on the boundary, or on the part `on`.

    `unknown` says which field it closes, where that is unclear.

    >>> grid = box((8, 10))
    >>> u = CellField(grid, name="u")
    >>> BC(-dot(grad(u), grid.n) == u**4, on="imax")
    BC(-dot(grad(u), n) == u**4, on='imax')
    """

    def __init__(self, equation: Equation, on: Where = None, unknown: Field | None = None) -> None:
        if not isinstance(equation, Equation):
            raise BoundaryError(
                f"BC takes an equation such as dot(V, n) == 0, but was given {repr(equation)[:60]}."
            )
        if unknown is not None:
            _field("BC's unknown=", unknown, ("cell", "face", "edge"))
        self._equation, self._on, self._unknown = equation, on, unknown

    def __repr__(self) -> str:
        where = "" if self._on is None else f", on={self._on!r}"
        return f"BC({str(self._equation)[:200]}{where})"


class DirichletBC(BC):
    """`u = g`. For a `FaceField`, `g` is the whole vector; for an `EdgeField` in 3D, only its
    tangential part counts.

    `g` is a number, an expression, or a function of the coordinates, of `t`, or of both.

    >>> u = CellField(box((8, 10)), name="u")
    >>> DirichletBC(u, lambda x, y, t: y * sin(t), on="imin")
    BC(u == y*sin(t), on='imin')
    """

    def __init__(self, u: Field, g: Data, on: Where = None) -> None:
        u = _field("DirichletBC", u, ("cell", "face", "edge"))
        super().__init__(u == _data("DirichletBC", g, u), on, u)


class NeumannBC(BC):
    """`∂u/∂n = g`, along the physical outward normal.

    >>> NeumannBC(CellField(box(8), name="u"), 0)
    BC(dot(grad(u), n) == 0)
    """

    def __init__(self, u: Field, g: Data, on: Where = None) -> None:
        u = _field("NeumannBC", u)
        super().__init__(dot(grad(u), u._grid.n) == _data("NeumannBC", g, u), on, u)


class RobinBC(BC):
    """`a u + b ∂u/∂n = g`.

    >>> RobinBC(CellField(box(8), name="u"), 2, 3, 1)
    BC(2*u + 3*dot(grad(u), n) == 1)
    """

    def __init__(self, u: Field, a: Data, b: Data, g: Data, on: Where = None) -> None:
        u = _field("RobinBC", u)
        a, b, g = (_data("RobinBC", value, u) for value in (a, b, g))
        super().__init__(a * u + b * dot(grad(u), u._grid.n) == g, on, u)


class Pin:
    """`u = g` in the cells whose centres meet the condition `where`: a source or an obstacle.

    >>> grid = box(8)
    >>> Pin(CellField(grid, name="u"), 1, where=grid.x[0] < 0.25)
    Pin(u == 1, where=x < 0.25)
    """

    def __init__(self, u: Field, g: Data, where: Condition) -> None:
        self._unknown = _field("Pin", u)
        if not isinstance(where, Condition):
            raise BoundaryError(f"Pin's where= is a condition such as x < 0, not {where!r}.")
        self._equation, self._where = u == _data("Pin", g, u), where

    def __repr__(self) -> str:
        return f"Pin({str(self._equation)[:200]}, where={self._where!r})"


def as_regions(between: object, names: Collection[str]) -> tuple[str, str]:
    """`between=`, checked against a grid's regions."""
    pair = tuple(between) if isinstance(between, list | tuple) else ()
    known = all(isinstance(name, str) and name in names for name in pair)
    if len(pair) != 2 or not known or pair[0] == pair[1]:
        raise BoundaryError(
            f"between= takes the names of two regions, not {repr(between)[:60]}. The regions are: "
            f"{', '.join(map(repr, names)) or 'none'}. Name them as in join(core=…, shell=…)."
        )
    return pair[0], pair[1]


class InterfaceBC:
    """What holds where two regions meet. With `q` the flux that leaves `a`, for `between=(a, b)`:
    `u_a - u_b = resistance q + jump`, and `q + source` enters `b`.

    The flux is that under the equation's divergence, with the sign that runs down the gradient.
    The data may vary, and take their fields and `grid.n` from `a`.

    >>> grid = join(a=box(8), b=box(8).translate(1))
    >>> InterfaceBC(CellField(grid, name="T"), between=("a", "b"), resistance=0.1)
    InterfaceBC(T, between=('a', 'b'))
    """

    def __init__(
        self,
        u: Field,
        between: tuple[str, str],
        resistance: Data = 0,
        jump: Data = 0,
        source: Data = 0,
    ) -> None:
        self._unknown = _field("InterfaceBC", u)
        self._between = as_regions(between, u._grid.regions)
        self._data = [_data("InterfaceBC", value, u) for value in (resistance, jump, source)]
        if isinstance(resistance, int | float) and resistance < 0:
            raise BoundaryError(
                f"A resistance of {resistance} would drive the flux uphill. The flux already runs "
                "down the gradient, whichever region comes first: give the resistance's size."
            )
        # Only so that the fields in the data can be found, as those of any condition are.
        self._equation = u == Sum(*self._data)

    def __repr__(self) -> str:
        return f"InterfaceBC({self._unknown._label}, between={self._between!r})"


AnyCondition: TypeAlias = BC | Pin | InterfaceBC
