"""The materials of a problem: the breaks that it is solved with, for as long as they hold."""

from collections.abc import Sequence

from ...geometry.breaks import Origin
from ...geometry.domain import Domain
from ...geometry.sides import Boundary
from ...language.expression import Expr
from ...language.terminals import Field
from ..placements import Placements
from .parts import has_derivative
from .pieces import Context
from .survey import Survey, solutions_in, united


class Media:
    """`given` are the boundary conditions that may hold a flux. `domain` and `residuals` are
    what to lower, and `origins` what each unknown, by id, is to remember."""

    def __init__(
        self,
        domain: Domain,
        time: float,
        unknowns: Sequence[Field],
        residuals: Sequence[Expr],
        given: Sequence[tuple[Boundary, Expr]],
    ) -> None:
        self._whole, self._time, self._unknowns, self._given = domain, time, unknowns, given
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
        self.domain, self.residuals = domain.broken(breaks), self._survey.roots
        breaks = self.domain.breaks
        solved = Origin(breaks, solved=True)
        self.origins = {id(u): Origin(breaks) if id(u) in self._named else solved for u in unknowns}

    def _context(self, u: Field) -> Context:
        named = id(u) in self._named
        return Context(named or u._kind != "cell", coefficient=named, soft=u._kind == "edge")

    def _surveyed(self) -> Survey:
        survey = Survey(self._whole, self._time, self._roots, self._unknowns)
        edges = [survey.edges(patch, e, arrays=True) for patch, e in self._given]
        survey.breaks = united(survey.breaks, *edges)
        return survey

    def prepare(self, placements: Placements) -> None:
        """Once the unknowns are bound."""
        survey, inputs = self._survey, placements.inputs
        survey.prepare(inputs)
        inputs.solutions = survey.solutions - self._named
        inputs.rely_on(survey.terminals.values(), lambda: survey.agrees(self._surveyed()))
        for on in (on for on in placements if on.block.breaks and not on.geometry.orthogonal):
            for residual in self.residuals:
                on.components.layers.learn(residual)
