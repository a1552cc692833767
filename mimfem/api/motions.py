"""Translations, rotations and scalings of nodes."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from ..errors import GridError

Vector = float | Sequence[float] | np.ndarray

# What rounding leaves of the sine or cosine of a few quarter turns. As an exact zero, it keeps
# the lines of a box along the axes.
_NO_TURN = 1e-15
_AXES = {"x": (1, 0, 0), "y": (0, 1, 0), "z": (0, 0, 1)}


@dataclass(frozen=True, eq=False)
class Motion:
    """`x → matrix @ x + offset`."""

    matrix: np.ndarray
    offset: np.ndarray

    def __call__(self, nodes: np.ndarray) -> np.ndarray:
        moved = np.einsum("ij,j...->i...", self.matrix, nodes, order="C")
        moved += self.offset.reshape(-1, *[1] * (nodes.ndim - 1))
        return moved


def _numbers(value: object, sizes: tuple[int, ...], demand: str) -> np.ndarray:
    try:
        array = np.atleast_1d(np.asarray(value))
    except (TypeError, ValueError):
        array = np.zeros(0)
    fits = array.ndim == 1 and len(array) in sizes and array.dtype.kind in "fiu"
    if not (fits and np.isfinite(array).all()):
        raise GridError(f"{demand}, not {repr(value)[:60]}.")
    return array.astype(float)


def translation(offset: Vector, dim: int) -> Motion:
    demand = f"translate takes an offset of {dim} finite number(s), one for each coordinate"
    return Motion(np.eye(dim), _numbers(offset, (dim,), demand))


def scaling(factor: Vector, dim: int) -> Motion:
    demand = f"scale takes a finite factor other than 0, or one for each of the {dim} coordinates"
    factors = _numbers(factor, (1, dim), demand)
    if not factors.all():
        raise GridError(f"{demand}, not {factor!r}.")
    return Motion(np.eye(dim) * factors, np.zeros(dim))


def rotation(angle: float, axis: Vector | str | None, dim: int) -> Motion:
    if dim == 1:
        raise GridError("A 1D grid cannot be rotated. scale(-1) turns it round.")
    (turn,) = _numbers(angle, (1,), "rotate takes a finite angle in radians")
    demand = "rotate takes as its axis 'x', 'y', 'z' or a direction of three numbers"
    named = "z" if axis is None else axis
    direction = _numbers(_AXES.get(named, named) if isinstance(named, str) else named, (3,), demand)
    if not direction.any():
        raise GridError(f"{demand}, not {axis!r}.")
    if dim == 2 and direction[:2].any():
        raise GridError("A 2D grid turns in its own plane: leave out axis=.")
    unit = direction / abs(direction).max()
    unit /= np.linalg.norm(unit)
    along, cross = np.outer(unit, unit), np.cross(np.eye(3), unit)
    matrix = along + np.cos(turn) * (np.eye(3) - along) + np.sin(turn) * cross
    return Motion(np.where(abs(matrix) < _NO_TURN, 0.0, matrix)[:dim, :dim], np.zeros(dim))
