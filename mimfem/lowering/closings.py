"""Which unknown each boundary condition closes, and whether any side is left open."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field
from itertools import combinations

from ..errors import BoundaryError
from ..geometry.sides import Boundary, join
from ..language.calculus import Curl, Derivative, Grad, Upwind
from ..language.conditions import BC, Where
from ..language.expression import Expr, among
from ..language.functions import dot
from ..language.terminals import Field
from .directions import Direction, normal_error
from .patches import describe_patch, overlap, without
from .readings import VECTOR_CONDITIONS, Reading, read
from .response import Response
from .structure import derivative_orders, fields_under, terms


@dataclass(eq=False)
class Closing:
    """`residual == 0` on what later conditions have left of a patch; `replaced_by` are those.

    `value` is the unknown's own value, if that is what it gives. `rank` is higher than that of
    every condition that it overrides, and decides at points that they share.
    """

    patch: Boundary
    residual: Expr
    reading: Reading
    value: Expr | None = None
    rank: int = 0
    replaced_by: list[Reading] = field(default_factory=list)

    @property
    def source(self) -> BC:
        return self.reading.source


class Closings:
    """`of` has the conditions by the id of the unknown that they close, with no two overlapping.

    `tangential` has the vectors given on walls, also apart from one another; None is one with no
    tangential part and a free normal part.
    """

    def __init__(
        self,
        unknowns: list[Field],
        residuals: list[Expr],
        conditions: Sequence[BC],
        find: Callable[[Where], Boundary],
        response: Response,
    ) -> None:
        self._unknowns, self._residuals, self._boundary = unknowns, residuals, find(None)
        self._equation = {id(u): r for u, r in zip(unknowns, residuals, strict=True)}
        self._readings = [read(bc, find(bc._on), unknowns) for bc in conditions]
        self.of: dict[int, list[Closing]] = {}
        self.tangential: dict[int, list[tuple[Boundary, Expr | None]]] = {}
        for v in (v for v in unknowns if v._kind == "face"):
            self._check_directions(v, response)
        for reading in self._readings:
            if not reading.crossed:
                self._add(reading)
        self._check_nothing_is_undone()
        for v in (v for v in unknowns if v._kind == "face"):
            self.tangential[id(v)] = self._tangential(v)

    def _add(self, reading: Reading) -> None:
        target, residual, value = reading.subject, reading.residual, reading.value
        if target._kind == "face":
            if value is not None:
                residual, value = dot(residual, target._grid.n), None
            target = self._partner(reading)
        closing = Closing(reading.patch, residual, reading, value)
        for earlier in self.of.setdefault(id(target), []):
            if overlap(earlier.patch, reading.patch):
                self._check_override(earlier.reading, reading)
                earlier.patch = without(earlier.patch, reading.patch)
                earlier.replaced_by.append(reading)
                closing.rank = max(closing.rank, earlier.rank + 1)
        self.of[id(target)].append(closing)

    def _tangential(self, v: Field) -> list[tuple[Boundary, Expr | None]]:
        """A whole vector holds where its normal part still does. It and `cross(V, n) == 0`
        override each other."""
        left = {closing.reading: closing.patch for closing in self.all}
        given: list[tuple[Boundary, Expr | None]] = []
        for reading in self._readings:
            if reading.subject is v and (reading.crossed or reading.value is not None):
                given = [(without(patch, reading.patch), g) for patch, g in given]
                given.append((left.get(reading, reading.patch), reading.value))
        return [(patch, g) for patch, g in given if patch]

    @property
    def all(self) -> list[Closing]:
        return [closing for closings in self.of.values() for closing in closings]

    def _check_override(self, earlier: Reading, later: Reading) -> None:
        """A scalar and the face field that it drives share one condition on a face. Two vectors
        do not, nor a scalar and a vector that both have second derivatives."""
        if earlier.subject is later.subject:
            return
        if all(r.subject.shape for r in (earlier, later)) or all(
            self.is_viscous(r.subject) for r in (earlier, later)
        ):
            raise BoundaryError(
                f"{later.source} would replace {earlier.source}, though it is on another field: "
                "both close the scalar whose gradient drives the vector. Give that scalar its own "
                "conditions on the whole boundary if it diffuses, or else keep the two apart with "
                "on=."
            )

    def _check_nothing_is_undone(self) -> None:
        for closing in self.all:
            first, others = closing.reading.subject, closing.replaced_by
            if others and not closing.patch and not among(first, [r.subject for r in others]):
                raise BoundaryError(
                    f"{others[-1].source} would undo all of {closing.source}: a face takes one "
                    f"condition, on {first._label!r} or on {others[-1].subject._label!r}. Drop "
                    "one, or give it an on=."
                )

    def _check_directions(self, v: Field, response: Response) -> None:
        """Refuse the scalar conditions with `v` in them that would not act as they read."""
        scalar = [r for r in self._readings if r.value is None and not r.crossed]
        scalar = [r for r in scalar if id(v) in r.residual._fields]
        if all(reading.normal for reading in scalar):
            return
        directions = []
        for reading in scalar:
            if reading.subject is not v and not among(reading.subject, self.partners(v)):
                self._check_is_meant_for_its_subject(reading, v, response)
                continue
            later = self._readings[self._readings.index(reading) + 1 :]
            whole = [r.patch for r in later if r.subject is v and r.value is not None]
            direction = Direction(reading, v, without(reading.patch, join(whole)), response)
            alone = sum(id(u) in reading.residual._fields for u in self._unknowns) == 1
            direction.refuse_if_lost(alone)
            if alone or direction.linear:
                directions.append(direction)
        for first, second in combinations(directions, 2):
            first.refuse_if_undone_by(second, normal_error(response.domain))

    def _check_is_meant_for_its_subject(
        self, reading: Reading, v: Field, response: Response
    ) -> None:
        """A traction, or a slip or a leak that a scalar drives, must not pass for a condition on
        that scalar: the vector would keep its other condition, or the scalar lose its own."""
        u, residual = reading.subject, reading.residual
        in_stress = id(u) in fields_under(self._equation[id(v)], Derivative)
        own = join([r.patch for r in self._readings if r.subject is u and r is not reading])
        if reading.source._unknown is not None or not (in_stress or overlap(reading.patch, own)):
            return
        direction = Direction(reading, v, reading.patch, response)
        if direction.linear and (direction.tangential or id(u) not in fields_under(residual, Grad)):
            raise BoundaryError(
                f"{reading.source} has {v._label!r} and {u._label!r} in it. Say which it closes "
                f"with unknown=. {VECTOR_CONDITIONS}"
            )

    def _own_patch(self, u: Field) -> Boundary:
        return join([reading.patch for reading in self._readings if reading.subject is u])

    def partners(self, v: Field) -> list[Field]:
        """The scalars whose gradients drive a face field. A condition on its normal component
        fixes their boundary values; overwriting the wall's faces instead would make waves grow.

        A scalar that diffuses and has all its own conditions, as the pressure in an elastic solid
        does, leaves a vector with second derivatives to close itself.
        """
        atoms = [atom for _, atom in terms(self._equation[id(v)])]
        driving = {key for atom in atoms if isinstance(atom, Grad) for key in atom._fields}

        def independent(u: Field) -> bool:
            closed = not without(self._boundary, self._own_patch(u))
            return closed and self.is_viscous(u) and self.is_viscous(v)

        scalars = [u for u in self._unknowns if u._kind == "cell" and id(u) in driving]
        return [u for u in scalars if not independent(u)]

    def _partner(self, reading: Reading) -> Field:
        found = self.partners(reading.subject)
        if len(found) > 1:
            found = [u for u in found if without(reading.patch, self._own_patch(u))]
            if len(found) != 1:
                raise BoundaryError(
                    f"{reading.source} could close more than one scalar. Say which with "
                    "BC(…, unknown=)."
                )
        return found[0] if found else reading.subject

    def open_patch(self, u: Field) -> Boundary:
        return without(self._boundary, join([closing.patch for closing in self.of.get(id(u), [])]))

    def is_viscous(self, v: Field) -> bool:
        """Whether its own equation has second derivatives of it."""
        return 2 in derivative_orders(self._equation[id(v)]).get(id(v), ())

    def check(self, u: Field, names: Mapping[str, Boundary]) -> None:
        """Refuse an open side where the equations need a condition."""
        own, gap, hint = self._equation[id(u)], self.open_patch(u), ""
        if u._kind == "cell":
            sloped = any(id(u) in fields_under(r, Grad | Curl, Upwind) for r in self._residuals)
            needed = sloped or id(u) in fields_under(own, Derivative, Upwind)
            if derivative_orders(own).get(id(u), {0}) <= {0, 1} and len(self._unknowns) == 1:
                hint = " With upwind(v, u) an outflow side needs none."
        elif u._kind == "face":
            needed = self.is_viscous(u) and not self.partners(u)
        else:
            curled = fields_under(own, Curl)
            needed = bool(curled) and any(id(u) in fields_under(r, Curl) for r in self._residuals)
            gap = without(gap, join([p for key in curled for p, _ in self.tangential.get(key, [])]))
        if needed and gap:
            raise BoundaryError(
                f"{u._label!r} has no boundary condition on {describe_patch(gap, names)}. Add a "
                f"DirichletBC, NeumannBC, RobinBC or BC there, or make the axis periodic.{hint}"
            )
