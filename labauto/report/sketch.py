"""A figure as plain data: it is made without importing matplotlib, and another process can draw it."""

from __future__ import annotations

from collections.abc import Callable
from typing import TYPE_CHECKING, Any, NamedTuple

from labauto.report.style import legend, new_figure, plain_ticks

if TYPE_CHECKING:
    from matplotlib.figure import Figure


class _Call(NamedTuple):
    method: str
    arguments: tuple[Any, ...]
    options: dict[str, Any]


class Row:
    """Stands in for matplotlib's ``Axes``, and notes the calls of its methods. They return nothing."""

    def __init__(self, calls: list[_Call]) -> None:
        self._calls = calls

    def __getattr__(self, method: str) -> Callable[..., None]:
        return lambda *arguments, **options: self._calls.append(_Call(method, arguments, options))


class Sketch:
    """Rows that share their x axis. Each gets a legend for its labels, and plain ticks on a logarithmic axis."""

    def __init__(self, rows: int = 1, height_in: float = 3.2, *, stamp: str = "") -> None:
        self._height_in, self._stamp = height_in, stamp
        self._calls: list[list[_Call]] = [[] for _ in range(rows)]

    @property
    def rows(self) -> list[Row]:
        return [Row(calls) for calls in self._calls]

    def draw(self) -> Figure:
        figure, rows = new_figure(len(self._calls), self._height_in)
        for axes, calls in zip(rows, self._calls, strict=True):
            for method, arguments, options in calls:
                getattr(axes, method)(*arguments, **options)
            plain_ticks(*(axis for axis in (axes.xaxis, axes.yaxis) if axis.get_scale() == "log"))
            legend(axes)
        if self._stamp:
            figure.text(0.98, 0.985, self._stamp, ha="right", va="top", weight="bold")
        return figure
