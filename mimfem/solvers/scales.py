"""The scale of each unknown and of each equation, by which every solver judges its errors.

Nothing here compares one unknown with another, or one equation with another, so no verdict
depends on units. An unknown is measured by its own values. One that is zero has none to go by, and
is measured by the round-off that reaches it from the others through the inverse Jacobian. An
equation is measured, row by row, by how far the unknowns' doubt can move its own terms.
"""

from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import cache

import numpy as np
from scipy.sparse import csr_array

from ..kernels.vectors import combine, inner, norm
from ..lowering.linearise import Function
from ..lowering.state import State

# Writes its result for the first vector to the second.
Map = Callable[[np.ndarray, np.ndarray], object]

EPSILON = float(np.finfo(float).eps)

# Noise is measured by one random sample, and another may well be this many times larger.
_MARGIN = 8
# An unknown that varies by under 1/100 of its size is a small change on a large level.
_LEVEL = 100
# Noise above this part of an unknown's size is traced to where it comes from.
_NOTICEABLE = 1e-9
# An unknown this many times its noise is not zero; and noise of this part of it is harmless.
_CLEAR, _LITTLE = 1e3, 1e-12
# Between these lengths, no square that counts in a norm underflows or overflows.
_SAFE = 1e-140, 1e140
# Tolerances bound a root mean square; single entries may be this many times further off.
_PEAK = 100


@dataclass(frozen=True)
class Scales:
    """One number for each unknown, in its own units.

    `size` is its root mean square. `span` is what a tolerance refers to: the size, or less for a
    small change on a large level. `noise` is how far round-off moves it. `lost` is the largest
    relative noise that an unknown makes for itself; it is high in a nearly singular problem.
    """

    size: np.ndarray
    span: np.ndarray
    noise: np.ndarray
    lost: float = 0.0

    def __or__(self, other: "Scales") -> "Scales":
        """The larger of each."""
        return Scales(
            np.maximum(self.size, other.size),
            np.maximum(self.span, other.span),
            np.maximum(self.noise, other.noise),
            max(self.lost, other.lost),
        )

    def hopeful(self) -> "Scales":
        """With little noise for each unknown that is clearly not zero. A rough inverse can
        overrate the noise by far, so an iteration should go on for as long as it gains."""
        clear = self.size > _CLEAR * self.noise
        least = np.minimum(self.noise, _LITTLE * self.size)
        return replace(self, noise=np.where(clear, least, self.noise))

    def allowed(self, tolerance: float) -> np.ndarray:
        """The error of each unknown that meets a relative tolerance, or is only round-off."""
        return np.maximum(tolerance * self.span, _MARGIN * self.noise)

    def relative(self, errors: np.ndarray, tolerance: float) -> float:
        """The worst relative error. It is within the tolerance if all errors are `allowed`."""
        return tolerance * float(ratio(errors, self.allowed(tolerance)).max())


def ratio(a: np.ndarray, b: np.ndarray) -> np.ndarray:
    """`a / b`, where nothing out of nothing is 0."""
    with np.errstate(all="ignore"):
        return np.where(a == 0, 0.0, a / b)


@cache
def _pattern() -> np.ndarray:
    # A prime length, so that it does not repeat along the lines of a grid.
    return np.random.default_rng(0).uniform(-1, 1, 10_007)


def scatter(size: int) -> np.ndarray:
    """Numbers between -1 and 1 with no pattern, the same at each call."""
    return np.resize(_pattern(), size)


def root_mean_square(v: np.ndarray) -> float:
    length = norm(v)
    if not _SAFE[0] < length < _SAFE[1] and 0 < (top := max(v.max(), -v.min())) < np.inf:
        return top * root_mean_square(v / top)
    return length / len(v) ** 0.5


class Gauge:
    """Measures vectors like a state, unknown by unknown. The real and the imaginary part of a
    field are one unknown. Given only a length, the whole vector is one."""

    def __init__(self, state: State | int) -> None:
        if isinstance(state, int):
            self.parts, self._state = [slice(0, state)], None
        else:
            self.parts, self._state = [state.entries(field) for field in state.fields], state
        self.several = len(self.parts) > 1

    def sizes(self, v: np.ndarray) -> np.ndarray:
        """The root mean square of each unknown's part of a step, an error or a correction."""
        return np.array([root_mean_square(v[part]) for part in self.parts])

    def inner(self, a: np.ndarray, b: np.ndarray, weights: np.ndarray) -> float:
        """The inner product in which each unknown's size counts `weights` times."""
        pairs = zip(self.parts, weights, strict=True)
        return sum(inner(a[p], b[p]) * w * w / (p.stop - p.start) for p, w in pairs)

    def measure(self, x: np.ndarray) -> Scales:
        """The scales of a state. Their noise is only that of storing it; see `with_noise`."""
        if self._state is None:
            size = self.sizes(x)
            return Scales(size, size, np.zeros(1))
        # No equation keeps the corners up to date, so they must not count.
        idle = self._state.idle
        corners, x[idle] = x[idle], 0
        size = self.sizes(x)
        x[idle] = corners
        span = np.minimum(size, _LEVEL * self.variations(x, size / _LEVEL))
        return Scales(size, span, EPSILON / 2 * size)

    def variations(self, x: np.ndarray, enough: np.ndarray | None = None) -> np.ndarray:
        """The range of each scalar over the cells; infinite for a vector, which has no level.
        Given `enough`, the search stops at a range that large."""
        assert self._state is not None
        found = np.full(len(self.parts), np.inf)
        for n, field in enumerate(self._state.fields):
            if field._kind == "cell":
                cells = [segment.cells(x) for segment in self._state.parts(field)]
                few = tuple(slice(None, None, length // 7 + 1) for length in cells[0][0].shape)
                found[n] = max(np.ptp(parts[0][few]) for parts in cells)
                if enough is None or found[n] < enough[n]:
                    found[n] = max(np.ptp([(a.min(), a.max()) for a in parts]) for parts in cells)
        return found

    def with_noise(
        self,
        scales: Scales,
        x: np.ndarray,
        function: Map,
        inverse: Map,
        b: np.ndarray | None = None,
    ) -> Scales:
        """The scales with the noise that solving `function(x) = b` has near `x`. `inverse` need
        only be roughly that of the Jacobian."""
        noise, lost = self._shaken(x, function, inverse), 0.0
        for n in np.flatnonzero(noise > _NOTICEABLE * scales.size):
            own = self._shaken(x, function, inverse, self.parts[n]) if self.several else noise
            lost = max(lost, own[n] / scales.size[n] if scales.size[n] else 0.0)
        if b is not None:
            response = np.zeros(len(x))
            inverse(EPSILON * scatter(len(x)) * b, response)
            noise = np.fmax(noise, self.sizes(response))
        return replace(scales, noise=np.fmax(scales.noise, noise), lost=lost)

    def _shaken(
        self, x: np.ndarray, function: Map, inverse: Map, alone: slice | None = None
    ) -> np.ndarray:
        """How the solution responds when the last bits of the state change. With `alone`, the
        other unknowns are taken away, and their round-off with them."""
        calm, change = np.zeros(len(x)), np.zeros(len(x))
        part = alone or slice(None)
        shaken = np.zeros(len(x))
        shaken[part] = x[part]
        function(shaken, calm)
        shaken *= 1 + 2 * EPSILON * scatter(len(x))
        function(shaken, change)
        combine(change, (1, change), (-1, calm))
        inverse(change, calm)
        return np.nan_to_num(self.sizes(calm), nan=0.0, posinf=0.0)


def slack(function: Function, x: np.ndarray, errors: np.ndarray) -> np.ndarray:
    """The scale of each row of the equations: the largest residual that errors of these sizes in
    the unknowns, and round-off in its own terms, can explain."""
    return function.uncertainty(x, _PEAK * errors, np.zeros(len(x)))


def column_units(matrix: csr_array, unknowns: np.ndarray) -> np.ndarray:
    """A unit for each column, where no state is at hand. `unknowns` numbers each column's unknown.

    In these units the blocks that share rows are as alike in size as can be, by least squares on
    their logarithms. A change of an unknown's units changes its own alone, up to a common factor.
    """
    names, index = np.unique(unknowns, return_inverse=True)
    if len(names) == 1:
        return np.ones(len(unknowns))
    blocks = abs(matrix) @ (index[:, None] == np.arange(len(names))).astype(float)
    present = blocks > 0
    logs = np.log(blocks, where=present, out=np.zeros(blocks.shape))
    shares = present / np.maximum(present.sum(axis=1, keepdims=True), 1)
    excess = (logs - (shares * logs).sum(axis=1, keepdims=True)) * present
    normal = np.diag(present.sum(axis=0)) - shares.T @ present
    return np.exp(-np.linalg.lstsq(normal, excess.sum(axis=0), rcond=1e-12)[0])[index]
