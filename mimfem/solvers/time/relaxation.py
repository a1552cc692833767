"""Relaxation: stretching a step by `γ` so that a chosen quantity keeps its value (Ketcheson)."""

from collections.abc import Callable

from ...errors import SolverError

# Relative drifts: one that needs no cure, one at which the search stops, one that it may leave, and
# one that is let pass when it fails. All are a few to some thousand times the round-off of a sum.
_NEGLIGIBLE, _FOUND, _ACCEPTED, _FORGIVEN = 1e-14, 4e-15, 1e-13, 1e-12
# The secant method: its second guess, its iterations, and how far from 1 it may stray.
_SECOND_GUESS, _ITERATIONS, _FARTHEST = 1.02, 12, 0.5


def relax(drift: Callable[[float], float]) -> float:
    """The `γ` near 1 at which the relative `drift(γ)` vanishes. It is called last with that `γ`."""
    gamma, value = 1.0, drift(1.0)
    if abs(value) <= _NEGLIGIBLE or value != value:
        return gamma
    first, following = value, _SECOND_GUESS
    # The drift vanishes at 0 too. Without that root it is linear for a quadratic quantity.
    for _ in range(_ITERATIONS):
        before, slope = gamma, value / gamma
        gamma, value = following, drift(following)
        if abs(value) <= _FOUND or value / gamma == slope:
            break
        secant = (value / gamma - slope) / (gamma - before)
        following = gamma - value / gamma / secant
        if not abs(following - 1) < _FARTHEST:
            break
    if abs(value) <= min(_ACCEPTED, abs(first)):
        return gamma
    if abs(first) <= _FORGIVEN:
        drift(1.0)
        return 1.0
    raise SolverError(
        f"The quantity given as conserve= changed by {first:.2g} of itself in one step, and "
        "relaxation cannot undo that. It must be one that the discrete equations keep (for a "
        'wave\'s energy, use scheme="sbp"); if it is, take a shorter step'
    )
