"""What adding a constant to a scalar unknown does to the equations, derived from their graph.

A derivative of a constant is dropped exactly, so a weak term that fixes a level is never lost in
the round-off of strong ones that do not.
"""

from collections.abc import Sequence
from functools import cached_property

import numpy as np

from ..graph.algebra import less, select
from ..graph.functions import call
from ..graph.node import ONE, ZERO, Node, Slot, view
from ..graph.pool import Pool
from ..graph.program import Program
from ..graph.rewrite import substitute
from ..graph.uncertainty import uncertainty
from .state import Segment, State


class Shifts:
    """`slopes` are the changes of the rows for a change `direction` of the state.

    `responses` has those changes for a shift by 1 of each scalar, apart from the scalars that some
    row plainly fixes, as a Dirichlet condition does.
    """

    def __init__(self, state: State, slopes: Sequence[Node], direction: Slot) -> None:
        self._state = state

        def shifted(segment: Segment) -> list[Node]:
            return substitute(
                slopes, [direction], lambda v: ONE if segment.holds(v.attr.offset) else ZERO
            )

        self.responses = {segment: shifted(segment) for segment in state.islands}
        while fixed := self._plainly_fixed():
            self.responses = {s: nodes for s, nodes in self.responses.items() if s not in fixed}

    def _plainly_fixed(self) -> set[Segment]:
        fixed = set()
        for row in zip(*self.responses.values(), strict=True):
            felt = [(s, n) for s, n in zip(self.responses, row, strict=True) if n is not ZERO]
            if len(felt) == 1 and felt[0][1].op == "const":
                fixed.add(felt[0][0])
        return fixed

    def is_ignored(self, segment: Segment) -> bool:
        """Whether no row feels the scalar's level, in any state."""
        return all(node is ZERO for node in self.responses.get(segment, [ONE]))

    @cached_property
    def in_coefficients(self) -> list[Segment]:
        """The scalars whose level is felt, but only through coefficients of their derivatives,
        as in `div(k(u) grad(u))`. Whether that fixes it depends on the solution."""
        level = view(Slot(1), ())

        def when_uniform(segment: Segment) -> list[Node]:
            uniform = lambda v: level if segment.holds(v.attr.offset) else v  # noqa: E731
            return substitute(self.responses[segment], [self._state.slot], uniform)

        felt = [segment for segment in self.responses if not self.is_ignored(segment)]
        return [s for s in felt if all(node is ZERO for node in when_uniform(s))]

    @cached_property
    def _evaluation(self) -> tuple[Program, np.ndarray]:
        rows = list(dict.fromkeys(zip(*self.responses.values(), strict=True)))
        shapes = [np.broadcast_shapes(*(node.shape for node in row)) for row in rows]
        nodes, pool = [node for column in zip(*rows, strict=True) for node in column], Pool()
        targets = [pool.take(shape) for shape in shapes * len(self.responses)]
        # Terms that cancel, as in the divergence of a solenoidal flow, leave round-off.
        noise = uncertainty(nodes, lambda node: True)
        cleaned = [
            select(less(call("abs", node), bound), ZERO, node)
            for node, bound in zip(nodes, noise, strict=True)
        ]
        columns = pool.allocate().reshape(len(self.responses), -1)
        return Program(list(zip(targets, cleaned, strict=True))), columns

    def at(self, x: np.ndarray) -> np.ndarray:
        """The responses in the state `x`, one column for each. Like rows may stand only once."""
        if all(map(self.is_ignored, self.responses)):
            return np.zeros((1, len(self.responses)))
        program, columns = self._evaluation
        program.run({self._state.slot: x})
        return columns.T.copy()
