"""The numbers of one Tecplot zone: its variables, then its cells, then any face neighbours."""

import math
import re
from dataclasses import dataclass, field

import numpy as np

from mimfem.io.meshes.formats.tecplot import header
from mimfem.io.meshes.numbers import line_bounds, parse_numbers, whole
from mimfem.io.meshes.shapes import SHAPES, unknown_cell_type, unusable
from mimfem.io.meshes.stored import Cells, positions

_ELEMENTS = {
    "LINESEG": "line",
    "TRIANGLE": "triangle",
    "QUADRILATERAL": "quad",
    "TETRAHEDRON": "tetra",
    "BRICK": "hexahedron",
    "POLYGON": "polygon",
    "POLYHEDRON": "polyhedron",
}
# The numbers in one connection between faces; at least, where a face has many neighbours.
_NEIGHBOURS = {"LOCALONETOONE": 3, "GLOBALONETOONE": 4, "LOCALONETOMANY": 1, "GLOBALONETOMANY": 2}


@dataclass
class Zone:
    """An ordered zone has `counts`, any other `cells`. Variables are known by number, from 0."""

    title: str
    names: tuple[str, ...]
    nodes: int
    dim: int
    counts: list[int] = field(default_factory=list)
    cells: list[Cells] = field(default_factory=list)
    nodal: dict[int, np.ndarray] = field(default_factory=dict)
    centred: set[int] = field(default_factory=set)
    sized: bool = True


def read_zone(given: dict[str, str], text: bytes, names: list[str], earlier: list[Zone]) -> Zone:
    """A zone with the parameters `given`, which may share variables and cells with `earlier`."""
    values, title = parse_numbers(text), given.get("T", "")
    kind = given.get("ET", given.get("ZONETYPE", "")).upper().removeprefix("FE")
    if kind in ("", "ORDERED") and not given.get("F", "").upper().startswith("FE"):
        return _ordered(given, text, values, names, earlier)
    nodes = int(given.get("NODES") or given.get("N") or given["I"])
    cells = int(given.get("ELEMENTS") or given.get("E") or given["J"])
    if min(nodes, cells + 1) < 1:
        raise ValueError(f"zone '{title}' has {nodes} nodes and {cells} elements")
    if not kind:
        # The oldest files name no type, and only the count of numbers tells quads from triangles.
        kind = "QUADRILATERAL" if len(values) == len(names) * nodes + 4 * cells else "TRIANGLE"
    if kind not in _ELEMENTS:
        raise unknown_cell_type(kind)
    shape = _ELEMENTS[kind]
    dim, corners = SHAPES[shape]
    if shape.startswith("poly"):
        return Zone(title, tuple(names), nodes, dim, cells=[unusable(shape)])

    donor = given.get("CONNECTIVITYSHAREZONE", "0" if "FECONNECT" in _repeated(given) else "")
    links = 0 if donor else cells * corners
    names = names or [""] * ((len(values) - links - _neighbour_numbers(given)) // nodes)
    zone = Zone(title, tuple(names), nodes, dim)
    rest = _take_variables(zone, given, values, cells, links, earlier)
    if donor:
        zone.cells = earlier[int(donor) - 1].cells
    else:
        numbers = whole(rest[:links]).reshape(cells, corners)
        # NV names a variable that holds the number of each node.
        labels = zone.nodal[int(given["NV"]) - 1] if "NV" in given else None
        rows = numbers - 1 if labels is None else positions(whole(labels), numbers)
        zone.cells = [Cells(shape, rows)]
    return zone


def _ordered(
    given: dict[str, str], text: bytes, values: np.ndarray, names: list[str], earlier: list[Zone]
) -> Zone:
    sized = bool(given.keys() & set("IJK"))
    # A zone without a size is a line that is as long as its data.
    counts = [int(given.get(key, 1)) for key in "IJK"]
    if not sized and names and len(values):
        counts[0] = len(values) // len(names)
    if min(counts) < 1:
        raise ValueError(f"zone '{given.get('T', '')}' has the node counts {counts}")
    nodes, cells = math.prod(counts), math.prod(max(n - 1, 1) for n in counts)
    names = names or [""] * ((len(values) - _neighbour_numbers(given)) // nodes)
    if not given.keys() & {"F", "DATAPACKING"} and _looks_like_blocks(text, len(names), nodes):
        given = given | {"DATAPACKING": "BLOCK"}
    dim = sum(n > 1 for n in counts)
    zone = Zone(given.get("T", ""), tuple(names), nodes, dim, counts, sized=sized)
    if sized or len(values) == nodes * len(names):
        _take_variables(zone, given, values, cells, 0, earlier)
    return zone


def _looks_like_blocks(text: bytes, count: int, nodes: int) -> bool:
    """Whether each variable, but not each node, starts a line. Writers differ on the default."""
    bounds = line_bounds(text)
    if not count or bounds[-1] != count * nodes:
        return False
    by_variable = np.isin(nodes * np.arange(count), bounds).all()
    return bool(by_variable and not np.isin(count * np.arange(nodes), bounds).all())


def _repeated(given: dict[str, str]) -> str:
    """The older way to list what is the same as in the zone before."""
    return given.get("D", given.get("DUPLIST", "")).upper()


def _neighbour_numbers(given: dict[str, str]) -> int:
    mode = given.get("FACENEIGHBORMODE", "LOCALONETOONE").upper()
    return int(given.get("FACENEIGHBORCONNECTIONS", 0)) * _NEIGHBOURS[mode]


def _take_variables(
    zone: Zone,
    given: dict[str, str],
    values: np.ndarray,
    cells: int,
    links: int,
    earlier: list[Zone],
) -> np.ndarray:
    """Fill in the zone's variables, and return what follows them: first `links` node numbers."""
    count = len(zone.names)
    shared = dict(header.variable_sets(given.get("VARSHARELIST", ""), count))
    shared |= {int(number) - 1: "" for number in re.findall(r"\d+", _repeated(given))}
    passive = dict(header.variable_sets(given.get("PASSIVEVARLIST", ""), count))
    location = given.get("VARLOCATION", "")
    places = dict(header.variable_sets(location, count))
    places = places or dict(enumerate(re.findall(r"\w+", location.upper())))
    zone.centred = {variable for variable, place in places.items() if place == "CELLCENTERED"}
    sizes = {
        variable: cells if variable in zone.centred else zone.nodes
        for variable in range(count)
        if variable not in shared and variable not in passive
    }
    stored, neighbours = sum(sizes.values()), _neighbour_numbers(given)
    surplus = len(values) - stored - links - neighbours
    open_ended = neighbours and given.get("FACENEIGHBORMODE", "").upper().endswith("MANY")
    if surplus < 0 or (surplus and not open_ended) or not count:
        raise ValueError(
            f"zone '{zone.title or len(earlier)}' claims {zone.nodes:,} nodes and {count} "
            f"variables, but holds {len(values):,} numbers"
        )
    default = "BLOCK" if zone.centred else "POINT"
    packing = given.get("DATAPACKING", given.get("F", default)).upper().removeprefix("FE")
    if packing == "BLOCK":
        arrays = np.split(values, np.cumsum(list(sizes.values()), dtype=int))[:-1]
    elif packing == "POINT":
        arrays = list(values[:stored].reshape(zone.nodes, len(sizes)).T)
    else:
        raise ValueError(f"the packing {packing} is neither POINT nor BLOCK")
    zone.nodal = {n: array for n, array in zip(sizes, arrays, strict=True) if n not in zone.centred}
    for variable, source in shared.items():
        donor = earlier[int(source or 0) - 1]
        if variable in donor.nodal:
            if donor.nodes != zone.nodes:
                raise ValueError(f"zone '{zone.title}' shares variables with one of another size")
            zone.nodal[variable] = donor.nodal[variable]
    return values[stored:]
