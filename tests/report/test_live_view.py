import io
from dataclasses import replace

import pytest
from rich.console import Console

from labauto.records.status import LinkHealth, Status
from labauto.report import live
from labauto.report.status_text import StatusPanel

STATUS = Status(
    "job.csv",
    True,
    "playing job.csv",
    done_s=150,
    total_s=600,
    rated_w=10_000,
    ramp_limit=0.1,
    rack_w=[0, 5000, 12_000],
    grid_w=[-3, 2500, 7499],
    ramp=0.05,
    peak_ramp=0.064,
    soc_percent=50.25,
    links=[LinkHealth("load", 0.0012, 0, 0), LinkHealth("bms", 0.02, 3, 6)],
)


def drawn(status, width=50, encoding="utf-8"):
    screen = io.TextIOWrapper(io.BytesIO(), encoding)
    Console(file=screen, width=width).print(StatusPanel(status))
    screen.seek(0)
    return [line.rstrip() for line in screen]


def test_the_panel():
    assert drawn(STATUS, 56) == [
        "playing job.csv  (simulated bench)",
        "25%       7:30 left " + "━" * 9 + "─" * 27,
        "Rack        12000 W ▁▅█",
        "Grid         7499 W ▁▃▆",
        "Ramp   0.050 p.u./s " + "━" * 6 + "─" * 6 + "  peak 0.064, limit 0.1",
        "SoC         50.25 %",
        "Links load 1.2 ms   bms silent for 6 s (3 failed)",
    ]


@pytest.mark.parametrize("width", [10, 40, 200])
def test_any_terminal_holds_it_and_users_text_stays_text(width):
    lines = drawn(replace(STATUS, phase="[red]\x1b[2J\nx", total_s=7 * 86_400), width, "ascii")
    assert len(lines) == 7
    assert max(map(len, lines)) <= width
    assert lines[0].startswith("[red]?[2J x"[:width].strip())


def test_without_a_terminal_there_is_a_line_for_each_phase_and_now_and_then(monkeypatch):
    log = io.StringIO()
    with live.LiveView(Console(file=log)) as view:
        for now, phase in ((100, "settling"), (101, "settling"), (102, "playing"), (109, "playing")):
            monkeypatch.setattr(live.time, "monotonic", lambda now=now: now)
            view.show(replace(STATUS, phase=phase))
    rest = (
        " | 25%, 7:30 left | rack 12000 W, grid 7499 W | ramp 0.050 p.u./s, peak 0.064, limit 0.1"
        " | SoC 50.25 % | bms silent for 6 s (3 failed)"
    )
    assert log.getvalue().splitlines() == ["settling" + rest, "playing" + rest, "playing" + rest]
