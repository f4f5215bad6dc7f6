"""A Yokogawa WT310EH, or a WT310E where the bench file asks for a range that only it has.

Assumed: an unlisted range is refused; any sensor range up to 10 V exists; error numbers other than 113 and
813 are SCPI's without the sign; any of three elements may be named; auto-ranging never switches.
"""

import math
import re
import struct
from collections.abc import Mapping
from functools import partial
from typing import Any

from labauto.sim.instruments import scpi
from labauto.sim.instruments.scpi import Cause, Command, RefusedError
from labauto.sim.instruments.scpi_meter import ScpiMeterEmulator

_ELEMENTS = (1, 2, 3)
_RANGES_V, _RATES_S = (15, 30, 60, 150, 300, 600), (0.1, 0.25, 0.5, 1, 2, 5)
_GAIN_ERROR, _ROUGH_OFFSET_SHARE, _NOISE_SHARE = 0.0005, 0.0015, 2e-5
"""Of each input. Together they keep power within 0.1 % of reading plus 0.2 % of range."""
_HEADER, _VERBOSE, _TEXTS = "COMMunicate:HEADer", "COMMunicate:VERBose", "STATus:QMESsage"
_FORMAT, _HOLD, _COUNT = "NUMeric:FORMat", "NUMeric:HOLD", "NUMeric:[NORMal:]NUMber"
_CREST, _VOLTS, _AMPS = "[INPut:]CFACtor", "[INPut:]VOLTage:RANGe", "[INPut:]CURRent:RANGe"
_WORDS = {
    _HEADER: "ON OFF",
    _VERBOSE: "ON OFF",
    _TEXTS: "ON OFF",
    _FORMAT: "ASCii FLOat",
    _HOLD: "OFF ON",
    _CREST: "3 6",
    "COMMunicate:REMote": "OFF ON",
    "SYSTem:COMMunicate:COMMand": "WT300",
    "[INPut:]MODE": "RMS VMEan DC",
    "[INPut:]VOLTage:AUTO": "OFF ON",
    "[INPut:]CURRent:AUTO": "OFF ON",
    "INTEGrate:MODE": "NORMal",
    **{f"STATus:FILTer{bit}": "NEVer FALL" for bit in range(1, 17)},
}
"""The first is the default."""
_ITEM = re.compile(r"(U|I|P|[WA]H[PM]?|TIME)(?:,([123]))?")


class Wt300E(ScpiMeterEmulator):
    def imitate(self, table: Mapping[str, Any]) -> None:
        small = table.get("current_range_a") == 0.5
        self.identity = f"YOKOGAWA,{'WT310E' if small else 'WT310EH'},SIM000001,F1.02"
        self._ranges_a = (0.5, 1, 2, 5, 10, 20) if small else (1, 2, 5, 10, 20, 40)
        self._wired: dict[int, str] = {}
        for name, own in self.wiring.channels.items():
            self._wired.setdefault(own.get("element", 1), name)
        self._gains = {element: self.errors.gains(_GAIN_ERROR) for element in _ELEMENTS}
        self._offset_share = self.errors.rough.error(_ROUGH_OFFSET_SHARE) if self.errors.rough else 0.0
        self._fitted_mv_per_a = table.get("sensor_mv_per_a", 10.0)
        super().imitate(table)

    def _reset(self) -> None:
        self._words = {header: words.split()[0] for header, words in _WORDS.items()}
        self._range_v, self._direct_a, self._rate_s, self._count = 600.0, float(self._ranges_a[-1]), 0.25, 3
        self._sensor_range_v: float | None = None
        self._mv_per_a = dict.fromkeys(_ELEMENTS, 10.0)
        self._items = {1: ("U", 1), 2: ("I", 1), 3: ("P", 1)}
        self._held: dict[int, dict[str, float]] = {}
        self._timer_s = 0
        self._integrate("RESet")

    def _commands(self) -> dict[str, Command]:
        commands = {h: Command(partial(self._choose, h), partial(self._tell_word, h)) for h in _WORDS}
        for place in range(1, 256):
            commands[f"NUMeric:[NORMal:]ITEM{place}"] = Command(partial(self._set_item, place))
        for element in _ELEMENTS:
            commands[f"[INPut:]CURRent:SRATio:ELEMent{element}"] = Command(
                partial(self._set_ratio, element), partial(self._tell_ratio, element)
            )
        for verb in ("STARt", "STOP", "RESet"):
            commands[f"INTEGrate:{verb}"] = Command(act=partial(self._integrate, verb))
        rate = Command(self._set_rate, lambda: self._tell("RATE", _engineering(self._rate_s, 1)))
        return commands | {
            "*OPT": Command(query=lambda: "0"),
            "RATE": rate,
            "SAMPle:RATE": rate,
            _VOLTS: Command(self._set_volts, lambda: self._tell(_VOLTS, _engineering(self._range_v, 1))),
            _AMPS: Command(self._set_amps, self._tell_amps),
            _COUNT: Command(self._set_count, lambda: self._tell(_COUNT, str(self._count))),
            "INTEGrate:TIMer": Command(self._set_timer),
            "INTEGrate:STATe": Command(query=lambda: self._spell(self._integration)),
            "STATus:ERRor": Command(query=self._next_error),
            "STATus:EESR": Command(query=lambda: "0"),
            "COMMunicate:WAIT": Command(self._wait),
            "NUMeric:[NORMal:]VALue": Command(query=self._values, query_about=self._one_value),
        }

    def _refuse(self, cause: Cause) -> None:
        integrating = cause is Cause.CONFLICT
        self._errors.append('813,"Invalid operation"' if integrating else scpi.STANDARD_ERRORS[cause][1:])

    def _next_error(self) -> str:
        entry = self._errors.pop(0) if self._errors else '0,"No error"'
        return entry if self._words[_TEXTS] == "ON" else entry.partition(",")[0]

    def _choose(self, header: str, text: str) -> None:
        words = _WORDS[header].split()
        if "ON" in words:
            text = "ON" if scpi.boolean(text) else "OFF"
        self._words[header] = scpi.keyword(text, *words)
        if header == _HOLD:
            self._held = self._measure() if text == "ON" else {}

    def _spell(self, word: str) -> str:
        return word.upper() if self._words[_VERBOSE] == "ON" else scpi.short_form(word)

    def _tell(self, header: str, value: str) -> str:
        echo = self._spell(re.sub(r"[][]", "", header))
        return f":{echo} {value}" if self._words[_HEADER] == "ON" else value

    def _tell_word(self, header: str) -> str:
        word = self._words[header]
        return self._tell(header, {"ON": "1", "OFF": "0"}.get(word, self._spell(word)))

    def _tell_ratio(self, element: int) -> str:
        return self._tell(f"INPut:CURRent:SRATio:ELEMent{element}", f"{self._mv_per_a[element]:.3f}")

    def _tell_amps(self) -> str:
        if self._sensor_range_v is None:
            return self._tell(_AMPS, _engineering(self._direct_a, 1))
        return self._tell(_AMPS, f"{self._spell('EXTernal')},{_engineering(self._sensor_range_v, 1)}")

    def _listed(self, text: str, unit: str, choices: tuple[float, ...]) -> float:
        self._require_reset()
        if (value := scpi.number(text, {unit: 1, "M" + unit: 1e-3})) not in choices:
            raise RefusedError(Cause.OUT_OF_RANGE)
        return value

    def _require_reset(self) -> None:
        if self._integration != "RESet":
            raise RefusedError(Cause.CONFLICT)

    def _set_rate(self, text: str) -> None:
        self._rate_s = self._listed(text, "S", _RATES_S)

    def _set_volts(self, text: str) -> None:
        self._range_v = self._listed(text, "V", _RANGES_V)

    def _set_amps(self, text: str) -> None:
        word, comma, volts = text.partition(",")
        if not comma:
            self._direct_a, self._sensor_range_v = self._listed(text, "A", self._ranges_a), None
            return
        self._require_reset()
        scpi.keyword(word, "EXTernal")
        if not 0 < (range_v := scpi.number(volts, {"V": 1, "MV": 1e-3})) <= 10:
            raise RefusedError(Cause.OUT_OF_RANGE)
        self._sensor_range_v = range_v

    def _set_ratio(self, element: int, text: str) -> None:
        self._mv_per_a[element] = scpi.within(text, 0.001, 9999)

    def _set_count(self, text: str) -> None:
        self._count = scpi.whole(text, 1, 255)

    def _set_item(self, place: int, text: str) -> None:
        if not (found := _ITEM.fullmatch(text.upper())):
            raise RefusedError(Cause.ILLEGAL_KEYWORD)
        self._items[place] = found[1], int(found[2] or 1)

    def _set_timer(self, text: str) -> None:
        if len(parts := text.split(",")) != 3:
            raise RefusedError(Cause.MISSING_ARGUMENT)
        hours, minutes, seconds = map(scpi.whole, parts, (0, 0, 0), (10_000, 59, 59))
        self._timer_s = 3600 * hours + 60 * minutes + seconds

    def _integrate(self, verb: str) -> None:
        self._integration = verb
        if verb == "RESet":
            self._elapsed_s = 0.0
            self._sums = {
                element: dict.fromkeys(("WH", "WHP", "WHM", "AH", "AHP", "AHM"), 0.0) for element in _ELEMENTS
            }

    def _catch_up(self, now_s: float) -> None:
        """The present reading stands for the time since the last message."""
        if self._integration != "STARt":
            return
        span_s, self._now_s = now_s - self._now_s, now_s
        if self._timer_s and self._elapsed_s + span_s >= self._timer_s:
            span_s, self._integration = self._timer_s - self._elapsed_s, "TIMeup"
        self._elapsed_s += span_s
        for element, values in self._measure().items():
            for total, rate in (("WH", values["P"]), ("AH", values["I"])):
                for name in (total, total + ("M" if rate < 0 else "P")):
                    self._sums[element][name] += rate * span_s / 3600

    def _wait(self, _mask: str) -> None:
        signalled = self._words["STATus:FILTer1"] == "FALL"
        self._ready_s = (self._now_s // self._rate_s + 1) * self._rate_s if signalled else self._now_s + 1e6

    def _measure(self) -> dict[int, dict[str, float]]:
        return {
            element: self._element(element, self.wiring.side(name)) for element, name in self._wired.items()
        }

    def _element(self, element: int, side: str) -> dict[str, float]:
        sample = self.plant.sample_at(self._now_s)
        volts, amps = {"rack": sample[2:4], "filter": (sample.filter_v, 0.0)}.get(side, sample[:2])
        range_v, range_a, headroom = self._range_v, self._direct_a, 1.1 if self._direct_a == 40 else 1.4
        if self._sensor_range_v is not None:
            amps *= self._fitted_mv_per_a / self._mv_per_a[element]
            range_a, headroom = 1000 * self._sensor_range_v / self._mv_per_a[element], 1.4
        if self._words[_CREST] == "6":
            range_v, range_a = range_v / 2, range_a / 2
        gain_v, gain_a = self._gains[element]
        volts = volts * gain_v + self.errors.noise(_NOISE_SHARE * range_v)
        amps = amps * gain_a + range_a * (self._offset_share + self.errors.noise(_NOISE_SHARE))
        volts = math.inf if abs(volts) > 1.4 * range_v else volts
        amps = math.inf if abs(amps) > headroom * range_a else amps
        watts = math.inf if math.inf in (volts, amps) else volts * amps
        return {"U": volts, "I": amps, "P": watts, "TIME": self._elapsed_s // 1, **self._sums[element]}

    def _read(self, places: range) -> list[float]:
        elements = self._held or self._measure()
        items = (self._items.get(place, ("", 0)) for place in places)
        return [elements.get(element, {}).get(function, math.nan) for function, element in items]

    def _values(self) -> str | bytes:
        values = self._read(range(1, self._count + 1))
        if self._words[_FORMAT] == "ASCii":
            return ",".join(map(_engineering, values))
        finite = (9.91e37 if math.isnan(value) else min(value, 9.9e37) for value in values)
        return b"#4%04d" % (4 * len(values)) + struct.pack(f">{len(values)}f", *finite)

    def _one_value(self, text: str) -> str:
        if self._words[_FORMAT] != "ASCii":
            raise RefusedError(Cause.CANNOT_EXECUTE)
        place = scpi.whole(text, 1, 255)
        return _engineering(self._read(range(place, place + 1))[0])


def _engineering(value: float, decimals: int | None = None) -> str:
    """Five digits, unless told, before an exponent that is a multiple of three."""
    if not math.isfinite(value):
        return "NAN" if math.isnan(value) else "INF"
    power = int(f"{value:.4E}".partition("E")[2])
    places = 4 - power % 3 if decimals is None else decimals
    return f"{value / 10.0 ** (power - power % 3):.{places}f}E{power - power % 3:+03d}"
