"""A run's status as a panel for a terminal, and as one plain line."""

from collections.abc import Iterator

from rich.console import Console, ConsoleOptions
from rich.segment import Segment
from rich.style import Style

from labauto.records.status import ChannelStatus, LinkHealth, Status
from labauto.text import one_line

_BOLD, _DIM = Style(bold=True), Style(dim=True)
_RED, _BLUE, _GREEN, _YELLOW = (Style(color=name) for name in ("red", "blue", "green", "yellow"))
_LABEL_WIDTH, _VALUE_WIDTH, _GRAPH_WIDTH = 6, 14, 60
_SLOW_LINK_S = 0.25


class StatusPanel:
    """Made of ready segments: laying out a table would hold the interpreter while a setpoint is due."""

    def __init__(self, status: Status) -> None:
        self._status = status

    def __rich_console__(self, console: Console, options: ConsoleOptions) -> Iterator[Segment]:
        width = min(max(options.max_width - _LABEL_WIDTH - _VALUE_WIDTH, 1), _GRAPH_WIDTH)
        for row in self._rows(_Pen(width, ascii_only=options.ascii_only), max(options.max_width, 80)):
            yield from map(_as_ascii, row) if options.ascii_only else row
            yield Segment.line()

    def _rows(self, pen: "_Pen", columns: int) -> Iterator[list[Segment]]:
        status = self._status
        yield [Segment(one_line(status.phase), _BOLD), Segment(_bench_label(status), _DIM)]
        if status.total_s:
            bar = pen.bar(status.share_done, _BOLD)
            yield _row(f"{status.share_done:.0%}", f"{_clock_time(status.left_s)} left", bar)
        for label, points, style in (("Rack", status.rack_w, _RED), ("Grid", status.grid_w, _BLUE)):
            if points:
                yield _row(label, f"{points[-1]:.0f} W", [Segment(pen.graph(points, status.rated_w), style)])
        if status.ramp is not None:
            over = (status.peak_ramp or 0.0) > status.ramp_limit
            bar = pen.bar(status.ramp / status.ramp_limit, _RED if over else _GREEN, share_of_width=1 / 3)
            peak = Segment(f"  {_peak_and_limit(status)}", _RED if over else None)
            yield _row("Ramp", f"{status.ramp:.3f} p.u./s", [*bar, peak])
        if status.soc_percent is not None:
            yield _row("SoC", f"{status.soc_percent:.2f} %", [])
        channels = [Segment(_reading(each), _RED if each.value is None else None) for each in status.channels]
        yield from _flowed("Meter", channels, columns)
        yield from _flowed(
            "Links", [Segment(_health(link), _health_style(link)) for link in status.links], columns
        )


class _Pen:
    def __init__(self, width: int, *, ascii_only: bool) -> None:
        self._width = width
        self._levels, self._full, self._empty = (
            ("_.-=+*#", "#", "-") if ascii_only else ("▁▂▃▄▅▆▇█", "━", "─")
        )

    def graph(self, points: list[float], top: float) -> str:
        """From zero to the rating, so that the two sides can be compared."""
        count = len(self._levels)
        return "".join(
            [
                self._levels[min(max(int(count * value / top), 0), count - 1)]
                for value in points[-self._width :]
            ]
        )

    def bar(self, share: float, style: Style, share_of_width: float = 1.0) -> list[Segment]:
        width = round(self._width * share_of_width)
        full = round(width * min(share, 1))
        return [Segment(self._full * full, style), Segment(self._empty * (width - full), _DIM)]


def status_line(status: Status) -> str:
    parts = [one_line(status.phase)]
    if status.total_s >= 1:
        parts.append(f"{status.share_done:.0%}, {_clock_time(status.left_s)} left")
    if status.rack_w and status.grid_w:
        parts.append(f"rack {status.rack_w[-1]:.0f} W, grid {status.grid_w[-1]:.0f} W")
    if status.ramp is not None:
        parts.append(f"ramp {status.ramp:.3f} p.u./s, {_peak_and_limit(status)}")
    if status.soc_percent is not None:
        parts.append(f"SoC {status.soc_percent:.2f} %")
    if status.channels:
        parts.append(", ".join(map(_reading, status.channels)))
    if status.links:
        parts.append(", ".join(_health(link) for link in status.links if _health_style(link)) or "links good")
    return " | ".join(parts)


def _row(label: str, value: str, picture: list[Segment]) -> list[Segment]:
    return [Segment(f"{label:<{_LABEL_WIDTH}}{value:>{_VALUE_WIDTH - 1}} "), *picture]


def _flowed(label: str, items: list[Segment], columns: int) -> Iterator[list[Segment]]:
    """As many to a row as fit."""
    while items:
        row, used = [Segment(label.ljust(_LABEL_WIDTH))], _LABEL_WIDTH
        while items and (len(row) == 1 or used + len(items[0].text) <= columns):
            first, *items = items
            row.append(Segment(f"{first.text}   ", first.style))
            used += len(row[-1].text)
        label = ""
        yield row


def _as_ascii(segment: Segment) -> Segment:
    return Segment(segment.text.replace("°", "").encode("ascii", "replace").decode(), segment.style)


def _reading(channel: ChannelStatus) -> str:
    value = "no reading" if channel.value is None else f"{channel.value:.5g} {channel.unit}"
    bounds = (("min", channel.min), ("max", channel.max))
    limits = ", ".join(f"{name} {limit:g}" for name, limit in bounds if limit is not None)
    return one_line(f"{channel.name} {value}" + (f" ({limits})" if limits else ""))


def _bench_label(status: Status) -> str:
    title = "" if status.title in status.phase else f"  {one_line(status.title)}"
    return title + ("  (simulated bench)" if status.simulated else "")


def _peak_and_limit(status: Status) -> str:
    peak = "" if status.peak_ramp is None else f"peak {status.peak_ramp:.3f}, "
    return f"{peak}limit {status.ramp_limit:g}"


def _clock_time(seconds: float) -> str:
    minutes, seconds = divmod(round(seconds), 60)
    hours, minutes = divmod(minutes, 60)
    if hours >= 100:
        return f"{hours // 24}d {hours % 24}h"
    return f"{hours}:{minutes:02}:{seconds:02}" if hours else f"{minutes}:{seconds:02}"


def _health(link: LinkHealth) -> str:
    state = f"silent for {link.silent_s:.0f} s" if link.silent_s else f"{link.latency_s * 1000:.1f} ms"
    return f"{one_line(link.role)} {state}" + (f" ({link.failures} failed)" if link.failures else "")


def _health_style(link: LinkHealth) -> Style | None:
    if link.silent_s:
        return _RED
    return _YELLOW if link.failures or link.latency_s > _SLOW_LINK_S else None
