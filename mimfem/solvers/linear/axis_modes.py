"""The eigenmodes of one axis's operator `-b⁻¹ ∂ k ∂`, as fast transforms."""

from collections.abc import Callable
from dataclasses import dataclass
from functools import partial

import numpy as np

from ...schemes.axis import Axis

# Applies a transform along the given axis of an array, into a new array.
Transform = Callable[[np.ndarray, int], np.ndarray]

# From this length on, an FFT beats a product with the dense matrix of modes.
_LONG = 400
# Beyond this length, finding the dense modes costs more than multigrid does.
_LONGEST = 3000
# Beyond this spread of the coefficients, round-off swamps the lowest eigenvalues.
_SPREAD = 1e9
# Tails this far below a mode's peak would soon be denormal in single precision, which is slow.
_TAIL = 1e-18


@dataclass(frozen=True)
class Modes:
    values: np.ndarray
    forward: Transform
    backward: Transform


def _sharpening(axis: Axis, angles: np.ndarray) -> np.ndarray:
    """How much larger the scheme's second derivative is than the second-order one, by frequency."""
    row = axis.G.rows // 2
    stencil = axis.G.weights[row, : axis.G.count[row]]
    offsets = np.arange(len(stencil)) - (len(stencil) - 1) / 2
    angles = np.maximum(angles, 1e-6)
    return (np.sin(np.outer(angles, offsets)) @ stencil / (2 * np.sin(angles / 2))) ** 2


def _multiply(matrix: np.ndarray, array: np.ndarray, axis: int) -> np.ndarray:
    if axis == array.ndim - 1:
        return (array.reshape(-1, len(matrix)) @ matrix.T).reshape(array.shape)
    return matrix @ array


def find_modes(
    axis: Axis, k: np.ndarray, b: np.ndarray, grip: tuple[float, float], dtype: type
) -> Modes | None:
    """`k` and `b` are given at centres. `grip` is 1 at an end that holds the value, and 0 at one
    that holds the flux. None if the axis is too long and uneven to be worth it."""
    from scipy.linalg import eigh, eigh_tridiagonal

    m = axis.cells
    # The longer the axis, the more unevenness is worth ignoring for the sake of an FFT.
    if m > _LONG and max(k.max() / k.min(), b.max() / b.min()) < min(1 + (m / 1000) ** 2, 4):
        return _fourier(axis, float(np.exp(np.log(k).mean())), grip)
    if m > _LONGEST or (k / b).max() > _SPREAD * (k / b).min():
        return None
    faces = np.sqrt(k * np.roll(k, 1))
    diagonal, scale = faces + np.roll(faces, -1), 1 / np.sqrt(b)
    beside = -faces * scale * np.roll(scale, 1)
    if axis.periodic:
        ring = np.roll(np.diag(beside), -1, axis=1)
        values, vectors = eigh(np.diag(diagonal / b) + ring + ring.T)
    else:
        diagonal[[0, -1]] += 2 * np.array(grip) * k[[0, -1]] - faces[0]
        values, vectors = eigh_tridiagonal(diagonal / b, beside[1:])
    vectors *= scale[:, None]
    roughness = (np.diff(vectors, axis=0) ** 2).sum(axis=0) / (4 * (vectors**2).sum(axis=0))
    values = values * _sharpening(axis, 2 * np.arcsin(np.sqrt(np.minimum(roughness, 1))))
    vectors[abs(vectors) < _TAIL * abs(vectors).max()] = 0
    matrix: np.ndarray = np.ascontiguousarray(vectors, dtype)
    return Modes(values, partial(_multiply, matrix.T.copy()), partial(_multiply, matrix))


def _fourier(axis: Axis, k: float, grip: tuple[float, float]) -> Modes:
    from scipy import fft, fftpack

    index, m = np.arange(axis.cells), axis.cells
    if axis.periodic:
        angles, options = 2 * np.pi * ((index + 1) // 2) / m, {}
        forward, backward = fftpack.rfft, fftpack.irfft
    else:
        low, high = (g * m > 1 for g in grip)
        angles, options = (
            np.pi * (index + (int(low) + int(high)) / 2) / m,
            {"type": 2 if low == high else 4},
        )
        forward, backward = (fft.dst, fft.idst) if low else (fft.dct, fft.idct)
    return Modes(
        4 * k * np.sin(angles / 2) ** 2 * _sharpening(axis, angles),
        lambda array, along: forward(array, axis=along, **options),
        lambda array, along: backward(array, axis=along, **options),
    )
