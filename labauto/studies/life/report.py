"""A pack's life, for the terminal and as a page."""

from datetime import datetime
from pathlib import Path

from rich.console import Console

from labauto.records.files import new_folder
from labauto.report.html import save_pictures, write_page
from labauto.report.terminal import say, table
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
    for warning in life.warnings:
        say(console, f"Warning: {one_line(warning)}", "yellow")
    say(console, f"\n{wording.headline(life)}", "bold")
    say(console, wording.CAUTION)


def publish_life(life: Life, out: Path) -> Path:
    folder = new_folder(out, f"{datetime.now():%Y%m%d-%H%M%S}-life")
    images = save_pictures(pictures(life), folder, simulated=life.duty.basis == "simulated")
    template = Path(__file__).with_name("life.html")
    return write_page(folder / "life.html", template, life=life, wording=wording, images=images)
