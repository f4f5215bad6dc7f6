"""A comparison as a table, for the terminal and for its page."""

from os import PathLike
from pathlib import Path

from rich.console import Console

from labauto.report.study import publish_study
from labauto.report.terminal import say, say_warnings, table
from labauto.studies.compare.comparison import Comparison
from labauto.studies.compare.figures import overlay
from labauto.text import one_line

_HEADINGS = (
    "Name",
    ">Scale",
    ">Ramp p.u./s",
    ">Peak kW",
    ">Drawn Wh",
    ">Stored Wh",
    ">Energy Wh",
    ">Extra %",
    ">Drift points",
)


def _cells(comparison: Comparison) -> list[list[str]]:
    """One row of text under ``_HEADINGS`` for each line of the comparison."""
    return [
        [
            f"{number}. {row.label}",
            _shown(row.scale, ".4g"),
            _shown(row.ramp_pu_s, ".3f"),
            f"{row.peak_w / 1e3:.2f}",
            f"{row.drawn_wh:.1f}",
            "–" if row.kind == "trace" else _shown(row.stored_wh, "+z.1f"),
            f"{row.energy_wh:.1f}",
            _shown(comparison.extra_percent(row), "+z.1f") if number > 1 else "–",
            _shown(row.drift_points, ".3f"),
        ]
        for number, row in enumerate(comparison.rows, 1)
    ]


def _shown(value: float | None, spec: str) -> str:
    return "–" if value is None else format(value, spec)


def print_comparison(console: Console, comparison: Comparison) -> None:
    rows = _cells(comparison)
    # Names go above the table, which then fits 80 columns.
    for row in rows:
        say(console, one_line(row[0]))
    headings = ["", *("\n".join(heading.split()) for heading in _HEADINGS[1:])]
    console.print(table(headings, [(number, *row[1:]) for number, row in enumerate(rows, 1)]))
    say_warnings(console, comparison.warnings)


def publish_comparison(comparison: Comparison, out: str | PathLike[str] = "results") -> Path:
    """Write a page and its figure into a new folder under ``out``. Returns the page's path."""
    return publish_study(
        Path(__file__).with_name("comparison.html"),
        out,
        [overlay(comparison)],
        simulated=any(row.simulated for row in comparison.rows),
        comparison=comparison,
        headings=_HEADINGS,
        cells=_cells(comparison),
    )
