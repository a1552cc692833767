"""The types that public functions take, in one place for the layers above."""

from collections.abc import Iterable
from typing import TypeAlias

from .conditions import BC, Pin, Where
from .expression import Equation, ExprLike
from .terminals import Data, Field, PointFunction

__all__ = ["Conditions", "Data", "Equations", "ExprLike", "PointFunction", "Unknowns", "Where"]

# One item or a list of them, in which lists may stand again.
Equations: TypeAlias = Equation | Iterable[Equation | Iterable[Equation]]
Unknowns: TypeAlias = Field | Iterable[Field | Iterable[Field]]
Conditions: TypeAlias = BC | Pin | Iterable[BC | Pin | Iterable[BC | Pin] | None] | None
