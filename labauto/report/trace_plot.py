"""A picture of one pass through a trace."""

from pathlib import Path

import numpy as np

from labauto.errors import InputError
from labauto.report.style import RACK, clean_labels, new_figure, time_unit
from labauto.traces import Trace

_BINS = 4000
_FORMATS = (".png", ".svg", ".pdf")


def save_plot(trace: Trace, path: Path) -> None:
    if path.suffix.lower() not in _FORMATS:
        raise InputError(
            f"{path}: the name does not tell the picture's format. End it in .png, .svg or .pdf."
        )
    figure, (axes,) = new_figure()
    unit_s, label = time_unit(trace.period_s)
    # Each bin is drawn from its lowest to its highest value, so that no spike is lost.
    starts = np.unique(np.searchsorted(trace.time_s, np.linspace(0, trace.period_s, _BINS)))
    extremes = [each.reduceat(trace.power_w, starts) for each in (np.minimum, np.maximum)]
    ends = np.append(starts[1:], len(trace.time_s)) - 1
    power_w = np.column_stack([*extremes, trace.power_w[ends]]).ravel()
    axes.step(np.repeat(trace.time_s[starts], 3) / unit_s, power_w, where="post", color=RACK, linewidth=0.9)
    axes.set(xlabel=label, ylabel="Power (W)")
    axes.set_title(trace.name, loc="left", parse_math=False)
    clean_labels(figure)
    figure.savefig(path)
