"""Relaxation: stretching a step by `γ` so that a chosen quantity keeps its value (Ketcheson)."""

from collections.abc import Callable

from ...errors import SolverError


def relax(drift: Callable[[float], float]) -> float:
    """The `γ` near 1 at which the relative `drift(γ)` vanishes. It is called last with that `γ`."""
    gamma, value = 1.0, drift(1.0)
    if abs(value) <= 1e-14 or value != value:
        return gamma
    first, following = value, 1.02
    # The drift vanishes at 0 too. Without that root it is linear for a quadratic quantity.
    for _ in range(12):
        before, slope = gamma, value / gamma
        gamma, value = following, drift(following)
        if abs(value) <= 4e-15 or value / gamma == slope:
            break
        following = gamma - value / gamma * (gamma - before) / (value / gamma - slope)
        if not 0.5 < following < 1.5:
            break
    if abs(value) <= min(1e-13, abs(first)):
        return gamma
    if abs(first) <= 1e-12:
        drift(1.0)
        return 1.0
    raise SolverError(
        f"The quantity given as conserve= changed by {first:.2g} of itself in one step, and "
        "relaxation cannot undo that. It must be one that the discrete equations keep (for a "
        'wave\'s energy, use scheme="sbp"); if it is, take a shorter step'
    )
