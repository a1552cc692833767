"""The materials of a problem: the breaks that it is solved with, for as long as they hold."""

from collections.abc import Sequence

from ...geometry.breaks import Breaks, Origin
from ...geometry.metrics import Geometry
from ...geometry.sides import Patch
from ...language.expression import Expr
from ...language.terminals import Field
from ..placement import Placement
from .parts import has_derivative
from .pieces import Context
from .survey import Survey, solutions_in


class Media:
    """`given` are the boundary conditions that may hold a flux. `geometry` and `residuals` are
    what to lower, and `origins` what each unknown, by id, is to remember."""

    def __init__(
        self,
        geometry: Geometry,
        time: float,
        unknowns: Sequence[Field],
        residuals: Sequence[Expr],
        given: Sequence[tuple[Patch, Expr]],
    ) -> None:
        self._whole, self._time, self._unknowns, self._given = geometry, time, unknowns, given
        # An unknown that only names a coefficient, as in `k == …`, is a material like any other.
        solutions = solutions_in(residuals)
        self._named = {
            id(u)
            for u, residual in zip(unknowns, residuals, strict=True)
            if u._kind == "cell"
            and not residual._traits & {"derivative", "rate"}
            and id(u) not in solutions
            and any(has_derivative(other) and id(u) in other._fields for other in residuals)
        }
        self._roots = [
            (residual, self._context(u)) for u, residual in zip(unknowns, residuals, strict=True)
        ]
        self._survey = self._surveyed()
        breaks = self._survey.breaks
        self.geometry, self.residuals = geometry.broken(breaks), self._survey.roots
        solved = Origin(breaks, solved=True)
        self.origins = {id(u): Origin(breaks) if id(u) in self._named else solved for u in unknowns}

    def _context(self, u: Field) -> Context:
        named = id(u) in self._named
        return Context(named or u._kind != "cell", coefficient=named, soft=u._kind == "edge")

    def _surveyed(self) -> Survey:
        survey = Survey(self._whole, self._time, self._roots, self._unknowns)
        edges = Breaks()
        for patch, condition in self._given:
            edges |= survey.edges(patch, condition, arrays=True)
        survey.breaks |= edges
        return survey

    def prepare(self, on: Placement) -> None:
        """Once the unknowns are bound."""
        survey = self._survey
        survey.prepare(on.inputs)
        on.inputs.solutions = survey.solutions - self._named
        on.inputs.rely_on(survey.terminals.values(), lambda: survey.agrees(self._surveyed()))
        if self.geometry.block.breaks and not self.geometry.orthogonal:
            for residual in self.residuals:
                on.components.layers.learn(residual)
