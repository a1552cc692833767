"""The grid that users hold."""

import gc
from collections.abc import Callable, Mapping, Sequence
from inspect import signature
from os import PathLike
from typing import TYPE_CHECKING, Any, Self

import numpy as np

from ..errors import GridError, GridWarning, warn
from ..geometry.block import Block
from ..geometry.curves import Curve, transfinite
from ..geometry.resample import resample_nodes, resample_patch
from ..geometry.seams import find_cut, find_seams
from ..geometry.sides import Patch, on_part, side_name
from ..geometry.validity import check_finite, check_size
from . import output
from .base_grid import BaseGrid
from .grid_arguments import (
    Bounds,
    Cells,
    Coordinates,
    Periodic,
    as_bounds,
    as_cells,
    as_flag,
    as_nodes,
    as_periodic,
    choose_orders,
)
from .mapping import Crowding, NodeMapping, crowded, even_fractions
from .operators import Operator, Weights
from .quality import GridQuality
from .zoom import Zoom

if TYPE_CHECKING:
    import meshio
    import pyvista

_DEFAULT = "corbino-castillo"
# The relative error that seams and cuts may have in nodes that were resampled: it covers that
# of a file in single precision or of six digits, and interpolation adds little to it.
_INTERPOLATED = 1e-5
# The rounding of coordinates: a unit in the last place of a float32, and two of a float64.
_SINGLE, _DOUBLE = 1.2e-7, 4e-16
# From so many coordinates, building a grid takes far longer than collecting garbage first.
_LARGE = 3_000_000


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
    def _build(
        cls,
        nodes: np.ndarray,
        order: int | None,
        scheme: str,
        periodic: Periodic,
        names: Mapping[str, Patch] | None = None,
        precision: float = _DOUBLE,
        axisymmetric: bool = False,
    ) -> Self:
        if nodes.size > _LARGE:
            gc.collect()  # Earlier grids may still hang on reference cycles.
        check_finite(nodes)
        closed, shifts = find_seams(nodes, as_periodic(periodic, len(nodes)), precision)
        (orders,) = choose_orders(scheme, order, [tuple(n - 1 for n in nodes.shape[1:])], [closed])
        block = Block(
            nodes,
            scheme,
            max(orders),
            closed,
            shifts,
            orders=orders,
            axisymmetric=as_flag(axisymmetric),
        )
        names = dict(names or {})
        if "cut" not in names and (cut := find_cut(nodes, closed, precision)):
            names["cut"] = cut
            warn(
                f"Side {' and '.join(map(repr, map(side_name, cut)))} lies against itself along "
                f"{sum(int(mask.sum()) for mask in cut.values())} faces, as a C-grid's wake cut "
                "does. The two banks are not joined: they are the side 'cut', which needs a "
                "boundary condition.",
                GridWarning,
            )
        grid = cls._from_block(block, names)
        grid._given_order = order
        return grid

    @classmethod
    def from_mapping(
        cls,
        f: Callable[..., object],
        cells: Cells,
        bounds: Bounds = None,
        order: int | None = None,
        scheme: str = _DEFAULT,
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
        counts = as_cells(cells, _arguments(f) if np.ndim(cells) == 0 else None)
        mapping = NodeMapping(f, as_bounds(bounds, len(counts)))
        grid = cls._build(mapping.nodes(counts), order, scheme, periodic, axisymmetric=axisymmetric)
        grid._mapping = mapping
        return grid

    @classmethod
    def from_nodes(
        cls,
        X: Coordinates,
        Y: Coordinates | None = None,
        Z: Coordinates | None = None,
        order: int | None = None,
        scheme: str = _DEFAULT,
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
        precision = _SINGLE if getattr(X, "dtype", None) == np.float32 else _DOUBLE
        return cls._build(as_nodes(arrays), order, scheme, periodic, None, precision, axisymmetric)

    @classmethod
    def read(
        cls,
        path: "output.FilePath | pyvista.DataObject | meshio.Mesh",
        block: int | None = None,
        order: int | None = None,
        scheme: str = _DEFAULT,
        periodic: Periodic = None,
        *,
        axisymmetric: bool = False,
    ) -> Self:
        """From a mesh file, or a pyvista or meshio object. Blocks count from 0.

        >>> write("ring.vts", annulus(1, 2, cells=(8, 24)))
        >>> CurvilinearGrid.read("ring.vts").periodic
        (False, True)
        """
        from .reading import load_mesh, pick_block

        chosen = pick_block(load_mesh(path), block, path)
        try:
            return cls._from_mesh(chosen, order, scheme, periodic, axisymmetric)
        except GridError as error:
            if isinstance(path, str | PathLike):
                raise GridError(f"'{path}': {error}") from None
            raise

    @classmethod
    def _from_mesh(
        cls,
        block: Any,
        order: int | None,
        scheme: str,
        periodic: Periodic,
        axisymmetric: bool = False,
    ) -> Self:
        check_size(block.nodes.shape[1:])
        return cls._build(
            block.nodes, order, scheme, periodic, block.boundaries, block.precision, axisymmetric
        )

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
        scheme: str = _DEFAULT,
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
        return cls._build(
            as_nodes(list(winslow(nodes) if smooth else nodes)),
            order,
            scheme,
            periodic,
            axisymmetric=axisymmetric,
        )

    def refine(self, factor: int = 2) -> Self:
        """A grid with that many times the cells along each axis.

        >>> box((8, 10)).refine(3).cells
        (24, 30)
        """
        cells = as_cells([m * as_cells(factor)[0] for m in self.cells])
        return self._resampled(cells)

    def cluster(self, towards: str | Sequence[str], ratio: float = 10.0) -> Self:
        """The same region and cell counts, with cells crowded towards one or more whole sides.
        The widest cell along an axis becomes about `ratio` times the narrowest.

        >>> widths = np.diff(box(40).cluster("imin", ratio=5).nodes[0])
        >>> round(widths[-1] / widths[0])
        5
        """
        patch = on_part(self._evaluation(0.0).patch(towards), 0)
        if partial := [side_name(side) for side, mask in patch.items() if not mask.all()]:
            raise GridError(
                f"{towards!r} covers only part of the side {partial[0]!r}, and cells can be "
                f"crowded only towards a whole side. Use cluster({partial[0]!r})."
            )
        ends = tuple(((axis, 0) in patch, (axis, 1) in patch) for axis in range(self.dim))
        return self._resampled(self.cells, (ends, ratio))

    def _resampled(self, cells: tuple[int, ...], crowding: Crowding | None = None) -> Self:
        fractions = crowded(even_fractions(cells), crowding) if crowding else even_fractions(cells)
        names = {n: resample_patch(p, self.cells, fractions) for n, p in self._patches.items()}

        def build(nodes: np.ndarray) -> Any:
            order = self._given_order
            return self._build(
                nodes, order, self.scheme, self.periodic, names, _INTERPOLATED, self.axisymmetric
            )

        if mapping := self._sound_mapping():
            mapping = mapping.after(crowding) if crowding else mapping
            grid = build(mapping.nodes(cells))
            grid._mapping = mapping
            return grid
        try:
            return build(resample_nodes(self._block, fractions, self._block.points))
        except GridError:
            warn(
                "High-order interpolation would fold this grid, so the new nodes lie on its "
                "straight-sided cells. Accuracy is then limited to second order.",
                GridWarning,
            )
            return build(resample_nodes(self._block, fractions, 2))

    def _sound_mapping(self) -> NodeMapping | None:
        if self._mapping and (fault := self._mapping.fault(self._block.nodes)):
            warn(
                f"The function that made this grid {fault}, so the new nodes are interpolated "
                "from the old ones, which is less accurate. Make the grid anew with from_mapping, "
                "or map it by a function of an importable module that reads no changing variable.",
                GridWarning,
            )
            return None
        return self._mapping

    def quality(self) -> GridQuality:
        """Skewness, aspect ratio, stretching and least Jacobian of each cell; prints and plots.

        >>> float(box((8, 8), [(0, 3), (0, 1)]).quality().aspect_ratio.max())
        3.0
        """
        return GridQuality(self)

    def to_pyvista(self) -> "pyvista.StructuredGrid":
        """The nodes, as a `pyvista.StructuredGrid`.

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


def _arguments(f: Callable[..., object]) -> int | None:
    try:
        parameters = signature(f).parameters.values()
    except (TypeError, ValueError):
        return None
    return (
        sum(p.default is p.empty and p.kind <= p.POSITIONAL_OR_KEYWORD for p in parameters) or None
    )
