"""How long a step an explicit method can take."""

from collections.abc import Callable
from math import factorial

import numpy as np

from ...kernels.vectors import combine, inner, norm
from ...lowering.motion import Motion
from .closure import Closure

_ITERATIONS = 40


class Spectrum:
    """Products with the Jacobian of `ẏ = f(t, y, z(y))`, at one state."""

    def __init__(self, motion: Motion, closure: Closure, x: np.ndarray) -> None:
        self._motion, self._closure = motion, closure
        closure.motion.linearise(x)
        self._inverse = closure.linearise(x) if len(motion.algebraic) else np.copy

    def product(self, v: np.ndarray, out: np.ndarray) -> np.ndarray:
        self._closure.tangent(self._inverse, v)
        self._closure.motion.product(v, out)
        v[self._motion.algebraic] = 0
        return out

    def noise(self) -> np.ndarray:
        v = np.random.default_rng(0).random(self._motion.state.size)
        v -= 0.5
        return np.multiply(v, self._motion.differential, out=v)

    def dominant(self) -> complex:
        """About the largest eigenvalue, by power iteration; a little too small if anything."""
        v, w, gains = self.noise(), np.zeros(self._motion.state.size), [1.0]
        combine(v, (1 / norm(v), v))
        for _ in range(_ITERATIONS):
            gains.append(norm(self.product(v, w)))
            if not 0 < gains[-1] < np.inf:
                return gains[-1]
            cosine = inner(v, w) / gains[-1]
            combine(v, (1 / gains[-1], w))
        # Two steps, because a wave's fields swap places at each.
        return np.sqrt(gains[-1] * gains[-2]) * np.exp(1j * np.arccos(np.clip(cosine, -1, 0)))

    def zigzag_gain(self) -> float:
        """The largest response to a checkerboard: twice the Courant number per unit of time."""
        v = np.zeros(self._motion.state.size)
        for segment in self._motion.state.segments:
            for array in segment.space.split(segment.of(v)):
                array[...] = 1 - 2 * (sum(np.indices(array.shape, sparse=True)) % 2)
        return float(abs(self.product(v * self._motion.differential, np.zeros(len(v)))).max())


def runge_kutta_reach(order: int) -> Callable[[complex], float]:
    """How far the stability region reaches in the direction of an eigenvalue."""

    def reach(direction: complex) -> float:
        z = np.arange(1, 4, 0.001) * direction / abs(direction)
        growth = abs(np.polyval([1 / factorial(n) for n in range(order, -1, -1)], z))
        return float(abs(z[np.argmax(growth > 1)]))

    return reach
