"""A field in a pyvista plotter: a 2D grid as it is, a 3D grid by a slice."""

from collections.abc import Iterator
from itertools import product
from numbers import Integral
from typing import Any

import numpy as np

from mimfem.errors import MimfemError
from mimfem.io.results import to_pyvista
from mimfem.io.snapshot import Snapshot
from mimfem.plotting import flow, wires
from mimfem.plotting.canvas import add_layer, aim_camera
from mimfem.plotting.captions import add_colour_bar, add_ranges
from mimfem.plotting.content import Content, Extent, colour_scale, ink
from mimfem.plotting.frame import Frame
from mimfem.plotting.options import Options


class Scene:
    """Draws one content after another with the same camera and scales."""

    def __init__(self, plotter: Any, extent: Extent, options: Options) -> None:
        self._plotter, self._options, self._speed = plotter, options, extent.speed
        self._clim, self._cmap = colour_scale(extent, options)
        self._levels = _levels(options.contours, *self._clim)
        self._plane: tuple[np.ndarray, np.ndarray] | None = None
        self._started = False

    def draw(self, content: Content) -> None:
        """Show `content` in place of what was there."""
        ((label, scalar),) = content.curves.items()
        # Colours are looked up in single precision, where 1e9 + x would be one colour.
        low, high = self._clim
        values = {"scalar": (scalar - low) / (high - low)}
        if content.vector is not None:
            values["vector"] = content.vector
        self._frame = frame = content.frame or Frame.around([content.nodes])
        nodes, self._box = frame.local(content.nodes), frame.local(frame.box)
        self._content = content
        self._mesh = to_pyvista(Snapshot(nodes, values, cells=content.cells))
        if len(nodes) == 2:
            self._draw_surface(self._mesh, np.array([0, 0, 1.0]))
        else:
            self._draw_volume(nodes, values["scalar"])
        if not self._started:
            self._started = True
            if content.walls is None:
                outline = wires.outline(nodes, content.periodic, frame.size)
            else:
                outline = wires.outline_of_walls(nodes, content.walls, frame.size)
            self._add("outline", frame.clip(outline), color="black", line_width=1.5)
            if len(nodes) == 3 and any(content.periodic):
                # The slice alone would not show how far a periodic box reaches.
                edges = frame.clip(wires.outline(nodes, (), frame.size))
                self._add("seams", edges, color="black", opacity=0.15)
            add_colour_bar(self._plotter, label, self._clim, self._cmap)
            add_ranges(self._plotter, frame.box)
            aim_camera(self._plotter, self._box, legend=True)

    def _draw_volume(self, nodes: np.ndarray, scalar: np.ndarray) -> None:
        self._plane = self._plane or self._first_plane()
        self._draw_slice(*self._plane)
        style = {"opacity": 0.12, "lighting": True, **self._colours()}
        for number, wall in enumerate(self._walls(nodes, scalar)):
            self._add(f"wall {number}", self._frame.clip(wall), **style)
        if self._options.streamlines and (inside := self._frame.clip(self._mesh)).n_cells:
            lines = flow.space_streamlines(inside, self._options.density)
            self._add("streamlines", lines, color="black", line_width=1.3)

    def _walls(self, nodes: np.ndarray, scalar: np.ndarray) -> Iterator[Any]:
        if (faces := self._content.walls) is None:
            for axis, end in product(wires.walled_axes(nodes, self._content.periodic), (0, -1)):
                wall = wires.lattice(nodes.take([end], axis + 1))
                wall.point_data["scalar"] = scalar.take(end, axis).ravel(order="F")
                yield wall
        elif len(faces):
            wall = wires.surface(nodes, faces)
            wall.point_data["scalar"] = scalar
            yield wall

    def add_slicer(self) -> None:
        """Let the user drag and turn the slice of a 3D grid."""
        if self._plane is not None:
            normal, origin = self._plane
            self._plotter.add_plane_widget(
                self._draw_slice,
                normal=normal,
                origin=origin,
                bounds=self._box.ravel(),
                factor=1.05,
                color="dimgray",
                test_callback=False,
            )

    def _first_plane(self) -> tuple[np.ndarray, np.ndarray]:
        given, centre, shift = self._options.normal, self._box.mean(axis=1), self._frame.shift
        origin = centre if self._options.origin is None else np.array(self._options.origin) - shift
        if given is None:
            # The largest cut; of equal ones, that which faces the camera best.
            cuts = {name: self._frame.clip(self._mesh.slice(name, origin=origin)) for name in "yxz"}
            areas = {name: cut.area if cut.n_cells else 0.0 for name, cut in cuts.items()}
            given = next(name for name in areas if areas[name] >= 0.95 * max(areas.values()))
        normal = np.eye(3)["xyz".index(given)] if isinstance(given, str) else np.array(given, float)
        heights = (self._mesh.points - origin) @ normal
        if not heights.min() <= 0 <= heights.max():
            raise MimfemError(
                f"The slice through origin={self._options.origin} misses the grid. "
                f"Give a point inside it; its middle is {(centre + shift).tolist()}."
            )
        # VTK finds no cut in a plane that only touches the grid, as one along a flat side does.
        return normal, origin + 1e-6 * (centre - origin)

    def _draw_slice(self, normal: Any, origin: Any) -> None:
        normal = np.array(normal) / np.linalg.norm(normal)
        self._draw_surface(self._mesh.slice(normal=normal, origin=origin), normal)

    def _draw_surface(self, whole: Any, normal: np.ndarray) -> None:
        options, content, surface = self._options, self._content, self._frame.clip(whole)
        if not surface.n_cells:
            self._plotter.remove_actor(["surface", "edges", "contours", "arrows"], render=False)
            return
        self._add("surface", surface, **self._colours())
        if options.edges:
            # Those of the whole surface, as a cut splits the cells that it meets.
            self._add("edges", self._frame.clip(whole.extract_all_edges()), color="dimgray")
        if content.contoured and len(self._levels):
            lines = surface.contour(self._levels, scalars="scalar")
            strength = 0.55 if content.vector is None else 0.3
            self._add("contours", lines, color="black", opacity=strength, line_width=1.2)
        if content.vector is None:
            return
        pen = self._colours() | {"cmap": ink(self._cmap), "nan_color": "black"}
        if not options.streamlines:
            density = options.density * (1 if len(content.nodes) == 2 else 0.65)
            arrows = flow.arrows(surface, normal, self._speed, density)
            self._add("arrows", arrows, line_width=1.4, **pen)
        elif len(content.nodes) == 2:
            lines, heads = flow.plane_streamlines(surface, options.density)
            self._add("streamlines", lines, line_width=1.3, **pen)
            self._add("heads", heads, line_width=1.6, **pen)

    def _colours(self) -> dict[str, Any]:
        return {
            "scalars": "scalar",
            "clim": (0, 1),
            "cmap": self._cmap,
            "nan_color": "lightgray",
            # Between π and −π the colours are to blend, not the values.
            "interpolate_before_map": self._options.part != "phase",
        }

    def _add(self, name: str, mesh: Any, **style: Any) -> None:
        self._plotter.remove_actor(name, reset_camera=False, render=False)
        if mesh.n_points:
            add_layer(self._plotter, mesh, name=name, **style)


def _levels(contours: Any, low: float, high: float) -> np.ndarray:
    """Contour levels, as fractions of the way from `low` to `high`."""
    if not isinstance(contours, Integral):
        return (np.asarray(contours, dtype=float) - low) / (high - low)
    count = 10 if contours is True else int(contours)
    # Mid-steps miss the limits and, for an even count, zero: there a flat field would show noise.
    return (np.arange(count) + 0.5) / max(count, 1)
