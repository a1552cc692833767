"""Small grids, and writers of them that share no code with the readers."""

import struct
from itertools import product

import numpy as np

ROUND = {1: [(0,), (1,)], 2: [(0, 0), (1, 0), (1, 1), (0, 1)]}
ROUND[3] = [(*corner, k) for k in (0, 1) for corner in ROUND[2]]


def grid(*counts):
    """A curved grid without symmetries, whose axes roughly follow x, y and z."""
    s = np.array(np.meshgrid(*[np.linspace(0, 1, n) for n in counts], indexing="ij"))
    bend = 0.07 * np.sin(1 + 2 * np.roll(s, 1, axis=0) + s)
    return np.array([(a + 1) * (s[a] + bend[a]) + 0.3 * a for a in range(len(counts))])


def ring(around=9, outward=4):
    angle, radius = np.meshgrid(
        np.linspace(0, 2 * np.pi, around), np.linspace(1, 3, outward), indexing="ij"
    )
    nodes = np.array([radius * np.cos(angle), 0.7 * radius * np.sin(angle)])
    nodes[:, -1] = nodes[:, 0]
    return nodes


def c_grid(wake=3, outward=4):
    """Parabolic coordinates, with the inner line opened into a body between the wake's cuts."""
    n = 2 * wake + 7
    s, t = np.meshgrid(np.arange(n) - n // 2, np.arange(outward) + 0.0, indexing="ij")
    z = (s + 1j * (t + 0.3 * (abs(s) < 3))) ** 2
    return np.array([z.real, z.imag]) + 0.0


def extrude(nodes, levels):
    layers = [np.concatenate([nodes, np.full_like(nodes[:1], z)]) for z in levels]
    return np.stack(layers, axis=-1)


def points_of(nodes):
    """Three coordinates for each node, with i running fastest."""
    flat = np.array([x.ravel("F") for x in nodes]).T
    return np.pad(flat, ((0, 0), (0, 3 - len(nodes))))


def numbers_of(nodes):
    return np.arange(nodes[0].size).reshape(nodes.shape[1:], order="F")


def cells_of(numbers):
    """The cells of an array of node numbers, with their corners in VTK's order."""
    starts = product(*[range(n - 1) for n in numbers.shape])
    return np.array([[numbers[*np.add(s, c)] for c in ROUND[numbers.ndim]] for s in starts])


def plot3d_text(blocks, counted=True, iblank=None, number="{:.16E}".format):
    lines = [str(len(blocks))] * counted + [" ".join(map(str, b.shape[1:])) for b in blocks]
    for block in blocks:
        words = [number(x) for coordinate in block for x in coordinate.ravel("F")]
        if iblank is not None:
            words += ["0"] * iblank + ["1"] * (block[0].size - iblank)
        lines += [" ".join(words[i : i + 4]) for i in range(0, len(words), 4)]
    return ("\n".join(lines) + "\n").encode()


def record(content, marker="<i"):
    length = struct.pack(marker, len(content)) if marker[1:] else b""
    return length + content + length


def plot3d_binary(blocks, order="<", real="f8", marker="i", counted=True, iblank=None):
    parts = [np.array(len(blocks), order + "i4").tobytes()] * counted
    parts.append(np.array([b.shape[1:] for b in blocks], order + "i4").tobytes())
    for block in blocks:
        parts.append(b"".join(x.astype(order + real).tobytes("F") for x in block))
        if iblank is not None:
            parts[-1] += (np.arange(block[0].size) >= iblank).astype(order + "i4").tobytes()
    return b"".join(record(part, order + marker) for part in parts)


def table(rows):
    return "".join(" ".join(map(repr, row)) + "\n" for row in np.atleast_2d(rows).tolist())


def tecplot(nodes, packing="POINT"):
    sizes = ", ".join(f"{key}={n}" for key, n in zip("IJK", nodes.shape[1:], strict=False))
    names = ", ".join(f'"{name}"' for name in "XYZ"[: len(nodes)] + "P")
    rows = np.column_stack([points_of(nodes)[:, : len(nodes)], np.arange(nodes[0].size)])
    header = f'TITLE = "a zone"\nVARIABLES = {names}\nZONE T="é", {sizes}, F={packing}\n'
    return (header + table(rows if packing == "POINT" else rows.T)).encode()


def named_faces(nodes):
    """All of the side imin, and the faces of jmax that lie in the first two cells along i."""
    numbers = numbers_of(nodes)
    return {"inlet": cells_of(numbers[0]), "hot spot": cells_of(numbers[:3, -1])}


def su2(nodes):
    dim, cells = len(nodes), cells_of(numbers_of(nodes))
    code = {1: 3, 2: 9, 3: 12}
    text = f"% a comment\nNDIME= {dim}\nNELEM= {len(cells)}\n"
    text += table([[code[dim], *cell, n] for n, cell in enumerate(cells)])
    text += f"NPOIN= {nodes[0].size}\n" + table(points_of(nodes)[:, :dim]) + "NMARK= 2\n"
    for name, faces in named_faces(nodes).items():
        text += f"MARKER_TAG= {name}\nMARKER_ELEMS= {len(faces)}\n"
        text += table([[code[dim - 1], *face] for face in faces])
    return text.encode()


def gmsh(nodes, version="4.1", binary=False):
    """As with SaveAll, the domain is in no physical group. Node tags have gaps."""
    dim, points = len(nodes), points_of(nodes)
    tags = 3 * np.arange(len(points)) + 5
    code = {1: 1, 2: 3, 3: 5}
    groups = [(dim - 1, n, tags[faces]) for n, faces in enumerate(named_faces(nodes).values(), 1)]
    groups.append((dim, 0, tags[cells_of(numbers_of(nodes))]))
    total = sum(len(cells) for *_, cells in groups)

    def row(kinds, *values):
        if binary:
            return struct.pack("<" + kinds, *values)
        return (" ".join(map(str, values)) + "\n").encode()

    sections = {"MeshFormat": f"{version} {int(binary)} 8\n".encode() + b"\1\0\0\0" * binary}
    sections["PhysicalNames"] = f'2\n{dim - 1} 1 "inlet"\n{dim - 1} 2 "hot spot"'.encode()
    if version == "2.2":
        sections["Nodes"] = b"%d\n" % len(points)
        sections["Nodes"] += b"".join(row("i3d", t, *p) for t, p in zip(tags, points, strict=True))
        sections["Elements"] = b"%d\n" % total
        for d, group, cells in groups:
            for cell in cells:
                start = (code[d], 1, 2, 1) if binary else (1, code[d], 2)
                sections["Elements"] += row(f"{6 + len(cell)}i", *start, group, 7, *cell)
    else:
        new = version == "4.1"
        sections["Entities"] = row("4Q", *np.bincount([d for d, *_ in groups], minlength=4))
        for _, group, _ in groups:
            physical = [1, group] if group else [0]
            sections["Entities"] += row(
                f"i6dQ{'i' * bool(group)}Q", 7 + group, *[0] * 6, *physical, 0
            )
        n = len(points)
        if new:
            sections["Nodes"] = row("4Q", 1, n, 5, tags[-1]) + row("3iQ", dim, 7, 0, n)
            sections["Nodes"] += row(f"{n}Q", *tags) + b"".join(row("3d", *p) for p in points)
        else:
            sections["Nodes"] = row("2Q", 1, n) + row("3iQ", 7, dim, 0, n)
            sections["Nodes"] += b"".join(
                row("i3d", t, *p) for t, p in zip(tags, points, strict=True)
            )
        sections["Elements"] = row("4Q", 3, total, 1, total) if new else row("2Q", 3, total)
        for d, group, cells in groups:
            entity = (d, 7 + group) if new else (7 + group, d)
            sections["Elements"] += row("3iQ", *entity, code[d], len(cells))
            for cell in cells:
                sections["Elements"] += row(("Q" if new else "i") * (1 + len(cell)), 1, *cell)
    return b"".join(f"${k}\n".encode() + v + f"\n$End{k}\n".encode() for k, v in sections.items())


def characters(text):
    return np.frombuffer(text.encode(), "i1")


def cgns_tree(nodes, rind=0, kind="Structured"):
    """Nodes as (name, label, data, children), with the boundaries of `named_faces`."""
    dim, counts = len(nodes), np.array(nodes.shape[1:], "i4")
    arrays = [
        (f"Coordinate{letter}", "DataArray_t", np.pad(x, rind), [])
        for letter, x in zip("XYZ", nodes, strict=False)
    ]
    arrays += [("Rind", "Rind_t", np.full(2 * dim, rind, "i4"), [])] * bool(rind)
    inlet = np.array([[1] * dim, [1, *counts[1:]]], "i4").T
    spot = product((1, 2), [counts[1]], *[range(1, n) for n in counts[2:]])
    faces = [
        ("PointList", "IndexArray_t", np.array(list(spot), "i4").T, []),
        ("GridLocation", "GridLocation_t", characters("JFaceCenter"), []),
    ]
    conditions = [
        ("inlet", "BC_t", characters("BCInflow"), [("PointRange", "IndexRange_t", inlet, [])]),
        ("hot spot", "BC_t", characters("BCWall"), faces),
    ]
    inside = [
        ("ZoneType", "ZoneType_t", characters(kind), []),
        ("GridCoordinates", "GridCoordinates_t", None, arrays),
        ("ZoneBC", "ZoneBC_t", None, conditions),
    ]
    zone = ("duct", "Zone_t", np.array([counts, counts - 1, 0 * counts]).T, inside)
    version = ("CGNSLibraryVersion", "CGNSLibraryVersion_t", np.array([3.3], "f4"), [])
    return [version, ("Base", "CGNSBase_t", np.array([dim, dim], "i4"), [zone])]


class Link(str):
    """In place of a node's data: "file>path"."""


def cgns_type(data):
    if isinstance(data, Link):
        return "LK"
    return (
        "MT"
        if data is None
        else {"i1": "C1", "i4": "I4", "f4": "R4", "f8": "R8"}[data.dtype.str[1:]]
    )


def cgns_hdf5(tree):
    import io

    import h5py

    def add(parent, name, label, data, children):
        group = parent.create_group(name)
        for key, value in {"name": name, "label": label, "type": cgns_type(data)}.items():
            group.attrs[key] = np.array(value, "S33")
        if isinstance(data, Link):
            file, path = data.split(">")
            group[" path"] = characters(path + "\0")
            group[" link"] = h5py.ExternalLink(file, path) if file else h5py.SoftLink(path)
            if file:
                group[" file"] = characters(file + "\0")
        elif data is not None:
            group[" data"] = data.T
        for child in children:
            add(group, *child)

    buffer = io.BytesIO()
    with h5py.File(buffer, "w") as file:
        for node in tree:
            add(file, *node)
    return buffer.getvalue()


def cgns_adf(tree, version="A"):
    """Each array is split into two chunks, as it is after it has been extended."""
    out = bytearray(186)

    def pointer(at):
        parts = divmod(at, 4096)
        return b"%08X%04X" % parts if version == "A" else struct.pack("<QI", *parts)

    def put(tag, content):
        at = len(out)
        out.extend(tag + pointer(at + 16 + len(content)) + content + b"dEnD")
        return at

    def add(name, label, data, children):
        entries = b"".join(child[0].encode().ljust(32) + pointer(add(*child)) for child in children)
        header = b"NoDe" + name.encode().ljust(32) + label.encode().ljust(32)
        header += b"%08X" % len(children) * 2 + pointer(put(b"SNTb", entries))
        array = characters(data) if isinstance(data, Link) else data
        shape, raw = ((), b"") if data is None else (array.shape, array.tobytes("F"))
        header += cgns_type(data).encode().ljust(32) + b"%02X" % len(shape)
        for n in (*shape, *[0] * 12)[:12]:
            header += b"%08X" % n if version == "A" else struct.pack("<Q", n)
        chunks = [
            pointer(put(b"DaTa", part)) + pointer(len(out) - 4) for part in (raw[:8], raw[8:])
        ]
        header += b"0002" + pointer(put(b"DCtb", b"".join(chunks))) + b"TaiL"
        out.extend(header)
        return len(out) - 246

    root = add("ADF MotherNode", "Root Node of ADF File", None, tree)
    out[:32] = b"\xc0\xa8\xa3\xa9ADF Database Version %s02011>" % version.encode()
    out[100:102], out[134:158] = b"LB", pointer(root) + pointer(len(out) - 1)
    return bytes(out)


def structured(nodes):
    import pyvista

    result = pyvista.StructuredGrid()
    result.points = points_of(nodes)
    result.dimensions = (*nodes.shape[1:], 1, 1)[:3]
    return result


def check_names(block):
    """Assert that a block has exactly the boundaries of `named_faces`."""
    cells = np.subtract(block.nodes.shape[1:], 1)
    spot = np.zeros(np.delete(cells, 1), bool)
    spot[:2] = True
    expected = {"inlet": {(0, 0): np.ones(cells[1:], bool)}, "hot spot": {(1, 1): spot}}
    np.testing.assert_equal(block.boundaries, expected)
