"""What every part of lowering may ask: the value of an expression on a point set."""

from abc import ABC, abstractmethod
from collections.abc import Iterator
from contextlib import contextmanager

from ..errors import ExpressionError
from ..geometry.metrics import Geometry
from ..geometry.places import Places
from ..graph import algebra as A
from ..graph.derivative import differentiate
from ..graph.node import ONE, ZERO, Node
from ..language.expression import Expr, is_zero
from ..operators import calculus
from .inputs import Inputs
from .pointwise import Value


class Placer(ABC):
    """Remembers each value, so that a shared subexpression is placed once."""

    def __init__(self, geometry: Geometry, inputs: Inputs) -> None:
        self.geometry, self.inputs = geometry, inputs
        self.block, self.dim = geometry.block, geometry.dim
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

    def is_live(self, e: Expr) -> bool:
        """Whether it holds an unknown."""
        return not self.inputs.unknown.isdisjoint(e._fields)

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
