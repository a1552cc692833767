"""The names of a grid's sides, and the faces that `apart=` stands for."""

from collections.abc import Callable, Iterator, Sequence
from dataclasses import replace
from numbers import Integral

import numpy as np

from ..errors import GridError
from ..geometry.domain import Domain
from ..geometry.sides import Boundary, Patch, Side, join, walls
from ..language.expression import Expr
from .grid_arguments import required_arguments
from .records import BlockRecord

Apart = str | int | Callable[..., object] | Sequence["Apart"] | None

# The names that an error lists.
_LISTED = 30


class Sides(dict[str, Boundary]):
    """Named parts of the boundary. Those that are `unlisted` can be looked up all the same."""

    def __init__(self, listed: dict[str, Boundary], unlisted: dict[str, Boundary]) -> None:
        super().__init__(listed)
        self.unlisted = unlisted

    def __missing__(self, name: str) -> Boundary:
        return self.unlisted[name]

    def __contains__(self, name: object) -> bool:
        return super().__contains__(name) or name in self.unlisted


def _qualified(
    record: BlockRecord, number: int, count: int, sides: dict[str, Patch]
) -> Iterator[tuple[str, Patch]]:
    """The block's sides under its number and its regions. Of `count` blocks, none lends its
    number to a region."""
    for name, patch in sides.items():
        yield f"{number}.{name}", patch
        for region, inside in record.regions.items():
            if region.isdecimal() and int(region) < count and count > 1:
                continue
            if isinstance(inside, np.ndarray):
                patch_inside = {s: mask & inside.take(-s[1], s[0]) for s, mask in patch.items()}
                yield f"{region}.{name}", patch_inside
            elif inside:
                yield f"{region}.{name}", patch


def name_sides(records: Sequence[BlockRecord], domain: Domain, joined: bool) -> Sides:
    """Names keep only the faces that are on the boundary. A block that is not joined lists no
    names such as `"0.imin"`."""
    plain: dict[str, Boundary] = {}
    qualified: dict[str, Boundary] = {}
    for b, record in enumerate(records):
        sides, outer = record.sides, _outer_faces(record, domain, b)
        named = [(plain, *item) for item in sides.items()]
        named += [(qualified, *item) for item in _qualified(record, b, len(records), sides)]
        for table, name, patch in named:
            faces = table.setdefault(name, {})
            for side, mask in patch.items():
                for k in outer.get(side, ()):
                    own = domain.topology.parts[k].share(np.asarray(mask), side[0])
                    if (own := own & domain.boundary[k, *side]).any():
                        faces[k, *side] = np.asarray(own)
    plain = {name: faces for name, faces in plain.items() if faces}
    qualified = {name: faces for name, faces in qualified.items() if faces and name not in plain}
    return Sides(plain | qualified, {}) if joined else Sides(plain, qualified)


def _outer_faces(record: BlockRecord, domain: Domain, block: int) -> dict[Side, list[int]]:
    """For each side of a block, the parts that have some of the grid's boundary there."""
    numbers = domain.topology.of_block[block]
    return {s: [k for k in numbers if (k, *s) in domain.boundary] for s in walls(record.periodic)}


def kept_apart(records: Sequence[BlockRecord], apart: Apart) -> list[BlockRecord]:
    """The records, with more faces that are never joined."""
    items = list(apart) if isinstance(apart, list | tuple | set | frozenset) else [apart]
    found = [_marked(records, item) for item in items if item is not None]
    return [
        replace(record, apart=join([record.apart, *(patches[b] for patches in found)]))
        for b, record in enumerate(records)
    ]


def _marked(records: Sequence[BlockRecord], item: object) -> list[Patch]:
    if isinstance(item, str | Integral) and not isinstance(item, bool):
        return _by_name(records, str(item))
    if not callable(item) or isinstance(item, Expr):
        raise GridError(
            "apart= takes a side's name, a function of the coordinates such as "
            f"lambda x, y: x < 0, or a list of these; not {repr(item)[:60]}."
        )
    patches = [{s: _holds(item, r.nodes, s) for s in walls(r.periodic)} for r in records]
    patches = [{side: mask for side, mask in patch.items() if mask.any()} for patch in patches]
    if not any(patches):
        raise GridError(
            "The function given as apart= holds at the middle of no face on a block's side. "
            "Leave room for round-off, as in abs(y) < 1e-9, or name a side."
        )
    return patches


def _by_name(records: Sequence[BlockRecord], name: str) -> list[Patch]:
    tables = [
        dict(_qualified(record, b, len(records), record.sides)) | record.sides
        for b, record in enumerate(records)
    ]
    if name == "boundary" and not any(name in table for table in tables):
        return [join(list(record.sides.values())) for record in records]
    if not any(name in table for table in tables):
        known = list(dict.fromkeys(repr(own) for record in records for own in record.sides))
        raise GridError(
            f"apart= names the side {name!r}, which no block has. The sides are "
            f"{', '.join(known[:_LISTED]) or 'none'}; a block's number or a region may come "
            "first, as in '0.imax'."
        )
    return [table.get(name, {}) for table in tables]


def _holds(condition: Callable[..., object], nodes: np.ndarray, side: Side) -> np.ndarray:
    """At the middle of each face of a side."""
    middles = nodes.take(-side[1], side[0] + 1)
    for axis in range(1, middles.ndim):
        middles = (np.delete(middles, 0, axis) + np.delete(middles, -1, axis)) / 2
    count = min(required_arguments(condition) or len(nodes), 3)
    coordinates = [*middles, 0 * middles[0], 0 * middles[0]][:count]
    try:
        result = np.asarray(condition(*coordinates))
    except (TypeError, ValueError) as error:
        raise GridError(
            f"The function given as apart= failed on arrays of coordinates ({error}). Use NumPy's "
            "functions, and join comparisons with & and |, as in (x < 0) & (y > 1)."
        ) from error
    if result.dtype != bool or result.shape not in ((), middles.shape[1:]):
        raise GridError(
            "The function given as apart= must return True or False for each point, as "
            f"lambda x, y: x < 0 does; it returned {repr(result)[:60]}."
        )
    return np.broadcast_to(result, middles.shape[1:]).copy()
