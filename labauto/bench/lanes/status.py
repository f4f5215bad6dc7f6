"""Tells onlookers what a run is doing: in its folder, and through a function."""

import contextlib
import queue
import threading
from collections.abc import Callable
from pathlib import Path

from labauto.bench.clock import Clock
from labauto.bench.lanes.polling import Polling
from labauto.bench.lanes.trend import RunningRamp, Trend
from labauto.records.files import STATUS_FILE
from labauto.records.manifest import Manifest
from labauto.records.status import LinkHealth, Status, write_status

_PERIOD_S = 0.25
_STARTING = "starting"


class StatusFeed:
    """Has a thread of its own, in virtual time too.

    So a terminal that blocks holds up nothing, and a run shows life while its plan computes.
    """

    def __init__(
        self, folder: Path, manifest: Manifest, clock: Clock, on_status: Callable[[Status], None] | None
    ) -> None:
        self._folder, self._manifest, self._clock, self._on_status = folder, manifest, clock, on_status
        self._phase = (_STARTING, clock.now(), 0.0)
        self._polling: Polling | None = None
        self._rack, self._grid = Trend(), Trend()
        self._ramp = RunningRamp(manifest.limits.ramp_window_s, manifest.design.rated_w)
        self._news: queue.SimpleQueue[Status | None] = queue.SimpleQueue()
        self._thread = threading.Thread(target=self._work, name="labauto status", daemon=True)
        self._thread.start()

    def follow(self, polling: Polling) -> None:
        polling.rack.listeners.append(self._rack.add)
        polling.grid.listeners += [self._grid.add, self._ramp.add]
        self._polling = polling

    def enter_phase(self, name: str, duration_s: float = 0.0) -> None:
        self._phase, self._ramp.peak = (name, self._clock.now(), duration_s), None
        self._news.put(self._status())

    def leave_bench(self, phase: str) -> None:
        """The last readings would soon be shown as if they still held."""
        self._polling = None
        self.enter_phase(phase)

    def close(self) -> None:
        self._news.put(None)
        self._thread.join(2)

    def _work(self) -> None:
        try:
            while status := self._next():
                with contextlib.suppress(OSError):  # a full disk, or a reader on Windows
                    write_status(self._folder, status)
                if self._on_status and status.phase != _STARTING:  # consent may be asked until then
                    with contextlib.suppress(OSError):  # a closed terminal
                        self._on_status(status)
        finally:
            with contextlib.suppress(OSError):
                (self._folder / STATUS_FILE).unlink()

    def _next(self) -> Status | None:
        try:
            return self._news.get(timeout=_PERIOD_S)
        except queue.Empty:
            return self._status()

    def _status(self) -> Status:
        (phase, since, total_s), manifest, polling = self._phase, self._manifest, self._polling
        done_s, limit = self._clock.now() - since, manifest.limits.grid_ramp
        heading = (manifest.title, manifest.simulated, phase, done_s, total_s, manifest.design.rated_w, limit)
        if polling is None:
            return Status(*heading)
        battery = polling.battery.latest if polling.battery else None
        return Status(
            *heading,
            rack_w=self._rack.points,
            grid_w=self._grid.points,
            ramp=self._ramp.latest,
            peak_ramp=self._ramp.peak,
            soc_percent=battery.soc_percent if battery else None,
            links=[
                LinkHealth(each.role, each.latency_s, each.failures, each.age_s if each.overdue else 0.0)
                for each in polling.samplers
            ]
            + [meter.health for meter in polling.meters.values()],
            channels=[channel for meter in polling.meters.values() for channel in meter.channels],
        )
