"""Round shapes with no pole: a square or cubic core, and a block on each of its sides."""

from collections.abc import Callable
from dataclasses import dataclass
from functools import partial

import numpy as np

from .sides import Side

# The core's half-width over the radius. Its corners then lie at about 0.6 of the radius.
_DISK_CORE = 0.4
_BALL_CORE = 0.35

Mapping = Callable[..., list[np.ndarray]]


@dataclass(frozen=True)
class Wing:
    """One block: a right-handed analytic mapping from the unit box, which takes and returns an
    array for each axis; its cell counts; and those of its sides that have names."""

    mapping: Mapping
    cells: tuple[int, ...]
    sides: dict[str, Side]

    def nodes(self) -> np.ndarray:
        axes = (np.linspace(0, 1, count + 1) for count in self.cells)
        return np.array(self.mapping(*np.meshgrid(*axes, indexing="ij")))


def disk(radius: float, cells: int) -> list[Wing]:
    """The core, then the blocks towards +x, +y, -x and -y, whose first axis points outwards."""
    core = Wing(partial(_core, _DISK_CORE * radius), (cells, cells), {})
    return [core] + [
        Wing(partial(_disk_wing, radius, turns), (cells, cells), {"outer": (0, 1)})
        for turns in range(4)
    ]


def ball(radius: float, cells: int) -> list[Wing]:
    """The core, then the blocks towards +x, -x, +y, -y, +z and -z, with first axes outwards."""
    core = Wing(partial(_core, _BALL_CORE * radius), (cells,) * 3, {})
    return [core] + [
        Wing(partial(_ball_wing, radius, axis, sign), (cells,) * 3, {"outer": (0, 1)})
        for axis in range(3)
        for sign in (1, -1)
    ]


def cylinder(radius: float, length: float, across: int, along: int) -> list[Wing]:
    """The blocks of a disk, drawn out from z = 0 to `length`."""
    return [
        Wing(
            partial(_drawn_out, wing.mapping, length),
            (*wing.cells, along),
            {**wing.sides, "bottom": (2, 0), "top": (2, 1)},
        )
        for wing in disk(radius, across)
    ]


def _core(half_width: float, *logical: np.ndarray) -> list[np.ndarray]:
    return [half_width * (2 * s - 1) for s in logical]


def _disk_wing(radius: float, turns: int, out: np.ndarray, s: np.ndarray) -> list[np.ndarray]:
    """Straight lines from equal steps on the core's side to equal angles on the rim."""
    s = 2 * s - 1
    core, rim = (1 - out) * _DISK_CORE * radius, out * radius
    x, y = core + rim * np.cos(np.pi / 4 * s), core * s + rim * np.sin(np.pi / 4 * s)
    for _ in range(turns):
        x, y = -y, x
    return [x, y]


def _ball_wing(
    radius: float, axis: int, sign: int, out: np.ndarray, s: np.ndarray, t: np.ndarray
) -> list[np.ndarray]:
    """Straight lines from the core's side to the equiangular cubed sphere."""
    s, t = 2 * s - 1, 2 * t - 1
    u, v = np.tan(np.pi / 4 * s), np.tan(np.pi / 4 * t)
    core, rim = (1 - out) * _BALL_CORE * radius, out * radius / np.sqrt(1 + u**2 + v**2)
    point = [sign * (core + rim), sign * (core * s + rim * u), core * t + rim * v]
    return [point[(k - axis) % 3] for k in range(3)]


def _drawn_out(
    mapping: Mapping, length: float, s: np.ndarray, t: np.ndarray, z: np.ndarray
) -> list[np.ndarray]:
    return [*mapping(s, t), length * z]
