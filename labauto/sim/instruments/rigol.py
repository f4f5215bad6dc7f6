"""A Rigol DHO824.

Assumed: scales go to the nearest 1-2-5 step, up to 500 s a division; the memory is centred on the screen;
3 of the 4096 steps of noise; numbers out of range are clamped; the old STOP lingers for 0.2 s; TD shows
for 20 ms, and RUN both before and after it; a rolling scope never triggers; a stopped one drops a new depth.
"""

import math
from functools import partial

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

_SCREEN_POINTS = 1000
_DEPTHS = (1e3, 1e4, 1e5, 1e6, 5e6, 1e7, 2.5e7)
_DEEPEST = (2.5e7, 2.5e7, 1e7, 5e6, 5e6)
"""By the number of channels that are on."""
_ROLL_FROM_S, _LINGER_S, _TRIGGERED_S = 0.05, 0.2, 0.02
_OFFSET_LIMITS_V = ((0.065, 1.0), (0.26, 8.0), (2.65, 20.0), (math.inf, 100.0))
_FORMATS, _MODES = ("BYTE", "WORD", "ASCii"), ("NORMal", "MAXimum", "RAW")


def _stepped(text: str, low: float, high: float) -> float:
    value = scpi.clamped(text, low, high)
    steps = (float(f"{step}e{math.floor(math.log10(value))}") for step in (1, 2, 5, 10))
    return min(steps, key=lambda step: abs(math.log(step / value)))


def _probe_ratio(text: str) -> float:
    if (ratio := _stepped(text, 0.001, 50_000)) != scpi.number(text):
        raise RefusedError(Cause.ILLEGAL_KEYWORD)
    return ratio


class RigolScope(PreambleScope):
    default_port = 5555
    model = Model(
        identity="RIGOL TECHNOLOGIES,DHO824,SIM0001,00.01.04",
        no_error='0,"No error"',
        offset_sign=-1,
        level_divisions=4.5,
        codes_per_division=7500,
        noise_codes=3 * 16,
        step_codes=16,
        lowest_code=0,
        optional_node=":MAIN",
    )
    memory_screens = 1
    """A real DHO824 has been seen with 2."""
    _lingers_until_s = -math.inf

    def _own_settings(self) -> dict[str, Setting]:
        settings: dict[str, Setting] = {
            "ACQuire:TYPE": choice("NORMal", "PEAK", "AVERages", "ULTRa"),
            "ACQuire:MDEPth": (1e4, self._depth),
            "TIMebase:MODE": choice("MAIN", "XY", "ROLL"),
            "TIMebase:ROLL": (True, scpi.boolean),
            "TIMebase:MAIN:SCALe": (1e-6, partial(_stepped, low=5e-9, high=500.0)),
            "TIMebase:MAIN:OFFSet": (0.0, scpi.number),
            "TRIGger:SWEep": choice("AUTO", "NORMal", "SINGle"),
            SLOPE: choice("POSitive", "NEGative", "RFALl"),
            "WAVeform:MODE": choice(*_MODES),
            "WAVeform:STARt": (1, self._position),
            "WAVeform:STOP": (_SCREEN_POINTS, self._position),
        }
        for name, ratio in PROBE_RATIOS.items():
            settings |= {
                f"{name}:PROBe": (ratio, _probe_ratio),
                f"{name}:SCALe": (0.1 * ratio, partial(self._scale, name)),
                f"{name}:OFFSet": (0.0, partial(self._offset, name)),
                f"{name}:COUPling": choice("DC", "AC", "GND"),
                f"{name}:BWLimit": choice("OFF", "20M"),
                f"{name}:UNITs": choice("VOLTage", "AMPere", "WATT", "UNKNown"),
            }
        return settings

    def _own_commands(self) -> dict[str, Command]:
        return {
            "TFORce": Command(act=self._force),
            "TRIGger:STATus": Command(query=self._status),
            "WAVeform:PREamble": Command(query=self._preamble),
            "WAVeform:DATA": Command(query=self._data),
        }

    def _show_number(self, value: float) -> str:
        return str(value) if isinstance(value, int) else f"{value:.6E}"

    def _scale(self, name: str, text: str) -> float:
        ratio = self._values[f"{name}:PROBe"]
        return _stepped(text, 500e-6 * ratio, 10 * ratio)

    def _offset(self, name: str, text: str) -> float:
        ratio, scale = self._values[f"{name}:PROBe"], self._values[f"{name}:SCALe"]
        limit = ratio * next(limit for up_to, limit in _OFFSET_LIMITS_V if scale / ratio <= up_to)
        return scpi.clamped(text, -limit, limit)

    def _depth(self, text: str) -> float:
        depth = 1e4 if text.upper() == "AUTO" else scpi.number(text, {"K": 1e3, "M": 1e6})
        if depth not in _DEPTHS:
            raise RefusedError(Cause.ILLEGAL_KEYWORD)
        if not (self._free_running or self._acquiring):
            return float(self._values["ACQuire:MDEPth"])
        return min(depth, _DEEPEST[sum(self._values[f"{name}:DISPlay"] for name in CHANNELS)])

    def _position(self, text: str) -> int:
        on_screen = self._values["WAVeform:MODE"] == "NORMal"
        return round(scpi.within(text, 1, _SCREEN_POINTS if on_screen else self._values["ACQuire:MDEPth"]))

    def _sweep(self) -> Sweep:
        length_s, points = 10 * self._values["TIMebase:MAIN:SCALe"], int(self._values["ACQuire:MDEPth"])
        return centred_sweep(self.memory_screens * length_s, points, self._values["TIMebase:MAIN:OFFSet"])

    def _single(self, patience_s: float = math.inf) -> None:
        values = self._values
        if not (self._free_running or self._acquiring):
            self._lingers_until_s = self._now_s + _LINGER_S
        slow = values["TIMebase:MAIN:SCALe"] >= _ROLL_FROM_S
        if values["TIMebase:MODE"] == "ROLL" or (slow and values["TIMebase:ROLL"]):
            self._drop_shot(free_running=True)
        else:
            super()._single(patience_s)

    def _status(self) -> str:
        shot = self._acquiring
        if self._now_s < self._lingers_until_s or not (shot or self._free_running):
            return "STOP"
        if shot is None:
            return "AUTO"
        if shot.trigger_s is None:
            return "RUN" if self._now_s < shot.ready_s else "WAIT"
        return "TD" if self._now_s < shot.trigger_s + _TRIGGERED_S else "RUN"

    def _window(self, shot: Shot) -> range:
        points = shot.acquisition.sweep.points
        stride = points // _SCREEN_POINTS if self._values["WAVeform:MODE"] == "NORMal" else 1
        return range(0, points, stride)[self._values["WAVeform:STARt"] - 1 : self._values["WAVeform:STOP"]]

    def _preamble(self) -> str:
        shot, form = self._record(), self._values["WAVeform:FORMat"]
        window = self._window(shot) if shot else range(0)
        interval_s, _, trigger_index = shot.acquisition.sweep if shot else (0.0, 0, 0)
        step, offset = self._scaling(shot.values if shot else self._values)
        divisor = 1 if form == "WORD" else 256
        fields = (
            *(_FORMATS.index(form), _MODES.index(self._values["WAVeform:MODE"]), len(window), 1),
            *(interval_s * window.step, -trigger_index * interval_s, 0.0),
            *(step * divisor, round(offset / step / divisor), MIDDLE_CODE // divisor),
        )
        return ",".join(map(self._show, fields))

    def _data(self) -> bytes:
        if (shot := self._record()) is None:
            return block(b"", 9)
        window, form = self._window(shot), self._values["WAVeform:FORMat"]
        words = self._codes(shot)[window.start : window.stop : window.step]
        if form == "ASCii":
            step, offset = self._scaling(shot.values)
            return ",".join(map(self._show, (words.astype(float) - MIDDLE_CODE) * step - offset)).encode()
        return block((words.astype("<u2") if form == "WORD" else (words >> 8).astype("u1")).tobytes(), 9)
