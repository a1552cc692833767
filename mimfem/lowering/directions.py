"""The direction in which a scalar condition fixes a face field.

A wall stores the normal part alone, and each of its faces takes one such condition. One that
cannot decide that part, or a second one in another direction, would be lost.
"""

import numpy as np

from ..errors import BoundaryError
from ..geometry.domain import Domain
from ..geometry.sides import Boundary, Face, side_name
from ..language.terminals import Field
from .readings import VECTOR_CONDITIONS, Reading
from .response import Response

# The least cosine between a condition's direction and the normal. Below it, the condition would
# set the normal part to more than twenty times what the tangential part misses it by.
_LEAST_COSINE = 0.05
# Coefficients that differ by less when the flow turns round belong to a linear condition.
_ROUND_OFF = 1e-9


def normal_error(domain: Domain) -> float:
    """A bound on the angle between the grid's normal and that of the shape it stands for. The
    first term allows for coordinates in single precision."""
    return 1e-4 + (1 / domain.across[0]) ** domain.order


def _unit(vectors: np.ndarray) -> np.ndarray:
    """NaN where a vector is zero or not finite. No comparison holds there."""
    with np.errstate(all="ignore"):
        vectors = vectors / abs(vectors).max(axis=0)
        return vectors / np.linalg.norm(vectors, axis=0)


def _cosine(a: np.ndarray, b: np.ndarray) -> np.ndarray:
    return (a * b.conj()).sum(axis=0)


def _passes_the_tangent(direction: np.ndarray, normal: np.ndarray, mask: np.ndarray) -> bool:
    """Whether the direction turns through the wall between two neighbouring faces."""
    outward = direction * _cosine(normal, direction)
    for axis in range(mask.ndim):
        lines, inside = np.moveaxis(outward, axis + 1, 1), np.moveaxis(mask, axis, 0)
        if (inside[1:] & inside[:-1] & (_cosine(lines[:, 1:], lines[:, :-1]).real < 0)).any():
            return True
    return False


class Direction:
    """Of a condition on the faces of `patch`. `tangential` names the sides where it misses the
    normal part somewhere, and `idle` those where it does not depend on the vector somewhere."""

    def __init__(self, reading: Reading, v: Field, patch: Boundary, response: Response) -> None:
        self.reading, self.vector, self._patch = reading, v, patch
        self._units: dict[Face, np.ndarray] = {}
        self.tangential: list[Face] = []
        self.idle: list[Face] = []
        self.linear = True
        found = response.on_sides(reading.residual, v, list(patch))
        for (side, mask), (normal, leaving, entering) in zip(patch.items(), found, strict=True):
            self.linear &= np.allclose(leaving, entering, _ROUND_OFF, 0)
            coefficients = np.asarray(np.where(leaving.any(axis=0), leaving, entering))
            unit = self._units[side] = _unit(coefficients)
            grazing = mask & (abs(_cosine(unit, normal)) < _LEAST_COSINE)
            if grazing.any() or _passes_the_tangent(unit, normal, mask):
                self.tangential.append(side)
            if (mask & ~coefficients.any(axis=0)).any():
                self.idle.append(side)

    def refuse_if_lost(self, alone: bool) -> None:
        """`alone` says that the condition holds no other unknown, which it could fix instead."""
        sides = self.tangential if alone or self.linear else []
        if sides := sides or (self.idle if alone else []):
            raise BoundaryError(
                f"{self.reading.source} does not fix the normal part of {self.vector._label!r} "
                f"on all of {side_name(sides[0][1:])!r}, and a scalar condition on a vector "
                f"can act on nothing else. {VECTOR_CONDITIONS} Where a viscous field has no "
                "tangential data, it slips."
            )

    def refuse_if_undone_by(self, later: "Direction", tolerance: float) -> None:
        for side in self._patch.keys() & later._patch.keys():
            cosine = abs(_cosine(self._units[side], later._units[side]))
            if (self._patch[side] & later._patch[side] & (1 - cosine**2 > tolerance**2)).any():
                raise BoundaryError(
                    f"{later.reading.source} would replace {self.reading.source} on "
                    f"{side_name(side[1:])!r}, but they fix different parts of "
                    f"{self.vector._label!r}, and a face takes one scalar condition. "
                    + VECTOR_CONDITIONS
                )
