"""A duty's figures."""

import numpy as np

from labauto.analysis.numerics.envelope import Envelope
from labauto.analysis.numerics.signals import Signal
from labauto.report.style import BATTERY, GRID, LIMIT, MODEL, RACK, Picture, legend, new_figure, time_unit
from labauto.studies.life.ageing import END_OF_LIFE_LOSS, HORIZON_YEARS
from labauto.studies.life.duty import Duty
from labauto.studies.life.study import Life


def pictures(life: Life) -> list[Picture]:
    return [_fade(life), *([_depths(life)] if life.histogram else []), _pass(life.duty)]


def _fade(life: Life) -> Picture:
    figure, rows = new_figure(3, 6.6)
    years = min(1.15 * life.years()[1], HORIZON_YEARS) * np.linspace(0, 1, 300) ** 2
    for fade, colour in zip(life.fades, (GRID, RACK, BATTERY, LIMIT), strict=False):
        calendar, cycle = fade.calendar_loss(years), fade.cycle_loss(years)
        for axes, loss in zip(rows, (calendar + cycle, calendar, cycle), strict=True):
            axes.plot(years, 100 * loss, color=colour, label=fade.model[:30].lstrip("_"))
    for axes, cause in zip(rows, ("Both", "Calendar", "Cycling"), strict=True):
        axes.axhline(100 * END_OF_LIFE_LOSS, color=MODEL, linestyle="--", linewidth=1, label="80 % left")
        axes.set(ylim=(0, 25), ylabel=f"{cause} (% lost)")
    rows[-1].set_xlabel("Years (extrapolated)")
    legend(rows[0])
    return Picture("life-fade", "Capacity lost by each model, and its two causes. An extrapolation.", figure)


def _depths(life: Life) -> Picture:
    figure, (counts, shares) = new_figure(2, 4.4)
    bins = life.histogram
    names = [f"{each.from_percent:g}–{each.to_percent:g}" for each in bins]
    counts.bar(names, [each.cycles_per_year / 1000 for each in bins], 0.7, color=BATTERY)
    shares.bar(names, [100 * each.throughput_share for each in bins], 0.7, color=GRID)
    counts.set(ylabel="1000 cycles a year")
    shares.set(ylabel="Throughput (%)", xlabel="Depth (% of the pack)", xlim=(-1, len(bins)))
    shares.tick_params(axis="x", labelsize=8)
    return Picture(
        "life-depths", "Rainflow cycles by depth: how many, and how much energy they move.", figure
    )


def _pass(duty: Duty) -> Picture:
    figure, rows = new_figure(2, 4.4)
    per_s, time_label = time_unit(duty.duration_s)
    signals = (
        ("C-rate (+ charges)", Signal(duty.edges_s[:-1], duty.power_w / duty.design.battery_wh)),
        ("SoC change (points)", Signal(duty.edges_s, 100 * duty.stored_share)),
    )
    for axes, (label, signal) in zip(rows, signals, strict=True):
        envelope = Envelope(0, duty.duration_s)
        envelope.add(signal)
        time_s, values = envelope.outline()
        axes.plot(time_s / per_s, values, color=BATTERY, linewidth=0.9)
        axes.set_ylabel(label)
    rows[-1].set_xlabel(time_label)
    return Picture("life-duty", f"One pass of the duty ({duty.basis}).", figure)
