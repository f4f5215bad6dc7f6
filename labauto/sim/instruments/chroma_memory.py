"""The waveform memory of a Chroma 63200A: ten waveforms, uploaded in blocks with a checksum.

Assumed: they share 120,000 points; an upload replaces a waveform's points and takes 1 µs a byte to process;
only single, unchained waveforms without interpolation are accepted.
"""

import re
from collections.abc import Callable
from dataclasses import dataclass, field
from enum import IntEnum

from labauto.sim.instruments import scpi
from labauto.sim.instruments.scpi import Cause, Command, RefusedError

_CAPACITY = 120_000
_PROCESSING_S_PER_BYTE = 1e-6
_UPLOAD = re.compile(rb":?(?:ADV(?:ANCE)?:)?USER:WAV(?:EFORM)?:DATA:POINT? +#([3-8])", re.IGNORECASE)


class _Status(IntEnum):
    IDLE, PROCESSING, DONE, BAD_FORMAT, BAD_LENGTH, TOO_MUCH, BAD_CHECKSUM = range(7)


@dataclass
class Waveform:
    step_s: float = 0.001
    shares: list[float] = field(default_factory=list)
    """Of the current range in which it is played."""


def block_span(received: bytes) -> tuple[int, int] | None:
    """Where the binary part of an upload starts and ends. None for any other message."""
    if not (found := _UPLOAD.match(received)):
        return None
    start = found.end() + int(found[1])
    digits = received[found.end() : start]
    return (start, start + int(digits[2:])) if len(received) >= start and digits.isdigit() else None


class WaveformMemory:
    def __init__(self, now: Callable[[], float]) -> None:
        self._now = now
        self._waveforms = {slot: Waveform() for slot in range(1, 11)}
        self._slot = 1
        self._status, self._ready_s = _Status.IDLE, 0.0

    @property
    def selected(self) -> Waveform:
        return self._waveforms[self._slot]

    def commands(self) -> dict[str, Command]:
        def select(text: str) -> None:
            self._slot = scpi.whole(text, 1, 10)

        def clear(text: str) -> str:
            self._find(text).shares = []
            return "0"

        def free(text: str) -> str:
            self._find(text)
            return str(self._free())

        def bad_upload(text: str) -> None:
            self._status = _Status.BAD_FORMAT

        return {
            "NSELect": Command(select, lambda: str(self._slot)),
            "CLEar": Command(query_about=clear),
            "REMain": Command(query_about=free),
            "DATA": Command(
                self._set_parameters, query_about=lambda n: f"{n},{self._find(n).step_s:g},1,0,NO"
            ),
            "DATA:POINt": Command(bad_upload, lambda: str(len(self.selected.shares))),
            "DATA:STATus": Command(
                query=lambda: str(int(_Status.PROCESSING if self._now() < self._ready_s else self._status))
            ),
        }

    def upload(self, message: bytes, start: int, end: int) -> None:
        self._ready_s = self._now() + len(message) * _PROCESSING_S_PER_BYTE
        slot = int(message[message.index(b"#") + 2 :][:2])
        points, checksum = message[start : end - 2], int.from_bytes(message[end - 2 : end], "little")
        if slot not in self._waveforms:
            self._status = _Status.BAD_FORMAT
        elif not points or len(points) % 2 or message[end:].strip():
            self._status = _Status.BAD_LENGTH
        elif len(points) // 2 > self._free() + len(self._waveforms[slot].shares):
            self._status = _Status.TOO_MUCH
        elif (sum(points) + checksum) % 65_536:
            self._status = _Status.BAD_CHECKSUM
        else:
            pairs = zip(points[::2], points[1::2], strict=True)
            self._waveforms[slot].shares = [(low + 256 * high) / 65_535 for low, high in pairs]
            self._status = _Status.DONE

    def _find(self, text: str) -> Waveform:
        return self._waveforms[scpi.whole(text, 1, 10)]

    def _free(self) -> int:
        return _CAPACITY - sum(len(waveform.shares) for waveform in self._waveforms.values())

    def _set_parameters(self, text: str) -> None:
        fields = [part.strip() for part in text.split(",")]
        if len(fields) != 5:
            raise RefusedError(Cause.MISSING_ARGUMENT)
        waveform, step_s = self._find(fields[0]), scpi.within(fields[1], 1e-5, 20)
        repeats, chained, interpolated = map(scpi.whole, fields[2:], (0, 0, 0), (100_000, 10, 1))
        if repeats != 1 or chained or interpolated:
            raise RefusedError(Cause.CANNOT_EXECUTE)
        waveform.step_s = step_s
