"""What a picture of a snapshot shows, and on what scale."""

from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from mimfem.errors import MimfemError
from mimfem.io.snapshot import Snapshot
from mimfem.plotting.frame import Frame
from mimfem.plotting.options import PARTS, Options

_LABELS = {"real": "Re {}", "imag": "Im {}", "abs": "abs({})", "phase": "arg {}"}
# The relative luminance of a screen's colour is the sum of these weights times its channels to
# this power. Contrast is a ratio of (luminance + 0.05), so white beats black below √0.0525 − 0.05.
_BRIGHTNESS, _GAMMA, _DARK = np.array([0.2126, 0.7152, 0.0722]), 2.2, 0.18


@dataclass(frozen=True)
class Content:
    """Real values to draw: in 1D any number of `curves`, else one to colour by, and a `vector`.
    The rest is as in a `Snapshot`."""

    nodes: np.ndarray
    curves: dict[str, np.ndarray]
    vector: np.ndarray | None = None
    contoured: bool = True
    frame: Frame | None = None
    periodic: tuple[bool, ...] = ()
    cells: np.ndarray | None = None
    walls: np.ndarray | None = None


@dataclass
class Extent:
    """The range of the finite values in one picture or many."""

    low: float = np.inf
    high: float = -np.inf
    speed: float = 0.0

    def include(self, content: Content) -> "Extent":
        """Widen the range to hold what is shown of `content`."""
        frame = content.frame
        shown = True if frame is None else frame.nodes_shown(content.nodes, content.cells)
        for values in content.curves.values():
            finite = values[np.isfinite(values) & shown]
            self.low = float(finite.min(initial=self.low))
            self.high = float(finite.max(initial=self.high))
        if content.vector is not None:
            speed = np.linalg.norm(content.vector, axis=0)
            # Not the maximum: a singular corner would shrink every other arrow to a dot.
            if (moving := speed[np.isfinite(speed) & (speed > 0) & shown]).size:
                self.speed = max(self.speed, float(np.percentile(moving, 99)))
        return self

    def limits(self) -> tuple[float, float]:
        """`(low, high)`, opened up where the values are constant to round-off or all missing."""
        if self.low > self.high:
            return -1.0, 1.0
        size = max(abs(self.low), abs(self.high))
        if self.high - self.low <= 1e-12 * size:
            margin = 0.1 * size or 1.0
            return self.low - margin, self.high + margin
        return self.low, self.high

    def padded(self) -> tuple[float, float]:
        """The limits, with the margin that matplotlib leaves round a curve."""
        low, high = self.limits()
        return low - 0.05 * (high - low), high + 0.05 * (high - low)


def colour_scale(extent: Extent, options: Options) -> tuple[tuple[float, float], object]:
    """The colours' limits and map. Values well to both sides of zero get one centred on zero."""
    if options.part == "phase":
        default, cmap = (-np.pi, np.pi), "twilight"
    else:
        default, cmap = extent.limits(), "viridis"
    low, high = map(float, default if options.clim is None else options.clim)
    if options.cmap is not None:
        return (low, high), options.cmap
    if options.part != "phase" and min(-low, high) > 0.3 * max(-low, high):
        if options.clim is None:
            low, high = min(low, -high), max(high, -low)
        if low == -high:
            cmap = "coolwarm"
    return (low, high), cmap


def ink(cmap: Any) -> Any:
    """A colour map of black and white: at each value, the one that shows better on `cmap`."""
    from matplotlib import colormaps
    from matplotlib.colors import ListedColormap

    rgb = (colormaps[cmap] if isinstance(cmap, str) else cmap)(np.linspace(0, 1, 256))[:, :3]
    luminance = rgb**_GAMMA @ _BRIGHTNESS
    return ListedColormap(np.where(luminance[:, None] < _DARK, np.ones(3), np.zeros(3)))


def choose_content(snapshot: Snapshot, options: Options) -> Content:
    """Take the chosen part of each value. A vector alone is coloured by its length."""
    nodes = np.asarray(snapshot.nodes, dtype=float)
    scalars: dict[str, np.ndarray] = {}
    vectors: dict[str, np.ndarray] = {}
    for name, values in snapshot.values.items():
        values = np.asarray(values)
        if values.shape not in (nodes.shape, nodes.shape[1:]):
            raise MimfemError(
                f"Cannot draw {name!r}, of shape {values.shape}: expected a scalar "
                f"{nodes.shape[1:]} or a vector {nodes.shape}. Plot a tensor's components."
            )
        is_vector = len(nodes) > 1 and values.shape == nodes.shape
        if is_vector and options.part == "phase":
            raise MimfemError(f"The vector {name!r} has no one phase. Plot one of its components.")
        if np.iscomplexobj(values) or options.part != "real":
            name = _LABELS[options.part].format(name)
        values = np.asarray(PARTS[options.part](values), dtype=float)  # type: ignore[operator]
        values = np.where(np.isfinite(values), values, np.nan)
        if is_vector:
            vectors[name] = values
        else:
            scalars[name] = values.reshape(nodes.shape[1:])
    if not snapshot.values or (len(nodes) > 1 and max(len(scalars), len(vectors)) > 1):
        raise MimfemError(
            "A picture shows one scalar, one vector or one of each, but was given "
            f"{list(snapshot.values)}. Choose among the fields."
        )
    if options.streamlines and not vectors:
        raise MimfemError("streamlines=True needs a vector in 2D or 3D. Plot a gradient or a flux.")
    vector = next(iter(vectors.values()), None)
    # Contours of a phase would bunch along its jump from π to −π.
    contoured = bool(scalars) and options.part != "phase"
    lengths = {f"‖{name}‖": np.linalg.norm(values, axis=0) for name, values in vectors.items()}
    frame, curves = Frame.around([nodes], options.zoom, snapshot.cells), scalars or lengths
    content = Content(nodes, curves, vector, contoured, frame, snapshot.periodic)
    if len(nodes) == 1 and snapshot.cells is not None:
        return _in_order(content, snapshot.cells)
    return replace(content, cells=snapshot.cells, walls=snapshot.walls)


def _in_order(content: Content, cells: np.ndarray) -> Content:
    """The points of a 1D grid from left to right, with one of no value in each gap."""
    (x,) = content.nodes
    ends = cells[np.argsort(x[cells].sum(axis=1))].ravel()
    order = ends[np.diff(ends, prepend=-1) != 0]
    before, after = ends[1:-1:2], ends[2::2]
    gaps = np.flatnonzero(np.isin(order, after[x[before] != x[after]]))
    curves = {name: np.insert(y[order], gaps, np.nan) for name, y in content.curves.items()}
    return replace(content, nodes=np.insert(x[order], gaps, x[order[gaps]])[None], curves=curves)
