"""The fields that users hold."""

from collections.abc import Sequence
from typing import TYPE_CHECKING, Any, Generic, NoReturn, Self, TypeVar

import numpy as np

from ..errors import ExpressionError, GridError
from ..geometry.breaks import Origin
from ..geometry.extend import extend_to_walls
from ..geometry.places import centres
from ..language.aliases import Data, ExprLike
from ..language.expression import Expr, Shape, Stack, as_expression, describe, is_zero
from ..language.terminals import Field, Sampled
from ..lowering.inputs import check_field
from ..operators.space import Space
from . import output
from .base_grid import BaseGrid
from .memory import Memory, Window
from .per_block import PerBlock
from .sampling import FromInside, at_points
from .zoom import Zoom

if TYPE_CHECKING:
    import pyvista

# A field's value: a vector's components may each be a function, too.
Value = Data | Sequence[Data]
Numbers = complex | np.ndarray | Sequence["Numbers"]
# A field gives back the kind of grid that it was given.
Grid = TypeVar("Grid", bound=BaseGrid)


def as_value(grid: BaseGrid, value: Any, shape: Shape) -> Expr:
    """What a user gives as a field's value, as an expression on the grid."""
    foreign = isinstance(value, Field) and value._grid is not grid
    if foreign and value._grid.dim == grid.dim:
        return Sampled(FromInside(value), shape, grid)
    if foreign or (callable(value) and not isinstance(value, Expr)):
        return Sampled(value, shape, grid)
    if shape and isinstance(value, list | tuple | np.ndarray) and (len(value),) == shape:
        return Stack(*(as_value(grid, component, ()) for component in value))
    if not shape and isinstance(value, np.ndarray) and value.ndim:
        return CellField(grid, value)
    e = as_expression(value)
    Expr((), e, grid=grid)
    if shape and not e.shape and (shape == (1,) or is_zero(e)):
        return Stack(*[e] * shape[0])
    if e.shape != shape:
        raise ExpressionError(f"Expected {describe(shape)}, but was given {describe(e.shape)}.")
    return e


class GridField(Field, Generic[Grid]):
    """What the three kinds of field share."""

    _memory: Memory | Window

    def __init__(self, grid: Grid, value: Value = 0, name: str | None = None) -> None:
        if not isinstance(grid, BaseGrid):
            raise GridError(f"A field takes a grid first, not {repr(grid)[:60]}.")
        if name is not None and not (isinstance(name, str) and name):
            raise ExpressionError(f"A field's name is a string with something in it, not {name!r}.")
        if self._kind == "edge" and grid.dim == 1:
            raise ExpressionError("An EdgeField needs a 2D or 3D grid.")
        scalar = self._kind == "cell" or (self._kind, grid.dim) == ("edge", 2)
        zeros = np.zeros(grid._mimetic.spaces[self._kind].size)
        super().__init__(grid, () if scalar else (grid.dim,), zeros, name)
        if type(value) is not int or value:
            self.assign(value)

    def __copy__(self) -> Self:
        # Two fields on one array would change each other, until one of them turned complex.
        twin = self._twin(self.name, self._data.copy())
        twin._serial = self._serial
        return twin

    def __getstate__(self) -> dict[str, Any]:
        # A copy has numbers of its own, even if this field is a block of another.
        return vars(self) | {"_memory": Memory(self._data, self._grid, self._kind)}

    def _twin(self, name: str | None, data: np.ndarray) -> Self:
        twin = super()._twin(name, data)
        twin._data = vars(twin).pop("_data")
        return twin

    @property
    def _data(self) -> np.ndarray:
        return self._memory.read()

    @_data.setter
    def _data(self, array: np.ndarray) -> None:
        self._memory = Memory(array, self._grid, self._kind)

    def _store(self, values: np.ndarray, origin: Origin | None = None) -> None:
        self._origin = origin
        self._memory.write(values)

    def _store_numbers(self, values: np.ndarray) -> None:
        """A user's. The copies of a shared face or edge get their mean."""
        shared = self._grid._shared(self._kind)
        if len(shared.index):
            values = self._checked(values).astype(np.result_type(values, float))
            shared.unify(values)
        self._store(self._checked(values))

    @property
    def _space(self) -> Space:
        return self._grid._mimetic.spaces[self._kind]

    @property
    def grid(self) -> Grid:
        """The grid that it lives on."""
        return self._grid

    @property
    def vector(self) -> np.ndarray:
        """All stored numbers: a flat, writable view, in the order that the matrices use."""
        return self._memory.lend()

    @vector.setter
    def vector(self, values: Numbers) -> None:
        self._store_numbers(np.broadcast_to(np.asarray(values), (self._space.size,)))

    @property
    def blocks(self) -> Sequence[Self]:
        """The field on each of `grid.blocks`. What is given to one of these is given to this.

        >>> u = CellField(join(box(8), box(10, (1, 2))))
        >>> u.blocks[1].assign(3)
        >>> u.blocks[1].interior.shape, round(integrate(u), 9)
        ((10,), 3.0)
        """
        return PerBlock(len(self._grid._records), self._on_block)

    def _on_block(self, block: int) -> Self:
        if self._grid._domain.is_plain:
            return self
        assert isinstance(self._memory, Memory)
        view = self._twin(self.name, np.zeros(0))
        view._grid, view._memory = self._grid.blocks[block], Window(self, self._memory, block)
        view._origin = None
        if self._origin and view._memory.is_view:
            view._origin = Origin((self._origin.breaks[view._memory.gathering.numbers[0]],))
        return view

    def _one_block(self, what: str) -> Self:
        """The field with the arrays of the grid's only block."""
        self._grid._only(f"single array of `{what}`", f"{self._label}.blocks")
        return self._on_block(0)

    @property
    def _split(self) -> Window | None:
        """Its window, if this is a block of another field and lies there in several parts."""
        memory = self._memory
        return memory if isinstance(memory, Window) and not memory.is_view else None

    def assign(self, value: Value) -> None:
        """Take a number, an expression, a function of the coordinates, an array, or a field of
        another grid. Complex values make the field complex.

        >>> u = CellField(box(10))
        >>> u.assign(lambda x: 4 * x)
        >>> u.assign(u + 1)
        >>> print(u(0.5).round(9))
        3.0
        """
        array = np.asarray(value) if isinstance(value, list) and len(value) > 3 else value
        listed = isinstance(array, np.ndarray) and array.shape not in ((), self.shape)
        stored = self._from_array(array) if listed else None  # type: ignore[arg-type]
        if stored is not None:
            self._store_numbers(stored)
            self._time = self._grid._time_of()
            return
        e = as_value(self._grid, value, self.shape)
        time = self._grid._time_of(e)
        evaluation = self._grid._evaluation(time)
        self._store(evaluation.stored(e, self._kind), evaluation.origin(e))
        if isinstance(value, complex):
            self._store(self._data + 0j)
        self._time = time

    def _in_place(self, other: object) -> NoReturn:
        name = self._label
        raise ExpressionError(
            f"`+=` and its kin are ambiguous on the field {name!r}. To change the field, write "
            f"{name}.assign({name} + …); to build an expression, write e = {name} + …."
        )

    __iadd__ = __isub__ = __imul__ = __itruediv__ = __ipow__ = _in_place

    def _from_array(self, array: np.ndarray) -> np.ndarray | None:
        if array.shape != self._data.shape and not self._grid._domain.is_plain:
            return self._from_block_array(array)
        shapes = [self._data.shape, *self._space.shapes[: not self.shape]]
        if array.shape in shapes:
            return array.reshape(-1)
        if self._kind == "cell" and array.shape == self._grid.cells and array.dtype.kind in "biufc":
            return extend_to_walls(self._space.blocks[0], array + 0.0).reshape(-1)
        if self.shape and array.shape == (*self.shape, *self._grid.cells):
            return None
        shapes += [(*self.shape, *self._grid.cells)] * (self._kind == "cell" or bool(self.shape))
        raise ExpressionError(
            f"An array of shape {array.shape} does not fit this {type(self).__name__}, which "
            f"takes {' or '.join(map(str, dict.fromkeys(shapes)))}."
        )

    def _from_block_array(self, array: np.ndarray) -> np.ndarray | None:
        if len(self._grid._records) > 1:
            raise ExpressionError(
                f"An array of shape {array.shape} does not fit this {type(self).__name__}, which "
                f"lies on several blocks and takes {self._data.shape}. Give each block its own, "
                f"with {self._label}.blocks[k].assign(array)."
            )
        filled = self.copy()
        block = filled._on_block(0)
        if (stored := block._from_array(array)) is None:
            return None
        block._store_numbers(stored)
        return filled.vector

    def _checked(self, values: np.ndarray) -> np.ndarray:
        if values.dtype.kind not in "biufc":
            raise ExpressionError(f"A field holds numbers, not values of type {values.dtype}.")
        check_field(self._twin(self.name, values), self._grid._domain)
        return values

    def copy(self, name: str | None = None) -> Self:
        """A field on the same grid, with numbers of its own.

        >>> u = CellField(box(10), 1, name="u")
        >>> old = u.copy("old")
        >>> u.assign(2)
        >>> print(old.name, old.vector.max())
        old 1.0
        """
        return self._twin(name or self.name, self._data.copy())

    def __call__(self, *coordinates: Numbers) -> complex | np.ndarray:
        """The value at physical points, at the grid's order. The coordinates broadcast against
        each other; a vector's components come first in the result. A point on a join gets the
        mean of its banks.

        >>> u = CellField(box((8, 8)), lambda x, y: x * y)
        >>> u([0.2, 1.0], 0.5).round(9)
        array([0.1, 0.5])
        """
        grid = self._grid
        try:
            points = np.array(np.broadcast_arrays(*map(np.asarray, coordinates)), float)
        except (TypeError, ValueError, ExpressionError):
            points = np.zeros(0)
        if len(points) != grid.dim:
            raise ExpressionError(
                f"A field on a {grid.dim}D grid is called with {grid.dim} coordinate(s), as "
                "numbers or arrays that broadcast together."
            )
        values = at_points(self, points.reshape(grid.dim, -1))
        return np.reshape(values, self.shape + points.shape[1:])[()]

    def to_pyvista(self) -> "pyvista.StructuredGrid | pyvista.UnstructuredGrid":
        """The values at the nodes, as a `pyvista.StructuredGrid`, or on several blocks an
        `UnstructuredGrid`.

        >>> CellField(box((8, 8)), name="T").to_pyvista().array_names
        ['T']
        """
        return output.to_pyvista(self._grid, {self._label: self})

    def plot(
        self,
        screenshot: output.FilePath | None = None,
        arrows: ExprLike | None = None,
        *,
        zoom: Zoom = None,
        **options: object,
    ) -> None:
        """Show the field in a window, or write a picture. `arrows` is a vector to add, and `zoom`
        a `(low, high)` for each coordinate or the name of a side. The options are `title`, `cmap`,
        `clim`, `contours`, `part`, `streamlines`, `density`, `edges`, `normal`, `origin`
        and `size`.

        >>> u = CellField(box((8, 8)), lambda x, y: x * y)
        >>> u.plot("corner.png", arrows=grad(u), zoom=[(0.5, 1), (0.5, 1)], cmap="inferno")
        """
        items = [self] if arrows is None else [self, as_expression(arrows)]
        output.plot_fields(self._grid, output.named(items), screenshot, options | {"zoom": zoom})


class CellField(GridField[Grid]):
    """A scalar at the centres of cells and of boundary faces.

    >>> grid = box((8, 10))
    >>> u = CellField(grid, sin(grid.x[0]), name="u")
    >>> u.interior.shape, u.values.shape
    ((8, 10), (10, 12))
    """

    _kind = "cell"

    @property
    def values(self) -> np.ndarray:
        """A shaped view, with the boundary points."""
        block = self._one_block("values")
        return block._space.split(block.vector)[0]

    @values.setter
    def values(self, values: Numbers) -> None:
        block = self._one_block("values")
        block.vector = np.broadcast_to(np.asarray(values), block._space.shapes[0]).reshape(-1)

    @property
    def interior(self) -> np.ndarray:
        """A view of shape `grid.cells`."""
        block = self._one_block("interior")
        return block._space.interior(block.values)

    @interior.setter
    def interior(self, values: Numbers) -> None:
        block = self._one_block("interior")
        whole = block.values.astype(np.result_type(self._data, np.asarray(values)))
        block._space.interior(whole)[...] = values
        block.values = whole

    @property
    def points(self) -> np.ndarray:
        """The coordinates of `values`, shape `(dim, *values.shape)`."""
        block, places = self._one_block("points"), self._space.homes[0]
        if window := block._split:
            parts, gathering = window.owner._grid._domain.blocks, window.gathering
            return gathering.gather(
                [parts[k].coordinates(places) for k in gathering.numbers], places
            )
        return block._grid._domain.blocks[0].coordinates(places)


class _Staggered(GridField[Grid]):
    def at_cells(self) -> np.ndarray:
        """Cartesian components at the centres, shape `(*self.shape, *grid.cells)`.

        >>> FaceField(box((8, 10)), (1, 2)).at_cells()[:, 0, 0].round(9)
        array([1., 2.])
        """
        block, places = self._one_block("at_cells()"), centres(self._grid.dim)
        if window := block._split:
            parts = window.owner._grid._evaluation(self._time).at(window.owner, places)
            return window.gathering.gather([parts[k] for k in window.gathering.numbers], places)
        return block._grid._evaluation(self._time).at(block, places)[0]


class FaceField(_Staggered[Grid]):
    """A vector, stored as its normal component on each face, one family after another.

    >>> grid = box((8, 10))
    >>> x, y = grid.x
    >>> FaceField(grid, (-y, x), name="V")(0.25, 0.5).round(9)
    array([-0.5 ,  0.25])
    """

    _kind = "face"


class EdgeField(_Staggered[Grid]):
    """A potential for `curl`: a scalar at nodes in 2D, and in 3D a vector, stored as its
    component along each edge.

    >>> grid = box((8, 10))
    >>> psi = EdgeField(grid, grid.x[0] + 2 * grid.x[1])
    >>> (grid.C @ psi)(0.5, 0.5).round(9)
    array([ 2., -1.])
    """

    _kind = "edge"


FIELD_TYPES: dict[str, type[GridField]] = {t._kind: t for t in (CellField, FaceField, EdgeField)}
