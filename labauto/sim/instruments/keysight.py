"""A Keysight InfiniiVision DSO-X 3024T.

Assumed: 2 M points a channel in a single shot and half of that while running, at any rate up to 2.5 GS/s;
25 of the 256 steps to a division, and 0.6 steps of noise; at most 50 s a division; a trigger level within
6 divisions of the centre; numbers out of range are clamped. Every acquisition type samples as NORMal does.
``:DIGitize`` triggers itself after 0.1 s without an edge. A message that comes before its record is complete is
answered at the record's end, and the rest of that record then shows the bench as if it had been left alone.
"""

import math
from functools import partial

import numpy as np

from labauto.sim.instruments import scpi
from labauto.sim.instruments.acquisition import Sweep
from labauto.sim.instruments.preamble_scope import (
    CHANNELS,
    MIDDLE_CODE,
    PROBE_RATIOS,
    SLOPE,
    Model,
    PreambleScope,
    Setting,
    Shot,
    centred_sweep,
    choice,
)
from labauto.sim.instruments.scope import block
from labauto.sim.instruments.scpi import Cause, Command, RefusedError

_MEMORY_POINTS, _MEASUREMENT_POINTS, _FASTEST_HZ = 2_000_000, 62_500, 2.5e9
_RUNNING, _WAITING_FOR_TRIGGER = 1 << 3, 1 << 5
_AUTO_TRIGGER_S = 0.1
_FORMATS = {"BYTE": 0, "WORD": 1, "ASCii": 4}
_TYPES = ("NORMal", "PEAK", "AVERage", "HRESolution")


class KeysightScope(PreambleScope):
    default_port = 5025
    model = Model(
        identity="KEYSIGHT TECHNOLOGIES,DSO-X 3024T,SIM0001,07.30.2019051434",
        no_error='+0,"No error"',
        offset_sign=1,
        level_divisions=6,
        codes_per_division=25 * 256,
        noise_codes=0.6 * 256,
        step_codes=256,
        lowest_code=1,  # 0 marks a hole
        optional_node=":EDGE",
    )

    def _own_settings(self) -> dict[str, Setting]:
        settings: dict[str, Setting] = {
            "ACQuire:TYPE": choice(*_TYPES),
            "TIMebase:MODE": choice("MAIN", "WINDow", "XY", "ROLL"),
            "TIMebase:REFerence": choice("CENTer"),
            "TIMebase:SCALe": (1e-4, partial(scpi.clamped, low=2e-9, high=50.0)),
            "TIMebase:POSition": (0.0, scpi.number),
            SLOPE: choice("POSitive", "NEGative", "EITHer", "ALTernate"),
            "WAVeform:BYTeorder": choice("MSBFirst", "LSBFirst"),
            "WAVeform:UNSigned": (True, scpi.boolean),
            "WAVeform:POINts": (1000, self._points),
            "WAVeform:POINts:MODE": choice("NORMal", "MAXimum", "RAW"),
        }
        for name, ratio in PROBE_RATIOS.items():
            settings |= {
                f"{name}:PROBe": (ratio, partial(scpi.within, low=0.1, high=10_000)),
                f"{name}:SCALe": (5 * ratio, partial(scpi.clamped, low=1e-3 * ratio, high=5 * ratio)),
                f"{name}:OFFSet": (0.0, scpi.number),
                f"{name}:COUPling": choice("DC", "AC"),
                f"{name}:BWLimit": (False, scpi.boolean),
                f"{name}:UNITs": choice("VOLT", "AMPere"),
            }
        return settings

    def _own_commands(self) -> dict[str, Command]:
        return {
            "AER": Command(query=partial(self._take_event, "armed")),
            "TER": Command(query=partial(self._take_event, "triggered")),
            "OPERegister:CONDition": Command(query=self._condition),
            "DIGitize": Command(self._digitize, act=self._digitize),
            "TRIGger:FORCe": Command(act=self._force),
            "ACQuire:POINts": Command(query=lambda: self._show(self._sweep().points)),
            "TIMebase:RANGe": self._range("TIMebase", 10),
            **{f"{name}:RANGe": self._range(name, 8) for name in CHANNELS},
            "WAVeform:SOURce": Command(self._choose_source, partial(self._get, "WAVeform:SOURce")),
            "WAVeform:POINts": Command(partial(self._set, "WAVeform:POINts"), self._count),
            "WAVeform:PREamble": Command(query=self._preamble),
            "WAVeform:DATA": Command(query=self._data),
        }

    def _show_number(self, value: float) -> str:
        return f"{value:+d}" if isinstance(value, int) else f"{value:+.8E}"

    def _range(self, node: str, divisions: int) -> Command:
        return Command(
            lambda text: self._set(f"{node}:SCALe", str(scpi.number(text) / divisions)),
            lambda: self._show(self._values[f"{node}:SCALe"] * divisions),
        )

    def _refuse(self, cause: Cause, header: str, is_query: bool) -> None:
        super()._refuse(cause, header, is_query)
        if is_query and cause is Cause.UNKNOWN_HEADER and self._queue[-1].startswith("-113"):
            self._queue.append('-420,"Query UNTERMINATED"')

    def _sweep(self) -> Sweep:
        length_s = 10 * self._values["TIMebase:SCALe"]
        points = min(_MEMORY_POINTS // (2 if self._free_running else 1), round(length_s * _FASTEST_HZ))
        return centred_sweep(length_s, points, self._values["TIMebase:POSition"])

    def _reset(self) -> None:
        self._events: set[str] = set()
        self._happened: set[str] = set()
        self._preamble_ready = self._digitizing = False
        self._blocked_until_s = -math.inf
        super()._reset()

    def _single(self, patience_s: float = math.inf) -> None:
        if self._values["TIMebase:MODE"] in ("XY", "ROLL"):
            raise RefusedError(Cause.CONFLICT)
        self._happened, self._preamble_ready = set(), False
        super()._single(patience_s)

    def _digitize(self, text: str = "") -> None:
        present = CHANNELS[: self.model.channels]
        if names := [scpi.keyword(name.strip(), *present) for name in text.split(",") if text]:
            self._values |= {f"{name}:DISPlay": name in names for name in present}
        self._single(_AUTO_TRIGGER_S)
        self._preamble_ready = self._digitizing = True

    def _catch_up(self) -> None:
        super()._catch_up()
        if self._digitizing and (blocking := self._acquiring):
            blocking.catch_up(blocking.ready_s + _AUTO_TRIGGER_S)
            blocking.catch_up(blocking.end_s)
            self._blocked_until_s = blocking.end_s
        self._digitizing, self._reply_s = False, max(self._reply_s, self._blocked_until_s)
        if self._shot:
            shot = self._shot.acquisition
            now = {"armed": self._now_s >= shot.ready_s, "triggered": shot.trigger_s is not None}
            new = {event for event, happened in now.items() if happened} - self._happened
            self._events |= new
            self._happened |= new

    def _take_event(self, event: str) -> str:
        happened = event in self._events
        self._events.discard(event)
        return self._show(int(happened))

    def _condition(self) -> str:
        running = bool(self._acquiring or self._free_running)
        waiting = bool(self._acquiring) and self._happened == {"armed"}
        return self._show(_RUNNING * running + _WAITING_FOR_TRIGGER * waiting)

    def _choose_source(self, text: str) -> None:
        self._set("WAVeform:SOURce", text)
        self._values[f"{self._values['WAVeform:SOURce']}:DISPlay"] = True

    def _points(self, text: str) -> int:
        if not text[0].isalpha():
            return round(scpi.within(text, 100, 8e6))
        self._values["WAVeform:POINts:MODE"] = scpi.keyword(text, "MAXimum")
        return _MEMORY_POINTS

    def _stride(self, shot: Shot) -> int:
        """Fewer points than the record holds are spread over all of it."""
        most = _MEASUREMENT_POINTS if self._values["WAVeform:POINts:MODE"] == "NORMal" else _MEMORY_POINTS
        return -(-shot.acquisition.sweep.points // min(int(self._values["WAVeform:POINts"]), most))

    def _count(self) -> str:
        shot = self._record()
        return self._show(len(range(0, shot.acquisition.sweep.points, self._stride(shot))) if shot else 0)

    def _preamble(self) -> str:
        shot, form = self._record(), self._values["WAVeform:FORMat"]
        if shot is None or not self._preamble_ready:
            self._preamble_ready = shot is not None
            return "+0"
        interval_s, _, trigger_index = shot.acquisition.sweep
        (step, centre), divisor = self._scaling(shot.values), 256 if form == "BYTE" else 1
        fields = (
            *(_FORMATS[form], _TYPES.index(shot.values["ACQuire:TYPE"]), int(self._count()), 1),
            *(interval_s * self._stride(shot), -trigger_index * interval_s, 0),
            *(step * divisor, centre, MIDDLE_CODE // divisor if self._values["WAVeform:UNSigned"] else 0),
        )
        return ",".join(map(self._show, fields))

    def _data(self) -> bytes:
        if (shot := self._record()) is None:
            return block(b"", 8)
        words, form = self._codes(shot)[:: self._stride(shot)], self._values["WAVeform:FORMat"]
        if form == "ASCii":
            step, centre = self._scaling(shot.values)
            values = (words.astype(float) - MIDDLE_CODE) * step + centre
            return block(",".join(f"{value:.5e}" for value in values).encode(), 8)
        sign_bit = 0 if self._values["WAVeform:UNSigned"] else MIDDLE_CODE
        if form == "BYTE":
            return block((np.maximum(words >> 8, 1) ^ (sign_bit >> 8)).astype("u1").tobytes(), 8)
        order = ">" if self._values["WAVeform:BYTeorder"] == "MSBFirst" else "<"
        return block((words ^ sign_bit).astype(f"{order}u2").tobytes(), 8)
