"""Users' Python functions as data: which of them take the time, and what those stand for."""

from collections.abc import Callable
from inspect import Parameter, signature
from typing import Any

from ..errors import ExpressionError
from .conversion import TIME_CURE
from .expression import Expr, as_expression

_POSITIONAL = (Parameter.POSITIONAL_ONLY, Parameter.POSITIONAL_OR_KEYWORD)
# The plainer name comes first, for a function that has both.
_TIME_NAMES = ("time", "t")


def _parameters(function: Callable[..., Any]) -> list[Parameter]:
    """Empty if they cannot be known. A decorator that passes all on has those of what it wraps."""
    try:
        own = signature(function, follow_wrapped=False).parameters.values()
        passes_on = [p.kind for p in own][:1] == [Parameter.VAR_POSITIONAL]
        return list(signature(function).parameters.values() if passes_on else own)
    except (TypeError, ValueError):
        return []


def _required(parameters: list[Parameter]) -> list[str]:
    return [p.name for p in parameters if p.kind in _POSITIONAL and p.default is p.empty]


def time_parameter(function: Callable[..., Any], dim: int) -> Parameter | None:
    """The parameter that is plainly the time: `t` or `time`, alone or beside all coordinates.

    Among just as many parameters as there are axes, `t` is a coordinate; with a default, it keeps
    that value.
    """
    parameters = _parameters(function)
    required = _required(parameters)
    for p in (p for name in _TIME_NAMES for p in parameters if p.name == name):
        if p.kind is p.KEYWORD_ONLY and p.default is p.empty:
            return p
        if len(parameters) == 1 and p.kind in _POSITIONAL:
            return p
        if p.name in required and len(required) in (1, dim + 1):
            return p
    return None


def check_coordinates(function: Callable[..., Any], dim: int) -> None:
    """Refuse a function that cannot be called with the coordinates and nothing else."""
    axes = ", ".join("xyz"[:dim])
    if time := time_parameter(function, dim):
        raise ExpressionError(
            f"This function takes the time as {time.name!r}, but here a function is called with "
            f"the coordinates ({axes}) alone. Call it yourself with grid.t for {time.name!r}, "
            f"or fix the time, as in lambda {axes}: f(…, 0.5). If {time.name!r} is a coordinate, "
            "give it another name."
        )
    parameters = _parameters(function)
    room = sum(p.kind in _POSITIONAL for p in parameters)
    any_number = not parameters or any(p.kind is p.VAR_POSITIONAL for p in parameters)
    if len(_required(parameters)) > dim or (room < dim and not any_number):
        raise ExpressionError(
            f"On a {dim}D grid a function is called with the coordinates ({axes}), but this one "
            f"takes ({', '.join(p.name for p in parameters)}). A condition's function may also "
            "take the time, grid.t, in an argument named t."
        )


def in_time(function: Callable[..., Any], time: Parameter, grid: Any) -> Expr:
    """What the function makes of `grid.x` and `grid.t`. As an expression it is right at every
    stage of every method, and has the exact derivatives in time that some of them need."""
    required = _required(_parameters(function))
    arguments = list(grid.x) if set(required) - {time.name} else []
    keywords = {time.name: grid.t} if time.kind is time.KEYWORD_ONLY else {}
    if not keywords:
        arguments.insert(required.index(time.name) if required else 0, grid.t)
    try:
        result, again = (as_expression(function(*arguments, **keywords)) for _ in range(2))
    except Exception as error:
        raise ExpressionError(
            f"A function of time is called with the expression grid.t for {time.name!r}, and with "
            f"grid.x for any coordinates, but this one cannot take them ({type(error).__name__}: "
            f"{str(error).split('. ')[0][:120]}). {TIME_CURE}"
        ) from error
    if str(result) != str(again):
        raise ExpressionError(
            "A function of time is called when its condition is made, not at each step, but this "
            f"one gives something else at each call. {TIME_CURE}"
        )
    return result
