"""Compiled walks from cell to cell.

A cell is a row of 2^dim node numbers in which bit `a` of a corner's position is set at the high
end of the cell's own axis `a`. A frame is such a row in the axes of the grid.
"""

import numpy as np
from numba import njit


@njit(cache=True)
def link(cells: np.ndarray, touching: np.ndarray, valence: np.ndarray) -> tuple[int, int]:
    """Fill in the cells at each node and how many they are, skipping cells that are listed twice.

    Returns the number of distinct cells, and a node with more cells than a grid allows, or -1.
    """
    corners = cells.shape[1]
    distinct = 0
    for cell in range(len(cells)):
        repeated = False
        for slot in range(valence[cells[cell, 0]]):
            same = 0
            for corner in range(corners):
                same += cells[touching[cells[cell, 0], slot], corner] == cells[cell, corner]
            repeated |= same == corners
        if repeated:
            continue
        distinct += 1
        for corner in range(corners):
            node = cells[cell, corner]
            if valence[node] == corners:
                return distinct, node
            touching[node, valence[node]] = cell
            valence[node] += 1
    return distinct, -1


@njit(cache=True)
def march(
    cells: np.ndarray,
    touching: np.ndarray,
    valence: np.ndarray,
    frames: np.ndarray,
    owners: np.ndarray,
    axis: int,
) -> int:
    """Extend the first layer of `frames`, and of the cells `owners`, along an axis of the grid.

    Returns how many layers were filled before a boundary or the first layer came up.
    """
    corners, bit = cells.shape[1], 1 << axis
    places = np.zeros(corners, np.int64)
    for layer in range(1, len(frames)):
        for column in range(frames.shape[1]):
            last = frames[layer - 1, column]
            neighbour, normal = -1, 0
            for slot in range(valence[last[bit]]):
                cell = touching[last[bit], slot]
                if cell == owners[layer - 1, column]:
                    continue
                shared, varying = 0, 0
                for corner in range(corners):
                    for place in range(corners):
                        if not corner & bit and cells[cell, place] == last[corner | bit]:
                            places[corner] = place
                            varying |= place ^ places[0]
                            shared += 1
                # The shared nodes are a face only if exactly one local axis is fixed on them.
                fixed = (corners - 1) ^ varying
                if 2 * shared == corners and fixed and not fixed & (fixed - 1):
                    neighbour, normal = cell, fixed
                    break
            if neighbour < 0 or neighbour == owners[0, column]:
                return layer
            owners[layer, column] = neighbour
            for corner in range(corners):
                if not corner & bit:
                    frames[layer, column, corner] = last[corner | bit]
                    frames[layer, column, corner | bit] = cells[neighbour, places[corner] ^ normal]
    return len(frames)


@njit(cache=True)
def flood(
    cells: np.ndarray, twins: np.ndarray, frames: np.ndarray, index: np.ndarray
) -> np.ndarray:
    """List the frame and the index (i, j, k) of each cell, block by block.

    `twins[cell, face]` is the same face of the neighbour in the block, counted through all cells,
    or -1. A block has the axes of its first cell. Returns where each block starts in the lists.
    """
    count, corners = cells.shape
    sides = twins.shape[1]
    # For each listed cell, where the corners of its frame stand in its own row.
    places = np.empty((count, corners), np.int8)
    queue, starts = np.empty(count, np.int64), np.empty(count, np.int64)
    seen = np.zeros(count, np.bool_)
    head = tail = blocks = 0
    for seed in range(count):
        if seen[seed]:
            continue
        seen[seed], queue[tail], starts[blocks] = True, seed, tail
        for corner in range(corners):
            places[tail, corner] = corner
        for axis in range(sides // 2):
            index[tail, axis] = 0
        tail, blocks = tail + 1, blocks + 1
        while head < tail:
            cell = queue[head]
            for corner in range(corners):
                frames[head, corner] = cells[cell, places[head, corner]]
            for side in range(sides):
                bit, end = 1 << side // 2, side % 2
                # Bits 1, 2 and 4 stand for the axes 0, 1 and 2.
                own_axis = min((places[head, 0] ^ places[head, bit]) >> 1, sides // 2 - 1)
                twin = twins[cell, 2 * own_axis + (places[head, bit * end] >> own_axis & 1)]
                if twin < 0 or seen[twin // sides]:
                    continue
                neighbour, normal = twin // sides, 1 << twin % sides // 2
                for corner in range(corners):
                    places[tail, corner] = corner
                for corner in range(corners):
                    for place in range(corners):
                        shared = cells[neighbour, place] == frames[head, corner]
                        if shared and corner & bit == bit * end:
                            places[tail, corner ^ bit], places[tail, corner] = place, place ^ normal
                for axis in range(sides // 2):
                    index[tail, axis] = index[head, axis] + (2 * end - 1) * (axis == side // 2)
                seen[neighbour], queue[tail] = True, neighbour
                tail += 1
            head += 1
    return starts[:blocks]
