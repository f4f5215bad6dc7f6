"""Tells onlookers what a run is doing: in its folder, and through a function."""

import contextlib
import queue
import threading
from collections.abc import Callable, Iterator
from dataclasses import replace
from pathlib import Path

from labauto.bench.lanes.polling import Polling
from labauto.bench.lanes.trend import RunningRamp, Trend
from labauto.bench.safety.interlocks import Interlocks
from labauto.bench.safety.margins import battery_margins, channel_margins, output_margins
from labauto.bench.setup.instruments import Bench
from labauto.records.files import STATUS_FILE, remove
from labauto.records.manifest import Manifest
from labauto.records.status import LinkHealth, Margin, Power, Status, Step, write_status

_PERIOD_S = 0.25
_SHOWN_WITHIN_S = 1.0
_STARTING = "starting"


class StatusFeed:
    """Has a thread of its own, in virtual time too.

    So a terminal that blocks holds up nothing, and a run shows life while its plan computes.
    """

    def __init__(
        self,
        folder: Path,
        manifest: Manifest,
        bench: Bench,
        interlocks: Interlocks,
        power: Callable[[], Power],
        on_status: Callable[[Status], None] | None,
    ) -> None:
        self._folder, self._manifest, self._clock, self._on_status = folder, manifest, bench.clock, on_status
        self._config, self._interlocks, self._power = bench.config, interlocks, power
        self._origin = bench.clock.now()
        self._phase = (_STARTING, self._origin, 0.0)
        self.step: Step | None = None
        self._question: str | None = None
        self._writing = threading.Lock()
        self._written_power: Power | None = None
        self._polling: Polling | None = None
        self._rack, self._grid = Trend(), Trend()
        self._ramp = RunningRamp(manifest.limits.ramp_window_s, manifest.design.rated_w)
        self._news: queue.SimpleQueue[Status | threading.Event | None] = queue.SimpleQueue()
        self._thread = threading.Thread(target=self._work, name="labauto status", daemon=True)
        self._thread.start()

    def follow(self, polling: Polling) -> None:
        polling.rack.listeners.append(self._rack.add)
        polling.grid.listeners += [self._grid.add, self._ramp.add]
        self._polling = polling

    def enter_phase(self, name: str, duration_s: float = 0.0) -> None:
        self._phase, self._ramp.peak = (name, self._clock.now(), duration_s), None
        self._news.put(self._status())

    def write_now(self) -> None:
        """In the caller's thread, for a change of power that the folder must tell before it happens."""
        self._write(self._status())

    def show_question(self, text: str | None) -> None:
        """Returns once the live view has made way for the prompt."""
        self._question, shown = text, threading.Event()
        self._news.put(self._status())
        if text is not None:
            self._news.put(shown)
            shown.wait(_SHOWN_WITHIN_S)

    def leave_bench(self, phase: str) -> None:
        """The last readings would soon be shown as if they still held."""
        self._polling = None
        self.enter_phase(phase)

    def close(self) -> None:
        self._news.put(None)
        self._thread.join(2)

    def _work(self) -> None:
        try:
            while news := self._next():
                if isinstance(news, threading.Event):
                    news.set()
                    continue
                status = self._write(news)
                if self._on_status and status.phase != _STARTING:  # consent may be asked until then
                    with contextlib.suppress(OSError):  # a closed terminal
                        self._on_status(status)
        finally:
            self._remove_file()

    def _next(self) -> Status | threading.Event | None:
        try:
            return self._news.get(timeout=_PERIOD_S)
        except queue.Empty:
            return self._status()

    def _write(self, status: Status) -> Status:
        """Adds what must not be as old as a status that has waited in the queue."""
        margins = list(self._margins(status))
        with self._writing:
            status = replace(status, power=self._power(), margins=margins)
            try:
                write_status(self._folder, status)
            except OSError:  # a full disk, or a reader on Windows
                if status.power != self._written_power:
                    self._remove_file()
            else:
                self._written_power = status.power
        return status

    def _remove_file(self) -> None:
        remove(self._folder / STATUS_FILE)

    def _margins(self, status: Status) -> Iterator[Margin]:
        if (polling := self._polling) is None:
            return
        for role in ("supply", "load"):
            if reading := polling.latest(role):
                is_on = role in self._interlocks.expected_on
                yield from output_margins(self._config, role, reading, is_on=is_on)
        if (battery := polling.battery) and battery.latest and not battery.overdue:
            yield from battery_margins(self._config, battery.latest)
        yield from channel_margins(status.channels)

    def _status(self) -> Status:
        (phase, since, total_s), manifest, polling = self._phase, self._manifest, self._polling
        now = self._clock.now()
        heading = Status(
            manifest.title,
            manifest.simulated,
            phase,
            now - since,
            total_s,
            manifest.design.rated_w,
            manifest.limits.grid_ramp,
            step=self.step,
            elapsed_s=now - self._origin,
            serial=manifest.settings.get("parameters", {}).get("serial") or None,
            question=self._question,
        )
        if polling is None:
            return heading
        battery = polling.battery.latest if polling.battery else None
        return replace(
            heading,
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
