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
    """A panel in a terminal. Elsewhere, a plain line for each phase and now and then within one."""

    def __init__(self, console: Console) -> None:
        self._console = console
        self._live = Live(console=console, auto_refresh=False, transient=True)
        self._phase, self._said = "", 0.0

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *exception: object) -> None:
        self._live.stop()

    def show(self, status: Status) -> None:
        if self._console.is_interactive:
            self._live.start()
            self._live.update(StatusPanel(status), refresh=True)
            return
        shortest_s, longest_s = _LINE_EVERY_S
        pause_s = min(max(status.total_s / _LINES_A_PHASE, shortest_s), longest_s)
        if status.phase != self._phase or time.monotonic() - self._said >= pause_s:
            self._phase, self._said = status.phase, time.monotonic()
            say(self._console, status_line(status))
