import numpy as np
import pytest

from mimfem.schemes.axis import make_axis
from mimfem.schemes.broken import break_axis

SCHEMES = [("corbino-castillo", k) for k in (2, 4, 6, 8)] + [("sbp", k) for k in (2, 3, 4)]


@pytest.mark.parametrize(("scheme", "order"), SCHEMES)
@pytest.mark.parametrize("periodic", [False, True])
@pytest.mark.parametrize("seed", range(4))
def test_broken_axis_is_consistent_and_conservative(scheme, order, periodic, seed):
    random = np.random.default_rng(seed)
    breaks = tuple(sorted(random.choice(range(not periodic, 29), 1 + seed, replace=False).tolist()))
    axis = break_axis(make_axis(scheme, order, 29, periodic), breaks, False, True)
    G, D, I, Istar = (band.matrix.toarray() for band in (axis.G, axis.D, axis.I, axis.Istar))
    assert abs(np.r_[G.sum(1), D.sum(1), I.sum(1) - 1, Istar.sum(1) - 1]).max() < 1e-13
    flux = random.random(len(G))
    assert axis.q @ D @ flux == pytest.approx(0 if periodic else flux[-1] - flux[0], abs=1e-13)
    if not periodic:
        assert G @ axis.line.coordinates("s") == pytest.approx(1, abs=1e-12)
        for face in breaks:
            assert not G[:face, face + 1 :].any() and not G[face + 1 :, : face + 1].any()
            assert not D[:face, face + 1 :].any() and not D[face:, :face].any()
    if scheme == "sbp":
        inside = slice(None) if periodic else slice(1, -1)
        assert abs(axis.q[:, None] * D + (G.T * axis.p)[inside]).max() < 1e-14
        assert abs(axis.q[:, None] * I - Istar.T * axis.p).max() < 1e-14


def test_interpolation_follows_a_broken_line():
    axis = break_axis(make_axis("corbino-castillo", 6, 24, False), (3, 11), False, True)

    def line(x):
        return np.interp(x, [0, 3, 11, 24], [1, 4, -2, 0])

    for target in ("n", 3):
        moved = axis.move("s", target).matrix @ line(axis.line.coordinates("s"))
        assert moved == pytest.approx(line(axis.line.coordinates(target)), abs=1e-12)
