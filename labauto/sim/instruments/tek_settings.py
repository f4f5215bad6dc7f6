"""The settings of a Tektronix 4/5/6 Series MSO, and the syntax of each."""

import math
from collections.abc import Callable
from typing import Any, NamedTuple

from labauto.sim.instruments import scpi
from labauto.sim.instruments.acquisition import Sweep
from labauto.sim.instruments.scpi import Cause, RefusedError

CHANNELS = ("CH1", "CH2", "CH3", "CH4")
DIVISIONS = 10
_FEWEST_POINTS, _MOST_POINTS = 500, 31_250_000
_SHORTEST_S, _LONGEST_S = 1e-7, 10_000.0
_RATES = [step * 10.0**decade for decade in range(-1, 10) for step in (1, 2, 2.5, 5)]
_AUTO_POINTS = 10_000


class Keyword(str):
    """A reply that ``VERBose OFF`` shortens."""


class Setting(NamedTuple):
    default: Any
    parse: Callable[[str], Any]
    restarts: bool = True
    """Changing it starts a running acquisition afresh."""


def _choice(*choices: str, restarts: bool = True) -> Setting:
    return Setting(Keyword(choices[0]), lambda text: Keyword(scpi.keyword(text, *choices)), restarts)


def _clamped(default: float, low: float, high: float) -> Setting:
    return Setting(default, lambda text: scpi.clamped(text, low, high))


def _count(default: int, high: int = 10**9) -> Setting:
    return Setting(default, lambda text: min(max(round(scpi.number(text)), 1), high), restarts=False)


def _quoted(text: str) -> str:
    if len(text) < 2 or text[0] != text[-1] or text[0] not in "\"'":
        raise RefusedError(Cause.NOT_A_NUMBER)
    return f'"{text[1:-1]}"'


def _bandwidth_hz(text: str) -> float:
    wanted = math.inf if text[0].isalpha() and scpi.keyword(text, "FULl") else scpi.number(text)
    return min((20e6, 250e6, 500e6), key=lambda hz: abs(hz - min(wanted, 1e9)))


def _termination_ohm(text: str) -> float:
    if (ohm := scpi.number(text)) not in (50, 1e6):
        raise RefusedError(Cause.OUT_OF_RANGE)
    return ohm


def _channel_settings(name: str) -> dict[str, Setting]:
    return {
        f"SELect:{name}": Setting(name == "CH1", scpi.boolean),
        f"{name}:SCAle": _clamped(1.0, 1e-3, 1e5),
        f"{name}:OFFSet": _clamped(0.0, -1e6, 1e6),
        f"{name}:POSition": _clamped(0.0, -5.0, 5.0),
        f"{name}:COUPling": _choice("DC", "AC", "DCR"),
        f"{name}:TERmination": Setting(1e6, _termination_ohm),
        f"{name}:BANdwidth": Setting(500e6, _bandwidth_hz),
        f"{name}:INVert": Setting(False, scpi.boolean),
        f"{name}:DESKew": _clamped(0.0, -125e-9, 125e-9),
        f"{name}:PROBEFunc:EXTAtten": _clamped(1.0, 1e-10, 1e10),
        f"{name}:PROBEFunc:EXTUnits": Setting('"A"', _quoted),
        f"{name}:PROBEFunc:EXTUnits:STATE": Setting(False, scpi.boolean),
        f"TRIGger:A:LEVel:{name}": _clamped(0.0, -1e9, 1e9),
    }


SETTINGS = {
    "ACQuire:MODe": _choice("SAMple", "PEAKdetect", "HIRes", "AVErage", "ENVelope"),
    "ACQuire:STOPAfter": _choice("RUNSTop", "SEQuence"),
    "HORizontal:MODe": _choice("AUTO", "MANual"),
    "HORizontal:MODe:MANual:CONFIGure": _choice("HORIZontalscale", "RECORDLength"),
    "HORizontal:POSition": _clamped(50.0, 0.0, 100.0),
    "HORizontal:DELay:MODe": Setting(False, scpi.boolean),
    "TRIGger:A:TYPe": _choice("EDGE"),
    "TRIGger:A:MODe": _choice("AUTO", "NORMal"),
    "TRIGger:A:EDGE:SOUrce": _choice(*CHANNELS),
    "TRIGger:A:EDGE:SLOpe": _choice("RISe", "FALL", "EITher"),
    "TRIGger:A:EDGE:COUPling": _choice("DC", "HFRej", "LFRej", "NOISErej"),
    "DATa:SOUrce": _choice(*CHANNELS, restarts=False),
    "DATa:ENCdg": _choice(
        "RIBinary", "SRIbinary", "RPBinary", "SRPbinary", "FPBinary", "SFPbinary", "ASCIi", restarts=False
    ),
    "DATa:WIDth": _count(1, high=2),
    "DATa:STARt": _count(1),
    "DATa:STOP": _count(_AUTO_POINTS),
    "DATa:RESample": _count(1),
    **{header: setting for name in CHANNELS for header, setting in _channel_settings(name).items()},
}


def show(value: object, verbose: bool) -> str:
    if isinstance(value, Keyword):
        return value.upper() if verbose else scpi.short_form(value)
    if isinstance(value, float):
        mantissa, exponent = f"{value:.11E}".split("E")
        return f"{mantissa[:-7]}{mantissa[-7:].rstrip('0')}E{int(exponent):+d}"
    return str(int(value) if isinstance(value, bool) else value)


class Timebase:
    """Rate, record length and scale: setting one moves another."""

    def __init__(self, values: dict[str, Any]) -> None:
        self.rate_hz, self.points = 1e9, _AUTO_POINTS
        self._values = values

    @property
    def duration_s(self) -> float:
        return self.points / self.rate_hz

    def sweep(self) -> Sweep:
        percent = 50 if self._values["HORizontal:DELay:MODe"] else self._values["HORizontal:POSition"]
        return Sweep(1 / self.rate_hz, self.points, min(round(self.points * percent / 100), self.points - 1))

    def set_scale(self, seconds: float) -> None:
        duration_s = min(max(seconds * DIVISIONS, _SHORTEST_S), _LONGEST_S)
        fitting = [rate for rate in _RATES if _FEWEST_POINTS <= round(rate * duration_s) <= _MOST_POINTS]
        self.rate_hz = _nearest(fitting, self.rate_hz if self._manual else _AUTO_POINTS / duration_s)
        self._fit(duration_s * self.rate_hz)

    def set_rate(self, rate_hz: float) -> None:
        duration_s = self.duration_s
        self.rate_hz = _nearest(_RATES, rate_hz)
        keeps_points = self._manual and self._values["HORizontal:MODe:MANual:CONFIGure"] == "HORIZontalscale"
        self._fit(self.points if keeps_points else duration_s * self.rate_hz)

    def set_points(self, points: float) -> None:
        if not self._manual:
            raise RefusedError(Cause.CONFLICT)
        self._fit(points)

    @property
    def _manual(self) -> bool:
        return bool(self._values["HORizontal:MODe"] == "MANual")

    def _fit(self, points: float) -> None:
        self.points = round(min(max(points, _FEWEST_POINTS), _MOST_POINTS, _LONGEST_S * self.rate_hz))


def _nearest(rates: list[float], wanted_hz: float) -> float:
    wanted_hz = min(wanted_hz, rates[-1])
    return min(rates, key=lambda rate: abs(rate - wanted_hz))
