"""Whether nodes make a grid: finite, with no straight-sided cell folded, and with no edge
collapsed but in a pole."""

from functools import reduce
from itertools import product
from math import prod

import numpy as np

from ..errors import GridError
from ..graph import algebra as A
from ..graph.node import Node, data
from ..graph.program import evaluate
from ..graph.rewrite import window
from ..kernels.memory import shortfall
from .poles import Collapses, closed_up, find_collapses, pole_edges

# A corner's Jacobian below this share of the largest in its cell is zero, to the nodes' rounding.
_FLAT = 1e-9
# An edge shorter than this share of its coordinates, two units in their last place, has no length.
_COLLAPSED = 4e-16


def format_point(point: np.ndarray) -> str:
    return "(" + ", ".join(f"{float(value):.6g}" for value in point) + ")"


def check_size(cells: tuple[int, ...]) -> None:
    """Refuse a grid whose nodes and metrics alone would not fit in memory."""
    arrays = 5 * len(cells) + 3
    if problem := shortfall(8.0 * arrays * prod(m + 1 for m in cells)):
        size = " × ".join(map(str, cells))
        raise GridError(f"A grid of {size} cells {problem}. Use fewer cells and a higher order.")


def check_finite(nodes: np.ndarray) -> None:
    if not np.isfinite(nodes).all():
        bad = np.argwhere(~np.isfinite(nodes).all(axis=0))
        raise GridError(
            f"{len(bad)} nodes have a NaN or infinite coordinate; the first is node "
            f"{tuple(bad[0].tolist())}. Every coordinate must be finite: check the mapping or "
            "the arrays there."
        )


def orientation(nodes: np.ndarray, coordinates: list[Node], poles: Collapses) -> int:
    """1 for a right-handed grid, -1 for a left-handed one. `coordinates` are the nodes' graphs."""
    sign, folded, collapsed = _faults(nodes, coordinates, poles)
    for axis, edges in enumerate(collapsed):
        if edges.any():
            first = tuple(np.argwhere(edges)[0].tolist())
            cell = tuple(min(i, n - 2) for i, n in zip(first, nodes.shape[1:], strict=True))
            raise GridError(
                f"The grid has {sum(map(np.count_nonzero, collapsed))} collapsed (zero-length) "
                f"edges; the first runs along axis {axis} from node {first} at "
                f"{format_point(np.moveaxis(nodes, 0, -1)[first])}, so cell {cell} is degenerate. "
                "Only whole faces of the boundary may collapse, to a point or a line: move the "
                "coincident nodes apart, or leave those cells out."
            )
    if folded.any():
        first = tuple(np.argwhere(folded)[0].tolist())
        corners = nodes[(slice(None), *(slice(i, i + 2) for i in first))].reshape(len(nodes), -1)
        raise GridError(
            f"The grid is folded: {folded.sum()} of its cells are inside out, flat or concave; the "
            f"first is cell {first} at {format_point(corners.mean(axis=1))}. The mapping must be "
            "one-to-one: lessen its distortion there, or smooth the grid."
        )
    return sign


def bad_cells(nodes: np.ndarray) -> np.ndarray:
    """A mask of the cells for which `orientation` refuses the nodes."""
    poles = find_collapses(nodes, (False,) * len(nodes))
    nodes = closed_up(nodes, poles)
    _, folded, collapsed = _faults(nodes, [data(x) for x in nodes], poles)
    bad = np.broadcast_to(folded, tuple(n - 1 for n in nodes.shape[1:]))
    for axis, touched in enumerate(collapsed):
        for other in set(range(len(nodes))) - {axis}:
            touched = np.delete(touched, 0, other) | np.delete(touched, -1, other)
        bad = bad | touched
    return bad


def _faults(
    nodes: np.ndarray, coordinates: list[Node], poles: Collapses
) -> tuple[int, np.ndarray, list[np.ndarray]]:
    """The handedness of most cells, a mask of the folded cells, and for each axis a mask of the
    collapsed edges, if there may be any."""
    least, most = _corner_jacobians(nodes, coordinates)
    if least.min() > _FLAT * most.max() > 0 or most.max() < _FLAT * least.min() < 0:
        return 1 if least.flat[0] > 0 else -1, np.array(False), []
    sign = 1 if (least + most > 0).mean() >= 0.5 else -1
    least, most = (least, most) if sign > 0 else (-most, -least)
    suspect = (least <= _FLAT * most).any()
    axes = range(len(nodes) if suspect else 0)
    collapsed = [_collapsed_edges(nodes, i) & ~pole_edges(poles, least.shape, i) for i in axes]
    # A corner of exactly 180° is no fold.
    return sign, (least < -_FLAT * most) | (most <= 0), collapsed


def check_cells(nodes: np.ndarray) -> None:
    """Refuse folded and collapsed cells."""
    poles = find_collapses(nodes, (False,) * len(nodes))
    nodes = closed_up(nodes, poles)
    orientation(nodes, [data(x) for x in nodes], poles)


def _corner_jacobians(nodes: np.ndarray, coordinates: list[Node]) -> list[np.ndarray]:
    """The least and the greatest over each cell's corners."""
    dim, cells = len(nodes), tuple(n - 1 for n in nodes.shape[1:])

    def corner(offsets: tuple[int, ...]) -> list[Node]:
        cut = coordinates
        for axis, offset in enumerate(offsets):
            cut = [window(x, axis, offset, offset + cells[axis]) for x in cut]
        return cut

    corners = {offsets: corner(offsets) for offsets in product((0, 1), repeat=dim)}

    def edge(at: tuple[int, ...], axis: int) -> list[Node]:
        low, high = (corners[(*at[:axis], end, *at[axis + 1 :])] for end in (0, 1))
        return list(map(A.sub, high, low))

    jacobians = [A.determinant([edge(at, axis) for axis in range(dim)]) for at in corners]
    extremes = evaluate([reduce(pick, jacobians) for pick in (A.minimum, A.maximum)])
    return [np.broadcast_to(extreme, cells) for extreme in extremes]


def _collapsed_edges(nodes: np.ndarray, axis: int) -> np.ndarray:
    lengths = abs(np.diff(nodes, axis=axis + 1)).max(axis=0)
    size = np.delete(abs(nodes).max(axis=0), -1, axis)
    return lengths <= _COLLAPSED * np.maximum(size, lengths.max())
