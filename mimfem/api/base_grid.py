"""What fields, operators and pictures need of a grid.

`CurvilinearGrid` adds the constructors, and the members that give such objects.
"""

from collections.abc import Mapping
from functools import cached_property
from typing import Any, Self

import numpy as np

from ..geometry.block import Block
from ..geometry.locate import Locator
from ..geometry.metrics import Geometry
from ..geometry.sides import Patch, side_name, walls, whole_side
from ..language.expression import Expr
from ..language.terminals import Coordinate, Normal, Time
from ..lowering.evaluation import Evaluation
from ..operators.mimetic import Mimetic
from ..solvers.linear.metric import MetricInverse
from .mapping import NodeMapping


class BaseGrid:
    """A block with its metrics and named sides. A copy or a pickle holds the nodes, the settings
    and the sides, and computes the rest anew."""

    _block: Block
    _geometry: Geometry
    _patches: dict[str, Patch]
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
        self._block, self._geometry = block, Geometry(block, quiet=quiet)
        self._given_order = block.order if len(set(block.orders)) == 1 else None
        sides = walls(block.periodic)
        self._patches = {side_name(side): whole_side(block.cells, side) for side in sides}
        for name, patch in names.items():
            if kept := {side: mask for side, mask in patch.items() if side in sides and mask.any()}:
                self._patches[name] = kept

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
        return self._block.dim

    @property
    def cells(self) -> tuple[int, ...]:
        """The number of cells along each axis."""
        return self._block.cells

    @property
    def order(self) -> int:
        """The order of accuracy: that of the thinnest axis, if the axes differ."""
        return min(self._block.orders)

    @property
    def scheme(self) -> str:
        """`"corbino-castillo"` or `"sbp"`."""
        return self._block.scheme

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
        return self._geometry.volume

    @property
    def sides(self) -> tuple[str, ...]:
        """The names that `on=` takes."""
        return tuple(self._patches)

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
        return Mimetic(self._geometry, MetricInverse)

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
            self._geometry, self._patches, time, lambda v: self._mimetic.covariant.apply(v)
        )

    def __repr__(self) -> str:
        seams = f", periodic={self.periodic}" if any(self.periodic) else ""
        size = " × ".join(map(str, self.cells))
        return f"<{type(self).__name__} of {size} cells, order {self.order} {self.scheme}{seams}>"
