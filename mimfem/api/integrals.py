"""Integrals and errors."""

import numpy as np

from ..errors import BoundaryError, ExpressionError
from ..geometry.domain import Domain
from ..geometry.places import layout
from ..graph import algebra as A
from ..language.aliases import ExprLike
from ..language.conditions import Where, as_regions
from ..language.expression import Expr, as_expression
from ..language.terminals import Field
from ..operators.space import flat
from .fields import Value, as_value

_NORMS = ("L2", "rms", "max")


def integrate(
    expr: ExprLike, on: Where = None, *, between: tuple[str, str] | None = None
) -> float | complex | np.ndarray:
    """The integral over the domain, or with `on` over part of the boundary (`"boundary"` is all).
    With `between`, it is over the interface of two regions, with values and `n` from the first.

    >>> grid = box((8, 10), [(0, 2), (0, 1)])
    >>> round(integrate(dot(grid.x, grid.n), on="imax"), 9)
    2.0
    """
    e = as_expression(expr)
    grid = Expr((), e, *([on] if isinstance(on, Expr) else []))._grid
    if grid is None:
        raise ExpressionError(
            f"integrate({e}) does not say over which grid. Use grid.volume, or put the grid in "
            "the integrand, as in integrate(CellField(grid, 1), on=…)."
        )
    evaluation = grid._evaluation(grid._time_of(e))
    patch = None if on is None else evaluation.patch(on)
    if between is not None:
        if on is not None:
            raise BoundaryError("integrate takes on= or between=, not both.")
        if not (patch := evaluation.interface(as_regions(between, grid.regions))):
            raise BoundaryError(f"between={between!r} needs two regions that meet at a join.")
    total = evaluation.integral(e, patch)
    return total if e.shape else total.item()


def errornorm(exact: Value, f: Value, norm: str = "L2") -> float:
    """The size of `f - exact` at the centres, or in a face or edge field's stored components.

    `"L2"` integrates with the weights' absolute values; `"rms"` and `"max"` weigh all alike.
    In `exact`, `grid.t` is the time to which a run has brought `f`.

    >>> grid = box(8)
    >>> errornorm(1, CellField(grid, 1.5), "max")
    0.5
    """
    kind = {name.lower(): name for name in _NORMS}.get(str(norm).lower())
    if kind is None:
        raise ExpressionError(
            f"There is no norm {norm!r}. The norms are {', '.join(map(repr, _NORMS))}."
        )
    if isinstance(exact, Field) and not isinstance(f, Field):
        exact, f = f, exact
    e = as_expression(f)
    if (grid := e._grid) is None:
        raise ExpressionError(
            "errornorm(exact, f) needs a field, or an expression on a grid, as f."
        )
    difference, evaluation = e - as_value(grid, exact, e.shape), grid._evaluation(grid._time_of(e))
    stored = e._kind if isinstance(e, Field) else "cell"
    if stored == "cell":
        errors = abs(evaluation.in_cells(difference))
        errors = np.hypot.reduce(errors.reshape(-1, errors.shape[-1]), axis=0)
    else:
        errors = abs(evaluation.stored(difference, stored))
    largest = float(errors.max())
    if kind == "max" or not largest:
        return largest
    weights = abs(_weights(grid._domain, stored)) if kind == "L2" else 1 / len(errors)
    return largest * float(np.sqrt((weights * (errors / largest) ** 2).sum()))


def _weights(domain: Domain, kind: str) -> np.ndarray:
    """The volume that each centre, or each number of a face or edge field, stands for."""
    if kind == "cell":
        return flat(domain.at_centres(lambda part: part.volumes))
    return flat(
        [
            part.block.values([A.mul(part.jacobian(home), part.block.weights(home))], home)
            for part in domain.parts
            for home in layout(kind, domain.dim)
        ]
    )
