"""What fields, operators and pictures need of a grid.

`CurvilinearGrid` adds the constructors, and the members that give such objects.
"""

import gc
from collections.abc import Sequence
from dataclasses import replace
from functools import cached_property
from math import prod
from typing import Any, Self

import numpy as np

from ..errors import GridError, GridWarning, warn
from ..geometry.domain import Domain
from ..geometry.joins.topology import Topology
from ..geometry.locate import Locator
from ..geometry.seams import find_cut
from ..geometry.sides import side_name
from ..language.expression import Condition, Expr
from ..language.terminals import Coordinate, Normal, Region, Time
from ..lowering.evaluation import Evaluation
from ..operators.mimetic import Mimetic
from ..operators.shared import SharedValues
from ..solvers.linear.metric import MetricInverse
from .assembly import assemble, find_regions, whole
from .records import BlockRecord, Settings
from .side_names import name_sides

# From so many coordinates, building a grid takes far longer than collecting garbage first.
_LARGE = 3_000_000


class BaseGrid:
    """Blocks with their metrics, joins and named sides. A copy or a pickle holds the blocks'
    records, the settings and the joins, and computes the rest anew."""

    # The time of a run that is under way.
    _running: float | None = None

    @classmethod
    def _from_records(
        cls,
        records: Sequence[BlockRecord],
        settings: Settings,
        topology: Topology | None = None,
        quiet: bool = False,
    ) -> Self:
        """Every grid is made here. A `topology` is that of these very blocks, if it is known."""
        grid = cls.__new__(cls)
        grid._set_up(records, settings, topology, quiet)
        return grid

    @classmethod
    def _build(cls, record: BlockRecord, settings: Settings) -> Self:
        """A new block by itself. A cut that is left open gets a name and a warning."""
        if settings.join or "cut" in record.names:
            return cls._from_records([record], settings)
        cut = find_cut(record.nodes, record.periodic, record.precision)
        names = record.names | {"cut": cut} if cut else record.names
        grid = cls._from_records([replace(record, names=names)], settings)
        if cut:
            warn(
                f"Side {' and '.join(map(repr, map(side_name, cut)))} lies against itself along "
                f"{sum(int(mask.sum()) for mask in cut.values())} faces, as a C-grid's wake cut "
                "does. The two banks are not joined: they are the side 'cut', which needs a "
                "boundary condition. To close it, use join(grid), or read with join=True.",
                GridWarning,
            )
        return grid

    def _set_up(
        self,
        records: Sequence[BlockRecord],
        settings: Settings,
        topology: Topology | None,
        quiet: bool,
    ) -> None:
        if sum(record.nodes.size for record in records) > _LARGE:
            gc.collect()  # Earlier grids may still hang on reference cycles.
        settings = replace(settings, join=settings.join or len(records) > 1)
        self._take(records, settings, assemble(records, settings, topology, quiet))

    def _take(self, records: Sequence[BlockRecord], settings: Settings, domain: Domain) -> None:
        self._records, self._settings, self._domain = tuple(records), settings, domain
        self._sides = name_sides(records, domain, settings.join)
        self._sharing: dict[str, SharedValues] = {}

    def _only(self, what: str, cure: str = "grid.blocks") -> BlockRecord:
        """The record of the one block, for something that several do not have."""
        if len(self._records) > 1:
            raise GridError(
                f"This grid has {len(self._records)} blocks, and so no {what}. Use {cure}, "
                "which has an entry for each block."
            )
        return self._records[0]

    def __getstate__(self) -> dict[str, Any]:
        topology = self._domain.topology
        joins = Topology(topology.parts, topology.links)
        return {"records": self._records, "settings": self._settings, "topology": joins}

    def __setstate__(self, state: dict[str, Any]) -> None:
        # joblib and dask hand their workers large arrays as read-only maps of a temporary file.
        needs: Any = ["C", "ALIGNED", "WRITEABLE", "ENSUREARRAY"]
        records = [replace(r, nodes=np.require(r.nodes, None, needs)) for r in state["records"]]
        # Its warnings were given when the grid was made.
        self._set_up(records, state["settings"], state["topology"], quiet=True)

    def _is_whole(self, block: int) -> bool:
        """Whether a block is one part, with the arrays that it would have by itself."""
        topology = self._domain.topology
        first, *others = topology.of_block[block]
        return not others and topology.parts[first].periodic == self._records[block].periodic

    @cached_property
    def _unjoined(self) -> tuple[Self, ...]:
        settings, grids = replace(self._settings, join=False), []
        for b, record in enumerate(self._records):
            grid, alone = type(self).__new__(type(self)), whole(record)
            if self._is_whole(b):
                geometry = self._domain.parts[self._domain.topology.of_block[b][0]]
                domain = Domain([geometry], alone, find_regions([record], alone))
            else:
                domain = assemble([record], settings, alone, quiet=True)
            grid._take([record], settings, domain)
            grids.append(grid)
        return tuple(grids)

    @property
    def blocks(self) -> tuple[Self, ...]:
        """The grids of one block each, as they were given, and joined to nothing.

        >>> [block.cells for block in join(box(8), box(10, (1, 2))).blocks]
        [(8,), (10,)]
        """
        return (self,) if self._domain.is_plain else self._unjoined

    @property
    def dim(self) -> int:
        """The number of axes."""
        return self._domain.dim

    @property
    def cells(self) -> tuple[int, ...]:
        """The number of cells along each axis."""
        return self._only("single `cells`").cells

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
        return self._only("single `periodic`").periodic

    @property
    def nodes(self) -> np.ndarray:
        """Their coordinates, read-only, of shape `(dim, cells[0] + 1, …)`."""
        record = self._only("single array of `nodes`")
        nodes = self._domain.blocks[0].nodes if self._is_whole(0) else record.nodes
        return np.broadcast_to(nodes, nodes.shape)

    @property
    def volume(self) -> float:
        """The length, area or volume."""
        return self._domain.volume

    @property
    def sides(self) -> tuple[str, ...]:
        """The names that `on=` takes."""
        everything = ["boundary"] * (self._settings.join and bool(self._domain.boundary))
        return tuple(dict.fromkeys([*everything, *self._sides]))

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
        parts = self._domain.regions[name].parts
        by_cells = any(isinstance(inside, np.ndarray) for inside in parts.values())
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
        return Locator(self._domain)

    def _shared(self, kind: str) -> SharedValues:
        if kind not in self._sharing:
            self._sharing[kind] = SharedValues(self._mimetic.spaces[kind])
        return self._sharing[kind]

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
        if len(self._records) > 1:
            cells = sum(prod(record.cells) for record in self._records)
            size = f"{cells} cells in {len(self._records)} blocks"
            return f"<{type(self).__name__} of {size}, order {self.order} {self.scheme}>"
        seams = f", periodic={self.periodic}" if any(self.periodic) else ""
        seams += ", joined to itself" * bool(self._domain.links)
        size = " × ".join(map(str, self.cells))
        return f"<{type(self).__name__} of {size} cells, order {self.order} {self.scheme}{seams}>"
