"""The boundary conditions of a CGNS zone, where they lie on a structured one, and its holes."""

from collections import defaultdict
from collections.abc import Iterator
from contextlib import suppress
from dataclasses import dataclass
from itertools import product

import numpy as np

from mimfem.errors import MeshFileError
from mimfem.geometry.sides import Patch, Side, join
from mimfem.io.meshes.formats.cgns.tree import Node
from mimfem.io.meshes.mesh import Boundaries
from mimfem.io.meshes.numbers import whole

_PLACES = ("PointRange", "PointList", "ElementRange", "ElementList")
_FAMILIES = ("FamilyName_t", "AdditionalFamilyName_t")


@dataclass(frozen=True)
class Condition:
    """`indices` count from 1 and are flat: all that are `listed`, or else the ends of a range."""

    names: list[str]
    location: str
    listed: bool
    indices: np.ndarray


def conditions(zone: Node, base: Node) -> list[Condition]:
    """Each boundary condition, under its own name and those of its families."""
    nodes = [node for group in zone.labelled("ZoneBC_t") for node in group.labelled("BC_t")]
    return [found for node in nodes if (found := _condition(node, family_names(node, base)))]


def connections(zone: Node) -> list[Condition]:
    """Where the file says that the zone abuts on another, or on itself."""
    records = []
    for group in zone.labelled("ZoneGridConnectivity_t"):
        # The nodes tell where blocks meet, so a record that cannot be read is no loss.
        for node in group.labelled("GridConnectivity1to1_t", "GridConnectivity_t"):
            with suppress(KeyError, ValueError, MeshFileError):
                kinds = [kind.string() for kind in node.labelled("GridConnectivityType_t")]
                if "Overset" not in kinds and (record := _condition(node, [])):
                    records.append(record)
    return records


def _condition(node: Node, families: list[str]) -> Condition | None:
    if not (key := next((key for key in _PLACES if key in node.children), None)):
        return None
    where = node.children.get("GridLocation")
    location = where.string() if where else "Vertex"
    if key.startswith("Element") and location == "Vertex":
        location = "FaceCenter"
    indices = whole(node.children[key].data())
    return Condition([node.name, *families], location, key.endswith("List"), indices)


def family_names(node: Node, base: Node) -> list[str]:
    """The families of a zone or a condition, and theirs, which is how Gmsh stores its groups."""
    own = _families(node)
    return own + [n for f in base.labelled("Family_t") if f.name in own for n in _families(f)]


def _families(node: Node) -> list[str]:
    """A family that is given by its path is known by that, and by its own name."""
    paths = []
    for family in node.labelled(*_FAMILIES):
        with suppress(KeyError):  # Some writers leave the node without a name in it.
            paths.append(family.string())
    return [*paths, *(path.rpartition("/")[2] for path in paths if path.startswith("/"))]


def read_boundaries(named: list[Condition], counts: np.ndarray) -> Boundaries:
    """The faces of a structured zone that each name covers."""
    boundaries: Boundaries = defaultdict(dict)
    for condition in named:
        for (side, mask), name in product(_faces(condition, counts), condition.names):
            boundaries[name][side] = np.asarray(boundaries[name].get(side, False) | mask)
    return dict(boundaries)


def find_walls(boundaries: Boundaries, records: list[Condition], counts: np.ndarray) -> Patch:
    """The faces that have a boundary condition, and that no record of connectivity covers."""
    walls = join(list(boundaries.values()))
    # A record that lies outside its zone connects nothing.
    for record in records:
        with suppress(ValueError):
            for side, mask in _faces(record, counts):
                if side in walls:
                    walls[side] = walls[side] & ~mask
    return walls


def count_holes(zone: Node, dim: int) -> int:
    """How many nodes or cells lie in overset holes."""
    total = 0
    for group in zone.labelled("ZoneGridConnectivity_t"):
        for hole in group.labelled("OversetHoles_t"):
            total += sum(len(points.data()) // dim for points in hole.labelled("IndexArray_t"))
            for box in hole.labelled("IndexRange_t"):
                total += int(np.prod(np.ptp(box.data().reshape(2, dim), axis=0) + 1))
    return total


def _faces(condition: Condition, counts: np.ndarray) -> Iterator[tuple[Side, np.ndarray]]:
    indices = condition.indices.reshape(-1, len(counts)) - 1
    if (indices < 0).any() or (indices >= counts).any():
        raise ValueError(f"the boundary condition '{condition.names[0]}' lies outside its zone")
    for (axis, end), on_side in _sides(condition, indices, counts).items():
        marked = np.zeros(np.delete(counts, axis), bool)
        others = np.delete(indices[on_side], axis, axis=1)
        if condition.listed:
            marked[tuple(others.T)] = True
        else:
            marked[tuple(map(slice, others.min(axis=0), others.max(axis=0) + 1))] = True
        # A face is covered if all of its nodes are marked, or if it is marked itself.
        for a in (a for a, n in enumerate(marked.shape) if n > 1):
            low, high = np.delete(marked, -1, a), np.delete(marked, 0, a)
            marked = low & high if condition.location == "Vertex" else low
        if marked.any():
            yield (axis, end), marked


def _sides(condition: Condition, indices: np.ndarray, counts: np.ndarray) -> dict[Side, np.ndarray]:
    """The sides that a condition lies on, and which of its indices lie on each."""
    location, last = condition.location, counts - 1 - (condition.location == "CellCenter")
    directed = location[1:] == "FaceCenter"
    on = {
        (axis, end): indices[:, axis] == end * last[axis]
        for axis, end in product(range(len(counts)), (0, 1))
        if not directed or location[0] == "IJK"[axis]
    }
    if not condition.listed:
        return {side: rows for side, rows in on.items() if rows.all()}
    if directed or location == "Vertex":
        return {side: rows for side, rows in on.items() if rows.any()}
    # An index next to an edge fits two sides. It counts for those that surer ones show to be meant.
    thick = [rows for (axis, _), rows in on.items() if counts[axis] > 2]
    sure = np.sum(thick, axis=0) == 1
    return {
        side: rows
        for side, rows in on.items()
        if rows.any() and (rows.all() or (rows & sure).any())
    }
