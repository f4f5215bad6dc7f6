"""A comparison's figure."""

from matplotlib.axes import Axes
from matplotlib.ticker import FuncFormatter

from labauto.report.style import BATTERY, GRID, LIMIT, RACK, Picture, legend, new_figure, time_unit
from labauto.studies.compare.comparison import Comparison

_COLOURS = ("#8a8f98", GRID, RACK, BATTERY, "#7b4fb5", "#1a9c8f", "#333333", "#d066b0")
_LEGEND_LETTERS = 64


def overlay(comparison: Comparison) -> Picture:
    figure, (power, ramp) = new_figure(2, 6.4)
    rows, limit = comparison.rows, comparison.limits.grid_ramp
    per_s, time_label = time_unit(max(row.duration_s for row in rows))
    for index, row in enumerate(rows):
        label = row.label if len(row.label) <= _LEGEND_LETTERS else f"…{row.label[-_LEGEND_LETTERS:]}"
        width, layer = (0.6, 2) if row.kind == "trace" else (1.6, 3)
        for axes, envelope, factor in ((power, row.power, 1e-3), (ramp, row.ramp, 1)):
            time_s, values = envelope.outline()
            axes.plot(
                time_s / per_s,
                values * factor,
                color=_COLOURS[index % len(_COLOURS)],
                linewidth=width,
                zorder=layer,
                label=f"{index + 1}. {label}" if axes is power else None,
            )
    power.set_ylabel("Grid power (kW)")
    ramp.axhspan(-limit, limit, color=LIMIT, alpha=0.13, linewidth=0, label=f"Limit ±{limit:g}")
    ramp.set_yscale("symlog", linthresh=limit)
    ramp.yaxis.set_major_formatter(FuncFormatter(lambda value, _: f"{value:g}"))
    ramp.set(xlabel=time_label, ylabel="Ramp (p.u./s)")
    _long_legend(power, len(rows))
    legend(ramp)
    caption = (
        f"Grid power and its ramp over {comparison.limits.ramp_window_s:g} s, each from its own start. "
        "The ramp's axis is logarithmic beyond the limit."
    )
    return Picture("comparison", caption, figure)


def _long_legend(axes: Axes, entries: int) -> None:
    """Names are long, so they get two columns, and the plot makes room for the added rows."""
    left, bottom, width, height = axes.get_position().bounds
    axes.set_position((left, bottom, width, height * max(1 - 0.075 * ((entries - 1) // 2), 0.4)))
    shown = axes.legend(loc="lower left", bbox_to_anchor=(0, 1), ncols=2, frameon=False, fontsize=9)
    for text in shown.get_texts():
        text.set_parse_math(False)
