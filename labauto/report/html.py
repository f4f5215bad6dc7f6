"""Self-contained HTML pages."""

import base64
import io
from collections.abc import Iterable
from pathlib import Path
from typing import Any, NamedTuple

from jinja2 import Environment, FileSystemLoader, StrictUndefined

from labauto.records.files import replace_text, slug
from labauto.report.style import Picture, mark_simulated, save_figure
from labauto.report.wording import check_notes, headlines
from labauto.text import harmless

TEMPLATES = Path(__file__).with_name("templates")


class Image(NamedTuple):
    caption: str
    base64: str


def save_pictures(pictures: Iterable[Picture], folder: Path, *, simulated: bool = False) -> list[Image]:
    """Save each as a PNG under ``figures``, and return them ready to embed."""
    images = []
    for picture in pictures:
        if simulated:
            mark_simulated(picture.figure)
        png = io.BytesIO()
        save_figure(picture.figure, png, format="png", pil_kwargs={"compress_level": 3})
        path = folder / "figures" / f"{slug(picture.name, 120)}.png"
        path.parent.mkdir(exist_ok=True)
        path.write_bytes(png.getvalue())
        images.append(embed(path, picture.caption))
    return images


def embed(png: Path, caption: str) -> Image:
    return Image(caption, base64.b64encode(png.read_bytes()).decode("ascii"))


def write_page(path: Path, template: Path, **values: Any) -> Path:
    """The template may lie anywhere, and extend or import those in ``TEMPLATES``."""
    environment = Environment(
        loader=FileSystemLoader([template.parent, TEMPLATES]),
        autoescape=True,
        undefined=StrictUndefined,
        trim_blocks=True,
        lstrip_blocks=True,
    )
    environment.filters.update(check_notes=check_notes, headlines=headlines)
    replace_text(path, harmless(environment.get_template(template.name).render(**values)), durable=False)
    return path
