"""What fields, operators and pictures need of a grid.

`CurvilinearGrid` adds the constructors, and the members that give such objects.
"""

from collections.abc import Mapping
from functools import cached_property
from typing import Any, Self

import numpy as np

from ..errors import GridError
from ..geometry.block import Block
from ..geometry.domain import Domain
from ..geometry.locate import Locator
from ..geometry.metrics import Geometry
from ..geometry.sides import Boundary, Patch, of_part, on_part, side_name, walls, whole_side
from ..language.expression import Condition, Expr
from ..language.terminals import Coordinate, Normal, Region, Time
from ..lowering.evaluation import Evaluation
from ..lowering.patches import overlap
from ..operators.mimetic import Mimetic
from ..solvers.linear.metric import MetricInverse
from .mapping import NodeMapping


class BaseGrid:
    """A block with its metrics and named sides. A copy or a pickle holds the nodes, the settings
    and the sides, and computes the rest anew."""

    _domain: Domain
    _sides: dict[str, Boundary]
    # The `order=` that was given. With None, thin axes regain the default when they are refined.
    _given_order: int | None
    # What made the nodes, where that is known.
    _mapping: NodeMapping | None = None
    # The time of a run that is under way.
    _running: float | None = None

    @classmethod
    def _from_block(cls, block: Block, names: Mapping[str, Patch], quiet: bool = False) -> Self:
        grid = cls.__new__(cls)
        grid._set_up(block, names, quiet)
        return grid

    def _set_up(self, block: Block, names: Mapping[str, Patch], quiet: bool) -> None:
        sides = {side_name(side): whole_side(block.cells, side) for side in walls(block.periodic)}
        named = {name: of_part(patch, 0) for name, patch in (sides | dict(names)).items()}
        self._given_order = block.order if len(set(block.orders)) == 1 else None
        self._take(Domain([Geometry(block, quiet=quiet)]), named)

    def _take(self, domain: Domain, names: Mapping[str, Boundary]) -> None:
        """Names keep only the faces that are on the boundary."""
        self._domain = domain
        sides = {name: overlap(patch, domain.boundary) for name, patch in names.items()}
        self._sides = {name: patch for name, patch in sides.items() if patch}

    @property
    def _block(self) -> Block:
        if len(self._domain.parts) > 1:
            raise GridError("This grid has several blocks, and no one shape. Use grid.blocks.")
        return self._domain.blocks[0]

    @property
    def _patches(self) -> dict[str, Patch]:
        self._block  # noqa: B018 (checks that there is one)
        return {name: on_part(patch, 0) for name, patch in self._sides.items()}

    def __getstate__(self) -> dict[str, Any]:
        block = self._block
        return {
            "nodes": block.nodes,
            "settings": (block.scheme, block.order, block.periodic, block.shifts),
            "options": block.options,
            "given_order": self._given_order,
            "sides": self._patches,
            "mapping": self._mapping,
        }

    def __setstate__(self, state: dict[str, Any]) -> None:
        # joblib and dask hand their workers large arrays as read-only maps of a temporary file.
        nodes = np.require(
            state["nodes"], requirements=["C", "ALIGNED", "WRITEABLE", "ENSUREARRAY"]
        )
        # Its warnings were given when the grid was made.
        block = Block(nodes, *state["settings"], **state.get("options", {}))
        self._set_up(block, state["sides"], quiet=True)
        self._given_order = state.get("given_order", self._given_order)
        self._mapping = state["mapping"]

    @property
    def dim(self) -> int:
        """The number of axes."""
        return self._domain.dim

    @property
    def cells(self) -> tuple[int, ...]:
        """The number of cells along each axis."""
        return self._block.cells

    @property
    def order(self) -> int:
        """The order of accuracy: that of a block's thinnest axis, if the axes differ."""
        return max(min(block.orders) for block in self._domain.blocks)

    @property
    def scheme(self) -> str:
        """`"corbino-castillo"` or `"sbp"`."""
        return self._domain.scheme

    @property
    def axisymmetric(self) -> bool:
        """Whether `x` is a radius, and the grid stands for a solid of revolution.

        >>> pipe = box((8, 10), axisymmetric=True)
        >>> pipe.axisymmetric, round(pipe.volume / pi, 9)
        (True, 1.0)
        """
        return self._domain.blocks[0].axisymmetric

    @property
    def periodic(self) -> tuple[bool, ...]:
        """Whether each axis is periodic."""
        return self._block.periodic

    @property
    def nodes(self) -> np.ndarray:
        """Their coordinates, read-only, of shape `(dim, cells[0] + 1, …)`."""
        return np.broadcast_to(self._block.nodes, self._block.nodes.shape)

    @property
    def volume(self) -> float:
        """The length, area or volume."""
        return self._domain.volume

    @property
    def sides(self) -> tuple[str, ...]:
        """The names that `on=` takes."""
        return tuple(self._sides)

    @property
    def regions(self) -> tuple[str, ...]:
        """The names that `within` and `between=` take."""
        return tuple(self._domain.regions)

    def within(self, name: str) -> Condition:
        """A condition that holds in a region.

        >>> grid = join(a=box(8), b=box(8, (1, 3)))
        >>> round(integrate(conditional(grid.within("b"), 1, 0)), 9)
        2.0
        """
        if not isinstance(name, str) or name not in self._domain.regions:
            names = ", ".join(map(repr, self.regions)) or "none"
            raise GridError(f"There is no region {name!r}. The regions are: {names}.")
        by_cells = any(isinstance(inside, np.ndarray) for inside in self._domain.regions[name])
        return Region(self, name, by_cells) > 0.5

    @property
    def x(self) -> Expr:
        """The coordinates: `x, y = grid.x`."""
        return Coordinate(self)

    @property
    def n(self) -> Expr:
        """The outward unit normal."""
        return Normal(self)

    @property
    def t(self) -> Expr:
        """The time."""
        return Time(self)

    @cached_property
    def _mimetic(self) -> Mimetic:
        return Mimetic(self._domain, MetricInverse)

    @cached_property
    def _locator(self) -> Locator:
        return Locator(self._block)

    def _time_of(self, *expressions: Expr) -> float:
        """What `t` stands for outside a problem: the time of the run that is under way, else
        the time to which a run has brought the fields, else 0."""
        if self._running is not None:
            return self._running
        return max((f._time for e in expressions for f in e._fields.values()), key=abs, default=0.0)

    def _evaluation(self, time: float) -> Evaluation:
        return Evaluation(
            self._domain, self._sides, time, lambda v: self._mimetic.covariant.apply(v)
        )

    def __repr__(self) -> str:
        if len(self._domain.parts) > 1:
            blocks = self._domain.topology.parts[-1].block + 1
            cells = sum(int(np.prod(block.cells)) for block in self._domain.blocks)
            size = f"{cells} cells in {blocks} block{'s' * (blocks > 1)}"
            return f"<{type(self).__name__} of {size}, order {self.order} {self.scheme}>"
        seams = f", periodic={self.periodic}" if any(self.periodic) else ""
        size = " × ".join(map(str, self.cells))
        return f"<{type(self).__name__} of {size} cells, order {self.order} {self.scheme}{seams}>"
