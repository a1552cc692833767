"""The function that made a grid's nodes, kept so that new nodes can come from it too."""

import pickle
import sys
from collections.abc import Callable, Sequence
from contextlib import suppress
from contextvars import ContextVar
from dataclasses import dataclass, replace
from typing import Any, Self

import numpy as np

from ..geometry.clustering import clustered
from .grid_arguments import mapped_nodes
from .motions import Motion

# For each axis, whether its low and its high end are crowded; and the ratio of the spacings.
Crowding = tuple[tuple[tuple[bool, bool], ...], float]

# Over the largest coordinate: room for another machine's sines and powers, and for no more.
_SAME_NODES = 1e-13

# Set while a function is pickled, as it may refer to the very grid that holds it.
_packing = ContextVar("packing", default=False)


def same_nodes(these: np.ndarray, those: np.ndarray) -> bool:
    return bool(abs(these - those).max() <= _SAME_NODES * abs(those).max())


def even_fractions(cells: Sequence[int]) -> list[np.ndarray]:
    """For each axis, evenly spaced nodes on [0, 1]."""
    return [np.linspace(0, 1, m + 1) for m in cells]


def crowded(fractions: Sequence[np.ndarray], crowding: Crowding) -> list[np.ndarray]:
    ends, ratio = crowding
    return [clustered(s, low, high, ratio) for s, (low, high) in zip(fractions, ends, strict=True)]


@dataclass(frozen=True, eq=False)
class NodeMapping:
    """From the unit cube, through each crowding in turn, to the box `limits`, and on through
    `function` and each of the `motions`. The function is None if it could not follow its grid
    through a pickle."""

    function: Callable[..., object] | None
    limits: np.ndarray
    crowdings: tuple[Crowding, ...] = ()
    motions: tuple[Motion, ...] = ()

    def nodes(self, cells: Sequence[int]) -> np.ndarray:
        assert self.function is not None
        fractions = even_fractions(cells)
        for crowding in self.crowdings:
            fractions = crowded(fractions, crowding)
        ends = zip(self.limits, fractions, strict=True)
        nodes = mapped_nodes(self.function, [low * (1 - s) + high * s for (low, high), s in ends])
        for motion in self.motions:
            nodes = motion(nodes)
        return nodes

    def then(self, motion: Motion) -> Self:
        return replace(self, motions=(*self.motions, motion))

    def after(self, crowding: Crowding) -> Self:
        return replace(self, crowdings=(crowding, *self.crowdings))

    def fault(self, nodes: np.ndarray) -> str | None:
        """Why this cannot stand for the grid of those nodes, if it cannot. A function may read
        a variable that has changed since, and a pickle finds a function by its name alone."""
        if self.function is None:
            return "could not be pickled with it"
        now = self.nodes([n - 1 for n in nodes.shape[1:]])
        return None if same_nodes(now, nodes) else "no longer gives its nodes"

    def __deepcopy__(self, memo: dict[int, object]) -> Self:
        return self

    def __reduce__(self) -> tuple[Any, ...]:
        # The function is packed apart, so that a grid arrives even where its function cannot.
        return _unpack, (_pack(self.function), _PYTHON, self.limits, self.crowdings, self.motions)


# A function that travels by value is byte code, which another version of Python may crash on.
_PYTHON = sys.implementation.cache_tag


def _pack(function: Callable[..., object] | None) -> bytes | None:
    if _packing.get():
        return None
    try:
        # It comes with joblib and dask, whose users expect a lambda to travel.
        from cloudpickle import dumps
    except ImportError:
        from pickle import dumps
    token = _packing.set(True)
    try:
        return dumps(function)
    except Exception:  # Pickling runs the user's own code, which may raise anything.
        return None
    finally:
        _packing.reset(token)


def _unpack(packed: bytes | None, python: str, *rest: Any) -> NodeMapping:
    function = None
    if packed is not None and python == _PYTHON:
        with suppress(Exception):  # Its module, or its name, may not exist in this process.
            function = pickle.loads(packed)
    return NodeMapping(function, *rest)
