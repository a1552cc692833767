"""Gmsh's element types. Every order lists the corners first, as VTK orders them."""

from mimfem.io.meshes.shapes import unknown_cell_type

# For each shape, its types and their numbers of nodes: first the complete ones by order, then
# those that have nodes only on their edges.
_TYPES = {
    "vertex": {15: 1},
    "line": dict(zip((1, 8, 26, 27, 28, *range(62, 67)), range(2, 12), strict=True)),
    "triangle": {2: 3, 9: 6, 21: 10, 23: 15, 25: 21, 42: 28, 43: 36, 44: 45, 45: 55, 46: 66}
    | {20: 9, 22: 12, 24: 15, 52: 18, 53: 21, 54: 24, 55: 27, 56: 30},
    "quad": {3: 4, 10: 9, 36: 16, 37: 25, 38: 36, 47: 49, 48: 64, 49: 81, 50: 100, 51: 121}
    | {16: 8, 39: 12, 40: 16, 41: 20, 57: 24, 58: 28, 59: 32, 60: 36, 61: 40},
    "tetra": {4: 4, 11: 10, 29: 20, 30: 35, 31: 56, 71: 84, 72: 120, 73: 165, 74: 220, 75: 286}
    | {137: 16, 32: 22, 33: 28, 79: 34, 80: 40, 81: 46, 82: 52, 83: 58},
    "hexahedron": {5: 8, 12: 27, 92: 64, 93: 125, 94: 216, 95: 343, 96: 512, 97: 729, 98: 1000}
    | {17: 20, 99: 32, 100: 44, 101: 56, 102: 68, 103: 80, 104: 92, 105: 104},
    "wedge": {6: 6, 13: 18, 90: 40, 91: 75} | {18: 15},
    "pyramid": {7: 5, 14: 14, 118: 30, 119: 55} | {19: 13},
}


def element_type(code: int) -> tuple[str, int]:
    """The shape of a type of element, and how many nodes it has."""
    for shape, sizes in _TYPES.items():
        if code in sizes:
            return shape, sizes[code]
    raise unknown_cell_type(code)
