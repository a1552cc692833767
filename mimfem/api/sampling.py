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


def at_points(field: Field, points: np.ndarray) -> np.ndarray:
    """At physical points of shape `(dim, n)`. The result has shape `(*field.shape, n)`."""
    grid: BaseGrid = field._grid
    logical, space = grid._locator.locate(points), grid._mimetic.spaces[field._kind]
    places, arrays = space.places[0], space.split(field._data)
    if field.shape:
        places = ("s",) * grid.dim
        arrays = list(grid._evaluation(field._time).at(field, places)[0])
    breaks = carried(grid._domain, [field])[0]
    values = [grid._locator.interpolate(array, places, logical, breaks) for array in arrays]
    return np.reshape(values, field.shape + points.shape[1:])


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
