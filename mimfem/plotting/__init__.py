"""Pictures of grids, fields and tables."""

from mimfem.plotting.animation import write_gif, write_series_gif
from mimfem.plotting.field import plot_field
from mimfem.plotting.grid import plot_blocks
from mimfem.plotting.lines import plot_lines

__all__ = ["plot_blocks", "plot_field", "plot_lines", "write_gif", "write_series_gif"]
