"""A sweep in words and tables, for the terminal and for its page."""

import math
from pathlib import Path

from rich.console import Console

from labauto.report.html import save_pictures, write_page
from labauto.report.study import Table
from labauto.report.terminal import say, say_warnings, table
from labauto.studies.sweep.cases import MEASURES
from labauto.studies.sweep.figures import pictures
from labauto.studies.sweep.parts import PARTS
from labauto.studies.sweep.result import REPORT_FILE, TABLE_FILE, Sweep, Worst, Yield
from labauto.text import one_line

_MODELLED = "Modelled, not measured: the design's full linear model, without losses."


def print_sweep(console: Console, found: Sweep) -> None:
    say(console, _MODELLED, "dim")
    tolerances = ", ".join(f"{part} ±{percent:g} %" for part, percent in found.cases.tolerances.items())
    say(console, f"Tolerances, drawn uniformly (the defaults are ours): {tolerances}")
    console.print(table(*_yields(found)))
    say(console, _bench_line(found))
    console.print(table(*_bench_yields(found)))
    for note in found.bench.notes:
        say(console, note, "yellow")
    console.print(table(*_measures(found)))
    for line in _conclusions(found):
        say(console, one_line(line))
    say_warnings(console, found.warnings)
    say(console, f"Table: {one_line(found.folder / TABLE_FILE)}")


def publish_sweep(found: Sweep) -> None:
    write_page(
        found.folder / REPORT_FILE,
        Path(__file__).with_name("sweep.html"),
        found=found,
        modelled=_MODELLED,
        conclusions=_conclusions(found),
        yields=_yields(found),
        bench_line=_bench_line(found),
        bench_yields=_bench_yields(found),
        measures=_measures(found),
        parts=_parts(found),
        table_file=TABLE_FILE,
        images=save_pictures(pictures(found), found.folder),
    )


def _conclusions(found: Sweep) -> list[str]:
    name, best = found.tightest, max(found.yields, key=lambda each: each.share)
    label, corner = MEASURES[name].label.lower(), found.worst_corner[name]
    lead = f"Best yield, at {_point(best.point)}" if best.point else "Yield"
    seen = found.bench_yields[found.yields.index(best)]
    lines = [
        f"{lead}: {_percent(best.share)} % ({_interval(best)} % at 95 % confidence).",
        f"Of those {seen.drawn} units, {found.bench.name} would pass {seen.passed}, fail {seen.failed} "
        f"and leave {seen.undecided} undecided.",
        f"The tightest limit is the {label}. The worst unit drawn uses {_use(found, found.worst_drawn[name])}, "
        f"and the worst corner {_use(found, corner)}.",
    ]
    if part := found.matters_most():
        low, high = found.effects[name][part]
        deviations = ", ".join(
            f"{each} {corner.deviations_percent[each]:+g} %"
            for each, ends in found.effects[name].items()
            if abs(ends[1] - ends[0]) > 0.01 * abs(high - low)
        )
        lines += [
            f"The parts that make that corner: {deviations}.",
            f"{part} matters most: alone, it moves the {label} by {low:+.2g} % to {high:+.2g} %.",
        ]
    if unstable := int((~found.table.filter_stable).sum()):
        lines.append(
            f"The filter oscillates against the regulator in {unstable} of {len(found.table)} cases, "
            "whose other figures then do not hold. Damp it more."
        )
    return lines


def _use(found: Sweep, worst: Worst) -> str:
    places = [worst.trace] * (len(found.cases.traces) > 1) + [_point(worst.point)] * bool(worst.point)
    return f"{100 * worst.share:.1f} % of it" + (f" ({', '.join(places)})" if places else "")


def _point(point: dict[str, float]) -> str:
    return ", ".join(f"{name} = {value:g}" for name, value in point.items())


def _percent(share: float) -> str:
    """Rounded down, so that 100 means all."""
    return f"{math.floor(1000 * share + 1e-9) / 10:g}"


def _interval(found: Yield) -> str:
    return f"{_percent(found.low)} to {math.ceil(1000 * found.high) / 10:g}"


def _yields(found: Sweep) -> Table:
    return Table(
        ["Design", ">Units that pass", ">Yield %", ">95 % interval"],
        [
            [
                _point(each.point) or "as given",
                f"{each.passed} of {each.drawn}",
                _percent(each.share),
                _interval(each),
            ]
            for each in found.yields
        ],
    )


def _bench_line(found: Sweep) -> str:
    drivers = ", ".join(found.bench.drivers.values())
    return f"As {found.bench.name} ({drivers}) would report it, with its predicted uncertainties:"


def _bench_yields(found: Sweep) -> Table:
    return Table(
        ["Design", ">Pass", ">Fail", ">Undecided"],
        [
            [
                _point(each.point) or "as given",
                *(
                    f"{count} ({_percent(count / each.drawn)} %)"
                    for count in (each.passed, each.failed, each.undecided)
                ),
            ]
            for each in found.bench_yields
        ],
    )


def _measures(found: Sweep) -> Table:
    rows = []
    for name, measure in MEASURES.items():
        corner, drawn = found.worst_corner[name], found.worst_drawn[name]
        # With several traces or grid points, the two can have different limits.
        own_limit = f" of {_number(drawn.limit)}" if drawn.limit != corner.limit else ""
        rows.append(
            [
                f"{measure.label} ({measure.unit})" if measure.unit else measure.label,
                _number(corner.nominal),
                _number(drawn.value) + own_limit,
                _number(corner.value),
                _number(corner.limit),
                found.matters_most(name) or "–",
            ]
        )
    return Table(["Measure", ">Nominal", ">Worst\ndrawn", ">Worst\ncorner", ">Limit", ">Matters\nmost"], rows)


def _number(value: float) -> str:
    return f"{value:.0f}" if value >= 1000 else f"{value:.3g}"


def _parts(found: Sweep) -> Table:
    worst = found.worst_drawn[found.tightest], found.worst_corner[found.tightest]
    return Table(
        ["Part", "Sets", ">Tolerance %", ">Worst drawn %", ">Worst corner %"],
        [
            [
                name,
                part.sets,
                f"±{found.cases.tolerances[name]:g}",
                *(f"{each.deviations_percent[name]:+z.1f}" for each in worst),
            ]
            for name, part in PARTS.items()
        ],
    )
