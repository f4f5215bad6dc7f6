"""What the reports of all studies share: the folder, the page and tables."""

from collections.abc import Iterable
from datetime import datetime
from os import PathLike
from pathlib import Path
from typing import Any, NamedTuple

from labauto.records.files import new_folder
from labauto.report.html import save_pictures, write_page
from labauto.report.style import Picture


class Table(NamedTuple):
    """As the terminal and the pages take it."""

    headings: list[str]
    rows: list[list[str]]


def study_folder(out: str | PathLike[str], name: str) -> Path:
    """Named as a run's is. It gets no manifest, so nothing takes it for one."""
    return new_folder(Path(out), f"{datetime.now():%Y%m%d-%H%M%S}-{name}")


def publish_study(
    template: Path, out: str | PathLike[str], pictures: Iterable[Picture], *, simulated: bool, **values: Any
) -> Path:
    """Write a page and its figures into a new folder. Page and folder are named after the template."""
    folder = study_folder(out, template.stem)
    images = save_pictures(pictures, folder, simulated=simulated)
    return write_page(folder / template.name, template, images=images, simulated=simulated, **values)
