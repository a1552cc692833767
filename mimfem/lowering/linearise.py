"""A function of the state and its exact Jacobian, matrix-free or assembled."""

from collections.abc import Collection, Sequence
from functools import cached_property

import numpy as np
from scipy.sparse import csr_array

from ..graph.assemble import assemble
from ..graph.derivative import differentiate, is_affine
from ..graph.differences import on_differences
from ..graph.node import Node, Slot, slots_of, view
from ..graph.program import Frozen, Outputs, Program
from ..graph.rewrite import moved, swap_bands
from ..graph.uncertainty import uncertainty
from .shifts import Shifts
from .state import State


class Function:
    """Writes the values to the entries `targets` of a vector like the state.

    Given `varying`, whatever depends on none of those slots is computed only by `refresh`.
    """

    def __init__(
        self, state: State, outputs: Outputs, varying: Collection[Slot] | None = None
    ) -> None:
        self.state, self._varying = state, varying
        self._out, self._direction = Slot(state.size), Slot(state.size)
        self._targets = [moved(target, self._out) for target, _ in outputs]
        self.values = [value for _, value in outputs]
        self.linear = is_affine(self.values, state.slot)

    def _outputs(self, values: Sequence[Node]) -> Outputs:
        return list(zip(self._targets, values, strict=True))

    @cached_property
    def _ahead(self) -> Frozen:
        ahead = Frozen(self.values, {self.state.slot, *(self._varying or ())})
        ahead.update()
        return ahead

    @cached_property
    def _program(self) -> Program:
        return Program(self._outputs(self._roots))

    def refresh(self) -> None:
        if "_ahead" in vars(self):
            self._ahead.update()

    def __call__(self, x: np.ndarray, out: np.ndarray) -> np.ndarray:
        self._program.run({self.state.slot: x, self._out: out})
        return out

    @property
    def _roots(self) -> list[Node]:
        return self.values if self._varying is None else self._ahead.roots

    @cached_property
    def _careful(self) -> Program:
        return Program(self._outputs(on_differences(self._roots, self.state.slot)))

    def carefully(self, x: np.ndarray, out: np.ndarray) -> np.ndarray:
        """The values, more slowly, with no round-off from the unknowns' levels in derivatives."""
        self._careful.run({self.state.slot: x, self._out: out})
        return out

    @cached_property
    def _uncertainty(self) -> tuple[Program, Slot]:
        state, errors = self.state, Slot(len(self.state.fields))
        numbers = {id(field): n for n, field in enumerate(state.fields)}

        def doubt(leaf: Node) -> Node:
            return view(errors, (), numbers[id(state.segment_at(leaf.attr.offset).field)])

        bounds = uncertainty(self._roots, lambda node: state.slot in node.slots, doubt)
        return Program(self._outputs(bounds)), errors

    def uncertainty(self, x: np.ndarray, errors: np.ndarray, out: np.ndarray) -> np.ndarray:
        """How far round-off, and errors of these sizes in the unknowns, can move the values."""
        program, slot = self._uncertainty
        program.run({self.state.slot: x, slot: errors, self._out: out})
        return out

    @cached_property
    def _slopes(self) -> list[Node]:
        return differentiate(
            self.values, [self.state.slot], lambda view: moved(view, self._direction), tame=True
        )

    @cached_property
    def jacobian_inputs(self) -> frozenset[Slot]:
        return slots_of(self._slopes) - {self._direction}

    @cached_property
    def _jacobian(self) -> Frozen:
        return Frozen(self._slopes, [self._direction], {self.state.slot, *(self._varying or ())})

    def linearise(self, x: np.ndarray) -> None:
        """From now on, the Jacobian is the one at `x` and the inputs' present values."""
        self._jacobian.update({self.state.slot: x})

    @cached_property
    def _product(self) -> Program:
        return Program(self._outputs(self._jacobian.roots))

    def product(self, v: np.ndarray, out: np.ndarray) -> np.ndarray:
        self._product.run({self._direction: v, self._out: out})
        return out

    @cached_property
    def _careful_product(self) -> Program:
        return Program(self._outputs(on_differences(self._jacobian.roots, self._direction)))

    def careful_product(self, v: np.ndarray, out: np.ndarray) -> np.ndarray:
        """`product`, computed as `carefully` computes the values."""
        self._careful_product.run({self._direction: v, self._out: out})
        return out

    def matrix(self, columns: np.ndarray | None = None) -> csr_array:
        return assemble(self._outputs(self._jacobian.roots), self._direction, columns)

    def second_order_matrix(self) -> csr_array:
        """The Jacobian with the same coefficients and second-order stencils."""
        low = swap_bands(self._jacobian.roots, self._direction, lambda band: band.low)
        return assemble(self._outputs(low), self._direction)

    @cached_property
    def _nearest(self) -> Program:
        low = swap_bands(
            self._jacobian.roots, self._direction, lambda b: None if b.mixing else b.low
        )
        return Program(self._outputs(low))

    def nearest_product(self, v: np.ndarray, out: np.ndarray) -> np.ndarray:
        """With the part of the second-order Jacobian that couples nearest neighbours."""
        self._nearest.run({self._direction: v, self._out: out})
        return out

    @cached_property
    def shifts(self) -> Shifts:
        return Shifts(self.state, self._slopes, self._direction)
