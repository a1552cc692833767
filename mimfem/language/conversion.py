"""What Python and NumPy get when they ask an expression for its numbers."""

from collections.abc import Callable
from operator import attrgetter
from typing import Any

import numpy as np

from ..errors import ExpressionError

# NumPy's functions that only multiply, add and arrange components, and so work on expressions.
# Those of the second group would hand a scalar back as it is, where a number was expected.
_ARRANGING = frozenset({"polyval", "stack", "hstack", "vstack"})
_CONTRACTING = frozenset(
    {"dot", "inner", "outer", "cross", "trace", "transpose", "diag", "tensordot", "einsum", "sum"}
)

TIME_CURE = (
    "Write data that vary in time with grid.t and mimfem's functions, as in mf.sin(grid.t) or "
    "conditional(grid.t < 1, a, b). For a table or any other Python function, put a Constant in "
    "its place, and assign to that in the loop `for t in problem.steps(…)`."
)


class NoNumbersError(ExpressionError, TypeError):
    """Also a `TypeError`, which is what callers of `float` expect of something that is none."""


def no_numbers(asker: str, e: Any) -> NoNumbersError:
    """The error for a function that needs numbers and was given an expression."""
    if "time" in e._traits:
        cure = TIME_CURE
    elif e._notation == "constant":
        cure = "Its present numbers are its .value."
    elif e._notation == "field":
        arrays = ".vector, .interior or .values" if e._kind == "cell" else ".vector or .at_cells()"
        cure = f"Its numbers are its {arrays}, and mf.integrate gives its integral."
    else:
        cure = (
            "To build on it, use mimfem's functions, such as mf.sin and conditional. For its "
            "numbers, store it first, as in CellField(grid, expression).values, or integrate it."
        )
    what = "field" if e._notation == "field" else "expression"
    return NoNumbersError(f"{asker} needs numbers, but was given the {what} {str(e)[:80]}. {cure}")


def components(e: Any) -> np.ndarray:
    """An array of the expression's shape that holds its scalar components."""
    array = np.empty(e.shape, object)
    for index in np.ndindex(e.shape):
        array[index] = e[index]
    return array


def converted(value: Any, convert: Callable[[Any], Any]) -> Any:
    """The value, or the lists and tuples of values, with each expression converted."""
    if isinstance(value, list | tuple):
        items = [converted(item, convert) for item in value]
        return items if isinstance(value, list) else tuple(items)
    return convert(value) if hasattr(value, "_operands") else value


def _expressions_in(value: Any) -> list[Any]:
    found: list[Any] = []
    converted(value, found.append)
    return found


def is_algebra(name: str, arguments: tuple) -> bool:
    """Whether NumPy's function of that name makes an expression of these arguments."""
    if name not in _CONTRACTING:
        return name in _ARRANGING
    if name == "sum" and any(e._notation == "field" for e in _expressions_in(arguments)):
        return False  # That of its numbers is meant, not that of its components.
    return any(np.ndim(argument) for argument in converted(arguments, components))


def on_numbers(function: Callable[..., Any], asked: Any, arguments: tuple, options: dict) -> Any:
    """NumPy's function of the values of constants. No other expression has any to give."""
    name = function.__name__
    if name in ("shape", "ndim"):
        return function(components(asked))
    for e in _expressions_in([*arguments, *options.values()]) or [None]:
        if e is None or e._notation != "constant":
            raise no_numbers(f"numpy.{name}", asked if e is None else e)
    value = attrgetter("value")
    values = {key: converted(option, value) for key, option in options.items()}
    return function(*converted(arguments, value), **values)


def as_array(e: Any, dtype: Any, copy: bool | None) -> np.ndarray:
    # NumPy asks each entry of np.array([-y, x]) just as it asks in np.asarray(x). So formulas
    # pass, as entries of a vector or tensor, where nothing else shows that numbers are meant.
    entry = not (e.shape or e._fields or copy or e._notation == "time")
    if np.dtype(dtype) == object or (dtype is None and entry):
        return components(e)
    error = no_numbers("A NumPy array", e)
    error.add_note("For a vector or tensor of expressions, use a list or as_vector.")
    raise error
