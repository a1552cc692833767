"""The layouts of a Plot3D grid file, which does not say which one it has.

A file is an optional block count, the node counts of each block, and then for each block all x,
all y, in 3D all z, and optionally all iblank. The right layout accounts for the file's exact size.
A block in 3D may instead be stored plane by plane, which only its cells or its records reveal.
"""

import math
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass

import numpy as np

from mimfem.errors import MeshFileError

MAX_BLOCKS = 100_000
LONGEST_HEADER = 1 + 4 * MAX_BLOCKS

# A small count in the wrong byte order is at least this, and so is a real read as an integer.
LARGEST_COUNT = 2**24

# A solution has the Mach number, the angle of attack, the Reynolds number and the time before the
# values of each block.
_CONDITIONS = 4

# Cells along each axis by which an order of the coordinates is judged.
_SAMPLE = 12

# The mean sign of the volumes at their corners. Poles and local folds leave it above this, while
# coordinates in the wrong order bring it to a half or less.
_SOUND = 0.75

_NO_COORDINATES = "which has no coordinates. Give the grid file that goes with it."


@dataclass(frozen=True)
class Header:
    """One way to read the first integers of a file."""

    counted: bool
    dim: int
    blocks: list[list[int]]

    @property
    def length(self) -> int:
        """How many integers it takes up."""
        return self.counted + self.dim * len(self.blocks)

    @property
    def nodes(self) -> int:
        """How many nodes it claims."""
        return sum(map(math.prod, self.blocks))


def possible_headers(integers: np.ndarray, dims: Sequence[int] = (3, 2)) -> Iterator[Header]:
    """Each reading of a file's first integers in which all counts are positive."""
    for counted in (True, False):
        blocks = int(integers[0]) if counted and len(integers) else 1
        for dim in dims:
            counts = integers[counted : counted + dim * blocks]
            if 0 < blocks <= MAX_BLOCKS and len(counts) == dim * blocks and counts.min() > 0:
                yield Header(counted, dim, counts.reshape(blocks, dim).tolist())


def is_iblank(values: np.ndarray) -> bool:
    """Whether values can be iblank flags: small integers, of which some mark nodes in use."""
    return bool(values.any() and (abs(values) <= MAX_BLOCKS).all() and not (values % 1).any())


def is_scrambled(nodes: np.ndarray) -> bool:
    """Whether so many cells of a 3D block are flat or inside out that it must be misread."""
    if nodes.ndim < 4 or min(nodes.shape[1:]) < 2:
        return False
    picks = [np.unique(np.linspace(0, n - 2, _SAMPLE).astype(int)) for n in nodes.shape[1:]]

    def at(offsets: np.ndarray) -> np.ndarray:
        i, j, k = np.ix_(*map(np.add, picks, offsets))
        return nodes[:, i, j, k].astype(float)

    steps, signs = np.eye(3, dtype=int), []
    for corner in (np.zeros(3, int), np.ones(3, int)):
        a, b, c = (at(corner | step) - at(corner & ~step) for step in steps)
        signs.append(np.sign((np.cross(a, b, axis=0) * c).sum(axis=0)))
    return bool(abs(np.mean(signs)) < _SOUND)


def check_is_grid(integers: np.ndarray, fits: Callable[[int, int], bool]) -> None:
    """Refuse the other kinds of Plot3D file by name.

    `fits(integers, reals)` tells whether the file holds exactly so many of each.
    """
    for header in possible_headers(integers):
        reals = _CONDITIONS * len(header.blocks) + (header.dim + 2) * header.nodes
        if fits(header.length, reals):
            raise MeshFileError(f"it is a Plot3D solution file (Q), {_NO_COORDINATES}")
    # A function file gives the number of variables after each block's counts, like one more axis.
    for header in possible_headers(integers, (4, 3)):
        if fits(header.length, header.nodes):
            raise MeshFileError(
                f"it is a Plot3D function file, {_NO_COORDINATES} If it is meant to be the grid, "
                "it has been cut short."
            )
    counts = integers[1:MAX_BLOCKS]
    plausible = len(integers) > MAX_BLOCKS and counts.min() > 0 and counts.max() < LARGEST_COUNT
    if plausible and integers[0] > MAX_BLOCKS:
        raise MeshFileError(
            f"as Plot3D, it has {integers[0]:,} blocks, past the limit of {MAX_BLOCKS:,}. "
            "Merge blocks, or save the one that you need."
        )


def wrong_size(header: Header, found: str) -> MeshFileError:
    """The error for a file that starts like Plot3D, but that no layout fits."""
    sizes = ", ".join(" x ".join(map(str, block)) for block in header.blocks[:4])
    more = ", ..." if len(header.blocks) > 4 else ""
    return MeshFileError(
        f"as Plot3D, its header claims {sizes}{more} nodes, which does not match the {found} that "
        "it holds. It is truncated or corrupt, or is not a grid file (a solution file has no "
        "coordinates). Copy or export the grid again."
    )


def check_unique(descriptions: Sequence[str]) -> None:
    """Refuse a file that several layouts fit."""
    if len(descriptions) > 1:
        raise MeshFileError(
            f"it fits several layouts ({'; '.join(descriptions)}). "
            "Write it as 3D Plot3D with a block count on a line or in a record of its own."
        )
