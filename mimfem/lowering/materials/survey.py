"""Where the materials of a problem, or of an expression, jump."""

from collections.abc import Collection, Iterable, Sequence
from functools import reduce
from itertools import product
from operator import or_
from typing import Any

import numpy as np

from ...geometry.block import Block
from ...geometry.breaks import Breaks
from ...geometry.domain import Domain
from ...geometry.extend import wall_values
from ...geometry.jumps import RUN, find_jumps, written_jumps
from ...geometry.places import centres, faces
from ...geometry.sides import Boundary, Side
from ...graph import algebra as A
from ...graph.node import Node
from ...graph.program import evaluate
from ...graph.rewrite import substitute, transform
from ...language.calculus import Grad
from ...language.expression import Expr
from ...language.terminals import Constant, Field
from ...language.traversal import walk
from ...operators.jumps import bank
from ...operators.space import Space
from ..inputs import Inputs
from ..placement import ANYWHERE, Placement
from ..placements import Placements
from ..structure import is_discrete
from .parts import gathered, has_derivative
from .pieces import Context, find_pieces, switches_in

# A boundary value that is this far, relatively, from what its cells suggest is not to be trusted.
_RAGGED = 0.25
# Two sides of an exact flux differ by less than this, relatively, through errors of the metrics.
_CONTINUOUS = 1e-4


def united(*several: Sequence[Breaks]) -> tuple[Breaks, ...]:
    """Part by part."""
    return tuple(reduce(or_, own) for own in zip(*several, strict=True))


def carried(domain: Domain, fields: Iterable[Field]) -> tuple[Breaks, ...]:
    """The breaks that fields have from the computations that filled them."""
    return united([Breaks()] * len(domain.parts), *(f._origin.breaks for f in fields if f._origin))


def solutions_in(roots: Iterable[Expr]) -> set[int]:
    """The ids of the fields that are differentiated, and of those solved for with them."""
    roots = list(roots)
    gradients = [e for root in roots for e in walk(root, has_derivative) if isinstance(e, Grad)]
    found = {key: f for e in gradients if len(e._fields) == 1 for key, f in e._fields.items()}
    fields = [f for root in roots for f in root._fields.values()]
    staggered = [f for f in fields if f._kind != "cell"]
    origins = [f._origin for f in (*found.values(), *staggered) if f._origin and f._origin.solved]
    return {*found, *(id(f) for f in fields if f._origin in origins)}


def _breaks(
    block: Block,
    e: Expr,
    context: Context,
    flags: list[np.ndarray],
    values: list[np.ndarray],
    size: float,
) -> Breaks:
    """On one part, from the values of a material and of its switches."""
    found: set[tuple[int, int]] = set()
    # A plain formula may be a step too sharp for the grid, but a few cells cannot show that.
    searched = is_discrete(e) or bool(flags)
    for n, array in enumerate(values):
        on_diagonal = len(e.shape) != 1 and n % (block.dim + 1) == 0
        one_sign = np.iscomplexobj(array) or not array.min() < 0 < array.max()
        local = context.coefficient and on_diagonal and one_sign
        for i in (
            i for i, length in enumerate(array.shape) if length > 1 and (searched or length >= RUN)
        ):
            if "time" in e._traits:
                # A jump that moves may come anywhere.
                marks = np.ones(block.cells[i] + (not block.periodic[i]), bool)
            else:
                marks = _marks(block, array, flags, i, None if local else size)
            inside = range(not block.periodic[i], block.cells[i])
            found |= {(i, face) for face in np.flatnonzero(marks).tolist() if face in inside}
    return Breaks(soft=frozenset(found)) if context.soft else Breaks(frozenset(found))


def _marks(
    block: Block, array: np.ndarray, flags: list[np.ndarray], axis: int, size: float | None
) -> np.ndarray:
    """The planes of faces along an axis on which the array jumps."""
    periodic = block.periodic[axis]
    marks = find_jumps(array, axis, periodic, size)
    if flags:
        array, *switches = np.broadcast_arrays(array, *flags)
        marks = marks | written_jumps(array, np.array(switches), axis, periodic)
    return np.asarray(marks.reshape(len(marks), -1).any(axis=1))


class Survey:
    """Looks at expressions, each with its context, at one time.

    `roots` are the expressions as they are to be placed. `ragged` marks, for a coefficient's
    field by id and a part, the boundary values that must give way to the nearest cell's.
    `terminals` are the fields and constants on which all this depends.
    """

    def __init__(
        self,
        domain: Domain,
        time: float,
        roots: Sequence[tuple[Expr, Context]],
        unknowns: Collection[Field] = (),
    ) -> None:
        self._domain, self._unknown = domain, set(map(id, unknowns))
        self.solutions = self._unknown | solutions_in(e for e, _ in roots)
        inputs = Inputs(domain, time, keep=False)
        inputs.solutions = self.solutions
        self._parts = Placements(domain, inputs)
        self.terminals: dict[int, Field | Constant] = {}
        self.ragged: dict[tuple[int, int], tuple[Field, np.ndarray]] = {}
        self._joined: list[bool] = []
        joined = [gathered(e, self._joins) for e, _ in roots]
        contexts = [context for _, context in roots]
        pieces, fields = find_pieces(zip(joined, contexts, strict=True), self._parts[0].is_material)
        known = [f for f in fields if id(f) not in self._unknown]
        self._note(*known)
        self.breaks = united(carried(domain, known), *(self._jumps(*piece) for piece in pieces))
        self.roots = joined if any(self.breaks) else [e for e, _ in roots]

    def prepare(self, inputs: Inputs) -> None:
        inputs.solutions = self.solutions
        for (_, part), (field, marks) in self.ragged.items():
            inputs.mend_walls(field, part, marks)

    def agrees(self, other: "Survey") -> bool:
        def outcome(s: Survey) -> tuple:
            return s.breaks, s._joined, {key: m.tobytes() for key, (_, m) in s.ragged.items()}

        return outcome(self) == outcome(other)

    def _note(self, *expressions: Expr) -> None:
        for e in expressions:
            self.terminals |= {id(n): n for n in walk(e) if isinstance(n, Field | Constant)}

    def _jumps(self, e: Expr, context: Context) -> list[Breaks]:
        self._note(e)
        if not (is_discrete(e) or context.coefficient or switches_in(e)):
            return [Breaks()] * len(self._domain.parts)
        switches, middle = switches_in(e), centres(self._domain.dim)
        nodes = [[n for part in (*switches, e) for n in on.at(part, middle)] for on in self._parts]
        arrays = iter(evaluate([node for own in nodes for node in own]))
        parts = [[next(arrays) for _ in own] for own in nodes]
        count = len(switches)
        size = float(np.max([abs(array).max() for own in parts for array in own[count:]]))
        if not np.isfinite(size):
            return [Breaks()] * len(parts)  # The error that names the place comes later.
        if context.coefficient:
            for field in e._fields.values():
                self._check_walls(field)
        pairs = zip(self._domain.blocks, parts, strict=True)
        return [_breaks(block, e, context, own[:count], own[count:], size) for block, own in pairs]

    def _check_walls(self, field: Field) -> None:
        """A coefficient's boundary values may be stale, as after `k.interior = …`."""
        space = Space(self._domain, "cell")
        for k, (block, values) in enumerate(
            zip(space.blocks, space.split(field._data), strict=True)
        ):
            cells, marks = space.interior(values, k), np.zeros(values.shape, bool)
            inside = [slice(None) if p else slice(1, -1) for p in block.periodic]
            for i in np.flatnonzero(np.logical_not(block.periodic)).tolist():
                for end, wanted in zip((0, -1), wall_values(block, cells, i), strict=True):
                    wall: Any = (*inside[:i], end, *inside[i + 1 :])
                    scale = np.maximum(abs(wanted), abs(cells.take(end, i)))
                    marks[wall] = abs(values[wall] - wanted) > _RAGGED * scale
            if marks.any():
                self.ragged[id(field), k] = field, marks

    def _joins(self, flux: Expr) -> bool:
        """Whether the exact divergence of a known flux would miss a jump of its normal part."""
        if not switches_in(flux) or not self._unknown:
            return False
        self._note(flux)
        lines = product(self._parts, range(self._domain.dim))
        self._joined.append(
            "time" in flux._traits or any(self._steps(on, flux, i) for on, i in lines)
        )
        return self._joined[-1]

    def _steps(self, on: Placement, flux: Expr, axis: int) -> bool:
        block, home = on.block, faces(on.dim, axis)
        on_faces, in_cells = block.position(home), block.position(centres(block.dim))

        def from_bank(side: int) -> Node:
            """At the faces, on the branches that the cells on one side take."""

            def in_cell(x: Node) -> Node:
                return bank(block, in_cells[x.attr.offset], axis, side)

            def visit(node: Node, _: list[Node]) -> Node | None:
                if node.op in ("less", "floor"):
                    return substitute([node], [on.symbols], in_cell)[0]
                return on_faces[node.attr.offset] if node.op == "view" else None

            vector = transform(on.at(flux, ANYWHERE), [on.symbols], visit)
            return A.dot(on.geometry.unit("face", axis), vector)

        low, high, *whole = evaluate([from_bank(0), from_bank(1), *on.at(flux, centres(block.dim))])
        size = max(abs(component).max() for component in whole)
        return bool((abs(high - low) > _CONTINUOUS * size).any())

    def edges(self, patch: Boundary, e: Expr, arrays: bool) -> list[Breaks]:
        """The axes whose closure holds an edge of the patch, or a jump of the data in `e` along
        it. There the closure's weights are not the faces' widths. Only with `arrays` is a jump
        that was not written looked for."""
        bare: list[set[int]] = [set() for _ in self._parts]
        pieces = [p for p, _ in find_pieces([(e, Context(True))], self._parts[0].is_material)[0]]
        pieces = [p for p in pieces if is_discrete(p) or switches_in(p)]
        pieces = pieces if arrays else [s for piece in pieces for s in switches_in(piece)]
        self._note(*pieces)
        for (part, axis, end), mask in patch.items():
            block, side = self._domain.blocks[part], (axis, end)
            along = [i for i in range(block.dim) if i != side[0] and not block.periodic[i]]
            if not along or (mask.all() and not pieces):
                continue
            data = [np.expand_dims(mask * 1.0, side[0])]
            data += [
                v
                for p in pieces
                for v in _on_side(self._parts[part], p, side)
                if np.isfinite(v).all()
            ]
            for values, i in product(data, along):
                if values.shape and values.shape[i] > 1:
                    marks = _marks(block, values, [], i, float(abs(values).max()))
                    if any(map(block.axes[i].in_closure, np.flatnonzero(marks).tolist())):
                        bare[part].add(i)
        return [Breaks(bare=frozenset(axes)) for axes in bare]


def _on_side(on: Placement, e: Expr, side: Side) -> list[np.ndarray]:
    home = faces(on.dim, side[0])
    return evaluate([on.block.on_side(node, home, side) for node in on.at(e, home)])
