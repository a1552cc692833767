"""Checking what a grid is asked to be."""

from collections.abc import Callable, Sequence
from inspect import signature
from numbers import Integral
from typing import Any

import numpy as np

from ..errors import GridError, GridWarning, warn
from ..geometry.validity import check_size
from ..schemes.axis import SCHEMES, fewest_cells

DEFAULT_ORDER = 4

Periodic = bool | Sequence[bool | None] | None
Cells = int | np.integer | Sequence[int] | np.ndarray
# A `(low, high)` for each axis; one pair alone in 1D.
Bounds = Sequence[float] | Sequence[Sequence[float]] | np.ndarray | None
# An array, or lists nested to its depth.
Coordinates = np.ndarray | Sequence["float | Coordinates"]


def as_cells(cells: Any, dim: int | None = None) -> tuple[int, ...]:
    """One number stands for each of `dim` axes."""
    counts = (cells,) * (dim or 1) if np.ndim(cells) == 0 else tuple(cells)
    whole = all(isinstance(m, int | np.integer) and m is not True and m > 0 for m in counts)
    if not whole or len(counts) not in ((dim,) if dim else (1, 2, 3)):
        raise GridError(
            f"cells must be {dim or '1, 2 or 3'} positive integers, one for each axis, "
            f"not {cells!r}."
        )
    counts = tuple(map(int, counts))
    check_size(counts)
    return counts


def as_bounds(bounds: Any, dim: int) -> np.ndarray:
    try:
        limits = np.array([(0, 1)] * dim if bounds is None else bounds, float).reshape(dim, 2)
    except (TypeError, ValueError):
        limits = np.zeros((1, 2))
    if not np.isfinite(limits).all() or (limits[:, 0] == limits[:, 1]).any():
        raise GridError(
            f"bounds must be a finite (low, high) for each of the {dim} axes, with low and high "
            f"apart, not {bounds!r}."
        )
    return limits


def as_periodic(periodic: Periodic, dim: int) -> tuple[bool | None, ...]:
    flags = (periodic,) * dim if np.ndim(periodic) == 0 else tuple(periodic)  # type: ignore[arg-type]
    if len(flags) != dim or not all(f is None or isinstance(f, bool | np.bool_) for f in flags):
        raise GridError(
            f"periodic must be None or {dim} bools, one for each axis, not {periodic!r}."
        )
    return tuple(None if flag is None else bool(flag) for flag in flags)


def as_flag(axisymmetric: Any) -> bool:
    if not isinstance(axisymmetric, bool | np.bool_):
        raise GridError(
            f"axisymmetric must be True or False, not {axisymmetric!r}. The radius is always x."
        )
    return bool(axisymmetric)


def as_nodes(arrays: Sequence[Any]) -> np.ndarray:
    """Coordinate arrays as one array of shape `(dim, *nodes)`."""
    try:
        given = [np.asarray(array) for array in arrays]
    except ValueError:
        given = [np.array(None)]
    if any(array.dtype.kind not in "fiu" for array in given):
        raise GridError("Node coordinates must be arrays of real numbers.")
    shapes = [array.shape for array in given]
    if (
        not 1 <= len(given) <= 3
        or len(set(shapes)) > 1
        or len(shapes[0]) != len(given)
        or min(shapes[0]) < 2
    ):
        raise GridError(
            "A grid in d dimensions takes d coordinate arrays of one d-dimensional shape, with at "
            f"least 2 nodes along each axis; the shapes given are {shapes}."
        )
    check_size(tuple(n - 1 for n in shapes[0]))
    return np.stack(given, out=np.empty((len(given), *shapes[0])))


def required_arguments(f: Callable[..., object]) -> int | None:
    try:
        parameters = signature(f).parameters.values()
    except (TypeError, ValueError):
        return None
    return (
        sum(p.default is p.empty and p.kind <= p.POSITIONAL_OR_KEYWORD for p in parameters) or None
    )


def mapped_nodes(mapping: Callable[..., Any], axes: Sequence[np.ndarray]) -> np.ndarray:
    logical = np.meshgrid(*axes, indexing="ij")
    with np.errstate(all="ignore"):
        result = mapping(*logical)
    if len(axes) == 1 and not isinstance(result, list | tuple) and np.ndim(result) < 2:
        result = [result]
    try:
        arrays = [np.broadcast_to(component, logical[0].shape) for component in result]
    except (TypeError, ValueError):
        arrays = []
    if len(arrays) != len(axes):
        raise GridError(
            f"The mapping must return {len(axes)} coordinate array(s) with the shape of its "
            f"arguments, {logical[0].shape}; it returned {repr(result)[:60]}."
        )
    del logical, result
    return as_nodes(arrays)


def check_order(scheme: Any, order: Any) -> None:
    if not isinstance(scheme, str) or scheme not in SCHEMES:
        raise GridError(
            f"There is no scheme {scheme!r}. The schemes are {', '.join(map(repr, SCHEMES))}."
        )
    orders = SCHEMES[scheme].ORDERS
    if order is not None and not (isinstance(order, Integral) and order in orders):
        raise GridError(
            f"The scheme {scheme!r} has no order {order!r}. "
            f"Its orders are {', '.join(map(str, orders))}."
        )


def highest_order(scheme: str, cells: int, periodic: bool, limit: int = DEFAULT_ORDER) -> int:
    """The highest order up to `limit` that fits along one axis."""
    orders = SCHEMES[scheme].ORDERS
    return max(k for k in orders if k <= limit and cells >= fewest_cells(scheme, k, periodic))


def choose_orders(
    scheme: str,
    order: Any,
    cells: Sequence[tuple[int, ...]],
    periodic: Sequence[tuple[bool, ...]],
    labels: Sequence[str] | None = None,
    quiet: bool = False,
) -> list[tuple[int, ...]]:
    """The order along each axis of each part. Thin axes lower the default, with one warning for
    all, and refuse an order that was given. Messages call the parts by their `labels`."""
    check_order(scheme, order)
    wanted = DEFAULT_ORDER if order is None else int(order)
    chosen = [
        tuple(highest_order(scheme, *axis, wanted) for axis in zip(*part, strict=True))
        for part in zip(cells, periodic, strict=True)
    ]
    thin = [(k, i) for k, part in enumerate(chosen) for i, own in enumerate(part) if own < wanted]
    if not thin:
        return chosen
    k, i = min(thin, key=lambda where: cells[where[0]][where[1]])
    lack = (
        f"Order {wanted} needs at least {fewest_cells(scheme, wanted, periodic[k][i])} cells "
        f"along axis {i}{f' of {labels[k]}' if labels else ''}, which has {cells[k][i]}"
    )
    factor = max(-(-fewest_cells(scheme, wanted, periodic[p][a]) // cells[p][a]) for p, a in thin)
    if order is not None:
        raise GridError(
            f"{lack}: the grid is too coarse. Use more cells or a lower order. Or leave out "
            f"order=, which lowers the order along thin axes alone, and call refine({factor}) "
            f"for order {DEFAULT_ORDER} along all."
        )
    if not quiet:
        others = f", and a lower order along {len(thin) - 1} more" if len(thin) > 1 else ""
        warn(
            f"{lack}: using order {chosen[k][i]} along that axis{others}. For order {wanted} "
            f"everywhere, give the grid more cells or call refine({factor}).",
            GridWarning,
        )
    return chosen
