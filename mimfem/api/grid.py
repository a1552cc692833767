"""The grid that users hold."""

from collections.abc import Callable, Sequence
from dataclasses import replace
from math import prod
from typing import TYPE_CHECKING, Self

import numpy as np

from ..errors import GridError, GridWarning, warn
from ..geometry.curves import Curve, transfinite
from ..geometry.joins.topology import Topology
from ..geometry.validity import check_size
from . import output
from .base_grid import BaseGrid
from .grid_arguments import (
    Bounds,
    Cells,
    Coordinates,
    Periodic,
    as_bounds,
    as_cells,
    as_nodes,
    required_arguments,
)
from .mapping import Crowding, NodeMapping
from .motions import Motion, Vector, rotation, scaling, translation
from .operators import Operator, Weights
from .quality import GridQuality
from .records import DEFAULT_SCHEME, DOUBLE, SINGLE, BlockRecord, Settings
from .resampling import crowdings, resampled, with_sound_mappings
from .side_names import Apart
from .zoom import Zoom

if TYPE_CHECKING:
    import meshio
    import pyvista


class CurvilinearGrid(BaseGrid):
    """A structured grid in 1D, 2D or 3D. Make one with `from_mapping`, `from_nodes`, `read` or
    `from_curves`, or with `box` or `annulus`.

    Each takes `order` (None is 4, or the highest that fits), `scheme` (`"corbino-castillo"` or
    `"sbp"`) and `periodic` (a bool for each axis; None finds seams that close on themselves).
    With `axisymmetric=True`, a 2D grid's `x` is the radius and its `y` runs along the axis.

    >>> grid = CurvilinearGrid.from_mapping(lambda a, b: (2 * a, b), cells=(16, 8))
    >>> grid.dim, grid.order, grid.sides
    (2, 4, ('imin', 'imax', 'jmin', 'jmax'))
    """

    def __init__(self, *args: object, **options: object) -> None:
        raise GridError(
            "Make a grid with CurvilinearGrid.from_mapping, .from_nodes, .read or .from_curves, "
            "or with box or annulus."
        )

    @classmethod
    def from_mapping(
        cls,
        f: Callable[..., object],
        cells: Cells,
        bounds: Bounds = None,
        order: int | None = None,
        scheme: str = DEFAULT_SCHEME,
        periodic: Periodic = None,
        *,
        axisymmetric: bool = False,
    ) -> Self:
        """The image of a box under `f(a, b[, c])`, which takes and returns NumPy arrays.

        >>> CurvilinearGrid.from_mapping(lambda a, b: (a + b / 2, b), cells=(20, 30))
        <CurvilinearGrid of 20 × 30 cells, order 4 corbino-castillo>
        """
        if not callable(f):
            raise GridError(f"from_mapping takes a function first, not {repr(f)[:60]}.")
        counts = as_cells(cells, required_arguments(f) if np.ndim(cells) == 0 else None)
        mapping = NodeMapping(f, as_bounds(bounds, len(counts)))
        record = BlockRecord.of(mapping.nodes(counts), periodic, mapping=mapping)
        return cls._build(record, Settings(order, scheme, axisymmetric))

    @classmethod
    def from_nodes(
        cls,
        X: Coordinates,
        Y: Coordinates | None = None,
        Z: Coordinates | None = None,
        order: int | None = None,
        scheme: str = DEFAULT_SCHEME,
        periodic: Periodic = None,
        *,
        axisymmetric: bool = False,
    ) -> Self:
        """From the nodes' coordinate arrays, whose first index is `i`.

        >>> X, Y = np.meshgrid(np.linspace(0, 2, 11), np.linspace(0, 1, 9), indexing="ij")
        >>> CurvilinearGrid.from_nodes(X, Y).cells
        (10, 8)
        """
        arrays = [array for array in (X, Y, Z) if array is not None]
        precision = SINGLE if getattr(X, "dtype", None) == np.float32 else DOUBLE
        record = BlockRecord.of(as_nodes(arrays), periodic, precision)
        return cls._build(record, Settings(order, scheme, axisymmetric))

    @classmethod
    def read(
        cls,
        path: "output.FilePath | pyvista.DataObject | meshio.Mesh",
        block: int | None = None,
        order: int | None = None,
        scheme: str = DEFAULT_SCHEME,
        periodic: Periodic = None,
        *,
        join: bool | None = None,
        apart: Apart = None,
        axisymmetric: bool = False,
    ) -> Self:
        """From a mesh file, or a pyvista or meshio object. Its blocks are joined, except on the
        faces that it marks as a boundary and those of `apart`; `block` takes one, counted from 0.
        `join=True` also closes a single block's cut, and the cracks in a list of cells.

        >>> write("ring.vts", annulus(1, 2, cells=(8, 24)))
        >>> CurvilinearGrid.read("ring.vts").periodic
        (False, True)
        """
        from .reading import Wishes, read_grid

        wishes = Wishes(Settings(order, scheme, axisymmetric), periodic, join, apart)
        return read_grid(cls, path, block, wishes)

    @classmethod
    def from_curves(
        cls,
        bottom: Curve,
        right: Curve,
        top: Curve,
        left: Curve,
        cells: Cells,
        smooth: bool = False,
        order: int | None = None,
        scheme: str = DEFAULT_SCHEME,
        periodic: Periodic = None,
        *,
        axisymmetric: bool = False,
    ) -> Self:
        """By transfinite interpolation of four curves, each a function on [0, 1] or an array of
        points. `smooth` then applies Winslow's elliptic smoothing.

        >>> roof = lambda s: (s, 1 + s * (1 - s))
        >>> floor, right, left = [(0, 0), (1, 0)], [(1, 0), (1, 1)], [(0, 0), (0, 1)]
        >>> round(CurvilinearGrid.from_curves(floor, right, roof, left, cells=12).volume, 3)
        1.167
        """
        from ..geometry.winslow import winslow

        nodes = transfinite(bottom, right, top, left, as_cells(cells, 2))
        record = BlockRecord.of(as_nodes(list(winslow(nodes) if smooth else nodes)), periodic)
        return cls._build(record, Settings(order, scheme, axisymmetric))

    def refine(self, factor: int = 2) -> Self:
        """A grid with that many times the cells along each axis.

        >>> box((8, 10)).refine(3).cells
        (24, 30)
        """
        times = as_cells(factor)[0]
        for record in self._records:
            check_size(tuple(times * m for m in record.cells))
        if len(self._records) > 1:
            cells = sum(prod(record.cells) for record in self._records)
            check_size((cells * times**self.dim,))
        return self._resampled(times, [None] * len(self._records))

    def cluster(self, towards: str | Sequence[str], ratio: float = 10.0) -> Self:
        """The same region and cell counts, with cells crowded towards one or more whole sides.
        The widest cell along an axis becomes about `ratio` times the narrowest.

        >>> widths = np.diff(box(40).cluster("imin", ratio=5).nodes[0])
        >>> round(widths[-1] / widths[0])
        5
        """
        patch = self._evaluation(0.0).patch(towards)
        return self._resampled(1, crowdings(self._domain, patch, ratio, towards))

    def _resampled(self, factor: int, crowding: Sequence[Crowding | None]) -> Self:
        old = with_sound_mappings(self._records)

        def arguments(straight: bool) -> tuple[list[BlockRecord], Settings, Topology]:
            order = self._settings.order
            records, topology = resampled(old, self._domain, factor, crowding, order, straight)
            return records, self._settings, topology

        try:
            return self._from_records(*arguments(straight=False))
        except GridError:
            if all(record.mapping for record in old):
                raise
        old = [replace(record, fine=None) for record in old]
        warn(
            "High-order interpolation would fold this grid, so the new nodes lie on its "
            "straight-sided cells. Accuracy is then limited to second order.",
            GridWarning,
        )
        return self._from_records(*arguments(straight=True))

    def translate(self, offset: Vector) -> Self:
        """A copy that is moved by a vector.

        >>> square = box((8, 8))
        >>> round(join(square, square.translate((1, 0))).volume, 9)
        2.0
        """
        return self._moved(translation(offset, self.dim))

    def rotate(self, angle: float, axis: Vector | str | None = None) -> Self:
        """A copy that is turned anticlockwise round the origin, by an angle in radians. In 3D the
        `axis` is a direction, or `"x"`, `"y"` or `"z"`; None is `"z"`.

        >>> box((8, 8), [(0, 2), (0, 1)]).rotate(pi / 2).nodes[:, -1, -1]
        array([-1.,  2.])
        """
        return self._moved(rotation(angle, axis, self.dim))

    def scale(self, factor: Vector) -> Self:
        """A copy whose coordinates are multiplied by a factor, or by one each. A negative one
        mirrors the grid.

        >>> round(box(8, (0, 250)).scale(1e-3).volume, 9)
        0.25
        """
        return self._moved(scaling(factor, self.dim))

    def _moved(self, motion: Motion) -> Self:
        records = [record.moved(motion) for record in self._records]
        return self._from_records(records, self._settings, self._domain.topology, quiet=True)

    def quality(self) -> GridQuality:
        """Skewness, aspect ratio, stretching and least Jacobian of each cell; prints and plots.

        >>> float(box((8, 8), [(0, 3), (0, 1)]).quality().aspect_ratio.max())
        3.0
        """
        return GridQuality(self)

    def to_pyvista(self) -> "pyvista.StructuredGrid | pyvista.UnstructuredGrid":
        """The nodes, as a `pyvista.StructuredGrid`, or of several blocks an `UnstructuredGrid`.

        >>> box((8, 10)).to_pyvista().dimensions
        (9, 11, 1)
        """
        return output.to_pyvista(self, {})

    def plot(self, screenshot: output.FilePath | None = None, *, zoom: Zoom = None) -> None:
        """Show the cells and the named sides in a window, or write a picture.
        `zoom` is a `(low, high)` for each coordinate, or the name of a side.

        >>> annulus(1, 9, cells=(16, 24)).plot("hole.png", zoom="inner")
        """
        output.plot_cells(self, screenshot, None, zoom)

    G = Operator._of_grid("G", "The gradient, from cells to faces.")
    D = Operator._of_grid("D", "The divergence, from faces to cells.")
    L = Operator._of_grid("L", "The Laplacian `D @ G`.")
    C = Operator._of_grid("C", "The curl, from edges to faces.")
    C_dual = Operator._of_grid("C_dual", "The curl, from faces to edges.")
    B = Operator._of_grid("B", "The boundary operator `Q D + Gᵀ P`.")
    Q = Weights._of_grid("Q", "The inner product of cell fields.")
    P = Weights._of_grid("P", "The inner product of face fields.")
