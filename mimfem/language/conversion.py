"""What Python and NumPy get when they ask an expression for its numbers."""

from typing import Any

import numpy as np

from ..errors import ExpressionError

# NumPy's functions that only multiply, add and arrange components, and so work on expressions.
# Those of the second group would hand a scalar back as it is, where a number was expected.
ARRANGING = frozenset({"polyval", "stack", "hstack", "vstack", "shape", "ndim"})
CONTRACTING = frozenset(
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
