"""The eigenvalues nearest to zero, as the dominant ones of a shifted inverse."""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from ...errors import BoundaryError, ExpressionError, SolverError, warn
from ...graph.node import window_of
from ...graph.program import evaluate
from ..linear.krylov import Goal
from ..linear.method import USABLE
from ..linear.null_space import free_shifts
from ..linear.solver import Choice, LinearSolver
from ..scales import scatter
from ..steady.solve import Steady
from .arnoldi import SAME, InvariantSubspace

# A shift that steps aside from zero is this part of the eigenvalues' size. It is no round number,
# so that it meets none of them.
_ASIDE = 0.0137
# An eigenvalue nearer to the shift than this part of the farthest takes digits from the others.
_CROWDED = 1e-5
# A shift that round-off cannot tell from zero is raised by this factor, at most this often.
_RAISE, _TRIES = 1e3, 6
# Beside the shift, an eigenvalue this small is zero.
_ZERO = 1e-6
# The relative accuracy of each solve.
_TOLERANCE = 1e-13
# Modes whose matrix has a condition number above this are nearly parallel.
_PARALLEL = 1e3
# How far below its peak a mode is known well, and how often its height is taken out.
_DEPTH, _FLATTENINGS = 1e-8, 6
# A disagreement of two searches, beside the eigenvalues' size, that a user could notice.
_NOTABLE = 1e-6


@dataclass(frozen=True)
class _Found:
    """`distances` are those from the shift; `vectors` are columns, in the inverse's own terms."""

    values: np.ndarray
    distances: np.ndarray
    vectors: np.ndarray


class _ShiftedInverse:
    """`(expr - σ)⁻¹` on the entries where the equation holds. They are weighted by the roots of
    their volumes, so that the modes of a symmetric problem are orthogonal on any grid."""

    def __init__(self, steady: Steady, shift_to: Callable[[float], None], choice: Choice) -> None:
        self._steady, self._shift_to, self._choice = steady, shift_to, choice
        state, self.shift = steady.state, 0.0
        self.mass = np.zeros(state.size, bool)
        for row in steady.system.rows:
            equations = np.array([layer.equation for layer in row.layers])
            window_of(row.target, self.mass)[...] = equations[row.owner()]
        self._rows = state.segments[0].of(self.mass)
        self.size, self.dtype = int(self._rows.sum()), complex if state.complex_ids else float
        self._roots = np.sqrt(_volumes(steady)[self._rows])

    def move(self, shift: float) -> None:
        steady, self.shift = self._steady, shift
        self._shift_to(shift)
        steady.function.linearise(np.zeros(steady.state.size))
        self._solver = LinearSolver(steady.system, steady.function, [], self._choice, repeated=True)

    def flatten(self, modes: np.ndarray) -> None:
        """Weigh the entries so that these modes, as columns, are of one height everywhere."""
        envelope = np.linalg.norm(modes, axis=1)
        self._roots = self._roots / np.maximum(envelope / envelope.max(), _DEPTH)

    def field(self, v: np.ndarray) -> np.ndarray:
        """The inverse's product as a whole field, with its boundary values."""
        if self.dtype is float and np.iscomplexobj(v):
            return self.field(v.real) + 1j * self.field(v.imag)
        state, v = self._steady.state, v / self._roots
        b, x = np.zeros(state.size), np.zeros(state.size)
        b[self.mass] = np.concatenate([v.real, v.imag]) if self.dtype is complex else v
        self._solver.solve(b, x, Goal(_TOLERANCE))
        self._steady.system.fill_corners(x)
        return state.values(state.fields[0], x)

    def __call__(self, v: np.ndarray) -> np.ndarray:
        return self.field(v)[self._rows] * self._roots


def _volumes(steady: Steady) -> np.ndarray:
    """Of each entry of the unknown, relative to the largest."""
    domain, segment = steady.system.domain, steady.state.segments[0]
    volumes, space = np.zeros(steady.state.size), segment.space
    if space.kind == "cell":
        segment.fill_cells(volumes, domain.at_centres(lambda part: part.volumes))
    else:
        sizes = evaluate([part.jacobian(p) for part in domain.parts for p in space.homes])
        for array, size in zip(space.split(segment.of(volumes)), sizes, strict=True):
            array[...] = size
    volumes = abs(segment.of(volumes))
    # A cell may collapse to nothing at a pole.
    return np.maximum(volumes / volumes.max(), np.finfo(float).eps)


def find_eigenmodes(
    steady: Steady, count: int, shift_to: Callable[[float], None], choice: Choice
) -> tuple[np.ndarray, list[np.ndarray]]:
    """The eigenvalues of least magnitude and the field's vectors. The system is `expr - σ u`,
    and `shift_to` sets `σ`, which is 0 at first."""
    inverse = _ShiftedInverse(steady, shift_to, choice)
    _check_form(steady, inverse.mass)
    if not 0 < count <= inverse.size:
        raise SolverError(f"count must be from 1 to {inverse.size} on this grid, not {count}.")
    found = _search_shifts(steady, inverse, count)
    if np.linalg.cond(found.vectors) > _PARALLEL:
        found = _balanced(found, inverse)
    values, vectors = found.values, found.vectors
    if (abs(values.imag) <= SAME * found.distances).all():
        values, vectors = values.real, vectors if inverse.dtype is complex else vectors.real
    return values, [inverse.field(v) for v in vectors.T]


def _check_form(steady: Steady, mass: np.ndarray) -> None:
    function, state = steady.function, steady.state
    if not function.linear:
        raise ExpressionError(
            "eigenmodes needs an expression and conditions that are linear in the unknown, but "
            "these are nonlinear. Linearise them about a known field."
        )
    data = function(np.zeros(state.size), np.zeros(state.size))
    steady.system.check_finite(data)
    if data.any():
        raise (ExpressionError if data[mass].any() else BoundaryError)(
            "eigenmodes needs a homogeneous problem, but the expression or a condition has a "
            "term without the unknown. Set those data to 0."
        )
    if state.complex_ids:

        def times_i(v: np.ndarray) -> np.ndarray:
            real, imaginary = np.split(v, 2)
            return np.concatenate([-imaginary, real])

        v = scatter(state.size)
        after = times_i(function(v, np.zeros(state.size)))
        room = function.uncertainty(v, np.full(1, SAME), np.zeros(state.size))
        if (abs(function(times_i(v), data) - after) > room + abs(times_i(room))).any():
            raise ExpressionError(
                "eigenmodes needs a problem that is linear over the complex numbers, but this one "
                "takes conj, real or imag of the unknown."
            )


def _first_step_aside(steady: Steady, mass: np.ndarray) -> float:
    """A shift below the lowest eigenvalues' likely size, on the side away from the spectrum."""
    state, function = steady.state, steady.function
    signs = np.sign(scatter(state.size)) * mass
    diagonal = (function(signs, np.zeros(state.size)) * signs)[mass]
    if not diagonal.any():
        return -1.0
    # The largest cells and the poorest conductor hold the slowest modes.
    softest = np.quantile(abs(diagonal[diagonal != 0]), 0.1)
    likely = softest / steady.system.domain.across[1] ** 2
    return -_ASIDE * float(np.copysign(likely, np.sign(diagonal).sum()))


def _search_shifts(steady: Steady, inverse: _ShiftedInverse, count: int) -> _Found:
    """Zero is the best shift, unless it is an eigenvalue or all but one."""
    aside = _first_step_aside(steady, inverse.mass)
    shift = aside if free_shifts(steady.function, np.zeros(steady.state.size)) else 0.0
    lowest = 0.0
    for left in reversed(range(_TRIES)):
        inverse.move(shift)
        try:
            space = InvariantSubspace(inverse, inverse.size, inverse.dtype, seed=0)
            space.grow(count)
        except SolverError:
            if not left:
                raise
            lowest = shift = _RAISE * shift or aside
            continue
        found = _least(space, inverse, count)
        reach = float(abs(found.values).max())
        crowded = found.distances.min() < _CROWDED * found.distances.max()
        distant = not lowest and _ZERO * abs(shift) < reach < abs(shift)
        if not (left and (crowded or distant)):
            break
        shift = float(np.copysign(_ASIDE * reach, aside))
    return _completed(space, inverse, count)


def _completed(space: InvariantSubspace, inverse: _ShiftedInverse, count: int) -> _Found:
    """Grows the space until no eigenvalue outside it can be nearer to zero than those taken."""
    while True:
        found = _least(space, inverse, count)
        if len(found.values) == count:
            needed = (abs(found.values).max() + abs(inverse.shift)) * (1 - 10 * _ZERO)
            if space.bound() * needed <= 1:
                return found
        space.grow(max(count - len(found.values), count // 4))


def _least(space: InvariantSubspace, inverse: _ShiftedInverse, count: int) -> _Found:
    inverses, vectors = space.eigenpairs()
    steps = 1 / np.where(inverses, inverses, np.finfo(float).tiny)
    values = inverse.shift + steps
    # Of two that are equally near, round-off must not choose which comes first.
    order = np.argsort(abs(values), kind="stable")
    sizes = abs(values[order])
    ranks = np.cumsum(np.diff(sizes, prepend=0) > SAME * sizes)
    order = order[np.lexsort((-np.angle(values[order] * (1 - SAME**0.5 * 1j)), ranks))][:count]
    return _Found(values[order], abs(steps[order]), vectors[:, order])


def _balanced(found: _Found, inverse: _ShiftedInverse) -> _Found:
    """Modes that share a steep growth, as under strong convection, are nearly parallel, and their
    eigenvalues are lost in round-off. Search without that growth, until two searches agree."""
    for seed in range(1, 1 + _FLATTENINGS):
        inverse.flatten(found.vectors)
        space = InvariantSubspace(inverse, inverse.size, inverse.dtype, seed)
        space.grow(len(found.values))
        former, found = found, _completed(space, inverse, len(found.values))
        gaps = abs(found.values[:, None] - former.values).min(axis=1)
        if (error := float((gaps / found.distances).max())) <= _NOTABLE:
            return found
    text = (
        f"Round-off moves these eigenvalues by {error:.1g} of their size, because their modes are "
        "nearly parallel, as with strong convection. Take the modes' common growth out of the "
        "unknown by a substitution."
    )
    if error > USABLE:
        raise SolverError(text)
    warn(text, UserWarning)
    return found
