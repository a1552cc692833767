"""Cutting blocks along whole planes of nodes, until each join is a whole face of two parts."""

from bisect import bisect_right
from collections.abc import Sequence
from itertools import pairwise, product

import numpy as np

from ..sides import Face, walls
from .groups import groups
from .matching import Matches
from .skin import Skin
from .topology import Link, Part, Topology


def split(skin: Skin, matches: Matches, wanted: Sequence[tuple[int, int, int]]) -> Topology:
    cuts, closed = _cuts(skin, matches, np.array(wanted, int).reshape(-1, 3))
    parts = [
        Part(block, ranges, tuple(closed[block].tolist()))
        for block, planes in enumerate(cuts)
        for ranges in product(*map(pairwise, planes))
    ]
    numbers = {(part.block, *(low for low, _ in part.ranges)): k for k, part in enumerate(parts)}

    def part_with(block: int, cell: list[int]) -> int:
        # A cell before the first plane is in the last part, which runs over a seam.
        lows = (
            at[(bisect_right(at, i) - 1) % (len(at) - 1)]
            for at, i in zip(cuts[block], cell, strict=True)
        )
        return numbers[block, *lows]

    match_of = np.full(len(skin.side), -1)
    match_of[matches.a] = np.arange(len(matches.a))
    straight = tuple(range(skin.dim)), (False,) * skin.dim
    links: dict[Face, Link] = {}
    for k, part in enumerate(parts):
        for axis, end in walls(part.periodic):
            cell, count = [low for low, _ in part.ranges], int(skin.cells[part.block, axis])
            plane = part.ranges[axis][end]
            if 0 < plane < count or skin.periodic[part.block, axis]:
                cell[axis] = (plane + end - 1) % count
                links[k, axis, end] = Link((part_with(part.block, cell), axis, 1 - end), *straight)
            elif (match := match_of[skin.face_at(part.block, axis, end, cell)]) >= 0:
                face = matches.b[match]
                other = part_with(int(skin.block[face]), skin.cell(face))
                links[k, axis, end] = _link(skin, matches, match, other)
    return Topology(tuple(parts), links)


def _link(skin: Skin, matches: Matches, match: int, part: int) -> Link:
    a, b = matches.a[match], matches.b[match]
    axes, flips = skin.along[b, matches.axes[match]].tolist(), matches.flips[match].tolist()
    axes.insert(skin.axis[a], int(skin.axis[b]))
    flips.insert(skin.axis[a], bool(skin.end[a] == skin.end[b]))
    return Link((part, int(skin.axis[b]), int(skin.end[b])), tuple(axes), tuple(flips))


def _cuts(
    skin: Skin, matches: Matches, wanted: np.ndarray
) -> tuple[list[list[list[int]]], np.ndarray]:
    """For each block and axis, the planes that bound its parts, and whether it stays periodic.

    Planes that continue one another through joins are a group, and are all cut if one is.
    """
    counts = skin.cells.ravel() + 1
    lasts = counts.cumsum() - 1
    firsts, closed = lasts - counts + 1, skin.periodic.ravel()
    below = firsts[skin.dim * skin.block[:, None] + skin.along] + skin.index
    here, there = below[matches.a], np.take_along_axis(below[matches.b], matches.axes, axis=1)
    group = groups(
        counts.sum(),
        [here, here + 1, firsts[closed]],
        [there + matches.flips, there + ~matches.flips, lasts[closed]],
    )
    cut = np.zeros(len(group), bool)
    cut[group[below[_join_ends(skin, matches)] + 1]] = True
    cut[group[firsts[skin.dim * wanted[:, 0] + wanted[:, 1]] + wanted[:, 2]]] = True
    rings, inner = skin.rings.ravel(), np.ones(len(group), bool)
    inner[firsts] = inner[lasts] = False
    while True:
        walled = ~closed & ~rings
        cut[group[firsts[walled]]] = cut[group[lasts[walled]]] = True
        opened = closed & np.logical_or.reduceat(cut[group], firsts)
        closed = closed & ~opened
        if not opened.any():
            # Axes that meet stay periodic only if their seams are in one place.
            askew = np.flatnonzero(closed & np.isin(group[firsts], group[inner]))
            if not len(askew):
                break
            cut[group[firsts[askew[0]]]] = True
    bounds = cut[group]
    bounds[firsts[closed]] = bounds[lasts[closed]] = True
    planes = [np.flatnonzero(axis).tolist() for axis in np.split(bounds, firsts[1:])]
    for at, count in zip(planes, skin.cells.ravel().tolist(), strict=True):
        at += [at[0] + count] if at[0] else []
    by_block = [planes[k : k + skin.dim] for k in range(0, len(planes), skin.dim)]
    return by_block, closed.reshape(-1, skin.dim)


def _join_ends(skin: Skin, matches: Matches) -> np.ndarray:
    """For each face and axis of its side, whether the next face is not part of the same join."""
    a, b, faces = matches.a, matches.b, np.arange(len(skin.side))
    # The last column parts the two banks of a side that folds straight back on itself.
    columns = np.column_stack([skin.side[b], matches.axes, matches.flips, a < b])
    join, partner = np.full((len(faces), columns.shape[1]), -1, np.int32), np.full(len(faces), -1)
    join[a], partner[a] = columns, b
    following = skin.onward(faces, 1)
    ends = (join[following] != join[:, None]).any(axis=2)
    ahead, behind = (np.take_along_axis(skin.onward(b, w), matches.axes, axis=1) for w in (1, -1))
    ends[a] |= partner[following[a]] != np.where(matches.flips, behind, ahead)
    return ends & (following != faces[:, None])
