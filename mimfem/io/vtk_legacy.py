"""VTK's legacy format, in version 4.2: meshio cannot read a structured grid in version 5.1."""

import re
from pathlib import Path

import numpy as np

from mimfem.errors import MeshFileError
from mimfem.io.atomic import atomic_path
from mimfem.io.point_data import REVERSED_MARK, PointData

# A name is one word with %XX escapes, and may not pass for a keyword.
_ESCAPED = re.compile(r"[\s%]|^(?=metadata|null_array).", re.IGNORECASE)
# VTK reads a word into a buffer of 256 bytes.
_LONGEST_WORD = 255

_Sections = list[tuple[str, np.ndarray | None]]


def write_vtk(path: Path, data: PointData) -> None:
    """Write a binary grid, which is structured if the points make a lattice."""
    count, sections = len(data.points), _Sections()
    if (cells := data.cells) is None:
        data, turned = data.right_handed()
        dataset = f"STRUCTURED_GRID\nDIMENSIONS {' '.join(map(str, data.dimensions))}"
    else:
        dataset, turned = "UNSTRUCTURED_GRID", False
    header = f"# vtk DataFile Version 4.2\n{REVERSED_MARK if turned else 'mimfem'}\nBINARY\n"
    sections.append((f"{header}DATASET {dataset}\nPOINTS {count} double\n", data.points))
    if cells is not None:
        rows = np.insert(cells, 0, cells.shape[1], axis=1)
        sections.append((f"CELLS {len(rows)} {rows.size}\n", rows))
        sections.append((f"CELL_TYPES {len(rows)}\n", np.full(len(rows), data.cell_type)))
    if data.tags:
        size = len(next(iter(data.tags.values())))
        sections.append((f"CELL_DATA {size}\nFIELD FieldData {len(data.tags)}\n", None))
        sections += [(f"{_word(name)} 1 {size} int\n", tag) for name, tag in data.tags.items()]
    if data.arrays:
        sections.append((f"POINT_DATA {count}\n", None))
    # Readers skip all but the first SCALARS or VECTORS by default, so the rest go in a FIELD.
    others = dict(data.arrays)
    for role, name in data.active().items():
        if role != "Tensors":
            table = "LOOKUP_TABLE default\n" if role == "Scalars" else ""
            sections.append((f"{role.upper()} {_word(name)} double\n{table}", others.pop(name)))
    if others:
        sections.append((f"FIELD FieldData {len(others)}\n", None))
    for name, values in others.items():
        sections.append((f"{_word(name)} {values.size // count} {count} double\n", values))
    with atomic_path(path) as draft, draft.open("wb") as file:
        for text, array in sections:
            file.write(text.encode())
            if array is not None:
                file.write(array.astype(">f8" if array.dtype.kind == "f" else ">i4", "C").data)
                file.write(b"\n")


def _word(name: str) -> str:
    word = _ESCAPED.sub(lambda found: "".join(f"%{byte:02X}" for byte in found[0].encode()), name)
    if len(word.encode()) > _LONGEST_WORD:
        raise MeshFileError(
            f"The name {name!r} is longer than the {_LONGEST_WORD} bytes that a .vtk file allows. "
            "Shorten it, or write a .vtu file."
        )
    return word
