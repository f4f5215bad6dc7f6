"""A site's figures."""

import numpy as np

from labauto.analysis.numerics.envelope import Envelope
from labauto.analysis.numerics.signals import Signal
from labauto.report.style import GRID, MODEL, RACK, Picture, legend, new_figure, plain_ticks, time_unit
from labauto.studies.site.assessment import Assessment
from labauto.studies.site.judging import Site
from labauto.text import harmless

_LEAST_PERCENT = 1.0


def pictures(result: Assessment) -> list[Picture]:
    return [_power(result.site), _usage(result)]


def _power(site: Site) -> Picture:
    figure, (axes,) = new_figure(1, 3.6)
    rack = site.rack
    per_s, time_label = time_unit(rack.unbuffered.duration_s)
    for each, label, colour, width in (
        (rack.unbuffered, "Unbuffered", RACK, 0.7),
        (rack.buffered, f"Buffered ({rack.basis})", GRID, 1.8),
    ):
        power = each.spread(site.spread_s)
        time_s = power.start_s + np.arange(len(power.values)) * power.step_s
        envelope = Envelope(time_s[0], time_s[-1] + power.step_s)
        envelope.add(Signal(time_s, power.values * site.size_mw))
        outline_s, power_mw = envelope.outline()
        axes.plot(outline_s / per_s, power_mw, color=colour, linewidth=width, label=label)
    axes.set(xlabel=time_label, ylabel="Site power (MW)")
    legend(axes)
    return Picture("site-power", "What the site draws from the grid.", figure)


def _usage(result: Assessment) -> Picture:
    findings = result.findings
    names = [f"{each.rule.name}: {limit.name}"[:44] for each in findings for limit in each.rule.limits]
    figure, (axes,) = new_figure(1, 1.3 + 0.36 * len(names))
    _, bottom, _, height = axes.get_position().bounds
    axes.set_position((0.32, bottom, 0.66, height))
    rows = np.arange(len(names))
    for sides, label, colour, shift in (
        ([each.unbuffered for each in findings], "Unbuffered", RACK, -0.19),
        ([each.buffered for each in findings], f"Buffered ({result.site.rack.basis})", GRID, 0.19),
    ):
        percent = [100 * check.value / check.limit for side in sides for check in side.checks]
        axes.barh(rows + shift, np.nan_to_num(percent), 0.36, color=colour, label=label)
    axes.axvline(100, color=MODEL, linestyle="--", linewidth=1.2, label="Limit")
    widest = max(axes.get_xlim()[1], 100)
    axes.set(xlim=(_LEAST_PERCENT, 1.5 * widest), ylim=(len(names) - 0.5, -0.5))
    axes.set(xscale="log", xlabel="Share of the limit (%)")
    axes.set_yticks(rows, [harmless(name) for name in names], fontsize=9, parse_math=False)
    plain_ticks(axes.xaxis)
    legend(axes)
    caption = f"Each value against its limit. No bar means under {_LEAST_PERCENT:g} %, or no value."
    return Picture("site-limits", caption, figure)
