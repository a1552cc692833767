import numpy as np
import pytest

from mimfem.geometry.jumps import find_jumps

X = (np.arange(48) + 0.5) / 48


@pytest.mark.parametrize("seed", range(20))
def test_layers_are_found_exactly_however_they_are_scaled(seed):
    random = np.random.default_rng(seed)
    faces = np.sort(random.choice(np.arange(1, 48), random.integers(1, 6), replace=False))
    steps = random.choice([-1, 1], 6) * 10 ** random.uniform(-2, 1, 6)
    k = np.exp(np.cumsum(steps))[np.searchsorted(faces, np.arange(48), "right")]
    for values in (k, 1 / k, 1e-20 * k, -k):
        assert np.flatnonzero(find_jumps(values, 0, False, None)).tolist() == faces.tolist()


@pytest.mark.parametrize(
    "k",
    [np.exp(20 * X), X, X**2, 1 / X, np.sqrt(X), 2 + np.sin(25 * X), np.sin(3 * X - 1.5) ** 2],
    ids=["steep", "x", "square", "inverse", "root", "wavy", "zero"],
)
def test_smooth_values_have_no_jump(k):
    assert not find_jumps(k, 0, False, None).any()


def test_a_seam_is_a_face_like_any_other():
    assert np.flatnonzero(find_jumps(1.0 + (X > 0.25), 0, True, None)).tolist() == [0, 12]
    assert not find_jumps(2 + np.sin(2 * np.pi * X), 0, True, None).any()
