"""Which method suits a time-dependent system."""

from ...errors import SolverError
from ...language.calculus import Dt, Upwind
from ...language.traversal import walk
from ...lowering.motion import Motion
from ...lowering.structure import derivative_orders, fields_under
from ...lowering.system import System

EXPLICIT = ("rk4", "ssprk3", "leapfrog")
IMPLICIT = ("midpoint", "euler", "sdirk")


def is_limited(system: System) -> bool:
    return any(isinstance(n, Upwind) and n.limited for r in system.residuals for n in walk(r))


def _couplings(system: System) -> list[list[int]]:
    """For each equation and unknown, the highest derivative in space; -1 where it is absent."""
    orders = map(derivative_orders, system.residuals)
    return [[max(order.get(id(u), {-1})) for u in system.unknowns] for order in orders]


def _is_stiff(system: System) -> bool:
    """Whether there is diffusion or an algebraic field, or nothing that limits a step at all."""
    table = _couplings(system)
    timed = [bool(fields_under(residual, Dt)) for residual in system.residuals]
    pairs = [(row[j], table[j][i]) for i, row in enumerate(table) for j in range(i)]
    return (
        not all(timed)
        or any(row[i] >= 2 for i, row in enumerate(table))
        or any(min(pair) >= 0 and sum(pair) > 2 for pair in pairs)
        or (max(map(max, table)) < 1 and not is_limited(system))
    )


def choose_method(motion: Motion, method: str, conserving: bool) -> str:
    if method not in ("auto", *EXPLICIT, *IMPLICIT):
        names = ", ".join(f'"{name}"' for name in ("auto", *EXPLICIT, *IMPLICIT))
        raise SolverError(f"There is no method {method!r}. The methods are {names}.")
    if conserving and method not in ("auto", "rk4"):
        raise SolverError(f'conserve= works by relaxing "rk4", not {method!r}. Use method="rk4".')
    if method == "auto" and not conserving and (motion.rates is None or _is_stiff(motion.system)):
        return "sdirk"
    if method == "auto":
        method = "ssprk3" if is_limited(motion.system) and not conserving else "rk4"
    if method in EXPLICIT and motion.rates is None:
        raise SolverError(
            f"The explicit method {method!r} needs equations that give each rate directly, but "
            'here a dt(…) stands under a derivative or nonlinearly. Use "sdirk" or "midpoint".'
        )
    return method
