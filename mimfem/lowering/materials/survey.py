"""Where the materials of a problem, or of an expression, jump."""

from collections.abc import Collection, Iterable, Sequence
from functools import reduce
from itertools import product
from operator import or_

import numpy as np

from ...geometry.breaks import Breaks
from ...geometry.extend import wall_values
from ...geometry.jumps import find_jumps, written_jumps
from ...geometry.metrics import Geometry
from ...geometry.places import centres, faces
from ...geometry.sides import Patch, Side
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
from .parts import gathered, has_derivative
from .pieces import Context, find_pieces, switches_in

# A boundary value that is this far, relatively, from what its cells suggest is not to be trusted.
_RAGGED = 0.25
# Two sides of an exact flux differ by less than this, relatively, through errors of the metrics.
_CONTINUOUS = 1e-4


def carried(fields: Iterable[Field]) -> Breaks:
    """The breaks that fields have from the computations that filled them."""
    return reduce(or_, (f._origin.breaks for f in fields if f._origin), Breaks())


def solutions_in(roots: Iterable[Expr]) -> set[int]:
    """The ids of the fields that are differentiated, and of those solved for with them."""
    roots = list(roots)
    gradients = [e for root in roots for e in walk(root, has_derivative) if isinstance(e, Grad)]
    found = {key: f for e in gradients if len(e._fields) == 1 for key, f in e._fields.items()}
    fields = [f for root in roots for f in root._fields.values()]
    staggered = [f for f in fields if f._kind != "cell"]
    origins = [f._origin for f in (*found.values(), *staggered) if f._origin and f._origin.solved]
    return {*found, *(id(f) for f in fields if f._origin in origins)}


class Survey:
    """Looks at expressions, each with its context, at one time.

    `roots` are the expressions as they are to be placed. `ragged` marks, for a coefficient's
    field by id, the boundary values that must give way to the nearest cell's. `terminals` are
    the fields and constants on which all this depends.
    """

    def __init__(
        self,
        geometry: Geometry,
        time: float,
        roots: Sequence[tuple[Expr, Context]],
        unknowns: Collection[Field] = (),
    ) -> None:
        self._block, self._unknown = geometry.block, set(map(id, unknowns))
        self.solutions = self._unknown | solutions_in(e for e, _ in roots)
        inputs = Inputs(geometry.block, time, keep=False)
        inputs.solutions = self.solutions
        self._on = Placement(geometry, inputs)
        self.terminals: dict[int, Field | Constant] = {}
        self.ragged: dict[int, tuple[Field, np.ndarray]] = {}
        self._joined: list[bool] = []
        joined = [gathered(e, self._joins) for e, _ in roots]
        contexts = [context for _, context in roots]
        pieces, fields = find_pieces(zip(joined, contexts, strict=True), self._on.is_material)
        known = [f for f in fields if id(f) not in self._unknown]
        self._note(*known)
        self.breaks = reduce(or_, (self._jumps(*piece) for piece in pieces), carried(known))
        self.roots = joined if self.breaks else [e for e, _ in roots]

    def prepare(self, inputs: Inputs) -> None:
        inputs.solutions = self.solutions
        for field, marks in self.ragged.values():
            inputs.mend_walls(field, marks)

    def agrees(self, other: "Survey") -> bool:
        def outcome(s: Survey) -> tuple:
            return s.breaks, s._joined, {key: m.tobytes() for key, (_, m) in s.ragged.items()}

        return outcome(self) == outcome(other)

    def _note(self, *expressions: Expr) -> None:
        for e in expressions:
            self.terminals |= {id(n): n for n in walk(e) if isinstance(n, Field | Constant)}

    def _jumps(self, e: Expr, context: Context) -> Breaks:
        self._note(e)
        block, middle = self._block, centres(self._block.dim)
        switches = switches_in(e)
        arrays = evaluate(
            [*(self._on.scalar(s, middle) for s in switches), *self._on.at(e, middle)]
        )
        flags, values = arrays[: len(switches)], arrays[len(switches) :]
        size = max(float(abs(v).max()) for v in values)
        if not np.isfinite(size):
            return Breaks()  # The error that names the place comes when it is placed.
        if context.coefficient:
            self._check_walls(e)
        found: set[tuple[int, int]] = set()
        for n, array in enumerate(values):
            on_diagonal = len(e.shape) != 1 and n % (block.dim + 1) == 0
            one_sign = np.iscomplexobj(array) or not array.min() < 0 < array.max()
            local = context.coefficient and on_diagonal and one_sign
            for i in (i for i, length in enumerate(array.shape) if length > 1):
                if "time" in e._traits:
                    # A jump that moves may come anywhere.
                    marks = np.ones(block.cells[i] + (not block.periodic[i]), bool)
                else:
                    marks = self._marks(array, flags, i, None if local else size)
                inside = range(not block.periodic[i], block.cells[i])
                found |= {(i, face) for face in np.flatnonzero(marks).tolist() if face in inside}
        return Breaks(soft=frozenset(found)) if context.soft else Breaks(frozenset(found))

    def _marks(
        self, array: np.ndarray, flags: list[np.ndarray], axis: int, size: float | None
    ) -> np.ndarray:
        """The planes of faces along an axis on which the array jumps."""
        periodic = self._block.periodic[axis]
        marks = find_jumps(array, axis, periodic, size)
        if flags:
            array, *switches = np.broadcast_arrays(array, *flags)
            marks = marks | written_jumps(array, np.array(switches), axis, periodic)
        return marks.reshape(len(marks), -1).any(axis=1)

    def _check_walls(self, e: Expr) -> None:
        """A coefficient's boundary values may be stale, as after `k.interior = …`."""
        block, space = self._block, Space(self._block, "cell")
        for key, field in e._fields.items():
            (values,) = space.split(field._data)
            cells, marks = space.interior(values), np.zeros(values.shape, bool)
            for i in np.flatnonzero(np.logical_not(block.periodic)).tolist():
                inside = [slice(None) if p else slice(1, -1) for p in block.periodic]
                for end, wanted in zip((0, -1), wall_values(block, cells, i), strict=True):
                    wall = (*inside[:i], end, *inside[i + 1 :])
                    scale = np.maximum(abs(wanted), abs(cells.take(end, i)))
                    marks[wall] = abs(values[wall] - wanted) > _RAGGED * scale
            if marks.any():
                self.ragged[key] = field, marks

    def _joins(self, flux: Expr) -> bool:
        """Whether the exact divergence of a known flux would miss a jump of its normal part."""
        if not switches_in(flux) or not self._unknown:
            return False
        self._note(flux)
        axes = range(self._block.dim)
        self._joined.append("time" in flux._traits or any(self._steps(flux, i) for i in axes))
        return self._joined[-1]

    def _steps(self, flux: Expr, axis: int) -> bool:
        on, block, home = self._on, self._block, faces(self._block.dim, axis)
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

    def edges(self, patch: Patch, e: Expr, arrays: bool) -> Breaks:
        """The axes whose closure holds an edge of the patch, or a jump of the data in `e` along
        it. There the closure's weights are not the faces' widths. Only with `arrays` is a jump
        that was not written looked for."""
        block, bare = self._block, set()
        pieces = [p for p, _ in find_pieces([(e, Context(True))], self._on.is_material)[0]]
        pieces = pieces if arrays else [s for piece in pieces for s in switches_in(piece)]
        self._note(*pieces)
        for side, mask in patch.items():
            along = [i for i in range(block.dim) if i != side[0] and not block.periodic[i]]
            if not along or (mask.all() and not pieces):
                continue
            data = [np.expand_dims(mask * 1.0, side[0])]
            data += [v for p in pieces for v in self._on_side(p, side) if np.isfinite(v).all()]
            for values, i in product(data, along):
                if values.shape and values.shape[i] > 1:
                    marks = self._marks(values, [], i, float(abs(values).max()))
                    if any(map(block.axes[i].in_closure, np.flatnonzero(marks).tolist())):
                        bare.add(i)
        return Breaks(bare=frozenset(bare))

    def _on_side(self, e: Expr, side: Side) -> list[np.ndarray]:
        home = faces(self._block.dim, side[0])
        return evaluate([self._block.on_side(n, home, side) for n in self._on.at(e, home)])
