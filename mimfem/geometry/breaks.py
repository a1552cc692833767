"""Where a block's stencils are cut. A jump anywhere on a plane of faces breaks the whole plane,
so that every operator is still a product of one-axis ones, and keeps its identities."""

from dataclasses import dataclass


@dataclass(frozen=True)
class Breaks:
    """`faces` holds pairs of an axis and a face's index along it. `bare` holds the axes that do
    without their walls' closures.

    Where only a capacity jumps, as a permittivity does, no derivative has a kink to stop at. Such
    `soft` faces stop interpolation alone, unless there are other breaks too.
    """

    faces: frozenset[tuple[int, int]] = frozenset()
    bare: frozenset[int] = frozenset()
    soft: frozenset[tuple[int, int]] = frozenset()

    def __or__(self, other: "Breaks") -> "Breaks":
        return Breaks(self.faces | other.faces, self.bare | other.bare, self.soft | other.soft)

    def __bool__(self) -> bool:
        return bool(self.faces or self.bare or self.soft)

    @property
    def hard(self) -> bool:
        return bool(self.faces or self.bare)

    def along(self, axis: int) -> tuple[int, ...]:
        return tuple(sorted(face for i, face in self.faces | self.soft if i == axis))


@dataclass(frozen=True, eq=False)
class Origin:
    """What a field remembers of the computation that filled it: each part's breaks. The
    unknowns of one solve share one of these, which is `solved`."""

    breaks: tuple[Breaks, ...]
    solved: bool = False
