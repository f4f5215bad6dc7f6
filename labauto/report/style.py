"""The look that all figures share. No pyplot: a report must not disturb a notebook's figures.

matplotlib is slow to import, so only the functions that draw do.
"""

from __future__ import annotations

from typing import TYPE_CHECKING, NamedTuple

from labauto.text import one_line

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from matplotlib.axis import Axis
    from matplotlib.figure import Figure

    from labauto.report.sketch import Sketch

RACK, GRID, MODEL, BATTERY, LIMIT = "#d1495b", "#2f86de", "#333333", "#b8770a", "#2e7d32"
_LONGEST_LINE = 500  # Wider than any figure.


class Picture(NamedTuple):
    name: str
    caption: str
    figure: Figure | Sketch


def new_figure(rows: int = 1, height_in: float = 3.2, *, share_x: bool = True) -> tuple[Figure, list[Axes]]:
    """Fixed margins, since automatic layout would draw each figure twice."""
    from matplotlib.figure import Figure

    figure = Figure(figsize=(10, height_in), dpi=110)
    margins = {"left": 0.085, "right": 0.98, "top": 1 - 0.36 / height_in, "bottom": 0.52 / height_in}
    spacing = (0.42 if share_x else 0.95) * rows / (height_in - 0.88)
    grid = figure.subplots(rows, sharex=share_x, squeeze=False, gridspec_kw={**margins, "hspace": spacing})
    for axes in grid[:, 0]:
        axes.grid(color="#e4e4e4", linewidth=0.6)
        axes.set_axisbelow(True)
        axes.spines[["top", "right"]].set_visible(False)
        axes.margins(x=0)
    return figure, list(grid[:, 0])


def clean_labels(figure: Figure) -> None:
    """Labels may hold users' text, which must neither stop the drawing nor spoil an SVG."""
    from matplotlib.text import Text

    for text in figure.findobj(Text):
        text.set_text("\n".join(one_line(line, _LONGEST_LINE) for line in text.get_text().split("\n")))


def legend(axes: Axes) -> None:
    """In one row above the plot, where it covers no data."""
    if axes.get_legend_handles_labels()[0]:
        shown = axes.legend(
            loc="lower left", bbox_to_anchor=(0, 1), ncols=6, frameon=False, fontsize=9, borderaxespad=0.1
        )
        for text in shown.get_texts():
            text.set_parse_math(False)


def plain_ticks(*log_axes: Axis) -> None:
    """Decimals and no minor ticks: powers of ten are slow to typeset, and so are many ticks."""
    from matplotlib.ticker import FuncFormatter, NullLocator

    for axis in log_axes:
        axis.set_major_formatter(FuncFormatter(lambda value, _: f"{value:g}"))
        axis.set_minor_locator(NullLocator())


def time_unit(duration_s: float) -> tuple[float, str]:
    """Seconds per unit, and the axis label."""
    if duration_s < 0.5:
        return 1e-3, "Time (ms)"
    return (3600, "Time (h)") if duration_s > 7000 else (1, "Time (s)")
