"""Shows a run's progress."""

from typing import Self

from rich.console import Console
from rich.live import Live
from rich.progress_bar import ProgressBar
from rich.table import Table

from labauto.records.status import Status
from labauto.report.terminal import plain, say


class LiveView:
    """A bar in a terminal, and one plain line per phase elsewhere."""

    def __init__(self, console: Console) -> None:
        self._console, self._phase = console, ""
        self._live = Live(console=console, auto_refresh=False, transient=True)

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *exception: object) -> None:
        self._live.stop()

    def show(self, status: Status) -> None:
        if self._console.is_terminal:
            row = Table.grid(padding=(0, 1))
            bar = ProgressBar(status.total_s or None, status.done_s, width=30)
            row.add_row(plain(status.phase), bar, f"{max(status.total_s - status.done_s, 0):.0f} s left")
            self._live.start()
            self._live.update(row, refresh=True)
        elif status.phase != self._phase:
            say(self._console, status.phase + (f" ({status.total_s:.0f} s)" if status.total_s >= 1 else ""))
        self._phase = status.phase
