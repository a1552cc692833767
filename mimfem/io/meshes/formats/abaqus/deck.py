"""Abaqus input files, which Gmsh, Cubit and CalculiX write too.

meshio's reader knows few element types, keeps only the last list of nodes, and mixes up sets.
"""

import re
from collections.abc import Iterator
from dataclasses import dataclass, field, replace
from pathlib import Path

import numpy as np

from mimfem.errors import MeshFileError
from mimfem.io.meshes.formats.abaqus.elements import element_nodes, face_corners
from mimfem.io.meshes.numbers import check_last_number, parse_numbers, parse_rows, whole
from mimfem.io.meshes.shapes import SHAPES, gather
from mimfem.io.meshes.source import with_includes
from mimfem.io.meshes.stored import CellMesh, Cells, Stored, numbered_mesh
from mimfem.io.meshes.text import decode

MARK = re.compile(rb"(?im)^[ \t]*\*(?:NODE|INCLUDE)[ \t]*(?:,|$)")

_INPUT = rb"INPUT[ \t]*=[ \t]*\"?([^\n,\"]+)\"?"
_INCLUDE = re.compile(rb"(?im)^[ \t]*\*INCLUDE\s*,\s*" + _INPUT + rb"[^\n]*")
# A keyword whose data lines are in another file.
_DATA_FILE = re.compile(rb"(?im)^([ \t]*\*(?:NODE|ELEMENT)[ \t]*,[^\n]*?)" + _INPUT + rb"([^\n]*)")
# A keyword line goes on after a comma at its end, if parameters follow.
_KEYWORD = re.compile(rb"\n[ \t]*\*((?:[^\n]*,[ \t]*\n(?=[^\n*]*=))*[^\n]*)")
_GENERATORS = ("NGEN", "NFILL", "NCOPY", "NMAP", "ELGEN", "ELCOPY")

# Members by number, and as ranges: rows of the first, the last and the step.
_Set = list[np.ndarray]


@dataclass
class _Part:
    """What is defined under one numbering. Sets are known by their names in upper case."""

    name: str = ""
    nodes: list[tuple[np.ndarray, np.ndarray]] = field(default_factory=list)
    elements: list[tuple[np.ndarray, Cells]] = field(default_factory=list)
    sets: dict[tuple[str, str], tuple[str, _Set]] = field(default_factory=dict)
    faces: list[tuple[str, _Set, str]] = field(default_factory=list)
    # The sets of elements that are given a material, and those that only make up a surface.
    sections: set[str] = field(default_factory=set)
    skins: set[str] = field(default_factory=set)
    placement: np.ndarray = field(default_factory=lambda: np.empty(0))

    def add(self, kind: str, name: str, members: _Set) -> None:
        """Add to a set of the kind "NSET" or "ELSET"."""
        spelling, old = self.sets.get((kind, name.upper()), (name, []))
        self.sets[kind, name.upper()] = spelling, list({id(m): m for m in old + members}.values())

    def members(self, kind: str, word: str) -> _Set:
        """What a number or the name of a set stands for."""
        if word.isdigit():
            return [np.array([int(word)])]
        return self.sets.get((kind, word.upper()), ("", []))[1]


def read(text: bytes, path: Path) -> Stored:
    """Read each instance of a part, and any mesh that belongs to none."""
    text = with_includes(_DATA_FILE.sub(rb"\1\3\n*INCLUDE, INPUT=\2", text), path, _INCLUDE)
    check_last_number(text)
    current = model = _Part()
    parts: dict[str, _Part] = {}
    instances: dict[str, _Part] = {}
    for keyword, given, body in _records(text):
        name = given.get("NAME", "")
        if keyword == "PART":
            current = parts[name.upper()] = _Part(name)
        elif keyword == "INSTANCE":
            part = parts[given["PART"].upper()]
            copies = list(part.nodes), list(part.elements), dict(part.sets), list(part.faces)
            uses = set(part.sections), set(part.skins)
            current = instances[name.upper()] = _Part(name, *copies, *uses, parse_numbers(body))
        elif keyword in ("END PART", "END INSTANCE"):
            current = model
        elif keyword == "SURFACE":
            _surface(
                name, body, [current] if current is not model else [model, *instances.values()]
            )
        else:
            _define(instances.get(given.get("INSTANCE", "").upper(), current), keyword, given, body)
    found = [model, *(instances or parts).values()]
    return "Abaqus", [_mesh(part) for part in found if part.nodes and part.elements]


def _records(text: bytes) -> Iterator[tuple[str, dict[str, str], bytes]]:
    """Each keyword, its parameters and its data lines."""
    pieces = _KEYWORD.split(re.sub(rb"\n[ \t]*\*\*[^\n]*", b"", b"\n" + text))
    for line, body in zip(pieces[1::2], pieces[2::2], strict=True):
        keyword, *parameters = _words(line) or [""]
        pairs = (parameter.partition("=") for parameter in parameters)
        given = {key.strip().upper(): value.strip().strip('"') for key, _, value in pairs}
        yield " ".join(keyword.upper().split()), given, body


def _words(text: bytes) -> list[str]:
    words = re.findall(r'(?:"[^"\n]*"|[^,\n"])+', decode(text))
    return [word.strip() for word in words if word.strip()]


def _define(part: _Part, keyword: str, given: dict[str, str], body: bytes) -> None:
    local = (keyword == "SYSTEM" and body.strip()) or given.get("SYSTEM", "R").upper() != "R"
    if keyword in _GENERATORS or (local and keyword in ("SYSTEM", "NODE")):
        raise MeshFileError(
            f"it generates its mesh or uses a local coordinate system (*{keyword}). "
            "Write every node and element out, in global Cartesian coordinates."
        )
    if keyword == "NODE":
        # A coordinate that is left out is zero.
        values, starts, lengths = parse_rows(re.sub(rb",[ \t]*(?=,)", b",0", body))
        points = gather(np.append(values, np.zeros(3)), starts + 1, 3)
        labels = whole(values[starts])
        part.nodes.append((labels, np.where(np.arange(1, 4) < lengths[:, None], points, 0.0)))
        if "NSET" in given:
            part.add("NSET", given["NSET"], [labels])
    elif keyword == "ELEMENT":
        labels, cells = element_nodes(given["TYPE"].upper(), body)
        part.elements.append((labels, cells))
        if "ELSET" in given:
            part.add("ELSET", given["ELSET"], [labels])
    elif keyword.endswith(" SECTION") and "ELSET" in given:
        part.sections.add(given["ELSET"].upper())
    elif keyword in ("NSET", "ELSET"):
        if "GENERATE" in given:
            values, starts, lengths = parse_rows(body)
            ranges = whole(gather(np.append(values, 1), starts, 3))
            ranges[lengths < 3, 2] = 1
            members = [ranges]
        elif re.search(rb"[^\d\s,]", body):
            members = [m for word in _words(body) for m in part.members(keyword, word.strip('"'))]
        else:
            members = [whole(parse_numbers(body))]
        part.add(keyword, given[keyword], members)


def _surface(name: str, body: bytes, parts: list[_Part]) -> None:
    """Each line has elements, which may be written as `instance.set`, and one of their faces."""
    for words in map(_words, body.splitlines()):
        if len(words) == 2 and re.fullmatch(r"[SE]\d", words[1], re.I):
            for part in parts:
                word = words[0].replace('"', "").upper().removeprefix(f"{part.name.upper()}.")
                part.faces.append((name, part.members("ELSET", word), words[1]))
                part.skins.add(word)


def _among(labels: np.ndarray, members: _Set) -> np.ndarray:
    found = np.isin(labels, np.concatenate([labels[:0], *(m for m in members if m.ndim == 1)]))
    for first, last, step in (row for ranges in members if ranges.ndim == 2 for row in ranges):
        found |= (first <= labels) & (labels <= last) & ((labels - first) % step == 0)
    return found


def _mesh(part: _Part) -> CellMesh:
    labels, points = map(np.concatenate, zip(*part.nodes, strict=True))
    dim = max(SHAPES[cells.shape][0] for _, cells in part.elements)
    sets = {key: entry for (kind, key), entry in part.sets.items() if kind == "ELSET"}
    # Other sets are often the layers of cells along a boundary, which are no regions.
    regions = part.sections & sets.keys() or sets.keys() - part.skins
    groups = []
    for numbers, cells in part.elements:
        if SHAPES[cells.shape][0] == dim:
            groups.append(cells)
            for name, members, face in part.faces:
                groups += face_corners(
                    replace(cells, nodes=cells.nodes[_among(numbers, members)], names=[name]), face
                )
        for key, (name, members) in sets.items():
            if key in regions or SHAPES[cells.shape][0] < dim:
                groups.append(Cells(cells.shape, cells.nodes[_among(numbers, members)], [name]))
    mesh = numbered_mesh(labels, _placed(points, part.placement), groups)
    point_sets = {
        name: np.flatnonzero(_among(np.sort(labels), members))
        for (kind, _), (name, members) in part.sets.items()
        if kind == "NSET"
    }
    return replace(mesh, name=part.name, point_sets=point_sets, text=True)


def _placed(points: np.ndarray, placement: np.ndarray) -> np.ndarray:
    """An instance is shifted, and then turned by some degrees about a line through two points."""
    if len(placement):
        points = points + np.append(placement, np.zeros(2))[:3]
    if len(placement) <= 3:
        return points
    from scipy.spatial.transform import Rotation

    start, axis, degrees = placement[3:6], placement[6:9] - placement[3:6], placement[9]
    turn = Rotation.from_rotvec(degrees * axis / np.linalg.norm(axis), degrees=True)
    return start + turn.apply(points - start)
