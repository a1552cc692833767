"""The sparse matrix of a linear array graph."""

from collections import Counter
from collections.abc import Callable
from math import prod
from operator import add

import numpy as np
from scipy.sparse import csr_array, vstack

from ..schemes.band import Band
from .node import Node, Shape, Slot, in_order, window_of
from .program import Outputs, evaluate

# Columns for each entry from which SciPy's pass over the columns costs more than renumbering them.
_WIDE = 4


def assemble(outputs: Outputs, slot: Slot, columns: np.ndarray | None = None) -> csr_array:
    """The matrix that takes the slot to the targets' slot; or just the given columns of it."""
    size = outputs[0][0].attr.slot.size
    number = np.arange(slot.size)
    if columns is not None:
        number = np.full(slot.size, -1)
        number[columns] = np.arange(len(columns))
    width = slot.size if columns is None else len(columns)
    outputs = [(target, value) for target, value in outputs if slot in value.slots]
    nodes = in_order([value for _, value in outputs], lambda node: slot in node.slots)
    factors = [
        node.args[: 1 + (node.op == "mul")] for node in nodes if node.op in ("mul", "select")
    ]
    known = list({arg: 0 for args in factors for arg in args if slot not in arg.slots})
    computed = [node for node in known if node.args]
    values = dict(zip(computed, evaluate(computed), strict=True))
    uses = Counter([arg for node in nodes for arg in node.args] + [v for _, v in outputs])
    matrices: dict[Node, csr_array] = {}

    narrow = _Narrowing(width)

    def matrix(node: Node, shape: Shape, entries: np.ndarray | None = None) -> csr_array:
        """The rows of a node that is broadcast to a shape: all, or those of the flat `entries`."""
        if slot not in node.slots:
            return csr_array((prod(shape) if entries is None else len(entries), width))
        uses[node] -= 1
        result = matrices[node] if uses[node] else matrices.pop(node)
        if node.shape == shape:
            return result if entries is None else result[entries]
        rows = np.broadcast_to(np.arange(result.shape[0]).reshape(node.shape), shape)
        return result[rows.ravel() if entries is None else rows.flat[entries]]

    def value(node: Node, shape: Shape) -> np.ndarray:
        if node.op == "view":
            return np.broadcast_to(window_of(node, node.attr.slot.array), shape).ravel()
        return np.broadcast_to(values.get(node, node.attr), shape).ravel()

    for node in nodes:
        args, shape = node.args, node.shape
        if node.op == "view":
            result = _picks(window_of(node, number).ravel(), width)
        elif node.op == "add":
            result = narrow(add, matrix(args[0], shape), matrix(args[1], shape))
        elif node.op == "band":
            band, axis = node.attr
            result = narrow(_along(band, axis, args[0].shape).dot, matrix(args[0], args[0].shape))
        elif node.op == "mix":
            entries, weights = node.attr.reading
            read = [matrix(args[n], node.attr.sources[n], entries[n]) for n in entries]
            result = narrow(weights.dot, vstack(read, format="csr"))
        elif node.op == "mul":
            factor, linear = args if slot in args[1].slots else args[::-1]
            result = scale_rows(matrix(linear, shape), value(factor, shape))
        else:
            rows = np.arange(prod(shape))
            both = vstack([matrix(args[1], shape), matrix(args[2], shape)], format="csr")
            result = both[np.where(value(args[0], shape) != 0, rows, rows + len(rows))]
        matrices[node] = result
    if not outputs:
        return csr_array((size, width))
    stacked = vstack([matrix(value, target.shape) for target, value in outputs], format="csr")
    place = np.arange(size)
    rows = np.concatenate([window_of(target, place).ravel() for target, _ in outputs])
    place = np.full(size, -1)
    place[rows] = np.arange(len(rows))
    result = csr_array(_picks(place, len(rows)) @ stacked)
    result.sort_indices()
    return result


class _Narrowing:
    """Sums and products on just the columns in use. SciPy spends time on every column of a matrix,
    and one part of a grid uses few of them."""

    def __init__(self, width: int) -> None:
        self._width, self._number = width, np.empty(width, np.int32 if width < 2**31 else np.int64)

    def __call__(self, operation: Callable[..., csr_array], *matrices: csr_array) -> csr_array:
        if _WIDE * sum(matrix.nnz for matrix in matrices) >= self._width:
            return operation(*matrices)
        number, indices = self._number, np.concatenate([matrix.indices for matrix in matrices])
        # Of the entries that share a column, just one finds its own mark there.
        marks = np.arange(len(indices), dtype=number.dtype)
        number[indices] = marks
        columns = indices[number[indices] == marks]
        number[columns] = marks[: len(columns)]
        result = operation(*(_renumbered(matrix, number, len(columns)) for matrix in matrices))
        return _renumbered(result, columns, self._width)


def _renumbered(matrix: csr_array, number: np.ndarray, width: int) -> csr_array:
    return csr_array((matrix.data, number[matrix.indices], matrix.indptr), (matrix.shape[0], width))


def scale_rows(matrix: csr_array, factors: np.ndarray) -> csr_array:
    entries = matrix.data * np.repeat(factors, np.diff(matrix.indptr))
    return csr_array((entries, matrix.indices, matrix.indptr), matrix.shape)


def _compact(entries: np.ndarray, columns: np.ndarray, counts: np.ndarray, width: int) -> csr_array:
    kind = np.int32 if max(len(entries), width) < 2**31 else np.int64
    pointers = np.concatenate([[0], np.cumsum(counts)]).astype(kind)
    return csr_array((entries, columns.astype(kind), pointers), (len(counts), width))


def _picks(columns: np.ndarray, width: int) -> csr_array:
    """A one in each row, at the given column; none where that is negative."""
    picked = columns[columns >= 0]
    return _compact(np.ones(len(picked)), picked, columns >= 0, width)


def _along(band: Band, axis: int, shape: Shape) -> csr_array:
    """The Kronecker product of the band with the identity on the other axes."""
    before, after = prod(shape[:axis]), prod(shape[axis + 1 :])
    taps = (band.start[:, None] + np.arange(band.weights.shape[1])) % band.cols
    lines = np.arange(before)[:, None, None, None] * band.cols + taps[:, None]
    columns = lines * after + np.arange(after)[:, None]
    weights = np.broadcast_to(band.weights[:, None], columns.shape)
    used = weights != 0
    return _compact(weights[used], columns[used], used.sum(axis=-1).ravel(), prod(shape))
