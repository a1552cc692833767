"""From `zoom=` to the box that a picture shows."""

from collections.abc import Sequence
from numbers import Integral

import numpy as np
from numpy.typing import ArrayLike

from ..errors import GridError
from ..geometry.sides import Boundary
from .base_grid import BaseGrid

# A `(low, high)` for each coordinate, or the name of a side.
Zoom = str | int | Sequence[float] | Sequence[Sequence[float]] | np.ndarray | None

# The room round a side, as a share of its size: enough to show what happens beside it.
_MARGIN = 0.2
# The end of a 1D grid has no size, so it gets this share of the cells.
_NEAR_END = 0.2


def zoom_box(grid: BaseGrid, zoom: Zoom) -> ArrayLike | None:
    """The box round the side that is named. Anything else is left for the picture to check."""
    if not isinstance(zoom, str | Integral) or isinstance(zoom, bool):
        return zoom
    patch = grid._evaluation(0.0).patch(zoom)
    if not patch:
        raise GridError(f"zoom={zoom!r} names no face of this grid. Give a (low, high) an axis.")
    # A C-grid's side runs on along the wake to the far field, but it stands for the body.
    cut = grid._sides.get("cut", {})
    body = {side: mask & ~cut.get(side, np.False_) for side, mask in patch.items()}
    points = _nodes_on(grid, body if any(mask.any() for mask in body.values()) else patch)
    margin = _MARGIN * np.ptp(points, axis=1).max() * (grid.dim > 1)
    everything = np.hstack([block.nodes.reshape(grid.dim, -1) for block in grid._domain.blocks])
    low = np.maximum(points.min(axis=1) - margin, everything.min(axis=1))
    high = np.minimum(points.max(axis=1) + margin, everything.max(axis=1))
    return np.column_stack([low, high])


def _nodes_on(grid: BaseGrid, patch: Boundary) -> np.ndarray:
    """The corners of the patch's faces, of shape `(dim, n)`; in 1D, the nodes near its ends."""
    found = []
    for (part, axis, end), mask in patch.items():
        block = grid._domain.blocks[part]
        depth = 1 + int(np.ceil(_NEAR_END * block.cells[0])) if grid.dim == 1 else 1
        for along in range(mask.ndim):
            mask = np.insert(mask, 0, False, along) | np.insert(
                mask, mask.shape[along], False, along
            )
        layers = np.moveaxis(block.nodes, axis + 1, 1)[:, :: -1 if end else 1][:, :depth]
        found.append(layers[:, :, mask].reshape(grid.dim, -1))
    return np.hstack(found)
