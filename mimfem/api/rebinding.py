"""Deep copies of users' functions, which read the copies of the fields that they read before."""

from contextlib import suppress
from copy import deepcopy
from types import CellType, CodeType, FunctionType, ModuleType
from typing import TypeVar

from ..errors import MimfemError

Item = TypeVar("Item")


def _names(code: CodeType) -> set[str]:
    inner = (_names(constant) for constant in code.co_consts if isinstance(constant, CodeType))
    return set(code.co_names).union(*inner)


def rebound(function: Item, memo: dict[int, object]) -> Item:
    """`deepcopy` hands a plain function back as it is. This also copies what it refers to."""
    if not isinstance(function, FunctionType):
        return deepcopy(function, memo)
    if id(function) in memo:
        return memo[id(function)]  # type: ignore[return-value]

    def copied(value: object) -> object:
        if isinstance(value, FunctionType):
            return rebound(value, memo) if value.__globals__ is function.__globals__ else value
        if not isinstance(value, ModuleType):
            # What cannot be copied, such as an open file, is shared.
            with suppress(TypeError, MimfemError):
                return deepcopy(value, memo)
        return value

    scope, closure = dict(function.__globals__), function.__closure__ or ()
    cells = tuple(CellType() for _ in closure)
    twin = memo[id(function)] = FunctionType(function.__code__, scope, closure=cells)
    for name in _names(function.__code__) & scope.keys():
        scope[name] = copied(scope[name])
    for cell, original in zip(cells, closure, strict=True):
        # A variable that has no value yet leaves its cell empty.
        with suppress(ValueError):
            cell.cell_contents = copied(original.cell_contents)
    twin.__defaults__ = tuple(map(copied, function.__defaults__ or ()))
    twin.__kwdefaults__ = {k: copied(v) for k, v in (function.__kwdefaults__ or {}).items()}
    return twin  # type: ignore[return-value]
