"""From the nodes of one sweep to the kernel's table of values and instructions."""

from collections import Counter
from collections.abc import Callable, Mapping, Sequence
from functools import lru_cache
from itertools import permutations
from math import prod

from ..kernels import layout as L
from ..schemes.band import Band
from .node import ONE, ZERO, Node, Shape

_CODES = {name: code for code, name in enumerate(L.OPERATIONS)}

# Kernels see three axes. A plane of a 2D array is one row, so that threads share out axis 0.
_AXES = {0: (), 1: (2,), 2: (0, 2), 3: (0, 1, 2)}


def _padded(values: Shape, fill: int) -> list[int]:
    result = [fill] * 3
    for axis, value in zip(_AXES[len(values)], values, strict=True):
        result[axis] = value
    return result


@lru_cache(maxsize=4096)
def varying_axes(shape: Shape) -> tuple[bool, ...]:
    return tuple(size > 1 for size in _padded(shape, 1))


@lru_cache(maxsize=4096)
def _in_memory(shape: Shape, block: Shape, corner: Shape) -> tuple[int, ...]:
    """A view's offset in its block, in doubles; then its columns from `STRIDE0` to `SIZE2`."""
    sizes, whole = _padded(shape, 1), _padded(block, 1)
    strides = [prod(whole[axis + 1 :]) for axis in range(3)]
    offset = sum(c * s for c, s in zip(_padded(corner, 0), strides, strict=True))
    outer = (8 * strides[axis] * (sizes[axis] > 1) for axis in (0, 1))
    return offset, *outer, int(sizes[2] > 1), *sizes


@lru_cache(maxsize=4096)
def _in_scratch(shape: Shape) -> tuple[int, ...]:
    """An intermediate result's columns up to `SIZE2`. Its rows start on whole packs."""
    sizes = _padded(shape, 1)
    return -1, 0, 0, -(-sizes[2] // 8) * 64, int(sizes[2] > 1), *sizes


_NO_BAND = (-1, *[0] * (L.COLUMNS - L.AXIS - 1))
_NO_INSTRUCTION = (0,) * (L.COLUMNS - L.OP)

Row = tuple[int, ...]
# An operation's node (ONE for a plain `a b + c`), its three operands and their form.
_Fused = tuple[Node, Node, Node, Node, int]


def _factored(node: Node, single: set[Node]) -> tuple[Node, _Fused] | None:
    """For a product `(band + c) b`: the sum that it takes in, and its one instruction."""
    for total, b in permutations(node.args if node.op == "mul" else (ONE, ONE)):
        if total.op == "add" and total in single and total.shape == node.shape:
            for band, c in permutations(total.args):
                if band.op == "band" and band in single and band.shape == node.shape:
                    return total, (band, band.args[0], b, c, L.FACTORED)
    return None


def _fuse(nodes: list[Node], uses: Counter[Node]) -> dict[Node, _Fused]:
    """Last to first, so that a sum takes in a product, and the product a band."""
    single = {node for node in nodes if uses[node] == 1}
    fused: dict[Node, _Fused] = {}
    absorbed: set[Node] = set()
    for node in reversed(nodes):
        if node in absorbed:
            continue
        if found := _factored(node, single):
            total, fused[node] = found
            absorbed.update((total, fused[node][0]))
            continue
        head, b, c, form = node, ONE, ZERO, L.ONCE
        if node.op == "bump":
            (c, head), form = node.args, L.TWICE if node.attr else L.ONCE
        elif node.op == "add":
            c, head = node.args
            if not (head.op in ("mul", "band") and head in single):
                head, c = c, head
        if head.op == "mul" and (head is node or (head in single and head.shape == node.shape)):
            absorbed.add(head)
            b, head = head.args
            if b.op == "band" and b in single:
                head, b = b, head
        if head is node and node.op != "band":
            a, b, c = (*node.args, ZERO, ZERO)[:3]
            fused[node] = (node, a, b, c, form)
        elif head.op == "band" and (head is node or (head in single and head.shape == node.shape)):
            absorbed.add(head)
            fused[node] = (head, head.args[0], b, c, form)
        else:
            fused[node] = (ONE, head, b, c, form)
    return fused


def build_table(
    outputs: Sequence[tuple[Node, Node]],
    nodes: list[Node],
    held: Mapping[Node, Node],
    slot_index: Callable[[Node], tuple[int, int]],
    band_columns: Callable[[Band, bool], Row],
) -> tuple[list[Row], int]:
    """The table that computes the nodes and writes each value to its target, and the number of
    arrays at its top.

    Any other operand is a leaf, or is `held` in a view. `slot_index(leaf)` gives the index of a
    leaf's slot and its offset there, and `band_columns(band, contiguous)` the columns from `START`
    on, for a band along the contiguous axis or another.
    """
    uses = Counter([arg for node in nodes for arg in node.args] + [value for _, value in outputs])
    fused = _fuse(nodes, uses)
    direct = {v: t for t, v in outputs if uses[v] == 1 and v in fused and v.shape == t.shape}
    steps: list[tuple[Node | None, Node | None, _Fused]] = []
    steps += [(node, direct.get(node), fused[node]) for node in nodes if node in fused]
    steps += [(None, t, (ONE, v, ONE, ZERO, L.ONCE)) for t, v in outputs if v not in direct]

    def array(leaf: Node) -> Row:
        slot, offset = slot_index(leaf)
        inner, *rest = _in_memory(leaf.shape, *(leaf.attr[2:] if leaf.shape else ((), ())))
        return slot, 8 * (offset + inner), *rest

    operands = dict.fromkeys([x for _, _, step in steps for x in step[1:4] if x not in fused])
    table = [array(held.get(operand, operand)) + _NO_INSTRUCTION for operand in operands]
    index: dict[Node | None, int] = {operand: n for n, operand in enumerate(operands)}
    for result, target, (head, a, b, c, form) in steps:
        place = array(target) if target else _in_scratch(result.shape if result else ())
        band: Row = _NO_BAND
        if head.op == "band":
            axis = _AXES[len(head.shape)][head.attr[1]]
            band = (axis, *band_columns(head.attr[0], axis == 2))
            if band[L.WIDTH - L.AXIS] > L.MOST_TAPS:
                raise ValueError(f"a band may have {L.MOST_TAPS} entries in a row at most")
        code = _CODES.get(head.op, L.FMA)
        table.append((*place, code, index[a], index[b], index[c], form, 0, 0, -1, *band))
        index[result] = len(table) - 1
    return table, len(operands)
