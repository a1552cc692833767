"""The coefficients of a scalar problem, read off its Jacobian by a few products.

This works for any equation, condition or linearisation, because it never looks at their form.
"""

from dataclasses import dataclass

import numpy as np

from ...geometry.metrics import Geometry
from ...geometry.places import centres
from ...geometry.sides import Side
from ...graph.program import evaluate
from ...lowering.linearise import Function
from ...operators.space import Space

# Enough along an axis to follow a smooth coefficient, and few enough to cost nothing.
_SAMPLES = 24


@dataclass(frozen=True)
class Wall:
    """A side's rows, `own u_b + inward u_1`, and the entry `outward` of `u_b` in the row of `u_1`.
    `points` indexes the boundary points, and `cells` their neighbours among the centres."""

    points: tuple
    cells: tuple
    own: np.ndarray
    inward: np.ndarray
    outward: np.ndarray


def _along(dim: int, axis: int, index: object, others: object) -> tuple:
    return tuple(index if a == axis else others for a in range(dim))


def thinned(shape: tuple[int, ...], keep: int | None = None) -> tuple:
    """An index that leaves about `_SAMPLES` entries along every axis but one."""
    return tuple(
        slice(None, None, 1 if a == keep else -(-n // _SAMPLES)) for a, n in enumerate(shape)
    )


class Probes:
    """The Jacobian as `J⁻¹ (c - Σ ∂ᵢ mᵢ ∂ᵢ)`. `stiffness[i][j]` samples `mᵢ` finely along axis
    `j` and coarsely along the others; `reaction` samples `c` coarsely."""

    def __init__(self, function: Function, geometry: Geometry, space: Space) -> None:
        block, dim, shape = geometry.block, geometry.dim, space.shapes[0]
        self._function, self.space, self.cells = function, space, block.cells
        inverse = np.broadcast_to(evaluate([geometry.inverse_jacobian])[0], block.cells)
        self.inverse_jacobian = inverse
        v, out = np.ones(shape), np.zeros(shape)
        inside = tuple(slice(None) if p else slice(1, -1) for p in block.periodic)
        level = function.nearest_product(v, np.zeros(shape))
        self.reaction = level[inside][thinned(self.cells)] / inverse[thinned(self.cells)]
        self.stiffness: list[list[np.ndarray]] = []
        self.walls: dict[Side, Wall] = {}
        for i, m in enumerate(block.shape(centres(dim))):
            column = _along(dim, i, slice(None), None)
            zigzag = 1.0 - 2 * (np.arange(m) % 2)
            gain = 2 * zigzag - np.roll(zigzag, 1) - np.roll(zigzag, -1)
            gain = gain if block.periodic[i] else 4 * zigzag
            v[...] = (zigzag if block.periodic[i] else np.pad(zigzag, 1))[column]
            function.nearest_product(v, out)
            signs, gains = (np.broadcast_to(a[column], self.cells) for a in (zigzag, gain))
            cuts = [thinned(self.cells, j) for j in range(dim)]
            self.stiffness.append(
                [
                    (out[inside][c] - signs[c] * level[inside][c]) / gains[c] / inverse[c]
                    for c in cuts
                ]
            )
            if block.periodic[i]:
                continue
            points = [(*inside[:i], -end, *inside[i + 1 :]) for end in (0, 1)]
            inward = [out[points[end]] * zigzag[-end] for end in (0, 1)]
            v[...] = np.pad(np.zeros(m), 1, constant_values=1)[column]
            function.nearest_product(v, out)
            for end in (0, 1):
                cells = _along(dim, i, -end, slice(None))
                own = level[points[end]] - inward[end]
                self.walls[i, end] = Wall(
                    points[end], cells, own, inward[end], out[inside][cells].copy()
                )

    def level_response(self) -> np.ndarray:
        """The Jacobian's product with ones."""
        return self._function.nearest_product(np.ones(self.space.size), np.zeros(self.space.size))

    def row_weights(self) -> np.ndarray:
        """Factors for the rows that make a second-order Jacobian symmetric, if any do. They are
        zero for rows that simply fix a value."""
        weights = np.zeros(self.space.shapes[0])
        self.space.interior(weights)[...] = 1 / self.inverse_jacobian
        for wall in self.walls.values():
            coupled = wall.inward != 0
            ratio = wall.outward / np.where(coupled, wall.inward, 1) * coupled
            weights[wall.points] = ratio / self.inverse_jacobian[wall.cells]
        return weights.reshape(-1)
