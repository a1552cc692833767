"""Solving with a Jacobian that leaves the levels of some scalars free.

Each such level gets one more equation, that the mean is zero, and one more unknown: a uniform
source, which takes up what the data lack in balance.
"""

from collections.abc import Callable, Sequence
from dataclasses import dataclass

import numpy as np
from scipy.sparse import csr_array, diags_array

from ...errors import SolverError
from ...kernels.vectors import combine, inner
from ...lowering.linearise import Function
from ...lowering.state import Segment
from ..scales import Map, column_units, slack

Inverse = Callable[[np.ndarray], np.ndarray]


@dataclass(frozen=True)
class Level:
    """A constant that can be added to one scalar, or to several at once, which are `segments`.

    `ones` is that change of the state, and `mean` measures it: `mean @ ones` is 1. `source` is the
    uniform source in their equations. Unless `exact`, the Jacobian does not quite ignore `ones`,
    and the mean is held all the same.
    """

    ones: np.ndarray
    source: np.ndarray
    mean: np.ndarray
    segments: tuple[Segment, ...] = ()
    exact: bool = True

    @property
    def weights(self) -> np.ndarray:
        """Measures the source in a residual: `weights @ source` is 1."""
        if len(self.segments) < 2:
            return self.mean
        return self.mean * self.ones / np.where(self.source, self.source, 1)

    def centre(self, x: np.ndarray) -> None:
        combine(x, (1, x), (-inner(self.mean, x), self.ones))


def without_sources(residual: np.ndarray, levels: Sequence[Level]) -> np.ndarray:
    """Takes the levels' uniform sources out of a residual, in place."""
    for level in levels:
        combine(residual, (1, residual), (-inner(level.weights, residual), level.source))
    return residual


def solves(
    function: Function,
    x: np.ndarray,
    residual: np.ndarray,
    errors: np.ndarray,
    levels: Sequence[Level],
) -> bool:
    """Whether errors of these sizes in the unknowns explain every row of the residual at `x`,
    apart from the levels' uniform sources."""
    room = slack(function, x, errors)
    for level in levels:
        room += abs(level.source) * (abs(level.weights) @ room)
    rest = without_sources(residual.copy(), levels) if levels else residual
    return not (abs(rest) > room).any()


def pinned(matrix: csr_array, levels: Sequence[Level]) -> tuple[csr_array, dict[int, float]]:
    """The matrix with one diagonal entry raised for each level, and by how much each was."""
    if not levels:
        return matrix, {}
    diagonal = matrix.diagonal()
    raised: dict[int, float] = {}
    for level in levels:
        # Held where it is stiffest, a good conductor does not float.
        volumes = abs(level.mean)
        volumes[list(raised)] = 0
        stiffness = volumes * abs(diagonal)
        if not stiffness.any():
            stiffness = volumes * _eliminated_diagonal(matrix, diagonal)
        anchor = int((stiffness if stiffness.any() else volumes).argmax())
        raised[anchor] = diagonal[anchor] or _pivot_to_be(matrix, diagonal, anchor)
    shift = np.zeros(len(diagonal))
    shift[list(raised)] = list(raised.values())
    return csr_array(matrix + diags_array(shift)), raised


def _eliminated_diagonal(matrix: csr_array, diagonal: np.ndarray) -> np.ndarray:
    """The size of what eliminating the entries with a diagonal adds to each of the others."""
    inverse = np.divide(1, abs(diagonal), out=np.zeros(len(diagonal)), where=diagonal != 0)
    return abs(matrix.multiply(matrix.T)) @ inverse


def _pivot_to_be(matrix: csr_array, diagonal: np.ndarray, entry: int) -> float:
    """About what a zero on the diagonal, such as a pressure's, becomes by elimination."""
    row, column = matrix[[entry]].toarray()[0], matrix[:, [entry]].toarray()[:, 0]
    used = (diagonal != 0) & (row != 0) & (column != 0)
    # Its upper quartile term: a diagonal that has cancelled to round-off makes one huge, and the
    # ends of a stencil are too small to hold the level firmly.
    terms = sorted(-row[used] / diagonal[used] * column[used], key=abs)
    return terms[3 * (len(terms) - 1) // 4] if terms else abs(row).max()


def with_levels(
    matrix: csr_array, levels: Sequence[Level], invert: Callable[[csr_array], Inverse]
) -> Inverse:
    """Solves `A x = b - λ source` for `x` of zero mean, with whatever `λ` makes that possible."""
    regular, raised = pinned(matrix, levels)
    inverse = invert(regular)
    if not levels:
        return inverse
    anchors, count = list(raised), len(levels)
    loads = np.zeros((count, matrix.shape[0]))
    loads[range(count), anchors] = list(raised.values())
    # To a solution of the raised matrix come the responses to each source, and to a load at each
    # anchor. Their amounts make each load cancel its anchor's pull, and each mean vanish.
    # A load only lifts an exact level. Solving for that would leave round-off where 0 is needed.
    lifts = [v.ones if v.exact else inverse(load) for v, load in zip(levels, loads, strict=True)]
    responses = np.array([*(inverse(level.source) for level in levels), *lifts])

    def defects(x: np.ndarray) -> np.ndarray:
        return np.array([*x[anchors], *(level.mean @ x for level in levels)])

    effects = np.transpose([defects(response) for response in responses])
    for n, level in enumerate(levels):
        effects[:count, count + n] -= level.ones[anchors] if level.exact else np.eye(count)[n]
    rows = 1 / (abs(effects) @ column_units(csr_array(effects), np.arange(2 * count)))
    try:
        cure = np.linalg.inv(rows[:, None] * effects) * rows
    except np.linalg.LinAlgError:
        raise SolverError(
            "The problem leaves a level free, and no uniform source can balance its data. Fix "
            "that level with a DirichletBC or a Pin."
        ) from None
    return lambda b: (x := inverse(b)) - (cure @ defects(x)) @ responses


def bordered(product: Map, precondition: Map, levels: Sequence[Level]) -> tuple[Map, Map]:
    """The Jacobian on vectors less their means, plus a source in proportion to each mean. That is
    regular, and the means of its solution take up what the data lack in balance.

    Its preconditioner comes second, and takes a residual's net source to the mean. Left to a pinned
    one, a net source on the anchor would drain away there and look like no error at all.
    """
    gains, work = [], np.zeros(len(levels[0].ones))
    for level in levels:
        precondition(level.source, work)
        gains.append(1 / inner(level.mean, work))
    inexact = [level for level in levels if not level.exact]
    centred = work if inexact else None

    def regular(v: np.ndarray, out: np.ndarray) -> None:
        if centred is not None:
            combine(centred, (1, v), *((-inner(one.mean, v), one.ones) for one in inexact))
        product(v if centred is None else centred, out)
        for gain, level in zip(gains, levels, strict=True):
            combine(out, (1, out), (gain * inner(level.mean, v), level.source))

    def inverse(r: np.ndarray, z: np.ndarray) -> None:
        sources = [(inner(level.weights, r), level) for level in levels]
        combine(work, (1, r), *((-source, level.source) for source, level in sources))
        precondition(work, z)
        for gain, (source, level) in zip(gains, sources, strict=True):
            combine(z, (1, z), (source / gain - inner(level.mean, z), level.ones))

    return regular, inverse
