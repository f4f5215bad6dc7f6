"""A pack's life, for the terminal and as a page."""

from pathlib import Path

from rich.console import Console

from labauto.report.study import publish_study
from labauto.report.terminal import say, say_warnings, table
from labauto.studies.life import wording
from labauto.studies.life.figures import pictures
from labauto.studies.life.study import Life
from labauto.text import one_line


def print_life(console: Console, life: Life) -> None:
    say(console, one_line(life.duty.name), "bold")
    for name, value in wording.facts(life).items():
        say(console, f"{name:<19}{value}")
    if rows := wording.depth_rows(life):
        console.print(table(wording.DEPTH_HEADINGS, rows))
    say(console, wording.MODEL_KEY)
    console.print(table(wording.MODEL_HEADINGS, wording.model_rows(life)))
    for line in wording.beyond_data(life):
        say(console, f"Beyond the data of {line}", "dim")
    say_warnings(console, life.warnings)
    say(console, f"\n{wording.headline(life)}", "bold")
    say(console, wording.CAUTION)


def publish_life(life: Life, out: Path) -> Path:
    template, simulated = Path(__file__).with_name("life.html"), life.duty.basis == "simulated"
    return publish_study(template, out, pictures(life), simulated=simulated, life=life, wording=wording)
