"""A grid's quality, to print and to plot."""

import numpy as np

from ..errors import GridError
from ..geometry.quality import format_quality, measure_quality
from . import output
from .base_grid import BaseGrid
from .zoom import Zoom

_MEASURES = ("skewness", "aspect_ratio", "stretching", "jacobian")


class GridQuality:
    """Arrays of shape `grid.cells`, for straight-sided cells. On several blocks they are flat,
    one block after another.

    `skewness` is the worst corner's departure from 90°, over 90°; `aspect_ratio` the longest
    side over the shortest; `stretching` the largest ratio of lengths to a neighbour; and
    `jacobian` the least determinant of unit edges at a corner.

    >>> sheared = CurvilinearGrid.from_mapping(lambda a, b: (a + b, b), cells=8)
    >>> print(sheared.quality().skewness.max().round(9))
    0.5
    """

    def __init__(self, grid: BaseGrid) -> None:
        self._grid = grid
        self._measured = [measure_quality(r.nodes, r.periodic) for r in grid._records]
        self.skewness, self.aspect_ratio, self.stretching, self.jacobian = map(self._all, _MEASURES)

    def _all(self, measure: str) -> np.ndarray:
        arrays = [getattr(block, measure) for block in self._measured]
        return arrays[0] if len(arrays) == 1 else np.concatenate(arrays, axis=None)

    def __repr__(self) -> str:
        return format_quality(*self._measured)

    def plot(
        self,
        measure: str = "skewness",
        screenshot: output.FilePath | None = None,
        *,
        zoom: Zoom = None,
    ) -> None:
        """Colour the cells by a measure. `screenshot` and `zoom` are as in the grid's `plot`.

        >>> annulus(1, 4, cells=(8, 24)).quality().plot("aspect_ratio", "quality.png")
        """
        if measure not in _MEASURES:
            raise GridError(f"There is no measure {measure!r}. They are {', '.join(_MEASURES)}.")
        output.plot_cells(self._grid, screenshot, (measure, getattr(self, measure)), zoom)
