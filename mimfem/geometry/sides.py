"""A block's sides, and parts of them."""

from typing import TypeVar

import numpy as np

# SIDE_NAMES[axis][end]: end 0 is the low end of the axis, end 1 the high one.
SIDE_NAMES = (("imin", "imax"), ("jmin", "jmax"), ("kmin", "kmax"))

# A side, as (axis, end).
Side = tuple[int, int]

# Part of the boundary: for each side that it touches, a mask over that side's faces.
Patch = dict[Side, np.ndarray]

# The same for a grid of several parts: a side of one, as (part, axis, end), and masks on those.
Face = tuple[int, int, int]
Boundary = dict[Face, np.ndarray]

Key = TypeVar("Key", Side, Face)


def on_part(boundary: Boundary, part: int) -> Patch:
    return {(axis, end): mask for (k, axis, end), mask in boundary.items() if k == part}


def of_part(patch: Patch, part: int) -> Boundary:
    return {(part, *side): mask for side, mask in patch.items()}


def side_name(side: Side) -> str:
    return SIDE_NAMES[side[0]][side[1]]


def walls(periodic: tuple[bool, ...]) -> list[Side]:
    return [(axis, end) for axis, closed in enumerate(periodic) if not closed for end in (0, 1)]


def whole_side(cells: tuple[int, ...], side: Side) -> Patch:
    return {side: np.ones(cells[: side[0]] + cells[side[0] + 1 :], bool)}


def join(patches: list[dict[Key, np.ndarray]]) -> dict[Key, np.ndarray]:
    union: dict[Key, np.ndarray] = {}
    for patch in patches:
        for side, mask in patch.items():
            union[side] = union[side] | mask if side in union else mask
    return union
