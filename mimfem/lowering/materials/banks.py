"""Values at a break as each of its two banks sees them."""

from collections.abc import Callable
from math import prod

from ...geometry.block import Block
from ...geometry.places import Places, centres, with_place
from ...graph import algebra as A
from ...graph.node import Node
from ...language.calculus import Derivative
from ...language.expression import Expr
from ...language.terminals import Field
from ...operators.jumps import arithmetic_mean, at_breaks, bank
from ..placer import Placer
from ..pointwise import Value, combine, is_pointwise

Mean = Callable[[Block, Node, int], Node]


class Bank(Placer):
    """On the faces of one family: materials and gradients from the cell on one side, and
    solutions from both. With those from one side, a front could never enter a dry cell."""

    def __init__(self, on: Placer, axis: int, side: int) -> None:
        super().__init__(on.domain, on.part, on.inputs)
        self._on, self._axis, self._side = on, axis, side

    def from_cells(self, values: Value) -> list[Node]:
        return [bank(self.block, entry, self._axis, self._side) for entry in values]

    def _value(self, e: Expr, places: Places) -> Value:
        on, middle = self._on, centres(self.dim)
        if on.is_material(e) or isinstance(e, Derivative):
            return self.from_cells(on.at(e, middle))
        if isinstance(e, Field) and e._kind == "cell":
            return [arithmetic_mean(self.block, entry, self._axis) for entry in on.at(e, middle)]
        if is_pointwise(e):
            return combine(e, *[self.at(operand, places) for operand in e._operands])
        with on.on_wall(self._axis):
            return on.at(e, places)


def averaged(block: Block, sample: Callable[[Places], Node], places: Places, mean: Mean) -> Node:
    """`sample(places)`, but on breaks a mean over the cells that meet there."""
    value = sample(places)
    for i, (axis, place) in enumerate(zip(block.axes, places, strict=True)):
        if place == "n" and axis.breaks and value.shape:
            beside = averaged(block, sample, with_place(places, i, "c"), mean)
            value = at_breaks(block, i, mean(block, beside, i), value)
    return value


def averaged_source(on: Placer, e: Expr, places: Places) -> Value:
    """A material's components, as the plain mean on breaks."""
    return [
        averaged(on.block, lambda p, n=n: on.at(e, p)[n], places, arithmetic_mean)  # type: ignore[misc]
        for n in range(prod(e.shape))
    ]


def averaged_product(on: Placer, scalars: list[Expr], places: Places, mean: Mean) -> Node:
    """The product of scalars, with the materials among them averaged on breaks."""

    def product(material: bool, places: Places) -> Node:
        return A.product(on.scalar(f, places) for f in scalars if on.is_material(f) == material)

    materials = averaged(on.block, lambda p: product(True, p), places, mean)
    return A.mul(product(False, places), materials)
