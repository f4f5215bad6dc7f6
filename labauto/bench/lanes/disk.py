"""Keeps the disk up to date while a run goes, and sees that it has room."""

import shutil
import time

from labauto.bench.clock import every
from labauto.bench.setup.config import Sampling
from labauto.bench.setup.instruments import Bench
from labauto.errors import AbortError, InputError
from labauto.records.writer import RunWriter

_PERIOD_S = 0.25
_SYNC_S = 1.0
_LEAST_FREE_BYTES = 30e6
_BATCH_BYTES = 600
_COLUMN_BYTES = 48
_WIRE_BYTES = 450


class DiskKeeper:
    def __init__(self, bench: Bench, writer: RunWriter, origin: float) -> None:
        self._bench, self._clock, self._writer, self._origin = bench, bench.clock, writer, origin
        self._flushed = self._synced = 0.0

    def start(self) -> None:
        self._writer.hold_reserve()
        self._clock.start("disk", every(self._clock, lambda: _PERIOD_S, self._flush_if_due))

    def require_space(self, duration_s: float, trace_samples: float, rates: Sampling) -> None:
        rows_a_second = rates.grid_hz + rates.rack_hz + rates.battery_hz + trace_samples / duration_s
        needed = (
            duration_s * rows_a_second * (64 + _WIRE_BYTES * bool(self._bench.wire_log)) + _LEAST_FREE_BYTES
        )
        config, batch_bytes_a_second = self._bench.config, 4 * _BATCH_BYTES / _PERIOD_S
        for name, table in config.instruments.items():
            if count := len(table.channels):
                rate_hz = config.meter_rate_hz(name)
                row_bytes = 8 * (count + 2) + count * _WIRE_BYTES * bool(self._bench.wire_log)
                needed += duration_s * rate_hz * row_bytes
                batch_bytes_a_second += min(rate_hz, 1 / _PERIOD_S) * (_BATCH_BYTES + count * _COLUMN_BYTES)
        needed += 0 if self._clock.virtual else duration_s * batch_bytes_a_second
        needed += 24 * min(duration_s * rates.scope_hz, 4e6) * bool(self._bench.scope)
        if (free := shutil.disk_usage(self._writer.folder).free) < needed:
            raise InputError(
                f"{self._writer.folder.parent}: {free / 1e6:.0f} MB are free, and this run needs about "
                f"{needed / 1e6:.0f} MB. Free some space, or choose another disk with --out."
            )

    def write_out(self, *, sync: bool = False) -> None:
        self._writer.flush(sync=sync)
        while self._bench.notices:
            self._writer.warn(self._clock.now() - self._origin, self._bench.notices.pop(0))
        if self._bench.wire_log:
            self._bench.wire_log.flush(self._writer.folder / "wire.jsonl", self._origin)

    def _flush_if_due(self) -> None:
        # By the wall clock, since a crash takes what is unwritten in virtual time too.
        if (wall := time.monotonic()) - self._flushed < 0.9 * _PERIOD_S:
            return
        sync = not self._clock.virtual and wall - self._synced >= _SYNC_S
        self._flushed, self._synced = wall, wall if sync else self._synced
        try:
            self.write_out(sync=sync)
            free = shutil.disk_usage(self._writer.folder).free
        except OSError as error:
            raise AbortError(f"the record cannot be written: {error.strerror or error}") from error
        if free < _LEAST_FREE_BYTES / 3:
            raise AbortError(f"the disk is nearly full: {free / 1e6:.0f} MB are left")
