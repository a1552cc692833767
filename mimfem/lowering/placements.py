"""An expression on every part of a grid."""

from collections.abc import Callable, Iterator

import numpy as np

from ..geometry.domain import Domain
from ..language.terminals import Field
from .inputs import Inputs, check_field
from .placement import Placement


class Placements:
    """A `Placement` for each part, each of which can ask the others across its joins.
    `covariant` finds the `g` behind a stored face field exactly, where that is affordable."""

    def __init__(
        self,
        domain: Domain,
        inputs: Inputs,
        covariant: Callable[[np.ndarray], np.ndarray] | None = None,
    ) -> None:
        self.domain, self.inputs = domain, inputs
        solved: dict[int, np.ndarray] = {}

        def behind(field: Field) -> np.ndarray:
            """Once for all parts."""
            assert covariant
            if id(field) not in solved:
                check_field(field, domain)
                solved[id(field)] = covariant(field._data)
            return solved[id(field)]

        self.parts = [
            Placement(domain, k, inputs, covariant and behind) for k in range(len(domain.parts))
        ]
        components = [on.components for on in self.parts]
        curls = [own.curls for own in components]
        for on in self.parts if domain.links else []:
            on.neighbours, on.components.neighbours = self.parts, components
            on.components.curls.neighbours = curls

    def __iter__(self) -> Iterator[Placement]:
        return iter(self.parts)

    def __getitem__(self, part: int) -> Placement:
        return self.parts[part]
