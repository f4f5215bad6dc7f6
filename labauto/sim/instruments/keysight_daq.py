"""Thermocouples on a Keysight 34970A or DAQ970A.

Assumed: the terminals are at 25 °C, and an open input reads as that while the check is off; a channel takes
4 ms whatever its settings; scans that fell due between two messages all read the present value.
"""

import math
import re
from collections import deque
from collections.abc import Callable
from functools import partial

from labauto.sim.instruments import scpi
from labauto.sim.instruments.scope import block
from labauto.sim.instruments.scpi import Cause, Command, RefusedError
from labauto.sim.instruments.scpi_meter import ScpiMeterEmulator

_TERMINALS_C, _OVERLOAD, _CHANNEL_S = 25.0, 9.9e37, 1 / 250
_MEMORY, _MOST_ERRORS = 50_000, 10
_CYCLES = (0.02, 0.2, 1, 2, 10, 20, 100, 200)


class Daq34970A(ScpiMeterEmulator):
    identity = "HEWLETT-PACKARD,34970A,0,13-2-2"

    def _reset(self) -> None:
        self._scan: list[int] = []
        self._set: dict[int, dict[str, str]] = {}
        self._memory: deque[str] = deque(maxlen=_MEMORY)
        self._timed, self._interval_s, self._count, self._labelled = False, 10.0, 1.0, False
        self._left, self._next_s = 0.0, 0.0

    def _commands(self) -> dict[str, Command]:
        couple = "[SENSe:]TEMPerature:TRANsducer:TCouple:"
        settings: dict[str, Callable[[str], None]] = {
            "CONFigure:TEMPerature": self._conf,
            "ROUTe:SCAN": self._route,
            "ROUTe:CHANnel:DELay": self._set_delay,
            "[SENSe:]TEMPerature:NPLC": self._set_cycles,
            "UNIT:TEMPerature": partial(self._choose, "unit", "C F K"),
            couple + "RJUNction:TYPE": partial(self._choose, "junction", "INTernal FIXed"),
            couple + "CHECk": partial(self._choose, "check", "ON OFF"),
            "TRIGger:SOURce": self._set_source,
            "TRIGger:TIMer": self._set_interval,
            "TRIGger:COUNt": self._set_count,
            "FORMat:READing:CHANnel": self._set_labelled,
        }
        return {header: Command(partial(self._while_idle, write)) for header, write in settings.items()} | {
            "INITiate": Command(act=self._start),
            "ABORt": Command(act=self._abort),
            "READ": Command(query=self._read),
            "FETCh": Command(query=self._fetch),
            "DATA:POINts": Command(query=lambda: f"{len(self._memory):+d}"),
            "DATA:REMove": Command(query_about=self._remove),
            "R": Command(query=self._block, query_about=self._block),
            "SYSTem:ERRor": Command(query=lambda: self._errors.pop(0) if self._errors else '+0,"No error"'),
        }

    def _refuse(self, cause: Cause) -> None:
        if len(self._errors) < _MOST_ERRORS:
            self._errors.append(scpi.STANDARD_ERRORS[cause])
        else:
            self._errors[-1] = '-350,"Error queue overflow"'

    def _while_idle(self, write: Callable[[str], None], text: str) -> None:
        if self._left:
            raise RefusedError(Cause.CONFLICT)
        write(text)

    def _route(self, text: str) -> None:
        self._scan = _channel_list(text)

    def _conf(self, text: str) -> None:
        if not re.match("TC(OUPLE)?,[BEJKNRST],", text.upper()):
            raise RefusedError(Cause.ILLEGAL_KEYWORD)
        self._route(text)
        self._set |= {n: {"unit": "C", "junction": "FIXed", "check": "OFF"} for n in self._scan}
        self._timed, self._count, self._labelled = False, 1, False

    def _choose(self, key: str, words: str, text: str) -> None:
        for channel in _channel_list(text):
            if channel not in self._set:
                raise RefusedError(Cause.CONFLICT)
            self._set[channel][key] = scpi.keyword(text.partition(",")[0], *words.split())

    def _set_delay(self, text: str) -> None:
        _channel_list(text)
        scpi.within(text.partition(",")[0], 0, 60)

    def _set_cycles(self, text: str) -> None:
        _channel_list(text)
        if scpi.number(text.partition(",")[0]) not in _CYCLES:
            raise RefusedError(Cause.OUT_OF_RANGE)

    def _set_source(self, text: str) -> None:
        self._timed = scpi.keyword(text, "IMMediate", "TIMer") == "TIMer"

    def _set_interval(self, text: str) -> None:
        self._interval_s = scpi.within(text, 0, 359_999)

    def _set_count(self, text: str) -> None:
        self._count = math.inf if text.upper() in ("INF", "INFINITY") else scpi.whole(text, 1, 50_000)

    def _set_labelled(self, text: str) -> None:
        self._labelled = scpi.boolean(text)

    @property
    def _period_s(self) -> float:
        return max(self._interval_s * self._timed, _CHANNEL_S * len(self._scan))

    def _start(self) -> None:
        if self._left or not self._scan:
            raise RefusedError(Cause.CONFLICT)
        self._memory.clear()
        self._left, self._next_s = self._count, self._now_s + _CHANNEL_S * len(self._scan)

    def _abort(self) -> None:
        self._left = 0

    def _catch_up(self, now_s: float) -> None:
        if self._left and now_s >= self._next_s:
            self._now_s = now_s
            self._sweep(int(min(self._left, (now_s - self._next_s) // self._period_s + 1)))

    def _sweep(self, times: int) -> None:
        self._left, self._next_s = self._left - times, self._next_s + times * self._period_s
        for _ in range(min(times, _MEMORY // len(self._scan) + 1)):
            self._memory.extend(f"{self._reading(n):+.8E}" + f",{n}" * self._labelled for n in self._scan)

    def _fetch(self) -> str | None:
        if self._left == math.inf:
            return None  # it waits for a scan that never ends
        if self._left:
            self._ready_s = self._next_s + (self._left - 1) * self._period_s
            self._sweep(int(self._left))
        if not self._memory:
            raise RefusedError(Cause.CANNOT_EXECUTE)
        return ",".join(self._memory)

    def _read(self) -> str | None:
        self._start()
        return self._fetch()

    def _remove(self, text: str) -> str:
        return self._take(scpi.whole(text, 1, len(self._memory)))

    def _block(self, text: str = str(_MEMORY)) -> str:
        return block(self._take(min(scpi.whole(text, 1, _MEMORY), len(self._memory))).encode()).decode()

    def _take(self, count: int) -> str:
        return ",".join(self._memory.popleft() for _ in range(count))

    def _reading(self, channel: int) -> float:
        names = [name for name, own in self.wiring.channels.items() if own["channel"] == channel]
        if (own := self._set.get(channel)) is None:
            return 0.0
        if not names and own["check"] == "ON":
            return _OVERLOAD
        celsius = self.wiring.value(names[0], self._now_s) if names else _TERMINALS_C
        celsius -= _TERMINALS_C if own["junction"] == "FIXed" else 0.0
        return {"C": celsius, "F": 1.8 * celsius + 32, "K": celsius + 273.15}[own["unit"]]


class Daq970A(Daq34970A):
    """That it takes the same commands, and a channel list after ``READ?``, rests on one public program."""

    identity = "Keysight Technologies,DAQ970A,MY00000001,A.02.04-00.16-11.29-00.02-02-01"

    def _commands(self) -> dict[str, Command]:
        read = Command(query=self._read, query_about=self._read_list)
        return super()._commands() | {"READ": read, "*OPT": Command(query=lambda: "0")}

    def _read_list(self, text: str) -> str:
        return ",".join(f"{self._reading(n):+.8E}" for n in _channel_list(text))


def _channel_list(text: str) -> list[int]:
    if not (found := re.search(r"\(@(\d{3}(?:[:,]\d{3})*)\)$", text)):
        raise RefusedError(Cause.MISSING_ARGUMENT)
    return sorted({n for span in found[1].split(",") for n in range(int(span[:3]), int(span[-3:]) + 1)})
