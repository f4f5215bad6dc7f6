"""The figures of a buffer's sizing."""

from collections.abc import Iterator

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from labauto.arrays import Complexes, Floats
from labauto.design.input_filter import impedance_ratio
from labauto.design.response import battery_loop_ratio, evaluate, filter_ratio
from labauto.report.style import BATTERY, GRID, LIMIT, MODEL, RACK, Picture, legend, new_figure, plain_ticks
from labauto.studies.sizing.circuit import MODES, loop_ratio
from labauto.studies.sizing.review import Sizing


def pictures(sizing: Sizing) -> Iterator[Picture]:
    yield Picture("ramp", "Grid ramp against its window, at rated power.", _ramp(sizing))
    yield Picture("bode", "Grid over rack power: each stage, and the whole.", _stages(sizing))
    yield Picture(
        "impedance", "The filter is stable while its impedance stays below the regulator's.", _filter(sizing)
    )
    yield Picture("regulator", "One regulator's loop gain at its share of the rating.", _loops(sizing))
    yield Picture(
        "converter", "The active switch's duty. Conduction is continuous where shaded.", _duty(sizing)
    )


def _ramp(sizing: Sizing) -> Figure:
    figure, (axes,) = new_figure()
    needs = sizing.needs
    spread_s = np.geomspace(sizing.ramps[0].window_s, 2 * sizing.ramps[-1].window_s, 60)
    window_s, step, worst = np.transpose([sizing.ramp(each) for each in spread_s])
    axes.semilogx(window_s, worst, color=RACK, linewidth=2.5, label="Worst waveform")
    axes.plot(window_s, step, color=GRID, label="Step")
    axes.axhline(sizing.ramp_bound, color=MODEL, linestyle="--", linewidth=1, label="First-order bound")
    axes.plot(needs.window_s, needs.ramp_limit, "v", color=LIMIT, label="Limit")
    axes.set(xlabel="Window (s)", ylabel="Ramp (p.u./s)", ylim=(0, None))
    return _finish(figure, axes)


def _stages(sizing: Sizing) -> Figure:
    figure, rows = new_figure(2, 5.2)
    design = sizing.design
    hz = np.geomspace(design.omega_l / 100, design.omega_h, 1500)
    closed = evaluate(loop_ratio(design, sizing.circuit, "buck"), hz)
    _bode(rows, hz, evaluate(battery_loop_ratio(design), hz), "Battery loop", BATTERY)
    _bode(rows, hz, closed / (1 + closed), "Regulator (taken as 1 in the whole)", LIMIT)
    _bode(rows, hz, evaluate(filter_ratio(design), hz), "Input filter", GRID)
    _bode(rows, hz, design.response(hz), "Whole", RACK)
    _bode(rows, hz, design.simple_response(hz), "First order", MODEL, "--")
    return _finish(figure, rows[0])


def _filter(sizing: Sizing) -> Figure:
    figure, (axes,) = new_figure()
    found = sizing.input_filter
    hz = found.peak_hz * np.geomspace(0.01, 100, 801)
    axes.loglog(hz, np.abs(evaluate(impedance_ratio(sizing.design), hz)), color=GRID, label="Filter output")
    axes.axhline(-found.regulator_ohm, color=RACK, label="Regulator input, V²/P")
    ends_ohm = [found.peak_ohm, -found.regulator_ohm]
    axes.plot([found.peak_hz] * 2, ends_ohm, ":", color=MODEL, label=f"Margin {found.margin_db:.1f} dB")
    axes.set(xlabel="Frequency (Hz)", ylabel="Impedance (Ω)")
    plain_ticks(axes.yaxis)
    return _finish(figure, axes)


def _loops(sizing: Sizing) -> Figure:
    figure, rows = new_figure(2, 5.2)
    for mode, color in zip(MODES, (GRID, RACK), strict=True):
        found = sizing.regulator[mode]
        hz = found.pole_hz * np.geomspace(0.01, 100, 2001)
        _bode(rows, hz, evaluate(loop_ratio(sizing.design, sizing.circuit, mode), hz), mode.title(), color)
        if found.crossover_hz and found.phase_margin_deg is not None:
            label = f"{found.crossover_hz / 1e3:.3g} kHz, margin {found.phase_margin_deg:.0f}°"
            rows[0].plot(found.crossover_hz, 0, "o", color=color, label=label)
            rows[1].plot(found.crossover_hz, found.phase_margin_deg - 180, "o", color=color)
    for axes, level in zip(rows, (0, -180), strict=True):
        axes.axhline(level, color=MODEL, linewidth=0.8)
    return _finish(figure, rows[0])


def _duty(sizing: Sizing) -> Figure:
    figure, (axes,) = new_figure()
    converter, swing_a = sizing.converter, sizing.needs.swing_w / sizing.design.bus_v
    reach_a = 1.2 * max(converter.boundary_a, swing_a)
    for sign, name, color in (-1, "Discharging", RACK), (1, "Charging", GRID):
        bus_a = sign * reach_a * np.linspace(0, 1, 300) ** 2
        axes.plot(bus_a, converter.duty(bus_a), color=color, label=name)
        axes.axvspan(sign * converter.boundary_a, sign * reach_a, color=MODEL, alpha=0.1, linewidth=0)
    axes.vlines([-swing_a, swing_a], 0, 1, color=LIMIT, linestyle="--", label="Full swing")
    axes.set(xlabel="Bus current into the battery (A)", ylabel="Duty", ylim=(0, 1))
    legend(axes)
    return figure


def _bode(rows: list[Axes], hz: Floats, gain: Complexes, label: str, color: str, line: str = "-") -> None:
    rows[0].semilogx(hz, 20 * np.log10(np.abs(gain)), line, color=color, label=label)
    rows[1].semilogx(hz, np.degrees(np.unwrap(np.angle(gain))), line, color=color)
    rows[0].set(ylabel="Gain (dB)")
    rows[1].set(xlabel="Frequency (Hz)", ylabel="Phase (°)")


def _finish(figure: Figure, axes: Axes) -> Figure:
    plain_ticks(axes.xaxis)
    legend(axes)
    return figure
