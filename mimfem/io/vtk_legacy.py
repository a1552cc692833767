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


def write_vtk(path: Path, data: PointData) -> None:
    """Write a binary structured grid."""
    data, turned = data.right_handed()
    count, title = len(data.points), REVERSED_MARK if turned else "mimfem"
    header = (
        f"# vtk DataFile Version 4.2\n{title}\nBINARY\nDATASET STRUCTURED_GRID\n"
        f"DIMENSIONS {' '.join(map(str, data.dimensions))}\nPOINTS {count} double\n"
    )
    sections: list[tuple[str, np.ndarray | None]] = [(header, data.points)]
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
                file.write(array.astype(">f8").data)
                file.write(b"\n")


def _word(name: str) -> str:
    word = _ESCAPED.sub(lambda found: "".join(f"%{byte:02X}" for byte in found[0].encode()), name)
    if len(word.encode()) > _LONGEST_WORD:
        raise MeshFileError(
            f"The name {name!r} is longer than the {_LONGEST_WORD} bytes that a .vtk file allows. "
            "Shorten it, or write a .vts file."
        )
    return word
