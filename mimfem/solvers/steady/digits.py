"""Saying so where round-off leaves an answer too few digits."""

import numpy as np

from ...errors import warn
from ...graph.node import ZERO, constant
from ...graph.program import evaluate
from ...graph.rewrite import substitute
from ...lowering.state import Segment
from ...lowering.system import System
from ..scales import EPSILON, Gauge

# A relative error of the solve that could show beside a discretisation error.
_NOTABLE = 1e-6
# A variation under this part of the level has about three digits.
_FAINT = 2000 * EPSILON
# Levels that differ by under this part are the same but for round-off.
_SAME = 4 * EPSILON


def check_digits(system: System, x: np.ndarray, error: float, tolerance: float) -> None:
    if error > max(_NOTABLE, 10 * tolerance):
        warn(
            f"The solve could reach a relative error of only {error:.1g}. The problem is nearly "
            "singular, or its answer is a tiny change on a large level: fix weakly held levels "
            "more firmly, or solve for the change.",
            UserWarning,
        )
        return
    gauge, state = Gauge(system.state), system.state
    faint = _FAINT * gauge.measure(x).size
    for n in np.flatnonzero(gauge.variations(x, faint) < faint):
        segment, *imaginary = state.parts(state.fields[n])
        if not imaginary and _must_vary(system, segment, x, alone=not gauge.several):
            warn(
                f"{segment.field._label!r} varies so little beside its level of "
                f"{segment.centres(x).mean():.6g} that round-off leaves the variation three digits "
                "at most. Solve for the change from that level instead.",
                UserWarning,
            )


def _must_vary(system: System, segment: Segment, x: np.ndarray, alone: bool) -> bool:
    """Whether the data ask for more than a uniform scalar. Beside other unknowns, whose round-off
    would look like a source, only its own boundary conditions are heard."""
    slot, level = system.state.slot, float(np.median(segment.centres(x)))
    own = [
        row.merged(lambda layer: layer.value if alone or layer.condition else ZERO)
        for row in system.rows
        if segment.holds(row.target.attr.offset)
    ]

    def residuals(value: float) -> np.ndarray:
        # A derivative of a constant is dropped exactly.
        rows = substitute(
            own, [slot], lambda v: constant(value) if segment.holds(v.attr.offset) else v
        )
        pairs = zip(evaluate(rows, {slot: x}), own, strict=True)
        return np.concatenate([np.broadcast_to(a, row.shape).ravel() for a, row in pairs])

    here = residuals(level)
    slopes = (residuals(level * (1 + _FAINT)) - here) / _FAINT
    felt = slopes != 0
    wishes = here[felt] / slopes[felt]
    return bool(felt.any() and np.ptp(wishes) > _SAME) or bool(alone and here[~felt].any())
