"""A Tektronix record: probes, converter, preamble and curve."""

import numpy as np
from numpy.typing import NDArray

from labauto.sim.instruments.acquisition import Acquisition
from labauto.sim.instruments.emulator import Imperfection
from labauto.sim.instruments.probes import Probe
from labauto.sim.instruments.scope import LARGEST_CODE, Converter, Values, block
from labauto.sim.instruments.scpi import Cause, RefusedError
from labauto.sim.instruments.tek_settings import CHANNELS, DIVISIONS, Keyword

PROBE_UNITS = dict(zip(CHANNELS, ('"V"', '"A"', '"V"', '"A"'), strict=True))
PREAMBLE_FIELDS = (
    *("BYT_Nr", "BIT_Nr", "ENCdg", "BN_Fmt", "ASC_Fmt", "BYT_Or", "WFId", "NR_Pt", "PT_Fmt", "PT_ORder"),
    *("XUNit", "XINcr", "XZEro", "PT_Off", "YUNit", "YMUlt", "YOFf", "YZEro", "DOMain", "WFMTYPe"),
)
_CODES_PER_DIVISION = 6400
_HIRES_NOISE, _SAMPLE_NOISE = 0.0003, 0.0012
"""RMS, as shares of the screen."""
_ENCODINGS = {
    "RIBinary": ("RI", "MSB"),
    "SRIbinary": ("RI", "LSB"),
    "RPBinary": ("RP", "MSB"),
    "SRPbinary": ("RP", "LSB"),
    "FPBinary": ("FP", "MSB"),
    "SFPbinary": ("FP", "LSB"),
    "ASCIi": ("RI", "MSB"),
}


def displayed_gain(values: Values, channel: str, gain: float) -> float:
    """From the true value to the displayed one."""
    return gain * float(values[f"{channel}:PROBEFunc:EXTAtten"]) * (-1 if values[f"{channel}:INVert"] else 1)


class Record:
    """One shot, with the settings that it was taken with. A channel is digitised when first asked for."""

    def __init__(self, shot: Acquisition, values: Values, probes: list[Probe], errors: Imperfection) -> None:
        self.shot = shot
        self._values, self._probes, self._errors = dict(values), probes, errors
        self._codes: dict[str, NDArray[np.int16]] = {}

    @property
    def channels(self) -> list[str]:
        return [name for name in CHANNELS if self.shot.complete and self._values[f"SELect:{name}"]]

    def clipped(self, channel: str) -> bool:
        return channel in self.channels and bool(np.abs(self._digitised(channel)).max() == LARGEST_CODE)

    def preamble(self, transfer: Values) -> Values:
        channel, window = self._source(transfer), self._window(transfer)
        interval_s, points, trigger_index = self.shot.sweep
        number_format, order = _ENCODINGS[transfer["DATa:ENCdg"]]
        width = 4 if number_format == "FP" else transfer["DATa:WIDth"]
        scale, values = self._values[f"{channel}:SCAle"], self._values
        step = scale / _CODES_PER_DIVISION * (256 if width == 1 else 1)
        # YOFF is always 0 on this family, so unsigned codes move YZERO instead.
        zero = self._centre(channel) - (step * 2 ** (8 * width - 1) if number_format == "RP" else 0.0)
        own_units = values[f"{channel}:PROBEFunc:EXTUnits:STATE"]
        unit = values[f"{channel}:PROBEFunc:EXTUnits"] if own_units else PROBE_UNITS[channel]
        title = f'"{channel.title()}, {values[f"{channel}:COUPling"]} coupling, {points} points"'
        offset, remainder = divmod(trigger_index - window.start, window.step)
        fields = (
            *(width, 8 * width, Keyword("ASCii" if transfer["DATa:ENCdg"] == "ASCIi" else "BINary")),
            *(number_format, Keyword("INTeger"), order, title, len(window), "Y", Keyword("LINear")),
            *('"s"', interval_s * window.step, -remainder * interval_s, offset),
            *(unit, step, 0.0, zero, "TIME", "ANALOG"),
        )
        return dict(zip(PREAMBLE_FIELDS, fields, strict=True))

    def curve(self, transfer: Values) -> bytes:
        window, preamble = self._window(transfer), self.preamble(transfer)
        codes = self._digitised(self._source(transfer))[window.start : window.stop : window.step]
        width, kind = preamble["BYT_Nr"], {"RI": "i", "RP": "u", "FP": "f"}[preamble["BN_Fmt"]]
        numbers = codes >> 8 if width == 1 else codes
        if transfer["DATa:ENCdg"] == "ASCIi":
            return ",".join(map(str, numbers.tolist())).encode()
        shifted = numbers.astype(np.int32) + 2 ** (8 * width - 1) if kind == "u" else numbers
        order = ">" if preamble["BYT_Or"] == "MSB" else "<"
        return block(shifted.astype(f"{order}{kind}{width}", copy=False).tobytes())

    def _source(self, transfer: Values) -> str:
        if transfer["DATa:SOUrce"] not in self.channels:
            raise RefusedError(Cause.CANNOT_EXECUTE)
        return str(transfer["DATa:SOUrce"])

    def _window(self, transfer: Values) -> range:
        first, last = sorted(
            min(transfer[end], self.shot.sweep.points) for end in ("DATa:STARt", "DATa:STOP")
        )
        return range(first - 1, last, transfer["DATa:RESample"])

    def _centre(self, channel: str) -> float:
        values = self._values
        return float(values[f"{channel}:OFFSet"] - values[f"{channel}:POSition"] * values[f"{channel}:SCAle"])

    def _digitised(self, channel: str) -> NDArray[np.int16]:
        if channel not in self._codes:
            self._codes[channel] = self._digitise(channel)
        return self._codes[channel]

    def _digitise(self, channel: str) -> NDArray[np.int16]:
        averaged = self._values["ACQuire:MODe"] == "HIRes"
        probe, values = self._probes[CHANNELS.index(channel)], self._values
        converter = Converter(
            gain=displayed_gain(values, channel, probe.gain),
            blocks_dc=values[f"{channel}:COUPling"] != "DC",
            centre=self._centre(channel),
            codes_per_unit=_CODES_PER_DIVISION / values[f"{channel}:SCAle"],
            noise_codes=(_HIRES_NOISE if averaged else _SAMPLE_NOISE) * DIVISIONS * _CODES_PER_DIVISION,
            step_codes=1 if averaged else 16,
        )
        return converter.digitise(probe.levels(self.shot, averaged), self._errors, -LARGEST_CODE)
