"""Faults of a problem that show only once it is on the grid, each named in its user's terms."""

from collections.abc import Mapping, Sequence

import numpy as np

from ..errors import BoundaryError, ExpressionError, warn
from ..geometry.places import faces
from ..geometry.sides import Patch
from ..geometry.validity import format_point
from ..graph.node import Slot, window_of
from ..graph.program import evaluate
from ..language.calculus import Upwind
from ..language.conditions import BC, Pin
from ..language.expression import Expr, is_zero
from ..language.functions import conj, dot
from ..language.terminals import Constant, Field
from ..language.traversal import walk
from .closings import Closings
from .directions import normal_error
from .evaluation import Evaluation
from .patches import describe_patch
from .placement import Placement
from .rows import Rows
from .state import State

# The share of the data's square that is tangential when they are so by a part in a thousand. Data
# that are meant to be normal miss the grid's normals by less.
_TANGENTIAL_SHARE = 1e-6


def watch_regions(conditions: Sequence[BC | Pin], on: Placement) -> None:
    """Where a condition holds is settled now, so it may not move by itself."""
    for condition in conditions:
        where = condition._where if isinstance(condition, Pin) else condition._on
        for region in where if isinstance(where, list | tuple | set | frozenset) else [where]:
            if not isinstance(region, Expr):
                continue
            if "time" in region._traits or on.is_live(region):
                raise BoundaryError(
                    f"The region of {condition} depends on time or on an unknown. Put that "
                    "in the condition's equation with conditional(…), or use a Constant."
                )
            for node in walk(region):
                if isinstance(node, Field | Constant):
                    on.inputs.watch(node)


def _is_tangential(g: Expr, v: Field, patch: Patch, known: Evaluation) -> bool:
    if is_zero(g):
        return False
    square = dot(g, conj(g))
    along = square - abs(dot(g, v._grid.n)) ** 2
    part, whole = (abs(known.integral(e, patch)) for e in (along, square))
    return bool(part > _TANGENTIAL_SHARE * whole)


def warn_of_unused_data(
    unknowns: Sequence[Field], closings: Closings, on: Placement, known: Evaluation
) -> None:
    """Of tangential data that no equation reads, or that a normal condition wipes out."""
    for v in (v for v in unknowns if id(v) not in on.walls.used):
        for patch, g in closings.tangential.get(id(v), []):
            if g is None or _is_tangential(g, v, patch, known):
                what = (
                    "cross(V, n) == 0" if g is None else "The tangential part of the Dirichlet data"
                )
                warn(
                    f"{what} for {v._label!r} has no effect: the equations hold no curl, grad or "
                    "laplacian of it. Write BC(dot(V, n) == g) to give the normal part alone.",
                    UserWarning,
                )
    for closing in closings.all:
        v, later = closing.reading.subject, closing.replaced_by
        whole = id(v) in on.walls.used and closing.reading.value is not None
        if whole and later and not closing.patch and all(r.value is None for r in later):
            warn(
                f"The tangential part of {closing.source} has no effect: {later[-1].source} "
                "replaces all of it, and gives the normal part alone. To keep both parts, give "
                "them in one DirichletBC.",
                UserWarning,
            )


def check_outflow(
    on: Placement,
    u: Field,
    flux: Upwind,
    gap: Patch,
    names: Mapping[str, Patch],
    state: Mapping[Slot, np.ndarray],
) -> None:
    """`gap` is where `u`, which the flux carries, has no condition."""
    if not gap:
        return
    speeds = evaluate([on.components.upwinding.wave_speed(flux, i) for i in range(on.dim)], state)
    # A tangential flow has a normal part as large as the normal's error.
    noise = normal_error(on.block) * max(abs(speed).max() for speed in speeds)
    inflow = {}
    for (axis, end), mask in gap.items():
        speed = np.broadcast_to(speeds[axis], on.block.shape(faces(on.dim, axis)))
        inward = -speed.take(-1, axis) if end else speed.take(0, axis)
        if (entering := mask & (inward > noise)).any():
            inflow[axis, end] = entering
    if inflow:
        raise BoundaryError(
            f"The flow enters through {describe_patch(inflow, names)}, where {u._label!r} has no "
            "boundary condition. Give its inflow value there with a DirichletBC."
        )


def check_finite(rows: Sequence[Rows], state: State, residual: np.ndarray) -> None:
    for row in rows:
        bad = ~np.isfinite(window_of(row.target, residual))
        if bad.any():
            index = int(window_of(row.target, np.arange(state.size))[bad][0])
            segment, layer = state.segment_at(index), row.layers[row.owner()[bad][0]]
            where = format_point(segment.space.position(index - segment.offset))
            what = layer.condition or f"The equation for {segment.field._label!r}"
            raise (BoundaryError if layer.condition else ExpressionError)(
                f"{what} is NaN or infinite at {where}. Check its coefficients and data "
                "there, and the unknown's starting value if the problem is nonlinear."
            )
