"""Self-contained HTML pages, and the figures in them."""

from __future__ import annotations

import base64
import functools
from collections.abc import Callable, Iterable
from pathlib import Path
from typing import TYPE_CHECKING, Any, NamedTuple, Self

from labauto.records.files import replace_text, slug
from labauto.report import painter
from labauto.report.png import as_png
from labauto.report.sketch import Sketch
from labauto.report.style import Picture
from labauto.report.wording import check_notes, headlines
from labauto.text import harmless

if TYPE_CHECKING:
    from jinja2 import Environment

TEMPLATES = Path(__file__).with_name("templates")


class Image(NamedTuple):
    caption: str
    path: Path
    finish: Callable[[], None] = lambda: None
    """Returns once the file is there."""

    @property
    def base64(self) -> str:
        self.finish()
        return base64.b64encode(self.path.read_bytes()).decode("ascii")


class Gallery:
    """Saves pictures as PNGs under ``figures``. All are there when its ``with`` block ends.

    The painter draws sketches meanwhile, so write the page within the block.
    """

    def __init__(self, folder: Path, *, simulated: bool) -> None:
        self._folder, self._simulated = folder / "figures", simulated
        self._orders: dict[Path, painter.Order] = {}

    def __enter__(self) -> Self:
        return self

    def __exit__(self, kind: type[BaseException] | None, *_: object) -> None:
        try:
            if kind is None:
                self._finish()
        finally:
            for order in self._orders.values():
                order.withdraw()

    def add(self, pictures: Iterable[Picture], prefix: str = "") -> list[Image]:
        images = []
        for name, caption, figure in pictures:
            path = self._folder / f"{slug(prefix + name, 120)}.png"
            if isinstance(figure, Sketch):
                self._orders[path] = painter.Order(figure, simulated=self._simulated)
            else:
                self._save(path, as_png(figure, simulated=self._simulated))
            images.append(Image(caption, path, self._finish))
        return images

    def _finish(self) -> None:
        while self._orders:
            first, last = next(iter(self._orders)), next(reversed(self._orders))
            # If matplotlib is loaded here too, both processes draw, from opposite ends.
            path = last if painter.loaded_here() and self._orders[last].withdraw() else first
            self._save(path, self._orders.pop(path).png())

    def _save(self, path: Path, png: bytes) -> None:
        self._folder.mkdir(exist_ok=True)
        path.write_bytes(png)


def save_pictures(pictures: Iterable[Picture], folder: Path, *, simulated: bool = False) -> list[Image]:
    """Save each as a PNG under ``figures``, and return them ready to embed."""
    with Gallery(folder, simulated=simulated) as gallery:
        return gallery.add(pictures)


def write_page(path: Path, template: Path, **values: Any) -> Path:
    """The template may lie anywhere, and extend or import those in ``TEMPLATES``."""
    page = _environment(template.parent).get_template(template.name).render(**values)
    replace_text(path, harmless(page), durable=False)
    return path


@functools.cache
def _environment(folder: Path) -> Environment:
    """It keeps the templates that it has compiled."""
    from jinja2 import Environment, FileSystemLoader, StrictUndefined

    environment = Environment(
        loader=FileSystemLoader([folder, TEMPLATES]),
        autoescape=True,
        undefined=StrictUndefined,
        trim_blocks=True,
        lstrip_blocks=True,
    )
    environment.filters.update(check_notes=check_notes, headlines=headlines)
    return environment
