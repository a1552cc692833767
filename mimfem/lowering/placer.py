"""What every part of lowering may ask: the value of an expression on a point set."""

from abc import ABC, abstractmethod
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager
from typing import Self

from ..errors import ExpressionError
from ..geometry.domain import Domain
from ..geometry.places import Places, layout
from ..geometry.sides import Side, walls
from ..graph import algebra as A
from ..graph.derivative import differentiate
from ..graph.node import ONE, ZERO, Node
from ..language.expression import Expr, is_zero
from ..language.terminals import Field
from ..operators import calculus
from .inputs import Inputs
from .pointwise import Value


class Placer(ABC):
    """On one part of a grid. It remembers each value, so that a shared subexpression is placed
    once. `joined` are its sides that lie on a join, and `neighbours` the placers of all parts."""

    def __init__(self, domain: Domain, part: int, inputs: Inputs) -> None:
        self.domain, self.part, self.inputs = domain, part, inputs
        self.geometry, self.block, self.dim = domain.parts[part], domain.blocks[part], domain.dim
        self.joined = [side for side in walls(self.block.periodic) if (part, *side) in domain.links]
        self.neighbours: Sequence[Self] = []
        # Whether derivatives at a join are to know nothing of the other bank.
        self.one_sided = False
        self.wall_axis: int | None = None
        self._done: dict[tuple, tuple[Expr, Value]] = {}

    @abstractmethod
    def _value(self, e: Expr, places: Places) -> Value: ...

    @contextmanager
    def on_wall(self, axis: int) -> Iterator[None]:
        """Inside, `grid.n` is the outward normal of that axis's two sides."""
        before, self.wall_axis = self.wall_axis, axis
        try:
            yield
        finally:
            self.wall_axis = before

    def at(self, e: Expr, places: Places) -> Value:
        """The Cartesian components, in C order."""
        key = id(e), places, self.wall_axis if e._traits & {"normal", "discrete"} else None
        if key not in self._done:
            self._done[key] = e, self._value(e, places)
        return self._done[key][1]

    def scalar(self, e: Expr, places: Places) -> Node:
        return self.at(e, places)[0]

    def vector(self, e: Expr, places: Places) -> Value:
        return [ZERO] * self.dim if is_zero(e) else self.at(e, places)

    def arrays(self, field: Field) -> list[Node]:
        """A field's stored arrays on this part."""
        count = len(layout(field._kind, self.dim))
        return self.inputs.nodes(field)[self.part * count : (self.part + 1) * count]

    def facing(self, side: Side, places: Places, value: Callable[[Self, Side], Node]) -> Node:
        """What `value(placer, side)` gives on the other bank of a join, on this side's points.
        Both are arrays on a side, whose points along it are those of `places`."""
        face = (self.part, *side)
        part, axis, end = self.domain.links[face].other
        return self.domain.crossing.carry(face, places, value(self.neighbours[part], (axis, end)))

    def is_live(self, e: Expr) -> bool:
        """Whether it holds an unknown."""
        return not self.inputs.unknown.isdisjoint(e._fields)

    def couples(self, e: Expr) -> bool:
        """Whether a derivative of it ties the banks of joins together, as an unknown's must."""
        return bool(self.joined) and not self.one_sided and self.is_live(e)

    def is_material(self, e: Expr) -> bool:
        """Whether it is a function of position and of cell fields that are no solutions."""
        if e._traits & {"derivative", "rate", "normal"}:
            return False
        fields = e._fields.items()
        return all(f._kind == "cell" and key not in self.inputs.solutions for key, f in fields)

    def slopes(self, e: Expr) -> list[list[Node]]:
        """`gᵢ` of each component."""
        lines = [self.at(e, calculus.scalar_line(self.dim, i)) for i in range(self.dim)]
        return [
            [self.block.apply(self.block.axes[i].G, i, u) for i, u in enumerate(component)]
            for component in zip(*lines, strict=True)
        ]

    def rate(self, e: Expr, value: Node) -> Node:
        """`dt(e)`, given a component of `e`."""
        if not e._fields:
            return differentiate([value], [self.inputs.time_slot], lambda _: ONE)[0]
        if not self.is_live(e):
            raise ExpressionError(
                f"dt({e}) has no value here: dt of a field needs a TimeProblem in which that "
                "field is an unknown."
            )
        return A.rate(value)
