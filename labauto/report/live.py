"""Shows a run as it goes."""

import time
from typing import Self

from rich.console import Console
from rich.live import Live

from labauto.records.status import Status
from labauto.report.status_text import StatusPanel, status_line
from labauto.report.terminal import say

_LINES_A_PHASE = 100
_LINE_EVERY_S = (5.0, 60.0)


class LiveView:
    """A panel in a terminal. Elsewhere, a plain line for each phase and now and then within one.

    It makes way while the plan asks a question, whose prompt it would draw over.
    """

    def __init__(self, console: Console) -> None:
        self._console = console
        self._live: Live | None = None
        self._phase, self._said = "", 0.0

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *exception: object) -> None:
        self._take_down()

    def _take_down(self) -> None:
        # One that is started again would erase as many lines as it last drew.
        if self._live:
            self._live.stop()
            self._live = None

    def show(self, status: Status) -> None:
        if status.question:
            self._take_down()
            return
        if self._console.is_interactive:
            self._live = self._live or Live(console=self._console, auto_refresh=False, transient=True)
            self._live.start()
            self._live.update(StatusPanel(status), refresh=True)
            return
        shortest_s, longest_s = _LINE_EVERY_S
        pause_s = min(max(status.total_s / _LINES_A_PHASE, shortest_s), longest_s)
        if status.phase != self._phase or time.monotonic() - self._said >= pause_s:
            self._phase, self._said = status.phase, time.monotonic()
            say(self._console, status_line(status))
