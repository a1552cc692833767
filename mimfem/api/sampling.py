"""Values of fields and expressions away from where they are stored: at points, and at nodes."""

from collections.abc import Mapping

import numpy as np

from ..graph.node import data
from ..language.expression import Expr
from ..language.terminals import Field
from ..lowering.materials.survey import carried
from .base_grid import BaseGrid

# Values that pass the stored range by this share of it are ringing; a smooth peak that lies
# between the centres passes it by less.
_RINGING = 0.05


def at_points(field: Field, points: np.ndarray, leanings: np.ndarray | None = None) -> np.ndarray:
    """At physical points of shape `(dim, n)`. The result has shape `(*field.shape, n)`."""
    grid: BaseGrid = field._grid
    hits = grid._locator.locate(points, leanings)
    places, rows = grid._mimetic.spaces[field._kind].places[0], field._data[None]
    if field.shape:
        places = ("s",) * grid.dim
        parts = grid._evaluation(field._time).at(field, places)
        rows = np.hstack([array.reshape(grid.dim, -1) for array in parts])
    values = grid._locator.interpolate(rows, places, hits, carried(grid._domain, [field]))
    return values.reshape(field.shape + points.shape[1:])


class FromInside:
    """A field as a function of the points of another grid's part. Where the field has a value on
    each bank of a face, a point on the part's side takes that of its own bank."""

    def __init__(self, field: Field) -> None:
        self._field, self.__name__ = field, field._label

    def __call__(self, *coordinates: np.ndarray) -> np.ndarray:
        points, field = np.array(np.broadcast_arrays(*coordinates)), self._field
        inward = np.zeros(points.shape)
        for axis in range(1, points.ndim):
            layers, steps = np.moveaxis(points, axis, 0), np.moveaxis(inward, axis, 0)
            if len(layers) > 1:
                steps[[0, -1]] += layers[[1, -2]] - layers[[0, -1]]
        values = at_points(field, points.reshape(len(points), -1), inward.reshape(len(points), -1))
        return values.reshape(field.shape + points.shape[1:])


def at_nodes(grid: BaseGrid, items: Mapping[str, Expr], subdivision: int) -> dict[str, np.ndarray]:
    """Each item at the nodes of the grid, or of one that many times finer."""
    places = (subdivision,) * grid.dim
    evaluation, values = grid._evaluation(grid._time_of(*items.values())), {}
    for name, e in items.items():
        values[name] = evaluation.at(e, places)[0]
        if isinstance(e, Field) and e._kind == "cell" and np.isrealobj(values[name]):
            values[name] = _without_ringing(e, values[name], subdivision)
    return values


def _without_ringing(field: Field, values: np.ndarray, subdivision: int) -> np.ndarray:
    """High-order interpolation rings at a jump. Keep the ringing out of the colour range."""
    least, most = field._data.min(), field._data.max()
    excess = abs(values - np.clip(values, least, most))
    if not (excess > _RINGING * (most - least)).any():
        return values
    block = field._grid._block
    source, places = ("s",) * block.dim, (subdivision,) * block.dim
    stored = data(field._data.reshape(block.shape(source)))
    linear = block.values([block.move(stored, source, places, 2)], places)[0]
    return np.where(excess > 0, linear, values)
