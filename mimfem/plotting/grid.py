"""A picture of a grid with its named sides and its bad cells."""

from collections.abc import Sequence
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from mimfem.io.atomic import FilePath
from mimfem.io.snapshot import Snapshot
from mimfem.plotting import wires
from mimfem.plotting.blocks import DrawnBlock, named_sides
from mimfem.plotting.canvas import EYE, add_layer, aim_camera, canvas
from mimfem.plotting.captions import add_colour_bar, add_ranges, set_title
from mimfem.plotting.content import Content, Extent
from mimfem.plotting.frame import Frame
from mimfem.plotting.labels import Label, add_labels, spots_on
from mimfem.plotting.lines import chart, draw_curves
from mimfem.plotting.options import Options

# No side has this colour.
BAD = "magenta"
# The opacity of a 3D grid that has bad cells, which may lie deep inside it.
SEE_THROUGH = 0.2
# Up to so many bad cells get a dot each. More would fill the picture.
_MOST_DOTS = 300
# About so many lines across a picture leave it readable: bare, and over colours.
_LINES_BARE, _LINES_OVER_COLOURS = 100, 25
# Planes within this share of the picture's size, a tenth of a pixel, are one.
_FLUSH = 1e-4
# In 3D a side's colour hides the tints, so each group of blocks takes it at one of these strengths.
_STRENGTHS = (0.5, 0.2, 0.8, 0.35, 0.65)


def plot_blocks(
    blocks: Sequence[DrawnBlock],
    screenshot: FilePath | None,
    zoom: ArrayLike | None = None,
    whole: Snapshot | None = None,
) -> None:
    """Draw blocks of one dimension together. Sides of one name share a colour and a label.
    If they are joined, the walls are those of the `whole`."""
    frame = Frame.around([block.nodes for block in blocks], zoom)
    count = sum(int(block.bad.sum()) for block in blocks if block.bad is not None)
    title = bad_cells_title(count)
    if len(frame.box) == 1:
        with chart(screenshot) as axes:
            _draw_axis(axes, blocks, frame, title)
        return
    with canvas(screenshot, Options.size) as plotter:
        drawing = _Drawing(plotter, frame, see_through=bool(count) and len(frame.box) == 3)
        drawing.add_cells(blocks)
        drawing.add_outline(blocks, whole)
        drawing.add_sides(blocks)
        drawing.add_bad_cells(blocks)
        set_title(plotter, title)
        add_ranges(plotter, frame.box)
        aim_camera(plotter, frame.local(frame.box), legend=blocks[0].values is not None)
        drawing.add_labels()


def bad_cells_title(count: int) -> str | None:
    return f"{count} bad cell{'s' * (count > 1)}, in {BAD}" if count else None


def mark_bad_cells(plotter: Any, frame: Frame, cells: Any) -> np.ndarray:
    """Fill the cells, and dot them, as one may be smaller than a pixel. Gives the dots."""
    import pyvista

    cells = frame.clip(cells)
    if not cells.n_cells:
        return np.zeros((0, 3))
    add_layer(plotter, cells, color=BAD, depth=0.25, show_edges=True, edge_color="purple")
    dots = np.array(cells.cell_centers().points)[:: -(-cells.n_cells // _MOST_DOTS)]
    add_layer(plotter, pyvista.PolyData(dots), color=BAD, point_size=9, style="points")
    return dots


def _colour(number: int) -> np.ndarray:
    from matplotlib import colormaps

    palette = colormaps["tab10"]
    return np.array(palette(number % palette.N)[:3])


def _tint(number: int) -> np.ndarray:
    return 0.82 + 0.18 * _colour(number)


class _Drawing:
    """Blocks in a pyvista plotter."""

    def __init__(self, plotter: Any, frame: Frame, see_through: bool) -> None:
        self._plotter, self._frame, self._solid = plotter, frame, len(frame.box) == 3
        self._opacity = SEE_THROUGH if see_through else 1.0
        self._screens: list[Any] = []
        self._spots: dict[str, np.ndarray] = {}
        self._block_labels: list[Label] = []
        self._dots = np.zeros((0, 3))

    def add_bad_cells(self, blocks: Sequence[DrawnBlock]) -> None:
        cells = [
            self._lattice(block.nodes).extract_cells(np.flatnonzero(block.spread(block.bad)))
            for block in blocks
            if block.bad is not None and block.bad.any()
        ]
        self._dots = mark_bad_cells(self._plotter, self._frame, wires.together(cells))

    def _lattice(self, nodes: np.ndarray) -> Any:
        return wires.lattice(self._frame.local(nodes))

    def add_labels(self) -> None:
        labels = [
            Label(name, tuple(_colour(number)), spots)
            for number, (name, spots) in enumerate(self._spots.items())
        ]
        labels += self._block_labels
        add_labels(self._plotter, labels, self._frame.size, self._screens, self._dots)

    def _layer(self, mesh: Any, **style: Any) -> Any:
        """Draw the part that is in the frame, and give that part."""
        mesh = self._frame.clip(mesh)
        if mesh.n_cells:
            add_layer(self._plotter, mesh, **style)
        return mesh

    def add_cells(self, blocks: Sequence[DrawnBlock]) -> None:
        frame = self._frame
        shown = [frame.cells_shown(block.corners) | (not frame.zoomed) for block in blocks]
        values, colours = self._colouring(blocks, shown)
        tinted: dict[int, list[Any]] = {}
        named: dict[str, list[Any]] = {}
        lines, cuts = [], []
        for number, (block, own) in enumerate(zip(blocks, values, strict=True)):
            nodes = frame.local(block.nodes)
            behind = self._backdrop(block, own) if self._solid and frame.zoomed else []
            skin, group = _skin(block, nodes, own), number if block.group is None else block.group
            tinted.setdefault(0 if colours else group, []).extend([skin, *behind])
            named.setdefault(block.name, []).append(skin)
            lines.append(wires.grid_lines(nodes, block.subdivision, block.joined))
            cuts += [cut.extract_all_edges() for cut in behind]
        for group, surfaces in tinted.items():
            style = colours or {"color": _tint(group) if len(tinted) > 1 else "whitesmoke"}
            surface = self._layer(wires.together(surfaces), opacity=self._opacity, **style)
            self._screens += [surface] * self._solid
        self._block_labels += [
            Label(name, (0.3, 0.3, 0.3), spots_on(frame.clip(wires.together(skins))))
            for name, skins in named.items()
            if name
        ]
        # The lines of a fine grid would merge and hide the colours.
        counts = [max(len(np.unique(index)) for index in np.nonzero(own)) for own in shown]
        across = np.linalg.norm(counts, len(frame.box)) or 1
        readable = _LINES_OVER_COLOURS if colours else _LINES_BARE
        opacity = min(0.75, self._opacity, readable / float(across))
        self._layer(wires.together(lines + cuts), color="#202020", opacity=opacity)

    def _colouring(
        self, blocks: Sequence[DrawnBlock], shown: Sequence[np.ndarray]
    ) -> tuple[Sequence[np.ndarray | None], dict[str, Any]]:
        """Each block's values and the style that shows them, on one scale."""
        if not (given := [block.values for block in blocks if block.values is not None]):
            return [None] * len(blocks), {}
        label, values = given[0][0], [np.asarray(own, dtype=float) for _, own in given]
        seen = np.concatenate([own[mask] for own, mask in zip(values, shown, strict=True)])
        clim = Extent().include(Content(blocks[0].nodes, {label: seen})).limits()
        add_colour_bar(self._plotter, label, clim, "viridis")
        style = {"scalars": "values", "clim": clim, "cmap": "viridis"}
        return [own.clip(*clim) for own in values], style

    def add_outline(self, blocks: Sequence[DrawnBlock], whole: Snapshot | None) -> None:
        local, size = self._frame.local, self._frame.size
        if whole is None or whole.walls is None:
            lines = [wires.outline(local(block.nodes), block.periodic, size) for block in blocks]
        else:
            lines = [wires.outline_of_walls(local(whole.nodes), whole.walls, size)]
        self._layer(wires.together(lines), color="black", line_width=1.5)

    def _backdrop(self, block: DrawnBlock, values: np.ndarray | None) -> list[Any]:
        """The grid's cuts by the frame's three far faces. The near ones would hide the inside."""
        corners, box = self._frame.local(block.corners), self._frame.local(self._frame.box)
        mesh = wires.lattice(corners)
        if values is not None:
            mesh.cell_data["values"] = values.ravel(order="F")
        corner = np.where(np.array(EYE) > 0, box[:, 0], box[:, 1])
        # A cut along a flat side of the grid would cover that side.
        heights = mesh.points - corner
        wanted = np.minimum(-heights.min(axis=0), heights.max(axis=0)) > _FLUSH * self._frame.size
        cuts = [mesh.slice(normal, origin=corner) for normal in np.eye(3)[wanted]]
        return [cut for cut in cuts if cut.n_cells]

    def add_sides(self, blocks: Sequence[DrawnBlock]) -> None:
        for number, (name, side) in enumerate(named_sides(blocks).items()):
            shaded: dict[float, list[Any]] = {}
            for k, faces in side.items():
                strength = _STRENGTHS[(blocks[k].group or 0) % len(_STRENGTHS) * self._solid]
                for (axis, end), mask in faces.items():
                    sheet = self._lattice(blocks[k].nodes.take([-end], axis + 1))
                    sheet = sheet.extract_cells(np.flatnonzero(blocks[k].spread(mask)))
                    shaded.setdefault(strength, []).append(sheet)
            colour, parts = _colour(number), []
            for strength, sheets in shaded.items():
                part, pale = wires.together(sheets), 1 - strength + strength * colour
                if not self._solid:
                    parts.append(self._layer(part, color=colour, line_width=5))
                elif blocks[0].values is None:
                    parts.append(self._layer(part, color=pale, depth=0.5, opacity=self._opacity))
                else:
                    parts.append(self._frame.clip(part))
            self._spots[name] = spots_on(wires.together(parts))


def _skin(block: DrawnBlock, nodes: np.ndarray, values: np.ndarray | None) -> Any:
    """The cells of a 2D block, or the faces round a 3D one, with their cells' values."""
    import pyvista

    sheets = [(nodes, values)]
    if len(nodes) == 3:
        sheets = [
            (nodes.take([-end], axis + 1), None if values is None else values.take(-end, axis))
            for axis in range(3)
            for end in (0, 1)
            if not wires.is_seam(nodes, axis) and (axis, end) not in block.joined
        ]
    meshes = pyvista.MultiBlock()
    for points, numbers in sheets:
        mesh = wires.lattice(points)
        if numbers is not None:
            mesh.cell_data["values"] = block.spread(numbers)
        meshes.append(mesh)
    return meshes.combine() if sheets else pyvista.PolyData()


def _draw_axis(axes: Any, blocks: Sequence[DrawnBlock], frame: Frame, title: str | None) -> None:
    """A 1D grid: a tick at each node, under each cell's width or value."""
    strip, sides, (low, high) = axes.get_xaxis_transform(), named_sides(blocks), frame.box[0]
    for number, block in enumerate(blocks):
        (x,) = block.corners
        label, values = block.values or ("cell width", abs(np.diff(x)))
        centres, shown = (x[1:] + x[:-1]) / 2, frame.cells_shown(block.corners) | (not frame.zoomed)
        draw_curves(axes, centres[shown], {label: values[shown]}, "x", label, title)
        if block.bad is not None:
            axes.plot(centres[block.bad], values[block.bad], "s", color=BAD, markersize=9)
        axes.vlines(x, 0, 0.04, transform=strip, color="black", linewidth=0.8)
        for end in (0, 1):
            names = ", ".join(n for n, side in sides.items() if (0, end) in side.get(number, ()))
            align = "left" if x[-end] < x[end - 1] else "right"
            if low <= x[-end] <= high:
                axes.text(x[-end], 0.06, names, transform=strip, ha=align, parse_math=False)
        if block.name and low <= x.mean() <= high:
            axes.text(x.mean(), 0.12, block.name, transform=strip, ha="center", parse_math=False)
    if frame.zoomed:
        axes.set_xlim(low, high)
