"""Data that must balance at all times, because a level is free, as a closed box's pressure is."""

from typing import cast

import numpy as np

from ...lowering.linearise import Function
from ...lowering.system import System
from ..linear.levels import Level
from ..linear.solver import LinearSolver
from ..steady.compatibility import Balance


class Sources:
    """Checks the uniform source that a free level takes up, whenever that has doubled."""

    def __init__(self, system: System) -> None:
        self._system = system
        self.forgiven: dict[tuple, float] = {}

    def check(self, function: Function, solver: object, level: Level, x: np.ndarray) -> None:
        """`solver` has the `solve` and `estimate` of a `LinearSolver` for the function."""
        source = abs(level.weights @ function(x, np.zeros(len(x))))
        if source > 2 * self.forgiven.get(level.segments, -1):
            Balance(self._system, function, cast(LinearSolver, solver), level, x).check()
            self.forgiven[level.segments] = source
