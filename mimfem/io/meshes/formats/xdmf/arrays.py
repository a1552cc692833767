"""The values of an XDMF `DataItem`: in the XML, in HDF5 or in a binary file."""

import math
import re
from dataclasses import replace

import numpy as np

from mimfem.errors import MeshFileError
from mimfem.io.meshes.formats import hdf5
from mimfem.io.meshes.formats.xdmf.tree import Item
from mimfem.io.meshes.limits import check_unpacked_size
from mimfem.io.meshes.numbers import parse_numbers, whole
from mimfem.io.meshes.source import Trail, inside, load

_KINDS = {"float": "f", "int": "i", "uint": "u", "short": "i", "char": "i", "uchar": "u"}
_WIDTHS = {"short": "2", "char": "1", "uchar": "1"}
_JOIN = re.compile(r"(?i)join\s*\(((?:\s*\$\d+\s*[,;]?)+)\)")
_PLAIN = "Store the grid as plain arrays, in XML, HDF5 or binary."


def read_array(item: Item | None) -> np.ndarray:
    """The values, in the shape that the item declares."""
    if item is None:
        raise ValueError("the data of a grid's topology or geometry are missing")
    item = item.resolved()
    kind = item.get("ItemType", item.get("Type", "Uniform")).lower()
    shape = [int(n) for n in item.get("Dimensions").split()]
    if kind == "hyperslab":
        selection, source = map(read_array, item.children("DataItem"))
        values = _slab(source, whole(selection).reshape(3, -1))
    elif kind == "function":
        values = _joined(item)
    elif kind in ("uniform", *_KINDS):
        values = _stored(item, shape)
    else:
        raise MeshFileError(f"its grid is given by a DataItem of the type '{kind}'. {_PLAIN}")
    if shape and values.size != math.prod(shape):
        raise ValueError(f"an array claims the shape {shape} but holds {values.size:,} numbers")
    return values.reshape(shape) if shape else values


def is_text(item: Item) -> bool:
    """Whether an item's values are written in decimal digits."""
    item = item.resolved()
    if sources := item.element.findall("DataItem"):
        return is_text(replace(item, element=sources[-1]))
    return item.get("Format", "XML").upper() == "XML"


def _slab(source: np.ndarray, selection: np.ndarray) -> np.ndarray:
    """`selection` has the start, the stride and the count along each axis as its rows."""
    if selection.shape[1] == 1:
        source = source.ravel()
    return source[tuple(slice(start, start + n * step, step) for start, step, n in selection.T)]


def _joined(item: Item) -> np.ndarray:
    """JOIN with commas interlaces its arrays, and with semicolons puts them end to end."""
    formula = item.get("Function", item.text()).strip()
    if not (match := _JOIN.fullmatch(formula)) or {",", ";"} <= set(formula):
        raise MeshFileError(f"its grid is given by the function '{formula[:60]}'. {_PLAIN}")
    arrays = [read_array(source).ravel() for source in item.children("DataItem")]
    chosen = [arrays[int(number)] for number in re.findall(r"\d+", match[1])]
    check_unpacked_size(sum(a.nbytes for a in chosen), sum(a.nbytes for a in arrays), "functions")
    return np.concatenate(chosen) if ";" in formula else np.stack(chosen, axis=1)


def _stored(item: Item, shape: list[int]) -> np.ndarray:
    form, content = item.get("Format", "XML").upper(), item.text()
    if form == "XML":
        return parse_numbers(content.encode())
    if form in ("HDF", "HDF5"):
        # XDMF 3 may add "|starts:strides:counts:shape".
        place, _, selection = content.partition("|")
        name, _, dataset = place.rpartition(":")
        file = item.file(re.sub(r"^FILE:(?!/)", "", name))
        with inside(file), hdf5.open_dataset(file, dataset.strip(), Trail()) as found:
            values = hdf5.read_dataset(found)
        rows = [whole(parse_numbers(row.encode())) for row in selection.split(":")[:3]]
        return _slab(values, np.array(rows)) if selection else values
    if form != "BINARY":
        raise MeshFileError(f"its grid is stored in the format '{form}'. {_PLAIN}")
    number = item.get("NumberType", item.get("DataType", "Float")).lower()
    width = {"1": 1, "2": 2, "4": 4, "8": 8}[item.get("Precision", _WIDTHS.get(number, "4"))]
    order = ">" if item.get("Endian").lower() == "big" else "<"
    file, packed = item.file(content), item.get("Compression", "Raw").lower() != "raw"
    raw = load(file)[0] if packed else file.read_bytes()
    dtype = f"{order}{_KINDS[number]}{width if number != 'float' else max(width, 4)}"
    return np.frombuffer(raw, dtype, math.prod(shape) if shape else -1, int(item.get("Seek", "0")))
