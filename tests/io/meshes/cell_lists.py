"""Lists of cells made from blocks, in which nothing of the blocks' numbering is left."""

from itertools import permutations, product

import mesh_samples as samples
import meshio
import numpy as np

KINDS = {1: "line", 2: "quad", 3: "hexahedron"}


def listed(blocks, seed=0, keep=slice(None), tags=None):
    """The blocks' cells with merged nodes, renumbered, reordered and each turned at random."""
    rng, dim = np.random.default_rng(seed), len(blocks[0])
    every = np.concatenate([samples.points_of(nodes) for nodes in blocks])
    _, first, merged = np.unique(every.round(10), axis=0, return_index=True, return_inverse=True)
    new = rng.permutation(len(first))
    starts = np.cumsum([0, *(nodes[0].size for nodes in blocks)])
    rows = [
        samples.cells_of(samples.numbers_of(b)) + s for b, s in zip(blocks, starts, strict=False)
    ]
    cells = new[merged.ravel()][np.concatenate(rows)][keep]
    corners = samples.ROUND[dim]
    turns = [
        [corners.index(tuple(c[a] ^ f for a, f in zip(order, flips, strict=True))) for c in corners]
        for order, flips in product(permutations(range(dim)), product((0, 1), repeat=dim))
    ]
    cells = np.take_along_axis(cells, rng.choice(turns, len(cells)), axis=1)
    points, cells = every[first][np.argsort(new)], rng.permutation(cells)
    data = {} if tags is None else {"gmsh:physical": [tags(*points[cells].mean(axis=1).T)]}
    return meshio.Mesh(points, [(KINDS[dim], cells)], cell_data=data)


def shuffled(nodes, seed=0, keep=slice(None)):
    return listed([nodes], seed, keep)


def patch(corners, cells):
    """The bilinear block between four corners, which are given going round it."""
    a, b = np.meshgrid(*(np.linspace(0, 1, n + 1) for n in cells), indexing="ij")
    weights = [(1 - a) * (1 - b), a * (1 - b), a * b, (1 - a) * b]
    return np.tensordot(np.transpose(corners), weights, 1)


def star(count, cells=2):
    """So many blocks round the origin, which fill a regular polygon."""
    angles = 2 * np.pi * np.arange(count + 1) / count
    rim = np.transpose([np.cos(angles), np.sin(angles)])
    middles = (rim[:-1] + rim[1:]) / 2
    return [
        patch([(0, 0), middles[n - 1], rim[n], middles[n]], (cells, cells)) for n in range(count)
    ]


def split_triangles(points, triangles):
    """Three quadrilaterals for each triangle, as blocks of one cell."""
    blocks = []
    for corners in points[triangles]:
        middles = (corners + np.roll(corners, -1, 0)) / 2
        centre = corners.mean(axis=0)
        blocks += [
            patch([corners[n], middles[n], centre, middles[n - 1]], (1, 1)) for n in range(3)
        ]
    return blocks


def unmerged(*blocks):
    """One list in which the blocks share no nodes."""
    meshes = [shuffled(nodes) for nodes in blocks]
    starts = np.cumsum([0, *(len(mesh.points) for mesh in meshes)])
    cells = np.concatenate([m.cells[0].data + s for m, s in zip(meshes, starts, strict=False)])
    return meshio.Mesh(np.vstack([m.points for m in meshes]), [(meshes[0].cells[0].type, cells)])
