"""Values of fields and expressions away from where they are stored: at points, and at nodes."""

from collections.abc import Mapping
from math import prod

import numpy as np

from ..graph.node import data
from ..graph.program import evaluate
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
        places, rows = ("s",) * grid.dim, _cartesian(field, np.unique(hits.part).tolist())
    values = grid._locator.interpolate(rows, places, hits, carried(grid._domain, [field]))
    return values.reshape(field.shape + points.shape[1:])


def _cartesian(field: Field, parts: list[int]) -> np.ndarray:
    """A row for each component, laid out as a cell field is. Only those parts are filled."""
    grid, space = field._grid, field._grid._mimetic.spaces["cell"]
    placements, root = grid._evaluation(field._time)._placed(field)
    arrays = iter(evaluate([n for k in parts for n in placements[k].at(root, space.places[0])]))
    rows = np.zeros((grid.dim, space.size), field._data.dtype)
    for k in parts:
        for row in rows:
            shape, start = space.shapes[k], space.offsets[k]
            row[start : start + prod(shape)].reshape(shape)[...] = next(arrays)
    return rows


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


def at_nodes(
    grid: BaseGrid, items: Mapping[str, Expr], subdivision: int
) -> dict[str, list[np.ndarray]]:
    """Each item at each part's nodes, or at those of a grid that many times finer."""
    places = (subdivision,) * grid.dim
    evaluation, values = grid._evaluation(grid._time_of(*items.values())), {}
    for name, e in items.items():
        values[name] = evaluation.at(e, places)
        if isinstance(e, Field) and e._kind == "cell" and np.isrealobj(e._data):
            values[name] = _without_ringing(e, values[name], subdivision)
    return values


def _without_ringing(field: Field, parts: list[np.ndarray], subdivision: int) -> list[np.ndarray]:
    """High-order interpolation rings at a jump. Keep the ringing out of the colour range."""
    least, most = field._data.min(), field._data.max()
    excesses = [abs(values - np.clip(values, least, most)) for values in parts]
    if not any((excess > _RINGING * (most - least)).any() for excess in excesses):
        return parts
    space = field._grid._mimetic.spaces["cell"]
    source, places = space.places[0], (subdivision,) * field._grid.dim
    pairs = zip(space.blocks, space.split(field._data), strict=True)
    linear = evaluate([block.move(data(stored), source, places, 2) for block, stored in pairs])
    return [np.where(e > 0, *both) for e, *both in zip(excesses, linear, parts, strict=True)]


def nodes_of(grid: BaseGrid, subdivision: int) -> list[np.ndarray]:
    """Those of each part, or of one that many times finer."""
    blocks, places = grid._domain.blocks, (subdivision,) * grid.dim
    if subdivision == 1:
        return [block.nodes for block in blocks]
    arrays = iter(evaluate([x for block in blocks for x in block.position(places)]))
    return [
        np.stack([np.broadcast_to(next(arrays), block.shape(places)) for _ in places])
        for block in blocks
    ]
