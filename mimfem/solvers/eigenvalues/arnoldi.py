"""The dominant eigenvalues of a linear map, with every copy of a repeated one.

One Krylov space holds only one mode of each eigenvalue. So the modes that have been found are
projected out, and Arnoldi's method starts afresh, until nothing that is wanted is left.
"""

from collections.abc import Callable

import numpy as np

from ...errors import SolverError

# Relative accuracies: of a mode, and of a look at what is left.
_TIGHT, _LOOSE = 1e-13, 1e-6
# Eigenvalues that agree this well are copies of one.
SAME = 1e-9
# Modes to ask for beyond those wanted, since the last of a run converge slowly.
_SPARE = 4
# The least number of Arnoldi vectors, and the most restarts, of a run.
_VECTORS, _RESTARTS = 24, 300
# A mode with less than this part outside the known ones would bring in mostly its own error.
_NEW = 1e-2
# Copies have independent modes if the map on their span is this near to a multiple of 1.
_INDEPENDENT = 1e-6


class InvariantSubspace:
    """Of `apply`, on vectors of that size and type. It grows by the most dominant modes left."""

    def __init__(
        self, apply: Callable[[np.ndarray], np.ndarray], size: int, dtype: type, seed: int
    ) -> None:
        self._apply, self._size, self._dtype = apply, size, dtype
        self._random = np.random.default_rng(seed)
        self._basis: np.ndarray = np.zeros((size, 0), dtype)
        self._images = self._basis
        # ARPACK's test of convergence is absolute for small eigenvalues.
        image = apply(self._start())
        once, again = (apply(image / abs(image).max() * factor) / factor for factor in (1, 3))
        self._gain = abs(once).max()
        # The map's own round-off splits a repeated value, into more than could ever be resolved.
        self._tolerance = min(max(_TIGHT, 10 * abs(once - again).max() / self._gain), SAME)

    @property
    def is_whole(self) -> bool:
        return self._basis.shape[1] == self._size

    def grow(self, count: int) -> None:
        """By about `count` modes, and by one at least."""
        known, count = self._basis.shape[1], count + _SPARE
        if self._size - known < 2 * count + _VECTORS:
            self._basis = (
                np.linalg.qr(self._basis, mode="complete")[0]
                if known
                else np.eye(self._size, dtype=self._dtype)
            )
            known, self._images = 0, self._images[:, :0]
        else:
            values, vectors = self._arnoldi(count, self._tolerance)
            for n in np.argsort(-abs(values), kind="stable"):
                self._admit(values[n], vectors[:, n], first=self._basis.shape[1] == known)
        images = [self._apply(v) for v in self._basis.T[known:]]
        self._images = np.column_stack([self._images, *images])

    def bound(self) -> float:
        """No eigenvalue outside the subspace is larger than this in magnitude."""
        if self.is_whole:
            return 0.0
        return float(abs(self._arnoldi(1, _LOOSE)[0]).max()) * (1 + _LOOSE)

    def eigenpairs(self) -> tuple[np.ndarray, np.ndarray]:
        """The values, and the modes as columns. Those of a repeated value are orthonormal."""
        small = self._basis.conj().T @ self._images / self._gain
        values, vectors = np.linalg.eig(small)
        values, vectors = values.astype(complex), vectors.astype(complex)
        done = np.zeros(len(values), bool)
        for n in range(len(values)):
            copies = np.flatnonzero(~done & (abs(values - values[n]) <= SAME * abs(values[n])))
            done[copies] = True
            if len(copies) > 1:
                values[copies] = value = _real_if_near(values[copies].mean())
                _, gaps, rows = np.linalg.svd(small - value * np.eye(len(small)))
                if gaps[-len(copies)] <= _INDEPENDENT * abs(value):
                    vectors[:, copies] = rows[-len(copies) :].conj().T
        return values * self._gain, self._basis @ vectors

    def _start(self) -> np.ndarray:
        return self._outside(self._random.normal(size=self._size).astype(self._dtype))

    def _outside(self, v: np.ndarray) -> np.ndarray:
        # Twice, because once leaves the round-off of a large part inside.
        for _ in range(2):
            v = v - self._basis @ (self._basis.conj().T @ v)
        return v

    def _arnoldi(self, count: int, tolerance: float) -> tuple[np.ndarray, np.ndarray]:
        from scipy.sparse.linalg import ArpackError, LinearOperator, eigs

        def deflated(v: np.ndarray) -> np.ndarray:
            return self._outside(self._apply(self._outside(v))) / self._gain

        operator = LinearOperator((self._size, self._size), deflated, dtype=self._dtype)
        least = max(2 * count + 1, _VECTORS)
        # More vectors get past a cluster of eigenvalues that the count cuts through.
        for room in (least, 4 * least):
            options = {"ncv": min(room, self._size), "maxiter": _RESTARTS, "tol": tolerance}
            try:
                values, vectors = eigs(operator, count, v0=self._start(), **options)
                return values * self._gain, vectors
            except ArpackError as error:
                reason = str(error)
        raise SolverError(
            f"The eigenvalues did not converge ({reason}). They may lie close together, far from "
            "zero: subtract a multiple of the unknown that brings them nearer, or ask for fewer."
        )

    def _admit(self, value: complex, vector: np.ndarray, first: bool) -> None:
        """A mode that is turned away is found again later, at right angles to the others."""
        parts = [vector]
        if self._dtype is float:
            parts = sorted([vector.real, vector.imag], key=lambda v: -np.linalg.norm(v))
            parts = parts if _real_if_near(value).imag else parts[:1]
        block = np.column_stack(parts)
        directions, lengths, _ = np.linalg.svd(self._outside(block), full_matrices=False)
        if first or lengths.min() > _NEW:
            self._basis = np.column_stack([self._basis, directions])


def _real_if_near(value: complex) -> complex:
    return value.real if abs(value.imag) <= SAME * abs(value) else value
