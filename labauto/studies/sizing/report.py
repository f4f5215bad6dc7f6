"""A buffer's sizing, for the terminal and as a page."""

from os import PathLike
from pathlib import Path

from rich.console import Console

from labauto.records.files import new_folder, replace_text
from labauto.report.html import save_pictures, write_page
from labauto.report.study import Table
from labauto.report.terminal import say, table
from labauto.studies.sizing.circuit import OURS
from labauto.studies.sizing.corner import Corner
from labauto.studies.sizing.figures import pictures
from labauto.studies.sizing.review import Sizing


def print_sizing(console: Console, sizing: Sizing) -> None:
    say(console, _asked(sizing), "bold")
    for title, (headings, rows) in _sections(sizing).items():
        console.print(table([title, *headings], rows))
    for line in _margins(sizing):
        say(console, line)
    for line in sizing.findings:
        say(console, line, "yellow")
    say(console, f"\n{sizing.tables()}")


def publish_sizing(sizing: Sizing, out: str | PathLike[str] = "results") -> Path:
    """Write the page, its figures and the bench file's tables to a new folder, and return the page."""
    parts = {**sizing.design.model_dump(), **sizing.circuit.model_dump()}
    sections, tables = _sections(sizing), sizing.tables()
    folder = new_folder(Path(out), "design")
    replace_text(folder / "design.toml", tables, durable=False)
    return write_page(
        folder / "report.html",
        Path(__file__).with_name("sizing.html"),
        asked=_asked(sizing),
        sections=sections,
        margins=_margins(sizing),
        findings=sizing.findings,
        tables=tables,
        values={name: f"{value:g}{' (default is ours)' * (name in OURS)}" for name, value in parts.items()},
        images=save_pictures(pictures(sizing), folder),
    )


def _asked(sizing: Sizing) -> str:
    needs = sizing.needs
    return (
        f"{needs.idle_w:g} to {needs.rated_w:g} W at {sizing.design.bus_v:g} V, {needs.ramp_limit:g} p.u./s "
        f"over {needs.window_s:g} s, {needs.usable_share * 100:g} % of the battery usable"
    )


def _sections(sizing: Sizing) -> dict[str, Table]:
    """By title, which in the terminal heads the first column."""
    columns = {
        "Given" if sizing.omega_l_is_given else "First order": sizing.paper,
        "Meets the limit": sizing.meets_limit,
        f"{sizing.needs.margin * 100:g} % margin": sizing.with_margin,
    }
    cells = [_cells(each) for each in columns.values()]
    sizes = [[label, *(column[label] for column in cells)] for label in cells[0]]
    ramps = [[f"{ramp.window_s:g} s", f"{ramp.step:#.3g}", f"{ramp.worst:#.3g}"] for ramp in sizing.ramps]
    by_window = Table([">Step (p.u./s)", ">Worst waveform (p.u./s)"], ramps)
    return {
        "Sizing": Table([f">{name}" for name in columns], sizes),
        f"Ramp by window at ω_L {sizing.design.omega_l:.4g} rad/s": by_window,
    }


def _cells(corner: Corner) -> dict[str, str]:
    return {
        "ω_L (rad/s)": f"{corner.omega_l:.4g}",
        "Worst ramp (p.u./s)": f"{corner.worst_ramp:.4f}",
        "Energy swing (Wh)": f"{corner.swing_wh:,.1f}",
        "Least battery (Wh)": f"{corner.min_energy_wh:,.1f}",
        "Least battery power (W)": f"{corner.min_power_w:,.0f}",
        "R5, C5 (rounded safely)": f"{corner.r5_ohm / 1e3:g} kΩ, {corner.c5_f * 1e6:g} µF",
    }


def _margins(sizing: Sizing) -> list[str]:
    found, converter, circuit = sizing.input_filter, sizing.converter, sizing.circuit
    loops = [
        f"Regulator, {mode}: crossover {each.crossover_hz / 1e3:.3g} kHz, "
        f"phase margin {each.phase_margin_deg:.0f}°."
        for mode, each in sizing.regulator.items()
        if each.crossover_hz
    ]
    return [
        f"Input filter: {found.peak_ohm:.3g} Ω at {found.peak_hz:.3g} Hz against the regulator's "
        f"{found.regulator_ohm:.3g} Ω, a margin of {found.margin_db:.1f} dB.",
        *loops,
        f"Battery converter: discontinuous up to {converter.boundary_a:.4g} A on the bus, at a duty of "
        f"{converter.charging_duty:.2f} charging and {converter.discharging_duty:.2f} discharging.",
        f"Not from the paper: modulator gain 1/{1 / circuit.modulator_gain:.4g}, "
        f"L_B {circuit.converter_l_h * 1e6:.3g} µH, f_s {circuit.switching_hz / 1e3:g} kHz.",
    ]
