"""`upwind(v, u)` as fluxes through faces."""

from collections.abc import Callable

import numpy as np

from ..graph.node import Node, Slot, view
from ..language.calculus import Upwind
from ..language.expression import Expr
from ..operators import calculus, transport
from .placer import Placer


class Upwinding:
    """`through(v, axis)` is the flux of a vector through each face of a family."""

    def __init__(self, on: Placer, through: Callable[[Expr, int], Node]) -> None:
        self._on, self._through = on, through
        # Multiplies the high-order part of limited fluxes. Zero leaves donor-cell transport.
        self.sharpness = Slot(1, np.ones(1))

    def flux(self, atom: Upwind, axis: int) -> Node:
        on, (velocity, scalar) = self._on, atom._operands
        speed = self._through(velocity, axis)
        u = on.scalar(scalar, calculus.scalar_line(on.dim, axis))
        if atom.limited:
            return transport.limited_flux(on.block, axis, speed, u, view(self.sharpness, ()))
        return transport.upwind_flux(on.block, axis, speed, u)
