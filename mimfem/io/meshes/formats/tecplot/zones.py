"""Tecplot ASCII: ordered zones, and finite-element zones of quadrilaterals or bricks."""

import numpy as np

from mimfem.errors import MeshFileError
from mimfem.io.meshes.formats.tecplot import header
from mimfem.io.meshes.formats.tecplot.coordinates import Choice, advice, choose_coordinates
from mimfem.io.meshes.formats.tecplot.values import Zone, read_zone
from mimfem.io.meshes.numbers import check_last_number
from mimfem.io.meshes.stored import CellMesh, Lattice, Part, Stored, from_points


def read(text: bytes) -> Stored:
    """Read every zone."""
    names: list[str] = []
    zones: list[Zone] = []
    solution = False
    for keyword, content in header.records(text):
        if keyword == "FILETYPE":
            solution = b"SOLUTION" in content.upper()
        elif keyword == "VARIABLES":
            names = header.variable_names(content)
        elif keyword == "ZONE" and not solution:
            zones.append(read_zone(*header.zone_parameters(content), names, zones))
    if solution and not zones:
        raise MeshFileError(
            "it is a Tecplot solution file (FILETYPE=SOLUTION), which has no coordinates. "
            "Give the grid file that goes with it."
        )
    check_last_number(text)
    if zones and not any(zone.sized for zone in zones):
        raise MeshFileError("a zone does not give its size. Add I=, J= and K= to its header.")

    # A wall or a probe line has the coordinates of the grid beside it.
    choices: dict[tuple[str, ...], Choice] = {}
    for zone in sorted(zones, key=lambda zone: -zone.dim):
        if zone.names not in choices and zone.nodal:
            choices[zone.names] = choose_coordinates(zone.names, zone.nodal, max(zone.dim, 1))
    return "Tecplot, ASCII", [_part(zone, choices.get(zone.names, Choice([]))) for zone in zones]


def _part(zone: Zone, choice: Choice) -> Part:
    if zone.cells and not zone.nodal:
        return CellMesh(np.zeros((1, 1)), zone.cells, zone.title)
    # A variable that is passive in this zone is zero there.
    zero = np.zeros(zone.nodes)
    columns = [zone.nodal.get(n, zero) for n in choice.variables]
    if not columns or zone.centred & set(choice.variables):
        raise MeshFileError(
            "a zone has no coordinates at its nodes. Export it with x, y and z as nodal variables."
        )
    points = np.stack(columns, axis=1)
    part: Part = (
        Lattice(from_points(points, zone.counts), zone.title)
        if zone.counts
        else CellMesh(points, zone.cells, zone.title)
    )
    part.text, part.notes, part.advice = True, choice.notes, advice(zone.names, choice.variables)
    return part
