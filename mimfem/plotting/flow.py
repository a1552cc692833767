"""Arrows and streamlines of the point array "vector". Those on a surface carry its "scalar"."""

from typing import Any

import numpy as np

from mimfem.plotting.wires import in_space, polylines


def arrows(surface: Any, normal: np.ndarray, speed: float, density: float) -> Any:
    """Arrows on an even lattice over a flat surface; one of length `speed` spans a lattice cell."""
    import pyvista

    if speed == 0 or not surface.area > 0:
        return pyvista.PolyData()
    spacing = np.sqrt(surface.area / 330) / density
    points, vectors, scalars, inside, spacing = _lattice(surface, normal, spacing, 100 * density)
    lengths = np.linalg.norm(vectors, axis=-1)
    shown = inside & (lengths > 0.02 * speed)
    vectors = vectors[shown] * (spacing / np.maximum(lengths[shown], speed))[:, None]
    return _strokes(points[shown] + 0.45 * vectors, 0.9 * vectors, normal, scalars[shown])


def plane_streamlines(surface: Any, density: float) -> tuple[Any, Any]:
    """Evenly spaced streamlines of a 2D grid, and a head half way along each."""
    # By area alone, the lines would fill a thin channel with black.
    size, normal = max(np.sqrt(surface.area), surface.length / 3), np.array([0, 0, 1.0])
    points, vectors, scalars, inside, spacing = _lattice(surface, normal, size / 250, 800)
    crowding = density * spacing / size * np.array(inside.shape[::-1])
    traced = _trace(vectors, inside, crowding.clip(0.1, 12))
    traced = [line for line in traced if len(line) > 2]
    lines = [points[0, 0, :2] + spacing * line for line in traced]
    under = [scalars[_nearest(line, inside.shape)] for line in traced]
    middles = np.array([line[len(line) // 2 - 1 :][:2] for line in lines]).reshape(-1, 2, 2)
    heading = middles[:, 1] - middles[:, 0]
    heading *= 0.04 * size / np.linalg.norm(heading, axis=1, keepdims=True).clip(min=1e-300)
    under_heads = np.array([values[len(values) // 2] for values in under])
    heads = _strokes(in_space(middles[:, 1]), in_space(heading), normal, under_heads, shafts=False)
    return _carrying(polylines(lines), under), heads


def _nearest(line: np.ndarray, shape: tuple[int, ...]) -> tuple[np.ndarray, ...]:
    """The rows and columns of the lattice that are nearest to a line in lattice steps."""
    return tuple(np.rint(line[:, ::-1]).astype(int).clip(0, np.array(shape) - 1).T)


def _carrying(lines: Any, scalars: list[np.ndarray]) -> Any:
    if lines.n_points:
        lines.point_data["scalar"] = np.concatenate(scalars)
    return lines


def _trace(vectors: np.ndarray, inside: np.ndarray, crowding: np.ndarray) -> list[np.ndarray]:
    """Streamlines in lattice steps, by matplotlib, which spaces them evenly round any holes."""
    from matplotlib.figure import Figure

    if min(inside.shape) < 2 or not vectors[inside].any():
        return []
    u, v = (np.ma.masked_where(~inside, vectors[..., axis]) for axis in (0, 1))
    y, x = (np.arange(count) for count in inside.shape)
    traced = Figure().add_subplot().streamplot(x, y, u, v, density=tuple(crowding))
    lines = map(np.asarray, traced.lines.get_segments())
    # The last step may overshoot the boundary.
    return [line[inside[_nearest(line, inside.shape)]] for line in lines]


def space_streamlines(mesh: Any, density: float) -> Any:
    """Streamlines of a 3D grid, from points spread through its volume."""
    import pyvista

    volumes = abs(mesh.compute_cell_sizes(length=False, area=False)["Volume"])
    count = max(1, round(60 * density**2))
    cells = np.random.default_rng(0).choice(len(volumes), count, p=volumes / volumes.sum())
    seeds = pyvista.PolyData(mesh.cell_centers().points[cells])
    return mesh.streamlines_from_source(
        seeds,
        "vector",
        max_length=2 * mesh.length,
        terminal_speed=0.0,
        compute_vorticity=False,
        # A search from the nearest point stops where the banks of a join have points of their own.
        interpolator_type="point" if isinstance(mesh, pyvista.StructuredGrid) else "cell",
    )


def _lattice(
    surface: Any, normal: np.ndarray, spacing: float, most: float
) -> tuple[np.ndarray, np.ndarray, np.ndarray, np.ndarray, float]:
    """A lattice in the surface's plane: its points, vectors, scalars, mask of hits and spacing."""
    import pyvista

    first = np.eye(3)[np.argmin(abs(normal))]
    first = first - (first @ normal) * normal
    first /= np.linalg.norm(first)
    basis = np.array([first, np.cross(normal, first)])
    anchor = np.array(surface.points[0])
    local = (np.asarray(surface.points) - anchor) @ basis.T
    middle, span = (local.max(axis=0) + local.min(axis=0)) / 2, np.ptp(local, axis=0)
    spacing = max(spacing, span.max() / most)
    counts = np.maximum(1, (span / spacing).astype(int))
    ticks = [
        m + spacing * (np.arange(n) - (n - 1) / 2) for m, n in zip(middle, counts, strict=True)
    ]
    points = anchor + np.stack(np.meshgrid(*ticks), axis=-1) @ basis
    probe = pyvista.PointSet(points.reshape(-1, 3)).sample(surface, tolerance=1e-3 * spacing)
    vectors = np.asarray(probe["vector"]).reshape(points.shape)
    inside = np.asarray(probe["vtkValidPointMask"], dtype=bool).reshape(points.shape[:2])
    scalars = np.asarray(probe["scalar"]).reshape(inside.shape)
    return points, vectors, scalars, inside & np.isfinite(vectors).all(axis=-1), spacing


def _strokes(
    tips: np.ndarray,
    vectors: np.ndarray,
    normal: np.ndarray,
    scalars: np.ndarray,
    shafts: bool = True,
) -> Any:
    """Arrows drawn as lines, which stay visible however short they are."""
    lengths = np.linalg.norm(vectors, axis=1, keepdims=True)
    across = np.cross(normal, vectors)
    # The barbs lie in the plane; those of an arrow that stands upright on it may point any way.
    upright = np.linalg.norm(across, axis=1) <= 1e-6 * lengths[:, 0]
    across[upright] = np.cross(normal, np.eye(3)[np.argmin(abs(normal))])
    across *= 0.14 * lengths / np.linalg.norm(across, axis=1, keepdims=True)
    neck = tips - 0.33 * vectors
    barbs = np.stack([neck + across, tips, neck - across], axis=1)
    strokes = [barbs, np.stack([tips - vectors, tips], axis=1)] if shafts else [barbs]
    lines = polylines(line for family in strokes for line in family)
    return _carrying(lines, [scalars.repeat(family.shape[1]) for family in strokes])
