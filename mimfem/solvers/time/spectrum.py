"""The Jacobian of `ẏ = f(t, y, z(y))` at one state: products with it, and its size.

Unknowns differ in their units, so each is probed on its own, or weighted by what the others make
of it. No result here depends on those units.
"""

from collections.abc import Callable
from functools import cached_property

import numpy as np

from ...graph.node import Slot
from ...kernels.vectors import combine, inner, norm
from ...lowering.linearise import Function
from ...lowering.motion import Motion
from .closure import Closure

Product = Callable[[np.ndarray, np.ndarray], np.ndarray]

# Each step of an iteration for the weights at least halves what one unknown has too much of.
_BALANCINGS = 64


def radius(gains: np.ndarray) -> float:
    """The largest eigenvalue of a matrix of gains, which a change of units leaves as it is."""
    if not np.isfinite(gains).all():
        return np.inf
    return float(abs(np.linalg.eigvals(gains)).max() if len(gains) > 1 else gains[0, 0])


class Spectrum:
    def __init__(self, motion: Motion, closure: Closure) -> None:
        self._motion, self._closure, self._size = motion, closure, motion.state.size
        self.segments = motion.segments
        self._varying = [motion.system.inputs.time_slot, motion.frozen]
        self._function = closure.motion
        if motion.model_rates is not motion.rates:
            self._function = Function(motion.state, motion.model_rates, self._varying)

    @cached_property
    def inputs(self) -> frozenset[Slot]:
        """What the Jacobian depends on, whichever constraints are hidden."""
        return self._function.jacobian_inputs | self._closure.jacobian_inputs

    @property
    def varies(self) -> bool:
        return not self.inputs.isdisjoint([self._motion.state.slot, *self._varying])

    def linearise(self, time: float, x: np.ndarray) -> None:
        self._motion.system.inputs.clock[0], self._motion.frozen.array = time, x
        self._closure.linearise(x)
        self._function.linearise(x)

    def product(self, v: np.ndarray, out: np.ndarray) -> np.ndarray:
        self._closure.tangent(v)
        self._function.product(v, out)
        v[self._motion.algebraic] = 0
        return out

    def pattern(self, shape: Callable[[tuple[np.ndarray, ...]], np.ndarray | int]) -> np.ndarray:
        """Small whole numbers on the differential entries, from their indices along each axis."""
        v = np.zeros(self._size, np.int8)
        for segment in self.segments:
            for array in segment.space.split(segment.of(v)):
                array[...] = shape(np.indices(array.shape, np.int32, sparse=True))
        return v * self._motion.differential

    @cached_property
    def _zigzag(self) -> np.ndarray:
        return self.pattern(lambda index: 1 - 2 * (sum(index) % 2))

    @cached_property
    def _ripples(self) -> np.ndarray:
        """A centred difference is blind to a checkerboard, but not to waves four cells long."""
        return self._zigzag + self.pattern(lambda index: sum(1 - (i & 2) for i in index))

    def _gains(self, product: Product, probe: np.ndarray) -> np.ndarray:
        v, out, columns = np.zeros(self._size), np.zeros(self._size), []
        for segment in self.segments:
            segment.of(v)[:] = segment.of(probe)
            product(v, out)
            columns.append([max(s.of(out).max(), -s.of(out).min()) for s in self.segments])
            segment.of(v)[:] = 0
        return np.array(columns).T

    def gains(self) -> np.ndarray:
        """Entry `i, j` is the largest rate of segment `i` that ripples in segment `j` cause."""
        return self._gains(self.product, self._ripples)

    def courant_rate(self) -> float:
        """The largest response to a checkerboard: twice the Courant number per unit of time."""
        return float(self._gains(self.product, self._zigzag).diagonal().max())

    @cached_property
    def reactions(self) -> Function:
        """The terms with no derivative of an unknown."""
        return Function(self._motion.state, self._motion.pointwise_rates(), self._varying)

    @cached_property
    def local_terms(self) -> Function:
        """Those, and what a change at a point does there by way of the state's own derivatives."""
        return Function(self._motion.state, self._motion.pointwise_slopes(), self._varying)

    def pointwise_rate(self, terms: Function, x: np.ndarray) -> float:
        """How fast terms of those kinds act. They are linearised at `x`."""
        terms.linearise(x)
        rate = radius(self._gains(terms.product, self._motion.differential))
        return rate if rate < np.inf else 0.0

    def weights(self, gains: np.ndarray) -> np.ndarray:
        """A size for each segment, at which they all act on one another about equally."""
        mixing = (np.eye(len(gains)) + gains / radius(gains)) / 2
        weights = np.linalg.matrix_power(mixing, _BALANCINGS).sum(axis=1)
        return weights / np.sqrt(weights.max() * weights.min())

    def weighted(self, product: Product, weights: np.ndarray) -> Product:
        """The product for vectors in units of the weights."""

        def scaled(v: np.ndarray, out: np.ndarray) -> np.ndarray:
            product(self.rescale(v, weights), out)
            self.rescale(v, 1 / weights)
            return self.rescale(out, 1 / weights)

        return scaled if len(weights) > 1 else product

    def rescale(self, v: np.ndarray, factors: np.ndarray) -> np.ndarray:
        for segment, factor in zip(self.segments, factors, strict=True):
            combine(segment.of(v), (factor, segment.of(v)))
        return v

    def noise(self, gains: np.ndarray) -> np.ndarray:
        """Random numbers, dealt to the segments by what they are, not by their place in a list."""
        v, random = np.zeros(self._size), np.random.default_rng(0)
        shares = (gains.diagonal() / radius(gains)).astype(np.float32)
        traits = [(s.space.kind, share) for s, share in zip(self.segments, shares, strict=True)]
        for n in sorted(range(len(traits)), key=traits.__getitem__):
            random.random(out=self.segments[n].of(v))
        v -= 0.5
        return np.multiply(v, self._motion.differential, out=v)

    def dominant(self, gains: np.ndarray, iterations: int) -> complex:
        """About the largest eigenvalue, by power iteration; a little too small if anything."""
        product = self.weighted(self.product, self.weights(gains))
        v, w = self.noise(gains), np.zeros(self._size)
        combine(v, (1 / norm(v), v))
        before = gain = 0.0
        for _ in range(iterations):
            before, gain = gain, norm(product(v, w))
            if not 0 < gain < np.inf:
                return gain
            cosine = inner(v, w) / gain
            combine(v, (1 / gain, w))
        # Two steps, because a wave's fields swap places at each.
        return np.sqrt(gain * before) * np.exp(1j * np.arccos(np.clip(cosine, -1, 0)))
